"""Local times, which repeat an hour in autumn and skip one in spring."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from monitors.core.arrays import Ints, runs
from monitors.core.clock import SECOND, format_time
from monitors.errors import InputError
from replay.reading.notes import Notes

_HOUR = 3600 * SECOND
_STEPS_SAMPLED = 100_000
_FIXED_OFFSET = re.compile(r"\(?(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?\)?", re.IGNORECASE)


def choose_zone(given: str | None, stated: str | None, notes: Notes) -> tzinfo | None:
    """For times with no offset. The option wins over what the file's preamble states."""
    if given:
        if (zone := _zone(given)) is None:
            raise InputError(
                f"`timezone` is {given!r}. Give a name such as Europe/Paris, or UTC+01:00."
            )
        return zone
    if stated is None:
        return None
    if (zone := _zone(stated)) is None:
        notes.warn(f"its zone {stated!r} is not known, so times are taken as UTC. Give `timezone`.")
    elif zone.utcoffset(None) != timedelta(0):
        notes.add(f"times are in {stated}, as it states. See `timezone`.")
    return zone


def in_utc(times: Ints, zone: tzinfo | None, notes: Notes) -> Ints:
    """One turbine's times, in the order of its file, which tells the two repeated hours apart."""
    if zone is None:
        _warn_of_clock_change(times, notes)
        return times
    return local_to_utc(notes.place, times, zone)


def _zone(name: str) -> tzinfo | None:
    if (fixed := _FIXED_OFFSET.fullmatch(name)) and int(fixed[2]) < 24:
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def local_to_utc(place: str, local: Ints, zone: tzinfo) -> Ints:
    if (offset := zone.utcoffset(None)) is not None:
        return local - round(offset.total_seconds()) * SECOND
    if local[0] > local[-1]:
        return local_to_utc(place, local[::-1], zone)[::-1]
    wall = pd.DatetimeIndex(local.astype("datetime64[us]"))
    either = [wall.tz_localize(zone, np.full(len(wall), summer), "NaT") for summer in (True, False)]
    if either[0].hasnans:
        raise InputError(
            f"{place}: {wall[either[0].isna()][0]} does not exist in {zone}, as the clocks "
            "went forward. If the file keeps winter time all year, give that as the `timezone`, "
            "such as UTC+01:00."
        )
    earlier, later = np.sort(
        [one.to_numpy("datetime64[us]").astype(np.int64) for one in either], axis=0
    )
    for first, after in runs(earlier != later):
        if len(back := np.flatnonzero(np.diff(local[first:after]) <= 0)):
            second = first + int(back[np.argmin(np.diff(local[first:after])[back])]) + 1
            earlier[second:after] = later[second:after]
    return np.asarray(earlier)


def _warn_of_clock_change(times: Ints, notes: Notes) -> None:
    """An hour that repeats or is absent in the small hours of a Sunday, in spring or autumn."""
    steps = np.diff(times)
    usual = np.median(steps[:_STEPS_SAMPLED]) if len(steps) else 0
    if not 0 < usual <= _HOUR:
        return
    odd = np.flatnonzero(steps != usual)
    for row in odd[np.abs(np.abs(steps[odd] - usual) - _HOUR) < usual / 2]:
        moment, repeats = pd.Timestamp(int(times[row]), unit="us"), steps[row] < usual
        if moment.weekday() == 6 and moment.hour < 4 and moment.month in (3, 4, 9, 10, 11):
            notes.warn(
                f"an hour {'repeats' if repeats else 'is absent'} after "
                f"{format_time(int(times[row]))[:-1]}, as when the clocks change for daylight "
                "saving. Times are taken as UTC. If they are local, give `timezone`."
            )
            return
