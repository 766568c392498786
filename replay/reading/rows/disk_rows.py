"""Rows that wait on disk, so that a recording need not fit in memory."""

import tempfile
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask
from monitors.core.batch import Batch

CELLS_AT_ONCE = 2**17
_BYTES = 8  # of one number


class Spool:
    """A nameless temporary file of numbers. One serves all the tables of a recording."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._size = 0
        weakref.finalize(self, self._file.close)

    def append(self, numbers: Floats) -> int:
        """Gives the position of the first of them."""
        start = self._size
        self._file.seek(start * _BYTES)
        self._file.write(np.ascontiguousarray(numbers).ravel().data)
        self._size += numbers.size
        return start

    def append_rows(self, rows: Floats) -> Ints:
        """Gives the position at which each row starts."""
        starts: Ints = self.append(rows) + rows.shape[1] * np.arange(len(rows))
        return starts

    def read(self, start: int, count: int) -> Floats:
        self._file.seek(start * _BYTES)
        return np.frombuffer(self._file.read(count * _BYTES), np.float64)

    def take(self, positions: Ints) -> Floats:
        """The mapping is dropped each time, or its pages would pile up in this process."""
        if not positions.size:
            return np.empty(positions.shape)
        self._file.flush()
        return np.asarray(np.memmap(self._file, np.float64, "r", shape=self._size)).take(positions)


@dataclass(frozen=True, eq=False)
class DiskRows:
    """One turbine's rows. A slice of it is a batch."""

    times: Ints
    channels: tuple[str, ...]
    units: Mapping[str, str]
    spool: Spool
    starts: Ints  # of each row in the spool
    columns: Ints  # of each channel in a row

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Ints) -> Batch:
        starts = self.starts[rows]
        values = np.empty((len(starts), len(self.channels)))
        for part in row_blocks(len(starts), len(self.channels)):
            values[part] = self.spool.take(starts[part, None] + self.columns)
        return Batch(self.times[rows], self.channels, values, self.units)

    def only(self, rows: Mask | Ints) -> Self:
        return replace(self, times=self.times[rows], starts=self.starts[rows])


class RowWriter:
    """Gathers new rows, a block at a time."""

    def __init__(self, spool: Spool, channels: tuple[str, ...], units: Mapping[str, str]) -> None:
        self._spool, self._channels = spool, channels
        self._units = {name: unit for name, unit in units.items() if unit}
        self._times: list[Ints] = []
        self._starts: list[Ints] = []

    def add(self, times: Ints, values: Floats) -> None:
        self._times.append(times)
        self._starts.append(self._spool.append_rows(values))

    def finish(self) -> DiskRows:
        times, starts = np.concatenate(self._times), np.concatenate(self._starts)
        columns = np.arange(len(self._channels))
        return DiskRows(times, self._channels, self._units, self._spool, starts, columns)


def row_blocks(rows: int, width: int) -> Iterator[slice]:
    size = max(CELLS_AT_ONCE // max(width, 1), 1)
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def firsts_of(times: Ints) -> Mask:
    """Of times in order, those that differ from the one before."""
    firsts = np.ones(len(times), dtype=bool)
    firsts[1:] = times[1:] != times[:-1]
    return firsts


def union_of(times: Ints, others: Ints) -> Ints:
    """Of times in order. A stable sort merges the two runs in one pass."""
    merged = times
    if not np.array_equal(times, others):
        merged = np.concatenate([times, others])
        merged.sort(kind="stable")
    firsts = firsts_of(merged)
    return merged if firsts.all() else merged[firsts]
