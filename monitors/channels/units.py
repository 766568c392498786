"""What a channel's name tells of its quantity and its unit."""

import re
from functools import lru_cache

CELSIUS = "°C"

_IN_BRACKETS = re.compile(r"[\[(]\s*([^\[\]()]{1,8}?)\s*[\])]\s*$")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_UNITS = {
    **dict.fromkeys(["°c", "ºc", "℃", "c", "degc", "deg c", "celsius"], CELSIUS),
    **dict.fromkeys(["°f", "℉", "degf", "deg f"], "°F"),
    **dict.fromkeys(["°", "deg"], "°"),
    **{unit.lower(): unit for unit in ["K", "W", "kW", "MW", "kWh", "MWh", "kvar", "V", "kV"]},
    **{unit.lower(): unit for unit in ["m/s", "km/h", "rpm", "Hz", "bar", "Pa", "hPa", "kPa"]},
    **{unit.lower(): unit for unit in ["%", "mm/s", "m/s²", "Nm", "kNm"]},
}
_TEMPERATURE = re.compile(r"temp(?!o|lat)|tmp|°c|℃|degc|温度|油温", re.IGNORECASE)
_WIND_SPEED = re.compile(r"wind.*(speed|spd|vel|geschw)|wspd|wdspd|风速", re.IGNORECASE)
# Beside the word "wind" or "ws", these leave it a plain wind speed.
_MEAN_WORDS = {"avg", "ava", "average", "mean", "m", "s", "ms", "mps", "nacelle", "hub"}
_OUTDOOR_WORDS = {"ambient", "amb", "outdoor", "outside", "external", "ot"}
_OTHER_STATISTICS = {"std", "stddev", "dev", "sd", "min", "max", "minimum", "maximum", "diff"}


def words_of(name: str) -> list[str]:
    """
    >>> words_of("WNACWindSpeed_avg")
    ['wnac', 'wind', 'speed', 'avg']
    """
    return [word.lower() for word in _WORD.findall(name)]


def unit_of(name: str) -> str:
    """The unit that a name gives or implies, or an empty text.

    >>> unit_of("Power [kW]"), unit_of("gearbox_oil_temp"), unit_of("Ws_avg"), unit_of("x")
    ('kW', '°C', 'm/s', '')
    """
    bracketed = _IN_BRACKETS.search(name)
    if bracketed and bracketed[1].lower() in _UNITS:
        return _UNITS[bracketed[1].lower()]
    if _TEMPERATURE.search(name) or "tem" in words_of(name) or is_ambient(name):
        return CELSIUS
    return "m/s" if is_wind_speed(name) else ""


def is_ambient(name: str) -> bool:
    """Whether a name means the temperature of the outdoor air.

    >>> [is_ambient(name) for name in ("ambient", "WNACAmbTemp", "ambient_pressure", "oil_temp")]
    [True, True, False, False]
    """
    words = set(words_of(name)) - _MEAN_WORDS
    outdoors = words & _OUTDOOR_WORDS
    return bool(outdoors) and (words == outdoors or bool(_TEMPERATURE.search(name)))


def is_wind_speed(name: str) -> bool:
    """Whether a name means the mean wind speed.

    >>> [is_wind_speed(name) for name in ("wind", "WindSpeed", "wind_dir", "max. windspeed")]
    [True, True, False, False]
    """
    words = set(words_of(name))
    if words & _OTHER_STATISTICS or "winding" in words:
        return False
    return bool(_WIND_SPEED.search(name)) or words - _MEAN_WORDS in ({"wind"}, {"ws"})


@lru_cache(maxsize=256)
def wind_channel(names: tuple[str, ...]) -> str | None:
    """The first of these names that means a wind speed in m/s."""
    return next((name for name in names if is_wind_speed(name) and unit_of(name) == "m/s"), None)


def one_degree(unit: str) -> float | None:
    """One degree Celsius of difference in this unit, or None if it is no temperature's."""
    spelled = _UNITS.get(unit.lower(), unit)
    return {CELSIUS: 1.0, "K": 1.0, "°F": 1.8}.get(spelled)


def with_unit(number: str, unit: str) -> str:
    """
    >>> with_unit("+4.5", "°C"), with_unit("3", "")
    ('+4.5 °C', '3')
    """
    return f"{number} {unit}" if unit else number
