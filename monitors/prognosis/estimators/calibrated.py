"""Remaining life whose interval is calibrated on earlier runs.

Real bearings do not follow one exponential to one threshold, so extrapolating it is confidently
wrong. Here the exponential model gives the level and the rate of wear, over a short and a long
memory. Earlier runs say how much life such a level and such rates have meant, and runs that were
left out of that say how wrong it can be.

`wear` is the fused logarithm of the features: 0 when new, and 1 at the earlier runs' mean failure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from monitors.core.arrays import Floats, Mask, last_true
from monitors.prognosis.estimators.estimate import Estimate
from monitors.prognosis.estimators.trend import SUMS, TrendLine

FEWEST_RUNS = 3  # one is left out, and a regression needs two

# The onset is the first time that wear stays over a level. Noisy features need a higher one.
_ONSET_SAMPLES = 3  # one knock is no onset
_LOWEST_ONSET, _HIGHEST_ONSET = 0.15, 0.5
_ONSET_NOISES = 4  # median steps between samples
_LEAST_NOISE = 1e-4  # a noiseless run would leave the trends no prior

# One trend follows a sudden failure, and the other a gradual one.
_MEMORY_SHARES = (1 / 150, 1 / 15)  # of the mean life
_SHORTEST_MEMORIES = (2.0, 6.0)  # samples
_WILDEST_WEAR = 10  # so that one absurd reading is soon forgotten
_LEAST_RISE, _LEAST_GAP = 0.02, 0.5  # keep the logarithms finite
_RIDGE = 1e-3  # the two rates are often alike

_QUANTILES = np.linspace(0.005, 0.995, 199)
_COVERAGE = 0.9
_FEW_RUNS_WIDENING = 5  # over the square of their number; few runs understate how runs differ


class WearCurve(NamedTuple):
    t: Floats
    wear: Floats


class _Table(NamedTuple):
    """One run's rows between its onset and its failure, for the regression."""

    descriptors: Floats
    log_life: Floats


@dataclass(frozen=True, eq=False)
class WearProgress:
    """How far one bearing has come. A state stores it as one array."""

    latest_time: float
    streak: int  # samples in a row over the onset level
    past_onset: bool
    sums: Floats  # a row for each trend

    @classmethod
    def unpack(cls, state: Floats) -> Self:
        return cls(float(state[0]), int(state[1]), bool(state[2]), state[3:].reshape(2, SUMS))

    @staticmethod
    def is_in(state: Floats) -> bool:
        """Whether this is the state of a calibrated estimator, and not of a textbook one."""
        return len(state) == 3 + 2 * SUMS

    def pack(self) -> Floats:
        return np.array([self.latest_time, self.streak, self.past_onset, *self.sums.ravel()])

    def with_onset(self, past_onset: bool) -> Self:
        """Past the onset if that is known already, or if the latest samples show it."""
        return replace(self, past_onset=past_onset or self.streak >= _ONSET_SAMPLES)


@dataclass(frozen=True, eq=False)
class Calibrated:
    trends: tuple[TrendLine, TrendLine]  # of the short memory and the long one
    onset: float
    end_spread: float  # the standard deviation of wear at failure
    highest_end: float  # no life is left beyond it
    weights: Floats  # from `_descriptors` to the logarithm of life
    errors: Floats  # its quantiles at `_QUANTILES`, on runs left out
    interval: tuple[float, float]  # the errors that hold 90%

    threshold = 1.0

    @classmethod
    def fit(cls, runs: Sequence[WearCurve]) -> Self | None:
        """None if fewer than three runs show an onset before their end."""
        steps = [np.median(np.abs(np.diff(run.wear))) for run in runs]
        noise = max(float(np.median(steps)), _LEAST_NOISE)
        onset = min(max(_LOWEST_ONSET, _ONSET_NOISES * noise), _HIGHEST_ONSET)
        worn = [(run, rows) for run in runs if (rows := _worn_rows(run, onset)).any()]
        if len(worn) < FEWEST_RUNS:
            return None

        slopes = [(run.wear[-1] - onset) / (run.t[-1] - run.t[rows][0]) for run, rows in worn]
        mean_life = float(np.mean([run.t[-1] for run in runs]))
        trends = _trends(mean_life, noise, np.array(slopes))
        tables = [_table(trends, run, rows) for run, rows in worn]
        errors = _left_out_errors(tables)

        ends = np.array([run.wear[-1] for run in runs])
        end_spread = float(ends.std(ddof=1))
        highest_end = max(float(ends.max()), 1 + 3 * end_spread) + _LOWEST_ONSET
        return cls(
            trends, onset, end_spread, highest_end, _regress(tables), errors, _narrowest(errors)
        )

    def start(self) -> Floats:
        return _new().pack()

    def run(self, state: Floats, t: Floats, wear: Floats, within: float) -> tuple[Estimate, Floats]:
        before = WearProgress.unpack(state)
        descriptors, level, sums = _descriptors(self.trends, before, t, wear)
        degrading, streak = _past_onset(wear > self.onset, before)
        log_life = np.vecdot(descriptors, self.weights)
        life = np.exp(log_life[:, None] + [np.median(self.errors), *self.interval])
        chance = np.interp(np.log(within) - log_life, self.errors, _QUANTILES)
        failed = degrading & (level > self.highest_end) & (wear > self.highest_end)
        after = WearProgress(max(t.max(), before.latest_time), streak, bool(degrading[-1]), sums)
        return Estimate(_health(level), degrading, failed, life, chance), after.pack()

    def present_wear(self, progress: WearProgress) -> float:
        level, _ = self.trends[0].posterior(progress.sums[:1])
        return float(level[0])

    def path(self, state: Floats, t: Floats) -> Floats:
        """The indicator at later times, if the present rate holds."""
        progress = WearProgress.unpack(state)
        level, slope = self.trends[0].posterior(progress.sums[:1])
        return _health(np.minimum(level + slope * (t - progress.latest_time), self.highest_end))

    def describe(self) -> str:
        low, high = _health(np.array([1 - self.end_spread, 1 + self.end_spread]))
        ratio = np.exp(self.interval[1] - self.interval[0])
        return (
            f"Earlier runs failed at an indicator of 1, give or take ({low:.2f} to {high:.2f}). "
            f"On runs left out, the 90% interval needs a factor of {ratio:.1f} from end to end."
        )


