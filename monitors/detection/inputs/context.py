"""Operating context: what wind, load and weather make a healthy channel read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.checks.holding import hold, nothing_held
from monitors.checks.sentinels import spans_outside
from monitors.core.arrays import Floats, Mask
from monitors.core.memory import Fields, Memory
from monitors.core.smoothing import decaying_sum
from monitors.core.spans import Spans

# In samples. Mixed by the regression, they stand for any thermal lag from minutes to days.
_HALF_LIVES = (3, 12, 48, 144)
_FEWEST_SWINGS = 20
_REACH = 0.5  # how far beyond the range of training a regression is trusted, in widths of it


@dataclass(frozen=True, eq=False)
class Context:
    low: Floats  # of each input, while producing in health
    high: Floats
    half_lives: tuple[int, ...]

    @classmethod
    def fit(cls, inputs: Floats) -> Self:
        """An average that training saw through only a few swings would be fitted to chance."""
        half_lives = tuple(life for life in _HALF_LIVES if life * _FEWEST_SWINGS <= len(inputs))
        return cls(np.fmin.reduce(inputs), np.fmax.reduce(inputs), half_lives)

    def start(self) -> Fields:
        width = len(self.low)
        sums = np.zeros((len(self.half_lives), 2 * width))  # of the values, then of their weights
        return {"context_held": nothing_held(width), "context_sums": sums}

    def run(self, inputs: Floats, spans: Spans, memory: Memory) -> tuple[Floats, Mask, Mask]:
        """The regressors, the rows with enough of them, and those that training did not cover."""
        now, width = hold(inputs, spans, memory["context_held"]), len(self.low)
        # One wild reading must not stay in the averages for weeks.
        span, lost = self.high - self.low, np.isnan(now)
        bounded = np.where(lost, 0.0, np.clip(now, self.low - 2 * span, self.high + 2 * span))
        terms, sums = np.concatenate([bounded, ~lost], axis=1), memory["context_sums"]
        parts = [now]
        for number, half_life in enumerate(self.half_lives):
            running = np.empty_like(terms)
            for turbines, rows in spans.side_by_side:
                running[rows], sums[turbines, number] = decaying_sum(
                    terms[rows], half_life, sums[turbines, number]
                )
            averages = running[:, :width] / np.maximum(running[:, width:], 1e-100)
            parts.append(np.where(lost, np.nan, averages))
        outside = np.asarray(np.any(spans_outside(now, self.low, self.high) > _REACH, axis=1))
        return np.concatenate(parts, axis=1), lost.sum(axis=1) <= min(1, width - 1), outside
