"""The slow watch's limits, from each turbine's held-out blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask, column_quantile, robust_std
from monitors.detection.imputation import fill_missing, learn_covariance, precision_of
from monitors.detection.verdicts.watch import BLOCKS, BlockClock, SlowWatch

# A temperature's limits, in robust standard deviations of its blocks, and at least in °C.
_BY_CONTEXT, _LEAST_BY_CONTEXT = 2.0, 3.0
_BY_OTHERS, _LEAST_BY_OTHERS = 3.0, 2.0
_COLD = 3.0  # times the limit above; a cold part is not failing, though its sensor may be
_SENSOR_NOISE = 0.3  # °C; closer than this, two sensors' agreement over days is not relied on

# Any other channel may follow the weather or an operator for days, and needs more room.
_OTHER_DEVIATIONS = 4.0
_BEYOND_HEALTH = 1.5  # times the furthest that its blocks went in health
_OTHER_NOISE = 0.1  # of its blocks' scatter

_CLIPPED = 4.0  # robust standard deviations, at which a block is cut off for the covariance
_FEWEST_BLOCKS = 2 * BLOCKS  # with fewer, the scatter of single samples stands in for theirs


@dataclass(frozen=True, eq=False)
class HealthyBlocks:
    times: Ints  # of their starts
    evidence: Floats  # as `SlowWatch` has it
    sample_std: Floats

    @classmethod
    def of(cls, times: Ints, evidence: Floats, clock: BlockClock) -> Self:
        numbers = times // clock.length
        firsts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
        known = ~np.isnan(evidence)
        counts = np.add.reduceat(known.astype(np.int64), firsts)
        sums = np.add.reduceat(np.where(known, evidence, 0.0), firsts)
        means = np.where(2 * counts >= counts[:, -1:], sums / np.maximum(counts, 1), np.nan)
        full = counts[:, -1] >= clock.fewest
        sample_std = np.nan_to_num(evidence[:, :-2]).std(axis=0)
        return cls(numbers[firsts][full] * clock.length, means[full], sample_std)

    @property
    def deviations(self) -> Floats:
        return self.evidence[:, :-2]


@dataclass(frozen=True, eq=False)
class WatchPlan:
    """What is known of the watched channels before any turbine's limits are."""

    channels: tuple[str, ...]
    clock: BlockClock
    degrees: Floats  # 1 °C in each channel's unit, and 0 if it is no temperature
    least: Floats  # the smallest deviation that matters, for the others
    seasonal: Floats
    compass: Mask  # directions, which follow the weather all the way round and are not watched
    has_context: bool  # without it, temperatures follow the weather for days

    def fit(self, turbines: Sequence[HealthyBlocks]) -> SlowWatch:
        """With one row of limits, which suits these turbines together."""
        sample_std = np.max([one.sample_std for one in turbines], axis=0)
        together = HealthyBlocks(
            np.concatenate([one.times for one in turbines]),
            np.concatenate([one.evidence for one in turbines]),
            sample_std,
        )
        scale, covariance = np.maximum(sample_std, 1e-50), np.eye(len(self.channels))
        if len(together.times) >= max(_FEWEST_BLOCKS, 2 * len(self.channels)):
            scale = np.maximum(robust_std(together.deviations), _OTHER_NOISE * scale)
            covariance = learn_covariance(np.clip(together.deviations / scale, -_CLIPPED, _CLIPPED))
        noise = np.where(self.degrees > 0, _SENSOR_NOISE * self.degrees / scale, _OTHER_NOISE)
        precision = precision_of(covariance + np.diag(np.minimum(noise, 1.0) ** 2))
        watch = SlowWatch(self.channels, self.clock, scale, precision, self.seasonal, np.zeros(0))
        return replace(watch, limits=self.limits(watch, together)[None])

    def limits(self, watch: SlowWatch, blocks: HealthyBlocks) -> Floats:
        deviations = blocks.deviations
        filled = fill_missing(deviations / watch.scale, watch.precision)
        errors = filled @ watch.precision / np.diag(watch.precision) * watch.scale
        errors[np.isnan(deviations)] = np.nan
        least_std = blocks.sample_std if len(deviations) < _FEWEST_BLOCKS else 0.0
        above = self._limit(deviations, least_std, _BY_CONTEXT, _LEAST_BY_CONTEXT)
        above_others = self._limit(errors, least_std, _BY_OTHERS, _LEAST_BY_OTHERS)
        is_temperature = self.degrees > 0
        below = np.where(is_temperature, _COLD * above, above)
        below_others = np.where(is_temperature, np.inf, above_others)
        return np.where(self.compass, np.inf, np.array([above, below, above_others, below_others]))

    def _limit(
        self, deviations: Floats, least_std: Floats | float, multiple: float, least_degrees: float
    ) -> Floats:
        std = np.maximum(robust_std(deviations), least_std)
        furthest = column_quantile(np.abs(deviations), 0.99)
        roomy = np.maximum(_OTHER_DEVIATIONS * std, _BEYOND_HEALTH * furthest)
        of_temperatures = multiple * std if self.has_context else roomy
        return np.where(
            self.degrees > 0,
            np.maximum(of_temperatures, least_degrees * self.degrees),
            np.maximum(np.maximum(roomy, self.least), 1e-50),
        )
