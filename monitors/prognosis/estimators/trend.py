"""The exponential model for a rate that changes: a Bayesian line that forgets old samples."""

import math
from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Floats

SUMS = 5  # of 1, t, t², y and t·y, weighted, with t counted from the latest sample


@dataclass(frozen=True)
class TrendLine:
    """y is the logarithm of the indicator, so its slope is the β of exp(βt)."""

    memory: float  # the age at which a sample's weight has fallen by e
    noise: float  # σ of y
    slope_mean: float  # the prior of β
    slope_variance: float

    def accumulate(self, sums: Floats, steps: Floats, y: Floats) -> Floats:
        """The sums after each sample, given the time since the sample before it."""
        n, t, tt, sy, ty = sums.tolist()
        history = []
        for step, value in zip(steps.tolist(), y.tolist(), strict=True):
            keep = math.exp(-step / self.memory)
            # Every earlier time moves back by the step, and the new sample is at time 0.
            tt = keep * (tt - 2 * step * t + step * step * n)
            ty = keep * (ty - step * sy)
            t = keep * (t - step * n)
            sy = keep * sy + value
            n = keep * n + 1
            history.append((n, t, tt, sy, ty))
        return np.array(history).reshape(-1, SUMS)

    def posterior(self, sums: Floats) -> tuple[Floats, Floats]:
        """The means of the present level and of the slope."""
        n, t, tt, y, ty = sums.T
        prior = self.noise**2 / self.slope_variance
        slope = (ty - t * y / n + prior * self.slope_mean) / (tt - t * t / n + prior)
        return (y - slope * t) / n, slope
