"""The highest recent scores, so that a spike between two scrapes still shows."""

import math

from stream.scoring.scored_batch import ScoredBatch

# Seconds for which a peak or a past alarm stays in the metrics: several scrapes' worth.
MEMORY = 120.0


class Peaks:
    """Each column's largest value of the last `MEMORY` seconds, or of up to twice as long."""

    __slots__ = ("_current", "_period", "_previous")

    def __init__(self) -> None:
        self._period = 0.0  # the worker's clock, in whole spans of MEMORY
        self._current: dict[str, float] = {}
        self._previous: dict[str, float] = {}

    def follow(self, scored: ScoredBatch, now: float) -> None:
        self._move_to(now)
        peaks = self._current
        for name in scored.float_columns:
            highest = peaks.get(name, -math.inf)
            for value in scored.rows[name]:
                if value > highest:  # NaN never is
                    highest = value
                    peaks[name] = value

    def of(self, column: str, now: float) -> float | None:
        self._move_to(now)
        highest = max(self._current.get(column, -math.inf), self._previous.get(column, -math.inf))
        return highest if highest > -math.inf else None

    def _move_to(self, now: float) -> None:
        period = now // MEMORY
        if period not in (self._period, self._period - 1):  # a scrape's clock lags a little
            self._previous = self._current if period == self._period + 1 else {}
            self._current = {}
            self._period = period