def _new() -> WearProgress:
    return WearProgress(latest_time=0.0, streak=0, past_onset=False, sums=np.zeros((2, SUMS)))


def _health(wear: Floats) -> Floats:
    """0 when new and 1 at the mean failure, growing as the features do."""
    return np.exp2(wear) - 1


def _trends(mean_life: float, noise: float, slopes: Floats) -> tuple[TrendLine, TrendLine]:
    """The prior of the slope comes from the mean slope of each run after its onset."""
    short, long = (
        TrendLine(
            max(share * mean_life, least), noise, float(slopes.mean()), float(np.mean(slopes**2))
        )
        for share, least in zip(_MEMORY_SHARES, _SHORTEST_MEMORIES, strict=True)
    )
    return short, long


def _descriptors(
    trends: Sequence[TrendLine], before: WearProgress, t: Floats, wear: Floats
) -> tuple[Floats, Floats, Floats]:
    """What life is regressed on: the logarithms of the way left to go and of each trend's rise.

    Also gives the smoothed wear of each row, and the trends' sums after the last.
    """
    steps = np.diff(np.maximum.accumulate(np.append(before.latest_time, t)))
    wear = np.clip(wear, -_WILDEST_WEAR, _WILDEST_WEAR)
    terms = [np.maximum(1 - wear, 0) + _LEAST_GAP]
    levels, sums_after = [], []
    for trend, sums_before in zip(trends, before.sums, strict=True):
        sums = trend.accumulate(sums_before, steps, wear)
        level, slope = trend.posterior(sums)
        terms.append(np.maximum(slope * trend.memory, 0) + _LEAST_RISE)
        levels.append(level)
        sums_after.append(sums[-1])
    return np.column_stack([np.ones(len(wear)), *np.log(terms)]), levels[0], np.array(sums_after)


def _past_onset(high: Mask, before: WearProgress) -> tuple[Mask, int]:
    """Damage does not heal, so the onset stands even if the vibration settles again.

    Also gives the streak of high samples at the last row.
    """
    last_low = last_true(~high)
    streaks = np.arange(len(high)) - last_low + np.where(last_low < 0, before.streak, 0)
    return np.logical_or.accumulate(streaks >= _ONSET_SAMPLES) | before.past_onset, int(streaks[-1])


def _worn_rows(run: WearCurve, onset: float) -> Mask:
    past_onset, _ = _past_onset(run.wear > onset, _new())
    return np.asarray(past_onset & (run.t < run.t[-1]))


def _table(trends: Sequence[TrendLine], run: WearCurve, rows: Mask) -> _Table:
    descriptors, _, _ = _descriptors(trends, _new(), run.t, run.wear)
    return _Table(descriptors[rows], np.log((run.t[-1] - run.t)[rows]))


def _regress(tables: Sequence[_Table]) -> Floats:
    """Least squares in which every run weighs the same, however long it is."""
    gram = sum(x.T @ x / len(x) for x, _ in tables)
    moments = sum(x.T @ log_life / len(x) for x, log_life in tables)
    ridge = _RIDGE * np.eye(tables[0].descriptors.shape[1])
    return np.asarray(np.linalg.solve(gram + ridge, moments), float)


def _left_out_errors(tables: list[_Table]) -> Floats:
    """Quantiles of the error on each run, under a regression on the others."""
    errors = []
    for number, table in enumerate(tables):
        others = tables[:number] + tables[number + 1 :]
        errors.append(table.log_life - table.descriptors @ _regress(others))
    weights = np.concatenate([np.full(len(run), 1 / len(run)) for run in errors])
    quantiles = np.quantile(
        np.concatenate(errors), _QUANTILES, weights=weights, method="inverted_cdf"
    )
    middle = np.median(quantiles)
    widening = 1 + _FEW_RUNS_WIDENING / len(tables) ** 2
    return np.asarray(middle + (quantiles - middle) * widening)


def _narrowest(errors: Floats) -> tuple[float, float]:
    """The narrowest interval that holds 90%, with at least 2.5% left on either side."""
    below = np.linspace(0.025, 0.075, 11)
    lows = np.interp(below, _QUANTILES, errors)
    highs = np.interp(below + _COVERAGE, _QUANTILES, errors)
    best = int(np.argmin(highs - lows))
    return float(lows[best]), float(highs[best])
