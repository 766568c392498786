"""Scoring the rows of many turbines in one pass.

A numpy call costs more than the arithmetic of a sample, so the rows of turbines that share a model
go through each step together, one turbine's after another's. These operations look back in time
without crossing from one turbine into the next.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise, zip_longest
from typing import Any, Self

import numpy as np

from monitors.core.arrays import Column, Floats, Ints, Mask, last_true, sliding_windows


class Spans:
    """Where each turbine's rows are. An argument called `before` has a row for each turbine."""

    def __init__(self, counts: Sequence[int]) -> None:
        self.counts = counts
        self.edges = [0, *accumulate(counts)]
        self._one_each = counts.count(1) == len(counts)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        """The start and the excluded end of each span."""
        return pairwise(self.edges)

    @cached_property
    def owners(self) -> Ints:
        """The number of each row's turbine."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def starts(self) -> Ints:
        return np.array(self.edges[:-1])

    @cached_property
    def _lasts(self) -> Ints:
        return np.array([end - 1 for end in self.edges[1:]])

    def among(self, chosen: Mask) -> Self:
        """The spans of `rows[chosen]`. Some may be empty, which only `windows` allows."""
        if np.count_nonzero(chosen) == len(chosen):
            return self
        return type(self)(np.bincount(self.owners[chosen], minlength=len(self.counts)).tolist())

    def last(self, rows: Column) -> Column:
        return rows if self._one_each else rows[self._lasts]

    def previous(self, rows: Column, before: Column) -> Column:
        if self._one_each:
            return before
        shifted = np.empty_like(rows)
        shifted[1:], shifted[self.starts] = rows[:-1], before
        return shifted

    def latest(self, marked: Mask, rows: Column, before: Column) -> Any:
        """Each cell's value at the latest row that is marked in its column, or else `before`.

        >>> marked, rows = np.array([[False, True, False, False]]).T, np.array([[1, 2, 3, 4]]).T
        >>> Spans([3, 1]).latest(marked, rows, np.array([[8], [9]])).ravel().tolist()
        [8, 2, 2, 9]

        The values may have a further axis, between the rows and the columns.
        """
        if np.count_nonzero(marked) == marked.size:
            return rows
        marks = marked if rows.ndim == 2 else marked[:, None]
        if self._one_each:
            return np.where(marks, rows, before)
        filled, starts = rows.copy(), self.starts
        filled[starts] = np.where(marks[starts], rows[starts], before)
        at, columns, steps = self._unmarked(marked)
        filled[at, ..., columns] = filled[at - steps, ..., columns]
        return filled

    def count_since(self, marked: Mask, counted: Mask, before: Ints) -> Ints:
        """How many rows are counted from the latest marked one on, or else on top of `before`."""
        if self._one_each:
            return before * ~marked + counted
        counts = counted.astype(np.int64)
        counts[self.starts] += before * ~marked[self.starts]
        at, columns, steps = self._unmarked(marked)
        total = np.append(0, np.cumsum(counted[at, columns]))
        since = total[1:] - total[np.arange(1, len(total)) - steps]
        counts[at, columns] = counts[at - steps, columns] + since
        return counts

    def _unmarked(self, marked: Mask) -> tuple[Ints, Ints, Ints]:
        """Their rows and columns, and how far back a marked cell or the start of the span is.

        Most cells are marked, so that this is quicker than a pass down every column.
        """
        unmarked = ~marked
        unmarked[self.starts] = False
        cells = np.flatnonzero(unmarked.T)
        columns, rows = np.divmod(cells, len(marked))
        return (
            rows,
            columns,
            np.arange(1, len(cells) + 1) - last_true(np.diff(cells, prepend=-2) > 1),
        )

    def switched(self, before: list[bool], changes: list[list[int]]) -> Ints:
        """A flag at each row, which turns over at these rows of each span.

        >>> Spans([3, 2]).switched([False, True], [[1], []]).tolist()
        [0, 1, 1, 1, 1]
        >>> Spans([1, 5]).switched([False, True], [[], [0, 2, 4]]).tolist()
        [0, 0, 0, 1, 1, 0]
        """
        flags = np.array(before, dtype=np.int64)
        if not self._one_each:
            flags = flags.repeat(self.counts)
        if any(changes):
            for (start, end), rows in zip(self, changes, strict=True):
                for there, back in zip_longest(rows[::2], rows[1::2]):
                    flags[start:end][there:back] ^= 1
        return flags

    def windows(self, rows: Floats, before: Floats) -> Floats:
        """Each row behind those before it, as (rows, depth + 1, width).

        `before` is (turbines, depth, width), and is moved on in place.
        """
        depth = before.shape[1]
        if self._one_each:
            windows = np.concatenate([before, rows[:, None]], axis=1)
            before[:] = windows[:, 1:]
            return windows
        if len(before) == 1:  # a view, since a long window on many rows would be huge
            joined = np.concatenate([before[0], rows])
            before[0] = joined[len(rows) :]
            return sliding_windows(joined, depth + 1)
        room, steps = depth * np.arange(len(before)), np.arange(depth + 1)
        firsts = np.arange(len(rows)) + room[self.owners]
        joined = np.empty((len(rows) + depth * len(before), rows.shape[1]))
        joined[(self.starts + room)[:, None] + steps[:-1]], joined[firsts + depth] = before, rows
        before[:] = joined[(self.edges[1:] + room)[:, None] + steps[:-1]]
        return np.asarray(joined.take(firsts[:, None] + steps, axis=0))

    @cached_property
    def side_by_side(self) -> list[tuple[Ints, Ints]]:
        """Turbines with equally many rows, and the numbers of those rows as (time, turbine)."""
        groups = {n: np.flatnonzero(np.equal(self.counts, n)) for n in set(self.counts)}
        return [(some, self.starts[some] + np.arange(n)[:, None]) for n, some in groups.items()]
