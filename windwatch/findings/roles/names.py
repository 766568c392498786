"""What a column's name says of its role, in the spellings of common SCADA exports."""

import re

from monitors.channels.units import words_of

# Each pattern is sought in a name's words, in lower case and joined by spaces.
_WIND = re.compile(
    r"\bwind\b|wind ?(sp|vel|geschw)|\bws\b|\bw ?spd|wd ?spd|\bv ?wind|\bvent\b|viento|vento|风速"
)
_POWER = re.compile(r"power|\bpwr|\bp\b|\bpatv|\b[km]w\b|leistung|potenc|puissance|功率")
_ROTOR = re.compile(
    r"(rot|rtr|shaft|\bhub|\blss|\bmain).*(speed|spd|rpm|drehzahl)|(speed|rpm).*rotor"
    r"|rotation|\brs\b|^rpm\b|^rotor$|(叶轮|风轮)转速"
)
_GENERATOR_SPEED = re.compile(r"gen.*(speed|spd|rpm|drehzahl|rotation)|\bds\b|发电机转速")
_TEMPERATURE = re.compile(r"temp(?!o|lat)|tmp|\btem\b|°c|℃|°f|\bdeg ?[cf]\b|温")
_AMBIENT = re.compile(
    r"\bamb|outdoor|outside|\bext(er\w*)?\b|\benv|\bot\b|\betmp|^air temp|aussen|außen|环境|室外"
)
# These are derived from a measurement, or set for it, and are not its mean.
_NOT_A_MEAN = re.compile(
    r"\b(std\w*|stdev|sd|dev|deviation|var|variance|min|max|minimum|maximum|med|median|diff"
    r"|set ?points?|sp$|ref|reference|limit|demand|target|count\w*|status|alarm)\b"
)
_NOT_WIND_SPEED = re.compile(r"dir|angle|vane|turb(ul|$)|gust|shear|power|\bp\b|richtung|风向")
_NOT_ACTIVE_POWER = re.compile(
    r"react|\brea\b|apparent|avail|possib|\bpsble|potential|theor|expect|curve|factor|\baux|rated"
    r"|nominal|consum|\bloss|\blost|energy|[km]wh|[km]var|blind|schein|supply|无功"
)
_OTHER_QUANTITY = re.compile(
    r"press|\bbar\b|volt|\bcur|\bamp|freq|\bhz\b|angle|pitch|yaw|dir|posi|speed|rpm|torque|power"
    r"|pwr|humid|level|vib|accel|flow|energy|hours|\bcos|wind\b|densit|[km]wh?\b|prod"
)
# These words leave a name as plain as it would be without them.
_FILLERS = {
    *("avg", "ava", "average", "mean", "act", "active", "actual", "total", "grid", "production"),
    *("m", "s", "ms", "k", "w", "kw", "mw", "c", "rpm", "speed", "temp", "temperature"),
}


def _spelled_out(name: str) -> str:
    """
    >>> _spelled_out("WNACWindSpeed_10min [m/s]"), _spelled_out("Außentemperatur (°C)")
    ('wnac wind speed m s', 'außentemperatur °c')
    """
    name = re.sub(r"\d+[ _]?min(?!imum)", " ", name)  # the period of a mean, and no minimum
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"(?:[^\W\d_]|[°℃])+", name.lower()))


def _says(name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(_spelled_out(name)))


def is_mean(name: str) -> bool:
    return not _says(name, _NOT_A_MEAN)


def says_temperature(name: str) -> bool:
    return _says(name, _TEMPERATURE)


def says_wind(name: str) -> bool:
    return _says(name, _WIND) and not _says(name, _NOT_WIND_SPEED) and not says_temperature(name)


def says_power(name: str) -> bool:
    return _says(name, _POWER) and could_be_power(name) and not says_temperature(name)


def could_be_power(name: str) -> bool:
    return not _says(name, _NOT_ACTIVE_POWER)


def says_rotor_speed(name: str) -> bool:
    other = says_temperature(name) or says_wind(name) or says_generator_speed(name)
    return _says(name, _ROTOR) and not other


def says_generator_speed(name: str) -> bool:
    return _says(name, _GENERATOR_SPEED) and not says_temperature(name)


def says_ambient(name: str) -> bool:
    """So does a name that is no more than the word "temperature"."""
    if says_temperature(name):
        return _says(name, _AMBIENT) or (extra_words(name) == 0 and name.isascii())
    return _says(name, _AMBIENT) and not says_other_quantity(name)


def says_other_quantity(name: str) -> bool:
    """Other than a temperature."""
    return _says(name, _OTHER_QUANTITY) or says_wind(name) or says_power(name)


def extra_words(name: str) -> int:
    """Of two names for one role, the plainer is the turbine's own main reading.

    >>> extra_words("Ambient temp."), extra_words("Nacelle ambient temp. 1")
    (1, 2)
    """
    return sum(word not in _FILLERS for word in words_of(name))
