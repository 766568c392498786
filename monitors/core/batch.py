"""Rows of one turbine: the input of every monitor."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Protocol, Self

import numpy as np
from msgspec import Struct, field

from monitors.channels.names import positions
from monitors.core.arrays import Floats, Ints, Mask

# No sensor reads this much, and the square of a scaled value below it cannot overflow.
_LARGEST = 1e100


class Batch(Struct, frozen=True, eq=False, gc=False):
    times: Ints  # (rows,), microseconds since 1970 UTC
    channels: tuple[str, ...]
    values: Floats  # (rows, channels), NaN where missing
    units: Mapping[str, str] = field(default_factory=dict)  # by channel, where they are known
    held: Mask | None = None  # like `values`: an earlier reading that stands, as no new one came

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | list[int] | Mask | Ints) -> Self:
        held = None if self.held is None else self.held[rows]
        return type(self)(self.times[rows], self.channels, self.values[rows], self.units, held)

    def held_among(self, channels: tuple[str, ...]) -> Mask | None:
        """`held`, for these channels in this order."""
        if self.held is None:
            return None
        padded = np.concatenate([self.held, np.zeros((len(self), 1), dtype=bool)], axis=1)
        return padded.take(np.array(positions(channels, self.channels), int), axis=1)

    def take(self, channels: tuple[str, ...]) -> Floats:
        """A copy of these channels in this order, with NaN for whatever is absent or infinite."""
        values = self.values
        if channels == self.channels:
            values = values.astype(np.float64, order="C")
        else:
            padded = np.concatenate([values, np.full((len(values), 1), np.nan)], axis=1)
            values = padded.take(np.array(positions(channels, self.channels), int), axis=1)
        values[np.abs(values) >= _LARGEST] = np.nan
        return values


class Timed(Protocol):
    """A batch, or rows that are still on disk."""

    @property
    def times(self) -> Ints: ...

    @property
    def channels(self) -> tuple[str, ...]: ...


def concatenate(batches: Sequence[Batch]) -> Batch:
    """Join batches that have the same channels."""
    if len(batches) == 1:
        return batches[0]
    held = None
    if any(batch.held is not None for batch in batches):
        held = np.concatenate(
            [np.zeros(one.values.shape, bool) if one.held is None else one.held for one in batches]
        )
    return Batch(
        np.concatenate([batch.times for batch in batches]),
        batches[0].channels,
        np.concatenate([batch.values for batch in batches]),
        batches[0].units,
        held,
    )


def all_channels(batches: Sequence[Timed]) -> tuple[str, ...]:
    """Every channel of any batch, in order of first appearance."""
    names: tuple[str, ...] = ()
    for channels in dict.fromkeys(batch.channels for batch in batches):
        names += tuple(compress(channels, np.less(positions(channels, names), 0)))
    return names


def usual_period(batches: Sequence[Timed]) -> float:
    """The median step between samples in seconds, or 1 where time never advances."""
    steps = np.concatenate([np.diff(batch.times) for batch in batches])
    steps = steps[steps > 0]
    return float(np.median(steps)) / 1e6 if len(steps) else 1.0
