"""The Bayesian exponential degradation model (Gebraeel 2006).

h(t) = φ + θ·exp(βt + ε − σ²/2), with θ log-normal and β normal. So ln(h − φ) is a straight line in
t with a normal prior, and five running sums hold all that the samples say about it.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from monitors.core.arrays import Floats
from monitors.prognosis.estimators.estimate import Estimate

SUMS = 5  # of 1, t, t², y and t·y, where y = ln(h − φ)

# The textbook's settings.
_NOISE = 0.1  # of the threshold
_PRIOR_VARIANCE = 1e6
_SLOPE_TEST_LEVEL = 0.05
_FEWEST_SAMPLES = 3  # any two lie on a line


@dataclass(frozen=True, eq=False)
class Posterior:
    """The line after each of several samples: its means, variances and covariance."""

    intercept: Floats
    slope: Floats
    intercept_variance: Floats
    covariance: Floats
    slope_variance: Floats


@dataclass(frozen=True)
class Exponential:
    threshold: float | None  # D; None where there is no basis for one
    phi: float
    noise: float  # σ
    intercept_mean: float  # of ln θ − σ²/2
    intercept_variance: float
    slope_mean: float
    slope_variance: float
    onset_level: float
    settling: int  # until the smoothing window is full, noise would pass for a trend

    @classmethod
    def textbook(cls, threshold: float | None, smooth: int = 1) -> Self:
        """θ and β of mean 1 and a huge variance, which is to say that nothing is known of them."""
        noise = _NOISE * threshold / (threshold + 1) if threshold else _NOISE
        log_variance = math.log(1 + _PRIOR_VARIANCE)
        return cls(
            threshold=threshold,
            phi=-1.0,
            noise=noise,
            intercept_mean=-log_variance / 2 - noise**2 / 2,
            intercept_variance=log_variance,
            slope_mean=1.0,
            slope_variance=_PRIOR_VARIANCE,
            onset_level=_SLOPE_TEST_LEVEL,
            settling=max(smooth, _FEWEST_SAMPLES),
        )

    def start(self) -> Floats:
        return np.zeros(SUMS)

    def run(
        self, state: Floats, t: Floats, health: Floats, within: float
    ) -> tuple[Estimate, Floats]:
        sums = self.accumulate(state, t, health)
        line = self.posterior(sums)
        least_slope = float(special.ndtri(1 - self.onset_level)) * np.sqrt(line.slope_variance)
        samples = sums[:, 0]
        rising = (line.slope > least_slope) & (samples >= self.settling)
        life = np.column_stack([self.life(line, t, quantile) for quantile in (0.5, 0.05, 0.95)])
        now, then = (self._log_survival(line, time) for time in (t, t + within))
        chance = -np.expm1(np.minimum(then - now, 0))
        failed = health >= (self.threshold or np.inf)
        return Estimate(health, rising, failed, life, chance), sums[-1].copy()

    def path(self, state: Floats, t: Floats) -> Floats:
        """The median indicator at later times."""
        line = self.posterior(state[None])
        return self.phi + np.exp(line.intercept + line.slope * t)

    def accumulate(self, sums: Floats, t: Floats, health: Floats) -> Floats:
        """The sums after each sample. One at or below φ has no logarithm, and adds nothing."""
        usable = health > self.phi
        y = np.log(np.where(usable, health - self.phi, 1.0))
        terms = np.column_stack([np.ones_like(t), t, t * t, y, t * y]) * usable[:, None]
        return np.cumsum(np.vstack([sums, terms]), axis=0)[1:]

    def posterior(self, sums: Floats) -> Posterior:
        n, t, tt, y, ty = sums.T / self.noise**2
        p00, p11 = n + 1 / self.intercept_variance, tt + 1 / self.slope_variance  # the precision
        b0 = y + self.intercept_mean / self.intercept_variance
        b1 = ty + self.slope_mean / self.slope_variance
        determinant = p00 * p11 - t * t
        c00, c01, c11 = p11 / determinant, -t / determinant, p00 / determinant
        return Posterior(c00 * b0 + c01 * b1, c01 * b0 + c11 * b1, c00, c01, c11)

    def _ahead(self, line: Posterior, now: Floats) -> tuple[Floats, Floats, Floats]:
        """The line's height over the threshold, its variance, and its covariance with the slope."""
        gap = line.intercept + line.slope * now - math.log((self.threshold or 1) - self.phi)
        v1 = line.covariance + line.slope_variance * now
        return gap, line.intercept_variance + (line.covariance + v1) * now + self.noise**2, v1

    def _log_survival(self, line: Posterior, now: Floats) -> Floats:
        """In logarithms, as the chance of having survived until now can underflow."""
        gap, variance, _ = self._ahead(line, now)
        return np.asarray(special.log_ndtr(-gap / np.sqrt(variance)))

    def life(self, line: Posterior, now: Floats, quantile: float) -> Floats:
        """A quantile of the time from `now` to the threshold, given that it is not yet reached.

        The chance of having reached it r from now is Φ(g(r)), where g(r) = (gap + slope·r) over
        the square root of (v0 + 2·v1·r + v2·r²). Squaring g(r) = z gives a quadratic in r. The
        result is infinite where that chance never gets so high.
        """
        gap, v0, v1 = self._ahead(line, now)
        v2 = line.slope_variance
        z = -special.ndtri_exp(self._log_survival(line, now) + math.log1p(-quantile))
        a, b = line.slope**2 - z**2 * v2, gap * line.slope - z**2 * v1  # of a·r² + 2b·r + c
        # b² − ac, with the terms that cancel taken out, so that z = 0 gives exactly 0.
        discriminant = z**2 * (
            gap**2 * v2 - 2 * gap * line.slope * v1 + line.slope**2 * v0 - z**2 * (v0 * v2 - v1**2)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            life = (-b + np.sign(z) * np.sqrt(discriminant)) / a
            reached = (life >= 0) & ((gap + line.slope * life) * z >= -1e-9)
        # A line that is already above the threshold has no time left, whatever rounding says.
        return np.where(reached, life, np.where(gap >= 0, 0.0, np.inf))
