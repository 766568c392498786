"""Sensor or machine: readings that say more about the sensor are taken out before scoring."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from monitors.checks.frozen import FrozenCheck
from monitors.checks.sentinels import is_sentinel, spans_outside
from monitors.core.arrays import Floats, Ints, Mask
from monitors.core.memory import Fields, Memory
from monitors.core.spans import Spans

# A sensor's fault is its position here. 0 is none.
FAULTS = ("", "sentinel", "out_of_range", "frozen", "moved", "missing")
SENTINEL, OUT_OF_RANGE, FROZEN, MOVED, ABSENT = range(1, 6)

_IMPOSSIBLE_STEP = 30  # times the largest step in health
_REPORTED_REPEATS = 6  # a suspect reading is left out sooner than it is reported


@dataclass(frozen=True, eq=False)
class SensorCheck:
    low: Floats  # of health
    high: Floats
    largest_step: Floats
    valid: Floats  # (2, channels): the bounds given with `range`, or infinite
    frozen: FrozenCheck

    @classmethod
    def fit(cls, healthy: Floats, running: Mask, valid: Floats) -> Self:
        """`healthy` is already free of sentinels, and each column has a value while running."""
        steps = [np.abs(np.diff(column[~np.isnan(column)])).max(initial=0) for column in healthy.T]
        low, high = np.fmin.reduce(healthy), np.fmax.reduce(healthy)
        return cls(low, high, np.array(steps), valid, FrozenCheck.fit(healthy, running))

    def start(self) -> Fields:
        return self.frozen.start() | {
            "credible": (self.low + self.high) / 2,  # the latest reading that was no sentinel
            "leapt": self.low > np.inf,  # it got there by an impossible step, and is not back
        }

    def run(
        self, rows: Floats, running: Mask, spans: Spans, memory: Memory, held: Mask | None = None
    ) -> tuple[Floats, Ints]:
        """Give the rows with NaN for what cannot be trusted, and each reading's fault.

        A `held` value repeats because no new one was sent, which is no sign of a frozen sensor.
        """
        faults, broken = np.zeros(rows.shape, dtype=np.int64), None
        if not len(rows):
            return rows, faults
        low, high = self._ordinary
        if np.count_nonzero((rows >= low) & (rows <= high)) == rows.size:
            memory["credible"], memory["leapt"] = spans.last(rows), False
        else:
            faults[np.isnan(rows)] = ABSENT
            faults[(rows < self.valid[0]) | (rows > self.valid[1])] = OUT_OF_RANGE
            faults[is_sentinel(rows, self.low, self.high)] = SENTINEL
            rows = np.where(faults > 0, np.nan, rows)
            broken = self._broken(rows, spans, memory)

        sent = rows if held is None else np.where(held, np.nan, rows)
        doubtful, repeats = broken, self.frozen.run(sent, running, spans, memory)
        if repeats is not None:
            faults[repeats >= _REPORTED_REPEATS] = FROZEN
            doubtful = repeats > 0 if broken is None else broken | (repeats > 0)
        if broken is not None:
            faults[broken] = OUT_OF_RANGE
        if doubtful is None:
            return rows, faults
        # A row that repeats as a whole, from a stuck logger, is reported and passed on as it is.
        doubtful &= np.mean(doubtful, axis=1, keepdims=True) <= 0.5
        return np.where(doubtful, np.nan, rows), faults

    def _broken(self, rows: Floats, spans: Spans, memory: Memory) -> Mask | None:
        """Readings that are far out after an impossible step. None if there are none."""
        known = ~np.isnan(rows)
        readings = spans.latest(known, rows, memory["credible"])
        far = spans_outside(readings, self.low, self.high) > 1
        steps = np.abs(readings - spans.previous(readings, memory["credible"]))
        leap = far & (steps > _IMPOSSIBLE_STEP * self.largest_step)
        leapt = spans.latest(leap | ~far, leap, memory["leapt"])
        memory["credible"], memory["leapt"] = spans.last(readings), spans.last(leapt)
        # When several channels are far out together, it is the machine.
        alone = far.sum(axis=1, keepdims=True) <= max(1, rows.shape[1] // 10)
        broken: Mask = leapt & alone & known
        return broken if np.count_nonzero(broken) else None

    @cached_property
    def _ordinary(self) -> tuple[Floats, Floats]:
        """Between these, a reading is in range, no sentinel and not far out."""
        room = 0.49 * (self.high - self.low)
        return np.maximum(self.low - room, self.valid[0]), np.minimum(
            self.high + room, self.valid[1]
        )
