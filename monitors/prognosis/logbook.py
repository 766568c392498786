"""A bearing's history, in few enough rows to keep in its state.

A model's running sums mean nothing to another model. These rows are as they were measured, so any
later model can read from them what the bearing was like when new, and how fast it wears now.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.core.arrays import Column, Ints
from monitors.core.batch import Batch

_MOST_CHANNELS = 40  # all the features of a waveform, and some of SCADA

# The first and the latest rows are kept one by one, and those between ever more thinly.
_FIRST_ROWS = 8
_EARLY_NUMBERS = np.array(
    [*range(_FIRST_ROWS), *np.geomspace(_FIRST_ROWS, 4096, 20).round()], dtype=np.int64
)
_STRIDES = 4 ** np.arange(8)
_ROWS_PER_STRIDE = 16  # with fewer, a noisy bearing's rate of wear is rebuilt poorly


@dataclass(frozen=True, eq=False)
class Logbook:
    channels: tuple[str, ...]
    count: int  # the rows that were written, kept or not
    times: Ints  # of the kept rows, whose numbers follow from `count`
    values: Column  # in single precision, which halves the state
    whole: bool = True  # it has been written since the bearing was new

    @classmethod
    def empty(cls, channels: Iterable[str]) -> Self:
        return cls((), 0, np.zeros(0, np.int64), np.zeros((0, 0))).with_channels(channels)

    @classmethod
    def begun_late(cls, first_rows: Batch | None = None) -> Self:
        """For a bearing that is already in service, with what is known of its earlier rows."""
        if first_rows is None:
            first_rows = Batch(np.zeros(_FIRST_ROWS, np.int64), (), np.zeros((_FIRST_ROWS, 0)))
        return replace(cls.empty(first_rows.channels).add(first_rows), whole=False)

    def with_channels(self, needed: Iterable[str], optional: Iterable[str] = ()) -> Self:
        """With these further channels from now on. The optional ones come as room allows."""
        channels = dict.fromkeys([*self.channels, *needed])
        further = [name for name in optional if name not in channels]
        names = (*channels, *further[: max(_MOST_CHANNELS - len(channels), 0)])
        return replace(self, channels=names, values=self._rows().take(names))

    def add(self, batch: Batch) -> Self:
        if len(batch) == 0:
            return self
        count = self.count + len(batch)
        numbers = np.concatenate([_kept_numbers(self.count), np.arange(self.count, count)])
        kept = np.searchsorted(numbers, _kept_numbers(count))
        times = np.concatenate([self.times, batch.times])
        values = np.concatenate([self.values, batch.take(self.channels)])
        with np.errstate(over="ignore"):  # an infinite value counts as missing
            single = values[kept].astype(np.float32)
        return type(self)(self.channels, count, times[kept], single, self.whole)

    def saw_when_new(self, channels: tuple[str, ...]) -> bool:
        """Whether each of these channels has a value among the bearing's first rows."""
        first = self._rows().take(channels)[_kept_numbers(self.count) < _FIRST_ROWS]
        return bool(np.all(np.any(~np.isnan(first), axis=0)))

    def kept_rows(self) -> tuple[Ints, Batch]:
        """Each kept row once, and its number among all that were written."""
        numbers, places = np.unique(_kept_numbers(self.count), return_index=True)
        return numbers, self._rows()[places]

    def _rows(self) -> Batch:
        return Batch(self.times, self.channels, self.values)


def filled_in(numbers: Ints, rows: Batch) -> Batch:
    """Every row from the first usable one to the last, on straight lines between these rows."""
    known = ~np.isnan(rows.values)
    usable = numbers[np.all(known, axis=1)]
    if len(usable) == 0:
        return rows[:0]
    every = np.arange(usable[0], usable[-1] + 1)
    columns = [
        np.interp(every, numbers[has_value], values[has_value])
        for values, has_value in zip(rows.values.T, known.T, strict=True)
    ]
    times = np.interp(every, numbers, rows.times).round().astype(np.int64)
    return Batch(times, rows.channels, np.column_stack(columns))


def _kept_numbers(count: int) -> Ints:
    """Which of so many rows are kept, in order.

    A row that is dropped is never wanted again, so it does not matter how many come at once. Some
    are listed twice, which keeps the size of a state constant.
    """
    if count == 0:
        return np.zeros(0, np.int64)
    last = count - 1
    recent = (last // _STRIDES - np.arange(_ROWS_PER_STRIDE)[:, None]) * _STRIDES
    return np.sort(np.clip(np.concatenate([_EARLY_NUMBERS, recent.ravel()]), 0, last))
