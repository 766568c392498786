"""The readings of one period as one value, for files and for live streams alike.

A cell is one channel in one period. Its readings are added to a row of running sums, one after
another, so the result is the same to the last bit however the readings are cut into batches.
"""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np

from monitors.channels.units import words_of
from monitors.checks.sentinels import like_sentinel
from monitors.core.arrays import Floats, Ints, Mask

Time = TypeVar("Time", int, Ints)

# The columns of a table of sums. Readings that look like a logger's mark for "no data" are summed
# apart, since only the other readings tell whether 999 is such a mark or a power.
_COUNT, _TOTAL, _SINES, _COSINES, _LOWEST, _HIGHEST = range(6)
_LAST, _FRACTIONS, _MARKS, _MARK_TOTAL = range(6, 10)
_NO_READINGS = np.array([0, 0, 0, 0, np.inf, -np.inf, np.nan, 0, 0, 0])

_ANGLE_WORDS = {"dir", "wd", "wdir", "ndir", "yaw", "azimuth", "heading", "vane", "angle", "pitch"}
_ANGLE_NAME = re.compile(r"direction|richtung|winddir|nac(elle)?pos|gondelpos|yaw(pos|ang)")
# A quantity that belongs to an angle's drive or describes its spread is no angle itself.
_NO_ANGLE_NAME = re.compile(r"temp|speed|rate|current|volt|power|torque|press|count|std|var")
_CODE_WORDS = {"status", "state", "code", "mode", "alarm", "fault", "error", "flag", "label"}
_CODE_ENDINGS = ("status", "state", "code")


def period_start(time: Time, period: int) -> Time:
    """Periods are counted from 1970, so that ten-minute ones start at 00:00, 00:10 and so on."""
    return time - time % period


def empty_sums(cells: int) -> Floats:
    return np.tile(_NO_READINGS, (cells, 1))


def add_readings(sums: Floats, cells: Ints, values: Floats) -> None:
    """Add each value to the row of `sums` that `cells` gives, oldest first. NaN is no reading."""
    known = np.isfinite(values)
    cells, values = cells[known], values[known]
    sums[cells, _LAST] = values
    np.add.at(sums[:, _FRACTIONS], cells, 1.0 * (values != np.round(values)))
    marks = like_sentinel(values)
    if marks.any():
        np.add.at(sums[:, _MARKS], cells[marks], 1.0)
        np.add.at(sums[:, _MARK_TOTAL], cells[marks], values[marks])
        cells, values = cells[~marks], values[~marks]
    np.add.at(sums[:, _COUNT], cells, 1.0)
    np.add.at(sums[:, _TOTAL], cells, values)
    np.add.at(sums[:, _SINES], cells, np.sin(np.radians(values)))
    np.add.at(sums[:, _COSINES], cells, np.cos(np.radians(values)))
    np.minimum.at(sums[:, _LOWEST], cells, values)
    np.maximum.at(sums[:, _HIGHEST], cells, values)


def period_means(sums: Floats, channels: Sequence[str], angles: Collection[str] = ()) -> Floats:
    """The value of each cell, or NaN where it had no reading.

    `sums` has the cells of one period after another, each in the order of `channels`, and the
    result has a row for each period. A status code keeps its last reading. Angles are known by
    their names, and `angles` adds others.

    >>> sums = empty_sums(3)
    >>> add_readings(sums, np.array([0, 0, 1, 1, 2, 2]), np.array([4, 6, 350, 20, 0, 62.0]))
    >>> period_means(sums, ["wind", "wind_direction", "status"]).round(6).tolist()
    [[5.0, 5.0, 62.0]]
    """
    periods = len(sums) // len(channels)
    angle = np.tile([name in angles or named_as_angle(name) for name in channels], periods)
    code = np.tile([named_as_code(name) for name in channels], periods)
    means = sums[:, _LAST].copy()
    measured = (sums[:, _COUNT] > 0) & ~(code & (sums[:, _FRACTIONS] == 0))
    means[measured] = _plain_means(sums[measured])
    turning = measured & angle & (sums[:, _LOWEST] < sums[:, _HIGHEST])
    means[turning] = _mean_angles(sums[turning])
    return means.reshape(periods, len(channels))


@lru_cache(maxsize=4096)
def named_as_angle(name: str) -> bool:
    words = words_of(name)
    joined = "".join(words)
    named = not _ANGLE_WORDS.isdisjoint(words) or _ANGLE_NAME.search(joined)
    return bool(named) and not _NO_ANGLE_NAME.search(joined)


@lru_cache(maxsize=4096)
def named_as_code(name: str) -> bool:
    words = words_of(name)
    if "error" in words and named_as_angle(name):  # a yaw error is measured in degrees
        return False
    return any(word in _CODE_WORDS or word.endswith(_CODE_ENDINGS) for word in words)


def _plain_means(sums: Floats) -> Floats:
    counted = _marks_are_readings(sums)
    total = sums[:, _TOTAL] + np.where(counted, sums[:, _MARK_TOTAL], 0)
    count = sums[:, _COUNT] + np.where(counted, sums[:, _MARKS], 0)
    steady = (sums[:, _LOWEST] == sums[:, _HIGHEST]) & ~counted  # rounding would make it wobble
    return np.where(steady, sums[:, _LOWEST], total / count)


def _marks_are_readings(sums: Floats) -> Mask:
    """They are when they lie near the other readings, by those readings' own range or size."""
    lowest, highest = sums[:, _LOWEST], sums[:, _HIGHEST]
    reach = np.maximum(highest - lowest, np.maximum(np.abs(lowest), np.abs(highest)) / 2)
    mark = sums[:, _MARK_TOTAL] / np.maximum(sums[:, _MARKS], 1)
    return (sums[:, _MARKS] > 0) & (mark >= lowest - reach) & (mark <= highest + reach)


def _mean_angles(sums: Floats) -> Floats:
    """The direction of the summed unit vectors, on the scale that the readings use."""
    lowest, highest = sums[:, _LOWEST], sums[:, _HIGHEST]
    # Rounded, so that the mean of 359° and 1° is 0° and not a hair under 360°.
    signed = np.degrees(np.arctan2(sums[:, _SINES], sums[:, _COSINES])).round(10)
    whole_turns = 360 * np.round(((lowest + highest) / 2 - signed) / 360)
    return np.select(
        [(lowest >= 0) & (highest <= 360), (lowest >= -180) & (highest <= 180)],
        [signed % 360, signed],
        signed + whole_turns,  # a nacelle's position may count several turns
    )
