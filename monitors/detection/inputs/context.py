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

# In samples. Mixed by the regression, they stand for any thermal lag from minutes to a day.
_HALF_LIVES = (3, 12, 48, 144)
_LONGEST_HALF_LIFE = 12 * 3600  # seconds; a slower average learns the training season by heart
_FEWEST_HALF_LIVES = 2
_FEWEST_SWINGS = 20
_REACH = 0.5  # how far beyond the range of training a regression is trusted, in widths of it


@dataclass(frozen=True, eq=False)
class Context:
    """The regressors are the inputs and their squares, and then each average of those."""

    low: Floats  # of each input, while producing in health
    high: Floats
    half_lives: tuple[int, ...]
    squared: tuple[int, ...] = ()  # the inputs whose squares count: losses grow as load squared
    # Widths of the range, beyond which a reading is cut off before it enters the averages. One
    # wild reading would otherwise stay in them for days.
    bound: float = 2.0

    @classmethod
    def fit(cls, inputs: Floats, period: float, squared: tuple[int, ...]) -> Self:
        """An average that training saw through only a few swings would be fitted to chance."""
        half_lives = tuple(
            life
            for number, life in enumerate(_HALF_LIVES)
            if life * _FEWEST_SWINGS <= len(inputs)
            and (number < _FEWEST_HALF_LIVES or life * period <= _LONGEST_HALF_LIFE)
        )
        return cls(np.fmin.reduce(inputs), np.fmax.reduce(inputs), half_lives, squared, _REACH)

    @property
    def width(self) -> int:
        return len(self.low) + len(self.squared)

    def regressors_of(self, column: int) -> list[int]:
        """Where an input is among the regressors: first itself, and last its slowest average."""
        return [column + number * self.width for number in range(1 + len(self.half_lives))]

    def start(self) -> Fields:
        sums = np.zeros((len(self.half_lives), 2 * self.width))  # of the values, then the weights
        return {"context_held": nothing_held(len(self.low)), "context_sums": sums}

    def run(self, inputs: Floats, spans: Spans, memory: Memory) -> tuple[Floats, Mask, Mask]:
        """The regressors, the rows with enough of them, and those that training did not cover."""
        now = hold(inputs, spans, memory["context_held"])
        enough = np.isnan(now).sum(axis=1) <= min(1, len(self.low) - 1)
        outside = np.asarray(np.any(spans_outside(now, self.low, self.high) > _REACH, axis=1))
        room = self.bound * (self.high - self.low)
        bounded = np.clip(now, self.low - room, self.high + room)
        if self.squared:
            squares = self._squares(now)
            now, bounded = np.hstack([now, squares]), np.hstack([bounded, squares])
        averages = self._averages(bounded, spans, memory["context_sums"])
        return np.concatenate([now, *averages], axis=1), enough, outside

    def _squares(self, inputs: Floats) -> Floats:
        """Held at the ends of the range, beyond which a parabola would soon be far off."""
        above_low = np.clip(inputs, self.low, self.high) - self.low
        return above_low.take(self.squared, axis=1) ** 2

    def _averages(self, values: Floats, spans: Spans, sums: Floats) -> list[Floats]:
        """One for each half-life. `sums` is moved on."""
        lost = np.isnan(values)
        terms = np.concatenate([np.where(lost, 0.0, values), ~lost], axis=1)
        averages = []
        for number, half_life in enumerate(self.half_lives):
            running = np.empty_like(terms)
            for turbines, rows in spans.side_by_side:
                running[rows], sums[turbines, number] = decaying_sum(
                    terms[rows], half_life, sums[turbines, number]
                )
            totals, weights = running[:, : self.width], running[:, self.width :]
            averages.append(np.where(lost, np.nan, totals / np.maximum(weights, 1e-100)))
        return averages
