"""One health indicator, fused from the features that trend (Jeba 2021)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.checks.sentinels import like_sentinel
from monitors.core.arrays import Floats, Mask, times_matrix
from monitors.core.protocol import spread
from monitors.core.smoothing import empty_window, moving_average
from monitors.detection.methods.components import principal_axes


@dataclass(frozen=True, eq=False)
class ConditioningState:
    window: Floats
    total: Floats  # two rows: the sum of each feature's baseline values, and their count


@dataclass(frozen=True, eq=False)
class Conditioning:
    """What is done to each feature before fusion."""

    smooth: int
    logarithmic: Mask
    baseline_rows: int = 0  # if any, features count from their mean over a stream's first rows

    def start(self) -> ConditioningState:
        width = len(self.logarithmic)
        return ConditioningState(empty_window(self.smooth, width), np.zeros((2, width)))

    def usable(self, features: Floats) -> Floats:
        """With NaN for a logger's mark of no data, and for what has no logarithm but needs one."""
        unusable = like_sentinel(features) | (self.logarithmic & (features <= 0))
        return np.where(unusable, np.nan, features)

    def run(self, features: Floats, state: ConditioningState) -> tuple[Floats, ConditioningState]:
        """A row with no value at all is passed over, and stays NaN."""
        features = self.usable(features)
        logarithms = np.log(np.where(self.logarithmic, features, 1.0))
        values = np.where(self.logarithmic, logarithms, features)
        present = np.any(~np.isnan(values), axis=1)
        values, total = values[present], state.total
        if self.baseline_rows:
            values, total = self._less_baseline(values, total)
        smoothed, window = moving_average(values, state.window)
        return spread(smoothed, present), ConditioningState(window, total)

    def baseline(self, state: ConditioningState) -> Floats | None:
        """Each feature of the new bearing in its own unit, if this conditioning keeps that."""
        sums, counts = state.total
        if not counts.all():
            return None
        means = sums / counts
        return np.where(self.logarithmic, np.exp(np.where(self.logarithmic, means, 0.0)), means)

    def whole(self, features: Floats) -> Floats:
        return self.run(features, self.start())[0]

    def _less_baseline(self, values: Floats, total: Floats) -> tuple[Floats, Floats]:
        """Until the baseline is complete, it is the mean of the values so far."""
        known = ~np.isnan(values)
        _, count_before = total
        in_baseline = known & (count_before + np.cumsum(known, axis=0) <= self.baseline_rows)
        terms = np.stack([np.where(in_baseline, values, 0), in_baseline], axis=1)
        totals = np.cumsum(np.concatenate([total[None], terms]), axis=0)
        sums, counts = totals[1:, 0], totals[1:, 1]
        return values - sums / np.maximum(counts, 1), totals[-1]


@dataclass(frozen=True, eq=False)
class Fusion:
    origin: Floats  # the features of a new bearing
    weights: Floats

    @classmethod
    def fit(cls, runs: Sequence[Floats], own_unit: bool = False) -> Self:
        """The principal component that trends most, rising from 0 where the complete runs start."""
        rows = np.concatenate(runs)
        std = np.ones(rows.shape[1]) if own_unit else np.maximum(rows.std(axis=0, ddof=1), 1e-100)
        _, loadings = principal_axes(np.atleast_2d(np.cov(rows / std, rowvar=False)))
        slopes = [np.linspace(-1, 1, len(run)) @ (run - run[0]) / std / len(run) for run in runs]
        trends = np.mean(slopes, axis=0) @ loadings
        best = int(np.argmax(np.abs(trends)))
        weights = loadings[:, best] / std * (1.0 if trends[best] >= 0 else -1.0)
        return cls(np.mean([run[0] for run in runs], axis=0), weights)

    def scaled(self, factor: float) -> Self:
        return replace(self, weights=self.weights * factor)

    def apply(self, features: Floats) -> Floats:
        return times_matrix(features - self.origin, self.weights[:, None])[:, 0]
