"""From healthy recordings to training rows: which channels are watched, and what is left out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from monitors.checks.channel_kinds import CONSTANT, why_no_measurement, why_unusable, wraps
from monitors.checks.conditions import parse_range
from monitors.checks.gate import Gate
from monitors.checks.sensors import SensorCheck
from monitors.checks.sentinels import without_sentinels
from monitors.core.arrays import Floats, Mask, complete
from monitors.core.batch import Batch, all_channels, usual_period
from monitors.core.names import matches
from monitors.core.protocol import Training
from monitors.detection.inputs.context import Context
from monitors.detection.inputs.gaps import interpolate_short_gaps, longest_window, slowest_clock
from monitors.detection.inputs.preparation import Preparation, encode_angles
from monitors.detection.settings import Settings
from monitors.errors import InputError, listing, require_channels

FEWEST_ROWS = 20


@dataclass(frozen=True, eq=False)
class TrainingSet:
    preparation: Preparation
    training: Training
    features: Floats  # may have gaps
    regressors: Floats


def prepare_training(
    healthy: Sequence[Batch], settings: Settings, unwatched: Collection[str]
) -> TrainingSet:
    names = all_channels(healthy)
    if all(2 * len(batch.channels) <= len(names) for batch in healthy) and names:
        raise InputError(
            "These recordings have different channels. Set them side by side with `join`."
        )
    require_channels(settings.needs, names)
    for glob in (*settings.angle, *(parse_range(text)[0] for text in settings.range)):
        if not any(matches(name, [glob]) for name in names):
            raise InputError(f"No channel is like {glob!r}. There are {listing(names)}.")
    stretches = _cleaned(healthy, names, settings)
    gate = Gate.parse(
        settings.producing, settings.curtailed, settings.settle, usual_period(stretches)
    )
    running = np.concatenate([gate.running(batch) for batch in stretches])
    _require_rows(
        int(running.sum()), "Select more rows" + ", or check `producing`" * bool(gate.channels)
    )
    columns = dict(zip(names, np.concatenate([b.values for b in stretches]).T, strict=True))
    codes = {condition.channel for condition in settings.conditions if condition.tests_codes}
    candidates = [name for name in names if name not in {*settings.context, *unwatched, *codes}]
    preparation, left_out = _choose_channels(columns, candidates, running, gate, settings)

    features, regressors = [], []
    for batch in stretches:
        prepared = preparation.whole(batch)
        keep = longest_window(prepared.features) if settings.gaps == "window" else slice(None)
        explained = complete(prepared.regressors[keep])
        features.append(prepared.features[keep][explained])
        regressors.append(prepared.regressors[keep][explained])
    rows = sum(map(len, features))
    _require_rows(rows, "Select more rows, or `drop` the channels with long gaps")
    training = Training.of(stretches, rows, left_out)
    return TrainingSet(preparation, training, np.concatenate(features), np.concatenate(regressors))


def _cleaned(healthy: Sequence[Batch], names: tuple[str, ...], settings: Settings) -> list[Batch]:
    values = np.concatenate([batch.take(names) for batch in healthy])
    low, high = _valid_ranges(names, settings)
    values[(values < low) | (values > high)] = np.nan
    if settings.checks:
        values = without_sentinels(values)
    stretches = []
    ends = np.cumsum([len(batch) for batch in healthy])
    for batch, rows in zip(healthy, np.split(values, ends[:-1]), strict=True):
        filled = interpolate_short_gaps(rows) if settings.gaps == "window" else rows
        stretches.append(Batch(batch.times, names, filled)[slowest_clock(rows)])
    return stretches


def _choose_channels(
    columns: dict[str, Floats], candidates: list[str], running: Mask, gate: Gate, settings: Settings
) -> tuple[Preparation, dict[str, str]]:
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
        reasons = "".join(f" {name!r}: {reason}." for name, reason in list(left_out.items())[:5])
        raise InputError(f"No channel is left to watch.{reasons} Select more channels or rows.")

    live = (*watched, *explaining)
    values = np.column_stack([columns[name] for name in live])
    angles = tuple(
        name
        for name in live
        if matches(name, settings.angle) or (settings.checks and wraps(columns[name]))
    )
    constants, sensors = {}, None
    if settings.checks:
        steady = (name for name, reason in left_out.items() if reason == CONSTANT)
        constants = {name: float(np.nanmax(columns[name][running])) for name in steady}
        sensors = SensorCheck.fit(values, running, _valid_ranges(live, settings))
    inputs = encode_angles(values[running][:, len(watched) :], explaining, angles)
    context = Context.fit(inputs)
    return (
        Preparation(watched, explaining, angles, constants, gate, sensors, context, settings.lags),
        left_out,
    )


def _valid_ranges(channels: tuple[str, ...], settings: Settings) -> Floats:
    bounds = np.repeat([[-np.inf], [np.inf]], len(channels), axis=1)
    for glob, low, high in map(parse_range, settings.range):
        bounds[:, [matches(name, [glob]) for name in channels]] = [[low], [high]]
    return bounds


def _require_rows(rows: int, remedy: str) -> None:
    if rows < FEWEST_ROWS:
        raise InputError(
            f"Only {rows} rows are left to learn from, and a model needs {FEWEST_ROWS}. {remedy}."
        )
