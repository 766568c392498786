"""Which channels of a healthy recording are watched, and what is left out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from monitors.channels.names import matches
from monitors.channels.units import CELSIUS, is_wind_speed, one_degree, unit_of
from monitors.checks.channel_kinds import CONSTANT, why_no_measurement, why_unusable, wraps
from monitors.checks.conditions import parse_range
from monitors.core.arrays import Floats, Mask
from monitors.detection.settings import Settings
from monitors.errors import InputError

_LOWEST_WIND = -0.5  # an anemometer at rest may read just under 0
_LOWEST_CELSIUS = -90.0  # no air on Earth has been colder
_MOST_REASONS = 5  # in one message


@dataclass(frozen=True)
class Channels:
    watched: tuple[str, ...]
    explaining: tuple[str, ...]  # the context
    angles: tuple[str, ...]  # among either
    constants: dict[str, float]
    left_out: dict[str, str]  # with the reason


def choose_channels(
    columns: dict[str, Floats], candidates: list[str], running: Mask, settings: Settings
) -> Channels:
    left_out = {}
    for name in candidates:
        reason = why_unusable(columns[name][running])
        if settings.checks and not matches(name, settings.angle):
            reason = reason or why_no_measurement(name, columns[name])
        if reason:
            left_out[name] = reason
    explaining = tuple(dict.fromkeys(settings.context))
    for name in explaining:
        if reason := why_unusable(columns[name][running]):
            raise InputError(f"`context` {name!r} explains nothing: {reason}. Leave it out.")
    watched = tuple(name for name in candidates if name not in left_out)
    if not watched:
        first = list(left_out.items())[:_MOST_REASONS]
        reasons = "".join(f" {name!r}: {reason}." for name, reason in first)
        raise InputError(f"No channel is left to watch.{reasons} Select more channels or rows.")

    angles = tuple(
        name
        for name in (*watched, *explaining)
        if matches(name, settings.angle) or (settings.checks and wraps(columns[name], name))
    )
    constants = {
        name: float(np.nanmax(columns[name][running]))
        for name, reason in left_out.items()
        if settings.checks and reason == CONSTANT
    }
    return Channels(watched, explaining, angles, constants, left_out)


def units_of(
    names: tuple[str, ...], given: Mapping[str, str], settings: Settings
) -> dict[str, str]:
    """From the recording, or else from the names. An unknown unit is empty."""
    units = {name: given.get(name) or unit_of(name) for name in names}
    for name, unit in units.items():
        if matches(name, settings.temperature) and not one_degree(unit):
            units[name] = CELSIUS
    return units


def valid_ranges(units: Mapping[str, str], settings: Settings) -> Floats:
    """The lowest and the highest reading of each channel that is not a sensor's fault."""
    bounds = np.repeat([[-np.inf], [np.inf]], len(units), axis=1)
    for column, (name, unit) in enumerate(units.items()):
        if settings.checks and unit == CELSIUS:
            bounds[0, column] = _LOWEST_CELSIUS
        elif settings.checks and is_wind_speed(name):
            bounds[0, column] = _LOWEST_WIND
    for glob, low, high in map(parse_range, settings.range):
        bounds[:, [matches(name, [glob]) for name in units]] = [[low], [high]]
    return bounds
