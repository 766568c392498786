"""Turbines side by side: who is whose neighbour, and what they show at once."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from windwatch.findings.histories.episodes import Interval
from windwatch.findings.histories.history import TurbineHistory
from windwatch.findings.histories.timeline import Timeline

# Exports hold no positions, but turbines are numbered along their rows.
_MOST_NEIGHBOURS = 12
_MOST_OF_THEM = 2 / 3  # of the neighbours must show a thing, for it to be the farm's
_AS_MUCH = 0.5  # of what the turbine itself shows


class ReviewedFarm:
    def __init__(self, histories: Sequence[TurbineHistory], timeline: Timeline) -> None:
        self.timeline = timeline
        self.blocks = timeline.in_blocks()
        self._histories = list(histories)
        self._places = {history.turbine: place for place, history in enumerate(histories)}

    def __iter__(self) -> Iterator[TurbineHistory]:
        return iter(self._histories)

    def __len__(self) -> int:
        return len(self._histories)

    def __getitem__(self, turbine: str) -> TurbineHistory:
        return self._histories[self._places[turbine]]

    def steps(self, period: Interval) -> slice:
        return self.timeline.between(period.start, period.end)

    def neighbours(self, history: TurbineHistory) -> list[TurbineHistory]:
        last_first = max(len(self) - _MOST_NEIGHBOURS - 1, 0)
        first = min(max(self._places[history.turbine] - _MOST_NEIGHBOURS // 2, 0), last_first)
        around = self._histories[first : first + _MOST_NEIGHBOURS + 1]
        return [other for other in around if other is not history]

    def among_neighbours(
        self, history: TurbineHistory, measure: Callable[[TurbineHistory], float]
    ) -> list[float]:
        """A measure of each neighbour that has it. NaN stands for none."""
        values = [measure(other) for other in self.neighbours(history)]
        return [value for value in values if np.isfinite(value)]

    def shares(self, history: TurbineHistory, measure: Callable[[TurbineHistory], float]) -> bool:
        """Whether most neighbours show at least half of what this turbine shows."""
        own = measure(history)
        others = np.array(self.among_neighbours(history, measure))
        if not (len(others) and abs(own) > 0):
            return False
        return bool(np.mean(others / own >= _AS_MUCH) >= _MOST_OF_THEM)
