"""A recording's means over a period, by the rule that live rows are assembled by."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from monitors.channels.resampling import add_readings, empty_sums, period_means, period_start
from monitors.checks.channel_kinds import wraps
from monitors.checks.sentinels import like_sentinel
from monitors.core.arrays import Floats, Ints
from replay.reading.rows.disk_rows import DiskRows, RowWriter, firsts_of, row_blocks

# Whether a channel wraps around is told from this many stretches, spread over the recording.
_STRETCHES = 50
_ROWS_OF_A_STRETCH = 1000


def resample(rows: DiskRows, period: int) -> DiskRows:
    """A row has the time at which its period starts. A period with no row gives none."""
    sample = rows[_stretches(len(rows))].values
    angles = [
        name
        for name, values in zip(rows.channels, sample.T, strict=True)
        if turns_full_circle(values)
    ]
    writer = RowWriter(rows.spool, rows.channels, rows.units)
    for block in _means(rows.times, lambda part: rows[part].values, rows.channels, angles, period):
        writer.add(*block)
    return writer.finish()


def resample_channel(name: str, times: Ints, values: Floats, period: int) -> tuple[Ints, Floats]:
    """The same for the readings of one channel, in order of time."""
    angles = [name] if turns_full_circle(values[_stretches(len(values))]) else []
    blocks = list(_means(times, lambda part: values[part, None], (name,), angles, period))
    starts, means = zip(*blocks, strict=True)
    return np.concatenate(starts), np.concatenate(means)[:, 0]


def _means(
    times: Ints,
    read: Callable[[slice], Floats],
    channels: tuple[str, ...],
    angles: Collection[str],
    period: int,
) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of periods, each with their starts and their means."""
    starts = period_start(times, period)
    starts = starts[firsts_of(starts)]
    width = len(channels)
    for block in row_blocks(len(starts), width):
        own = starts[block]
        first, after = np.searchsorted(times, [own[0], own[-1] + period]).tolist()
        sums = empty_sums(len(own) * width)
        for part in row_blocks(after - first, width):
            rows = slice(first + part.start, first + part.stop)
            periods = np.searchsorted(own, times[rows], side="right") - 1
            cells = periods[:, None] * width + np.arange(width)
            add_readings(sums, cells.ravel(), read(rows).ravel())
        yield own, period_means(sums, channels, angles)


def _stretches(rows: int) -> Ints:
    if rows <= _STRETCHES * _ROWS_OF_A_STRETCH:
        return np.arange(rows)
    firsts = np.linspace(0, rows - _ROWS_OF_A_STRETCH, _STRETCHES).astype(np.int64)
    return (firsts[:, None] + np.arange(_ROWS_OF_A_STRETCH)).ravel()


def turns_full_circle(values: Floats) -> bool:
    """Whether a channel behaves as an angle, whatever its name."""
    readings = values[np.isfinite(values)]
    readings = readings[~like_sentinel(readings)]
    return len(readings) > 1 and wraps(readings)
