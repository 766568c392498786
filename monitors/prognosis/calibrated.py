"""Remaining life whose interval is calibrated on earlier runs.

Real bearings do not follow one exponential to one threshold, so extrapolating it is confidently
wrong. Here the exponential model gives the level and the rate of wear, over a short and a long
memory. Earlier runs say how much life such a level and such rates have meant, and runs that were
left out of that say how wrong it can be.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Mask, last_true
from monitors.prognosis.estimate import Estimate
from monitors.prognosis.trend import SUMS, Trend

# y runs from 0 when new to 1 at the mean failure.
_ONSET_LEVEL, _ONSET_SAMPLES = 0.15, 3
_MEMORIES = (1 / 150, 1 / 15)  # of the mean life
_LEAST_RISE, _LEAST_GAP = 0.02, 0.5  # keep the logarithms finite
_LEVELS = np.linspace(0.005, 0.995, 199)
_COVERAGE = 0.9

Run = tuple[Floats, Floats]  # times and y


@dataclass(frozen=True, eq=False)
class Calibrated:
    trends: tuple[Trend, Trend]
    onset: float
    end_spread: float  # the standard deviation of y at failure
    highest_end: float  # no life is left beyond it
    weights: Floats  # from `_descriptors` to the logarithm of life
    errors: Floats  # its quantiles at `_LEVELS`, on runs left out
    interval: tuple[float, float]  # the errors that hold 90%

    threshold = 1.0

    @classmethod
    def fit(cls, runs: Sequence[Run]) -> Self | None:
        """None if fewer than three runs show an onset before their end."""
        noise = max(float(np.median([np.median(np.abs(np.diff(y))) for _, y in runs])), 1e-4)
        onset, ends = min(max(_ONSET_LEVEL, 4 * noise), 0.5), np.array([y[-1] for _, y in runs])
        stages = [(t, y, _past_onset(y > onset, 0, False)[0] & (t < t[-1])) for t, y in runs]
        stages = [stage for stage in stages if stage[2].any()]
        if len(stages) < 3:
            return None
        slopes = np.array([(y[-1] - onset) / (t[-1] - t[late][0]) for t, y, late in stages])
        life = float(np.mean([t[-1] for t, _ in runs]))
        short, long = (
            Trend(max(share * life, least), noise, float(slopes.mean()), float(np.mean(slopes**2)))
            for share, least in zip(_MEMORIES, (2.0, 6.0), strict=True)
        )
        spread = float(ends.std(ddof=1))
        highest = max(float(ends.max()), 1 + 3 * spread) + _ONSET_LEVEL
        blank = cls((short, long), onset, spread, highest, np.zeros(0), np.zeros(0), (0, 0))
        tables = [
            (blank._descriptors(blank.start(), t, y)[0][late], np.log((t[-1] - t)[late]))
            for t, y, late in stages
        ]
        errors = _left_out_errors(tables)
        return replace(blank, weights=_regress(tables), errors=errors, interval=_narrowest(errors))

    def start(self) -> Floats:
        """The latest time, the samples in a row over the onset, whether it is past, the sums."""
        return np.zeros(3 + 2 * SUMS)

    def run(self, state: Floats, t: Floats, y: Floats, within: float) -> tuple[Estimate, Floats]:
        descriptors, level, sums = self._descriptors(state, t, y)
        degrading, streak = _past_onset(y > self.onset, int(state[1]), bool(state[2]))
        centre = np.vecdot(descriptors, self.weights)
        life = np.exp(centre[:, None] + [np.median(self.errors), *self.interval])
        chance = np.interp(np.log(within) - centre, self.errors, _LEVELS)
        failed = degrading & (level > self.highest_end) & (y > self.highest_end)
        estimate = Estimate(_health(level), degrading, failed, life, chance)
        return estimate, np.concatenate([[max(t.max(), state[0]), streak, degrading[-1]], sums])

    def path(self, state: Floats, t: Floats) -> Floats:
        """The indicator at later times, if the present rate holds."""
        level, slope = self.trends[0].posterior(state[None, 3 : 3 + SUMS])
        return _health(np.minimum(level + slope * (t - state[0]), self.highest_end))

    def describe(self) -> str:
        low, high = _health(np.array([1 - self.end_spread, 1 + self.end_spread]))
        ratio = np.exp(self.interval[1] - self.interval[0])
        return (
            f"Earlier runs failed at an indicator of 1, give or take ({low:.2f} to {high:.2f}). "
            f"On runs left out, the 90% interval needs a factor of {ratio:.1f} from end to end."
        )

    def _descriptors(self, state: Floats, t: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        steps = np.diff(np.maximum.accumulate(np.append(state[0], t)))
        y, sums, lines = np.clip(y, -10, 10), [], []
        for trend, before in zip(self.trends, state[3:].reshape(2, SUMS), strict=True):
            history = trend.accumulate(before, steps, y)
            lines.append(trend.posterior(history))
            sums.append(history[-1])
        level = lines[0][0]
        rises = [slope * trend.memory for trend, (_, slope) in zip(self.trends, lines, strict=True)]
        terms = [
            np.maximum(1 - y, 0) + _LEAST_GAP,
            *(np.maximum(rise, 0) + _LEAST_RISE for rise in rises),
        ]
        return np.column_stack([np.ones(len(y)), *np.log(terms)]), level, np.concatenate(sums)


def _health(y: Floats) -> Floats:
    """0 when new and 1 at the mean failure, growing as the features do."""
    return np.exp2(y) - 1


def _past_onset(high: Mask, streak: int, past: bool) -> tuple[Mask, int]:
    """Damage does not heal, so the onset stands even if the vibration settles again."""
    low = last_true(~high)
    streaks = np.arange(len(high)) - low + np.where(low < 0, streak, 0)
    return np.logical_or.accumulate(streaks >= _ONSET_SAMPLES) | past, int(streaks[-1])


def _regress(tables: Sequence[tuple[Floats, Floats]]) -> Floats:
    """Least squares in which every run weighs the same, however long it is."""
    gram = sum(x.T @ x / len(x) for x, _ in tables) + 1e-3 * np.eye(tables[0][0].shape[1])
    return np.asarray(np.linalg.solve(gram, sum(x.T @ life / len(x) for x, life in tables)), float)


def _left_out_errors(tables: list[tuple[Floats, Floats]]) -> Floats:
    errors = [
        life - x @ _regress(tables[:n] + tables[n + 1 :]) for n, (x, life) in enumerate(tables)
    ]
    weights = np.concatenate([np.full(len(run), 1 / len(run)) for run in errors])
    quantiles = np.quantile(np.concatenate(errors), _LEVELS, weights=weights, method="inverted_cdf")
    # A handful of runs understates how much runs can differ.
    middle = np.median(quantiles)
    return np.asarray(middle + (quantiles - middle) * (1 + 5 / len(tables) ** 2))


def _narrowest(errors: Floats) -> tuple[float, float]:
    """The narrowest interval that holds 90%, with at least 2.5% left on either side."""
    below = np.linspace(0.025, 0.075, 11)
    lows, highs = np.interp(below, _LEVELS, errors), np.interp(below + _COVERAGE, _LEVELS, errors)
    best = int(np.argmin(highs - lows))
    return float(lows[best]), float(highs[best])
