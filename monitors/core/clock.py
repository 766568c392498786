"""Sample times, held as whole microseconds since 1970 UTC, and durations, held as seconds."""

import re
from datetime import UTC, datetime, timedelta

from monitors.errors import InputError

SECOND = 1_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_UNITS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "w": 604800.0}


def from_datetime(moment: datetime) -> int:
    """A moment with no UTC offset is taken as UTC."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // _MICROSECOND


def epoch_unit(number: float) -> float:
    """Whether an epoch counts s, ms, µs or ns, as that unit in seconds.

    Any date after 1973 is above 1e11 in milliseconds, and none before 5138 is in seconds.
    """
    return next((1e8 / least for least in (1e17, 1e14, 1e11) if number >= least), 1.0)


def format_time(time: int) -> str:
    """
    >>> format_time(90 * SECOND)
    '1970-01-01T00:01:30Z'
    """
    return (_EPOCH + time * _MICROSECOND).isoformat().replace("+00:00", "Z")


def parse_time(text: str) -> int:
    try:
        return from_datetime(datetime.fromisoformat(text.strip()))
    except ValueError:
        raise InputError(
            f"{text!r} is not a time. Write it like 2024-03-01 or 2024-03-01T12:00:00Z."
        ) from None


def parse_duration(duration: str | float, zero: bool = False) -> float:
    """Seconds in a duration. A bare number is seconds.

    >>> parse_duration("10min")
    600.0
    """
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([a-z]*)", str(duration).strip())
    if not match or (match[2] or "s") not in _UNITS or (float(match[1]) == 0 and not zero):
        raise InputError(
            f"{duration!r} is not a duration above zero. Write it like 10s, 5min, 2h or 7d."
        )
    return float(match[1]) * _UNITS[match[2] or "s"]


def format_duration(seconds: float) -> str:
    """
    >>> format_duration(5400)
    '1.5 h'
    """
    unit = next((unit for unit in ("d", "h", "min") if seconds >= _UNITS[unit]), "s")
    return f"{round(seconds / _UNITS[unit], 1 if seconds >= 1 else 3):g} {unit}"
