"""Equal steps of time, on which turbines can be laid side by side."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from monitors.core.arrays import Floats, Ints
from monitors.core.batch import usual_period
from monitors.core.clock import SECOND
from replay.reading.recording import LazyRecording

HOUR = 3600 * SECOND
DAY = 24 * HOUR
WEEK = 7 * DAY

_FEWEST_STEPS = 500  # a recording too short for that many hours gets shorter steps
_LONGEST_BLOCK = 6 * HOUR
_STEPS_IN_BLOCK = 6


@dataclass(frozen=True)
class Timeline:
    start: int
    step: int
    count: int

    @classmethod
    def of(cls, recording: LazyRecording) -> Self:
        """Hours, for an ordinary recording."""
        streams = list(recording.values())
        first = min(int(rows.times[0]) for rows in streams)
        last = max(int(rows.times[-1]) for rows in streams)
        period = max(round(usual_period(streams) * SECOND), 1)
        step = period * max(min(HOUR, (last - first) // _FEWEST_STEPS) // period, 1)
        start = first - first % step
        return cls(start, step, (last - start) // step + 1)

    def in_blocks(self) -> "Timeline":
        """Quarters of a day, for an ordinary recording."""
        steps = min(max(_LONGEST_BLOCK // self.step, 1), _STEPS_IN_BLOCK)
        return Timeline(self.start, self.step * steps, -(-self.count // steps))

    @property
    def end(self) -> int:
        return self.start + self.count * self.step

    @property
    def times(self) -> Ints:
        """The start of each step."""
        return self.start + self.step * np.arange(self.count)

    def between(self, start: int, end: int) -> slice:
        """The steps that touch a period, whose end is excluded."""
        first = max((start - self.start) // self.step, 0)
        return slice(first, max(-(-(end - self.start) // self.step), first))

    def steps_of(self, times: Ints) -> Ints:
        return (times - self.start) // self.step

    def sums(self, times: Ints, values: Floats) -> Floats:
        totals = np.bincount(self.steps_of(times), np.nan_to_num(values), self.count)
        return totals.astype(np.float64)

    def means(self, times: Ints, values: Floats) -> Floats:
        """NaN for a step with no value."""
        return ratio(self.sums(times, values), self.sums(times, np.isfinite(values) * 1.0))

    def medians(self, times: Ints, values: Floats) -> Floats:
        """Of each column. NaN for a step with no value."""
        by_step = pd.DataFrame(values).groupby(self.steps_of(times)).median()
        return by_step.reindex(range(self.count)).to_numpy()


def ratio(parts: Floats, wholes: Floats) -> Floats:
    """NaN where the whole is nothing."""
    blank = np.full(np.shape(parts), np.nan)
    shares: Floats = np.divide(parts, wholes, out=blank, where=wholes > 0)
    return shares


def median_of(values: Floats) -> float:
    """Of those that are known, and NaN if none is."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def median_across(series: list[Floats]) -> Floats:
    """At each step, of the series that have a value there."""
    return pd.DataFrame(np.column_stack(series)).median(axis=1).to_numpy()


def spread_of(values: Floats) -> float:
    """A standard deviation that outliers do not move: 1.48 median absolute deviations."""
    return 1.48 * median_of(np.abs(values - median_of(values)))
