"""Local times, which repeat an hour in autumn and skip one in spring."""

import logging
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from monitors.core.arrays import Ints, runs
from monitors.core.clock import SECOND, format_time
from monitors.errors import InputError

log = logging.getLogger(__name__)

_HOUR = 3600 * SECOND


def to_utc(place: str, local: Ints, zone_name: str) -> Ints:
    """One turbine's times, in the order of its file, which tells the two repeated hours apart."""
    try:
        zone = ZoneInfo(zone_name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"--timezone is {zone_name!r}. Give a name such as Europe/Paris."
        ) from None
    if local[0] > local[-1]:
        return to_utc(place, local[::-1], zone_name)[::-1]
    wall = pd.DatetimeIndex(local.astype("datetime64[us]"))
    either = [wall.tz_localize(zone, np.full(len(wall), summer), "NaT") for summer in (True, False)]
    if either[0].hasnans:
        raise InputError(
            f"{place}: {wall[either[0].isna()][0]} does not exist in {zone_name}, as the clocks "
            "went forward. Is the file in UTC, or in winter time all year? Check --timezone."
        )
    earlier, later = np.sort(
        [one.to_numpy("datetime64[us]").astype(np.int64) for one in either], axis=0
    )
    for first, after in runs(earlier != later):
        if len(back := np.flatnonzero(np.diff(local[first:after]) <= 0)):
            second = first + int(back[np.argmin(np.diff(local[first:after])[back])]) + 1
            earlier[second:after] = later[second:after]
    return np.asarray(earlier)


def warn_of_clock_change(place: str, times: Ints) -> None:
    """An hour that repeats or is absent in the small hours of a Sunday, in spring or autumn."""
    steps = np.diff(times)
    usual = np.median(steps) if len(steps) else 0
    if not 0 < usual <= _HOUR:
        return
    for row in np.flatnonzero(np.abs(np.abs(steps - usual) - _HOUR) < usual / 2):
        moment, repeats = pd.Timestamp(int(times[row]), unit="us"), steps[row] < usual
        if moment.weekday() == 6 and moment.hour < 4 and moment.month in (3, 4, 9, 10, 11):
            log.warning(
                "%s: an hour %s after %s, as when the clocks change for daylight saving. Times "
                "are taken as UTC. If they are local, give --timezone.",
                *(place, "repeats" if repeats else "is absent", format_time(int(times[row]))[:-1]),
            )
            return
