"""Choosing the column for each role. A name proposes, and the values must bear it out."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from monitors.channels.names import matches
from monitors.channels.units import CELSIUS, one_degree
from monitors.core.batch import all_channels
from monitors.errors import InputError, listing, one_of, require_channels
from monitors.performance.power_units import MEGAWATTS, power_unit_of
from replay.reading.recording import LazyRecording
from replay.selection import several
from windwatch.findings.roles import names
from windwatch.findings.roles.behaviour import Sample

NONE = "none"  # given for a role, it says that the recording has no such column

_FOLLOWS_WIND = 0.6  # the least rank correlation of power or rotor speed with the wind
_FOLLOWS_CLOSELY = 0.9  # the same, for a column whose name says nothing
_AS_GOOD = 0.01  # anemometers whose correlations with power differ by less are equally good
_SAME_QUANTITY = 0.97  # columns that agree this well are two readings of one thing
_PRODUCING_SHARE = 0.025  # of rated power: 50 kW on a turbine of 2 MW
# Where the median of a working sensor lies, by unit.
_PART_RANGE = {CELSIUS: (-10.0, 150.0), "°F": (14.0, 302.0), "K": (263.0, 423.0)}
_AIR_RANGE = {CELSIUS: (-30.0, 45.0), "°F": (-22.0, 113.0), "K": (243.0, 318.0)}


@dataclass(frozen=True)
class GivenRoles:
    """Each field is the command-line option of that name. What is not given is worked out."""

    wind: str | None = None
    power: str | None = None
    rotor: str | None = None
    ambient: str | None = None
    temperature: str | Sequence[str] = ()
    power_unit: str | None = None
    rated_power: float | None = None

    def __post_init__(self) -> None:
        if self.power_unit is not None:
            one_of("`power_unit`", self.power_unit, MEGAWATTS)
        if self.rated_power is not None and not 0 < self.rated_power < float("inf"):
            raise InputError(f"`rated_power` is {self.rated_power}. Give more than 0.")

    @property
    def needs(self) -> tuple[str, ...]:
        """The channels that these options name."""
        optional = [name for name in (self.rotor, self.ambient) if name != NONE]
        return tuple(name for name in (self.wind, self.power, *optional) if name)


@dataclass(frozen=True)
class Roles:
    wind: str
    power: str
    power_unit: str
    rated_power: float  # in that unit
    rotor: str | None
    ambient: str | None
    temperatures: tuple[str, ...]  # of components
    units: dict[str, str] = field(default_factory=dict)
    rejected: dict[str, str] = field(default_factory=dict)  # named like temperatures, and why not

    @property
    def context(self) -> tuple[str, ...]:
        return tuple(name for name in (self.wind, self.power, self.rotor, self.ambient) if name)

    @property
    def least_power(self) -> float:
        """Over this, the turbine is producing."""
        return float(f"{_PRODUCING_SHARE * self.rated_power:.1g}")

    @property
    def producing(self) -> str:
        return f"{self.power}>{self.least_power:g}"

    def choices(self, most: int = 8) -> list[tuple[str, str, str]]:
        """Each role, what was chosen for it, and the option that overrides that."""
        temperatures = f"{len(self.temperatures)}: {listing(self.temperatures, most)}"
        return [
            ("Wind speed", repr(self.wind), "wind"),
            ("Power", repr(self.power), "power"),
            ("Unit of power", self.power_unit, "power_unit"),
            ("Rated power", f"{self.rated_power:.10g} {self.power_unit}", "rated_power"),
            ("Rotor speed", repr(self.rotor) if self.rotor else "none found", "rotor"),
            (
                "Ambient temperature",
                repr(self.ambient) if self.ambient else "none found",
                "ambient",
            ),
            ("Temperatures", temperatures if self.temperatures else "none found", "temperature"),
        ]

    def describe(self) -> list[str]:
        lines = [
            f"{role + ':':21}{chosen}  (`{option}`)" for role, chosen, option in self.choices()
        ]
        return lines + [f"Not watched: {name!r} ({why})" for name, why in self.rejected.items()]

    def fit_options(self) -> str:
        """What to give `windwatch fit`, quoted for a shell."""
        words = [word for name in self.context for word in ("--context", name)]
        return shlex.join([*words, "--producing", self.producing])


def find_roles(recording: LazyRecording, given: GivenRoles | None = None) -> Roles:
    """Raises an InputError that names the option to give, where it cannot tell."""
    given = given or GivenRoles()
    require_channels(given.needs, all_channels(list(recording.values())))
    sample = Sample.of(recording)
    require_channels(given.needs, sample.channels)
    free = [
        name
        for name in sample.channels
        if names.is_mean(name) and name not in given.needs and not sample.why_no_reading(name)
    ]
    wind, power = _wind_and_power(sample, free, given)
    free = [name for name in free if name not in (wind, power)]
    rotor = _given_or(given.rotor, lambda: _rotor(sample, free, wind))
    ambient = _given_or(given.ambient, lambda: _ambient(sample, free))

    others = [name for name in sample.channels if name not in (wind, power, rotor, ambient)]
    if globs := several(given.temperature):
        temperatures, rejected = _matching(others, globs), dict[str, str]()
    else:
        temperatures, rejected = _temperatures(sample, others, power, ambient)
    rated = given.rated_power or _rated_power(sample, power)
    unit = given.power_unit or power_unit_of(power, rated, sample.unit(power))
    units = {name: _temperature_unit(sample, name) for name in [*temperatures, ambient] if name}
    units |= {wind: sample.unit(wind) or "m/s", power: unit}
    return Roles(wind, power, unit, rated, rotor, ambient, tuple(temperatures), units, rejected)


def _given_or(given: str | None, find: Callable[[], str | None]) -> str | None:
    if given == NONE:
        return None
    return given or find()


def _wind_and_power(sample: Sample, free: list[str], given: GivenRoles) -> tuple[str, str]:
    winds = [given.wind] if given.wind else [name for name in free if names.says_wind(name)]
    powers = [given.power] if given.power else [name for name in free if names.says_power(name)]
    unnamed = [n for n in free if not (names.says_other_quantity(n) or names.says_temperature(n))]
    least = _FOLLOWS_WIND if winds and powers else _FOLLOWS_CLOSELY
    winds = winds or [name for name in unnamed if sample.looks_like_wind(name)]
    powers = powers or [
        name for name in unnamed if names.could_be_power(name) and sample.looks_like_power(name)
    ]
    fits = {(wind, power): sample.rises_with(power, wind) for wind in winds for power in powers}
    pairs = [pair for pair, fit in fits.items() if fit >= least and pair[0] != pair[1]]
    if not pairs:
        raise InputError(_no_curve(sample, winds, powers, given))
    named = least == _FOLLOWS_WIND
    power = _only(sample, [power for _, power in pairs], "the active power", "power", named)
    best = max(fits[pair] for pair in pairs if pair[1] == power)
    closest = [wind for wind in winds if fits[wind, power] >= best - _AS_GOOD and wind != power]
    return _only(sample, closest, "the wind speed", "wind", named), power


def _no_curve(sample: Sample, winds: list[str], powers: list[str], given: GivenRoles) -> str:
    if given.wind and given.power:
        return (
            f"{given.power!r} does not rise with {given.wind!r}, as power does with the wind. "
            "Check `wind` and `power`, and that the turbine produces in these rows."
        )
    if winds and not powers:
        question = "the active power. Name it with `power`"
    elif powers and not winds:
        question = "the wind speed. Name it with `wind`"
    else:
        question = "the wind speed, and which the power. Name them with `wind` and `power`"
    return f"Cannot tell which column is {question}. There are {listing(sample.channels, 20)}."


def _only(sample: Sample, found: list[str], role: str, option: str, by_name: bool = True) -> str:
    """The one with the plainest name. Several such will do if they are readings of one thing."""
    found = list(dict.fromkeys(found))
    if by_name:
        fewest = min(map(names.extra_words, found))
        found = [name for name in found if names.extra_words(name) == fewest]
    alike = all(sample.agreement(found[0], other) >= _SAME_QUANTITY for other in found[1:])
    if len(found) > 1 and not (by_name and alike):
        raise InputError(
            f"Cannot tell which of {listing(found)} is {role}. Name it with `{option}`."
        )
    return found[0]


def _rotor(sample: Sample, free: list[str], wind: str) -> str | None:
    """The generator's speed does as well, as the gearbox has a fixed ratio."""
    for says in (names.says_rotor_speed, names.says_generator_speed):
        found = [n for n in free if says(n) and sample.rises_with(n, wind) >= _FOLLOWS_WIND]
        if found:
            return _only(sample, found, "the rotor speed", "rotor")
    return None


