"""Units as exports write them, and converting between those of one quantity."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from monitors.core.arrays import Floats


class _Scale(NamedTuple):
    """value in the usual unit = value * factor + offset"""

    usual: str
    factor: float
    offset: float = 0.0


_PREFIXES = {"m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_USUAL_PREFIX = {
    **dict.fromkeys(["W", "Wh", "var", "varh", "VA", "Nm"], "k"),
    **dict.fromkeys(["V", "A", "Hz", "bar"], ""),
}
_SCALES = {
    **{
        prefix + base: _Scale(usual + base, size / _PREFIXES[usual])
        for base, usual in _USUAL_PREFIX.items()
        for prefix, size in _PREFIXES.items()
    },
    "Pa": _Scale("bar", 1e-5),
    "hPa": _Scale("bar", 1e-3),
    "kPa": _Scale("bar", 1e-2),
    "MPa": _Scale("bar", 10.0),
    "psi": _Scale("bar", 0.0689476),
    "m/s": _Scale("m/s", 1.0),
    "mm/s": _Scale("m/s", 1e-3),
    "km/h": _Scale("m/s", 1 / 3.6),
    "mph": _Scale("m/s", 0.44704),
    "kn": _Scale("m/s", 1852 / 3600),
    "°C": _Scale("°C", 1.0),
    "°F": _Scale("°C", 5 / 9, -32 * 5 / 9),
    "K": _Scale("°C", 1.0, -273.15),
}
_OTHER_UNITS = ["°", "%", "rpm", "rad", "rad/s", "g", "m/s²", "mm", "m", "s", "h", "kg/m³", "l/min"]
# By their lower case without spaces. Where only case tells milli from mega, it must be exact.
_SPELLINGS = {
    **{unit.lower(): unit for unit in [*_SCALES, *_OTHER_UNITS] if unit[0] != "m" or "/" in unit},
    **dict.fromkeys(["ºc", "℃", "c", "degc", "deg_c", "celsius", "degreesc"], "°C"),
    **dict.fromkeys(["ºf", "℉", "f", "degf", "deg_f"], "°F"),
    **dict.fromkeys(["º", "deg", "degree", "degrees"], "°"),
    **dict.fromkeys(["1/min", "u/min", "r/min", "min-1"], "rpm"),
    **dict.fromkeys(["meters/second", "mps", "ms-1"], "m/s"),
    "mbar": "mbar",
    "m/s2": "m/s²",
    "m/s^2": "m/s²",
    "volts": "V",
}
_IN_BRACKETS = re.compile(r"[\[(]([^\[\]()]+)[\])]\s*$")
_LONGEST_UNIT = 16  # characters


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit.

    >>> known_unit("[Deg C]"), known_unit("KW"), known_unit("mW"), known_unit("Avg")
    ('°C', 'kW', 'mW', None)
    """
    bare = text.strip("[]() ")
    if bare in _SCALES or bare in _OTHER_UNITS:
        return bare
    return _SPELLINGS.get(bare.lower().replace(" ", ""))


def stated_unit(text: str) -> str:
    """A cell that is there to give a unit is believed even if the unit is not known."""
    bare = text.strip("[]() ")
    plausible = len(bare) <= _LONGEST_UNIT and bare.lower() not in ("-", "none", "n/a", "nan")
    return known_unit(text) or (bare if plausible else "")


def unit_in_name(name: str) -> str:
    """
    >>> unit_in_name("Power (kW)"), unit_in_name("Power (avg)"), unit_in_name("Current (A)")
    ('kW', '', 'A')
    """
    bracketed = _IN_BRACKETS.search(name)
    return (known_unit(bracketed[1]) or "") if bracketed else ""


def common_unit(units: Collection[str]) -> str | None:
    """The one unit for values in these, or None if they measure different things.

    >>> common_unit(["MW"]), common_unit(["W", "MW"]), common_unit(["kW", "°C"])
    ('MW', 'kW', None)
    """
    stated = set(units) - {""}
    if len(stated) <= 1:
        return next(iter(stated), "")
    usual = {_SCALES[unit].usual if unit in _SCALES else unit for unit in stated}
    return usual.pop() if len(usual) == 1 else None


def convert(values: Floats, unit: str, target: str) -> Floats:
    """Values with no unit are taken to be in the target's already."""
    if unit in ("", target):
        return values
    source, goal = _SCALES[unit], _SCALES[target]
    converted = (values * source.factor + source.offset - goal.offset) / goal.factor
    with np.errstate(over="ignore"):
        return np.round(converted, 9)  # 1.001 MW is 1001 kW, and not 1000.9999999999999
