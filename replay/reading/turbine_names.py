"""How turbines, and the columns that hold them, are usually named."""

import re
from collections import Counter
from collections.abc import Collection

from replay.reading.cells.shapes import plain_name

_KINDS = ("windturbine", "turbine", "turb", "wtg", "wt", "wea", "wec", "wka", "anlage", "eolienne")
_ENDINGS = ("", "id", "name", "number", "no", "nr", "num", "code", "serial")
_COLUMN_NAMES = {
    *(kind + ending for kind in (*_KINDS, "asset") for ending in _ENDINGS),
    *("stationid", "stationname", "unitid", "deviceid", "devicename", "machineid", "plantno"),
    *("aerogenerador", "风机", "风机编号", "机组", "机组编号"),
}
# These name the turbine in a log, but in a table of readings they may as well mean something else.
_VAGUE_COLUMN_NAMES = {
    kind + ending
    for kind in ("unit", "station", "device", "machine", "plant", "equipment", "system")
    for ending in _ENDINGS
}
TURBINE_ID = re.compile(
    rf"(?<![^\W_])(?:(?i:{'|'.join(_KINDS)})[ _-]?[A-Z]?\d+|T\d\d+)[A-Za-z]?(?![^\W_])"
)
_SHORT_ID = re.compile(r"[A-Z]{1,4}[-_ ]?\d+")


def names_turbines(column: str) -> bool:
    return plain_name(column) in _COLUMN_NAMES


def may_name_turbines(column: str) -> bool:
    return plain_name(column) in _VAGUE_COLUMN_NAMES


def turbine_in(text: str) -> str | None:
    """
    >>> turbine_in("scada_WTG07_2025"), turbine_in("Turbine 3"), turbine_in("20250313T0010")
    ('WTG07', 'Turbine 3', None)
    """
    matches = (match[0] for match in TURBINE_ID.finditer(text))
    return next((one for one in matches if not re.search(r"[ _-](19|20)\d\d", one)), None)


def looks_like_turbine(name: str) -> bool:
    """Such as WTG07 or R80711."""
    return bool(TURBINE_ID.fullmatch(name) or _SHORT_ID.fullmatch(name))


def match_turbines(names: Collection[str], turbines: Collection[str]) -> dict[str, str]:
    """The turbine that each name means, where that is beyond doubt.

    >>> match_turbines(["1", "wtg 2", "WT3", "B4"], ["WT01", "WT02", "WT3", "A4"])
    {'WT3': 'WT3', '1': 'WT01', 'wtg 2': 'WT02'}
    """
    exact = {name: name for name in names if name in turbines}
    free = {turbine: _words(turbine) for turbine in turbines if turbine not in exact}
    loose = {}
    for name in names:
        words = _words(name)
        found = [turbine for turbine, others in free.items() if _same_turbine(words, others)]
        if name not in exact and len(found) == 1:
            loose[name] = found[0]
    claims = Counter(loose.values())
    return exact | {name: turbine for name, turbine in loose.items() if claims[turbine] == 1}


def _words(name: str) -> list[str]:
    """With every word for a turbine as "wt", and numbers without their leading zeros."""
    words = re.findall(r"\d+|[^\W\d_]+", name.casefold())
    return ["wt" if word in (*_KINDS, "t") else word.lstrip("0") or "0" for word in words]


def _same_turbine(one: list[str], other: list[str]) -> bool:
    shorter, longer = sorted((one, other), key=len)
    if shorter == longer or not shorter or not shorter[-1].isdecimal():
        return shorter == longer
    if len(shorter) == 1:  # a bare number
        return longer[-1:] == shorter and sum(map(str.isdecimal, longer)) == 1
    return any(longer[start : start + len(shorter)] == shorter for start in range(len(longer)))