def _ambient(sample: Sample, free: list[str]) -> str | None:
    found = [
        name
        for name in free
        if names.says_ambient(name) and not _why_no_temperature(sample, name, _AIR_RANGE)
    ]
    return _only(sample, found, "the ambient temperature", "ambient") if found else None


def _temperatures(
    sample: Sample, others: list[str], power: str, ambient: str | None
) -> tuple[list[str], dict[str, str]]:
    """Those of components, and why others that are named so were not taken."""
    found, rejected = [], {}
    for name in filter(names.is_mean, others):
        named = names.says_temperature(name) or one_degree(sample.unit(name))
        if not named and (names.says_other_quantity(name) or sample.unit(name)):
            continue
        why = _why_no_temperature(sample, name, _PART_RANGE)
        if why and named:
            rejected[name] = why
        elif not why and (named or sample.lags_load(name, power, ambient)):
            found.append(name)
    return found, rejected


def _why_no_temperature(
    sample: Sample, name: str, ranges: dict[str, tuple[float, float]]
) -> str | None:
    if why := sample.why_no_reading(name):
        return why
    unit = _temperature_unit(sample, name)
    low, high = ranges[unit]
    median = sample.quantile(name, 0.5)
    if not low <= median <= high:
        return f"it reads about {median:.0f} {unit}"
    return None if sample.is_slow(name) else "it jumps as no temperature does"


def _temperature_unit(sample: Sample, name: str) -> str:
    if sample.unit(name) in ("°F", "K"):
        return sample.unit(name)
    in_kelvin = _AIR_RANGE["K"][0] <= sample.quantile(name, 0.5) <= _PART_RANGE["K"][1]
    return "K" if in_kelvin and names.says_temperature(name) else CELSIUS


def _matching(channels: list[str], globs: list[str]) -> list[str]:
    for glob in globs:
        if not any(matches(name, [glob]) for name in channels):
            raise InputError(
                f"`temperature` is {glob!r}, which matches none of {listing(channels, 20)}."
            )
    return [name for name in channels if matches(name, globs)]


def _rated_power(sample: Sample, power: str) -> float:
    """The most that it makes for more than a moment, to the nearest round figure."""
    highest = sample.quantile(power, 0.9995)
    return float(f"{2 * highest:.2g}") / 2
