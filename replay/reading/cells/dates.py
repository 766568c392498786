"""One date or time of day, however it is written."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from monitors.core.clock import SECOND

HOUR = 3600 * SECOND
DAY = 24 * HOUR

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_GAP = r"(?:\. |[^\w:,+]|[_年月])"  # between the parts of a date
_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATE_FORMS = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{form}", re.IGNORECASE)
    for form in (
        rf"{_YEAR}{_GAP}(?P<month>\d\d?|{_MONTH_NAME}){_GAP}(?P<day>\d\d?)(?!\d)日?",
        rf"(?P<first>\d\d?){_GAP}(?P<second>\d\d?){_GAP}(?P<year>(?:19|2\d)\d\d)(?!\d)",
        r"(?P<first>\d\d?)[-/._](?P<second>\d\d?)[-/._](?P<year>\d\d)(?![\d.])",
        rf"(?P<day>\d\d?){_GAP}?(?P<month>{_MONTH_NAME}){_GAP}?{_ANY_YEAR}(?!\d)",
        rf"(?P<month>{_MONTH_NAME}){_GAP}(?P<day>\d\d?),?{_GAP}{_ANY_YEAR}(?!\d)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"
        r"(?=$|[T _-]\d|[0-2]\d[0-5]\d([0-5]\d)?$)",
    )
]
_CLOCK = re.compile(
    r"""[T\s,_:@-]*
    (?: (?P<hour>\d\d?)
        (?: (?P<gap>[:._h-]?) (?P<minute>\d\d|(?<=:)\d)
            (?: (?P=gap) (?P<second>\d\d|(?<=:)\d) (?:[.,:](?P<fraction>\d+))? )? )?
        \s? (?:(?P<half>[AP])\.?M\.?)? )?
    \s? (?P<utc>Z|UTC|GMT)?
    (?: (?P<sign>[-+]) (?P<east_hours>\d\d?) (?::?(?P<east_minutes>\d\d))? )? (?:\sUTC)?""",
    re.IGNORECASE | re.VERBOSE,
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?(\s?[AP]M)?", re.IGNORECASE)
_FIRST_DAY = date(1970, 1, 1).toordinal()


class Moment(NamedTuple):
    time: int  # in UTC if it has an offset, and otherwise as written
    has_offset: bool


def match_date(cell: str) -> re.Match[str] | None:
    """The date at the start of a cell. Its groups `first` and `second` are in an unknown order."""
    for form in _DATE_FORMS:
        if match := form.match(cell):
            return match
    return None


def is_date(cell: str) -> bool:
    """Eight digits alone may as well be a serial number.

    >>> is_date("13 03 2025 00:10"), is_date("2025_03_13"), is_date("20250313"), is_date("1.5")
    (True, True, False, False)
    """
    return match_date(cell) is not None and not (len(cell) == 8 and cell.isdecimal())


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell))


def parse_moment(cell: str, order: str) -> Moment | None:
    """`order` is dmy or mdy, for dates that leave it open.

    >>> parse_moment("1.2.1970 12.00.01 AM", "mdy"), parse_moment("19700101T0100+01", "dmy")
    (Moment(time=86401000000, has_offset=False), Moment(time=0, has_offset=True))
    """
    match = match_date(cell)
    if match is None:
        return None
    midnight, clock = _midnight(match[0], order), parse_clock(cell[match.end() :])
    if midnight is None or clock is None:
        return None
    return Moment(midnight + clock.time, clock.has_offset)


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Moment | None:
    """The time since midnight. Some loggers end a day with 24:00."""
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].upper() == "P" else 0)
    microseconds = int((match["fraction"] or "").ljust(6, "0")[:6])
    time = hour * HOUR + (minute * 60 + second) * SECOND + microseconds
    if time > DAY or minute > 59 or second > 59:
        return None
    if match["sign"]:
        east = int(match["east_hours"]) * HOUR + int(match["east_minutes"] or 0) * 60 * SECOND
        time += east if match["sign"] == "-" else -east
    return Moment(time, bool(match["sign"] or match["utc"]))


@lru_cache(maxsize=4096)
def _midnight(text: str, order: str) -> int | None:
    match = match_date(text)
    if match is None:
        return None
    parts = match.groupdict()
    if "first" not in parts:
        day, month = parts["day"], parts["month"]
    elif order == "dmy":
        day, month = parts["first"], parts["second"]
    else:
        day, month = parts["second"], parts["first"]
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    try:
        number = int(month) if month.isdecimal() else MONTHS.index(month[:3].lower()) + 1
        return (date(year, number, int(day)).toordinal() - _FIRST_DAY) * DAY
    except ValueError:
        return None
