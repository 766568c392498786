"""What the context says that each channel should read, and how sure that is."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.core.arrays import (
    Floats,
    contiguous_folds,
    robust_std,
    row_sums,
    thinned,
    times_matrix,
)

_RIDGE = 0.01  # of a regressor's variance
_DOUBTS = (0.1, 0.3, 1.0)  # the one that suits the held-out folds best is taken
_HUBER = 1.5  # robust standard deviations, beyond which a residual pulls no harder
_HUBER_ROUNDS = 5  # the weights hardly move after that
_SCALE_ROWS = 2000  # enough for a median


@dataclass(frozen=True, eq=False)
class Regression:
    """Ridge regression of each channel on the context. With no context, it is the healthy mean.

    Its errors are larger in a context that training saw little of, such as a week of storms or a
    new season. Their variance is taken to grow as 1 + doubt × leverage.

    To score many turbines at once, `mean` and `weights` may have a first axis of rows.
    """

    mean: Floats  # of the channels
    centre: Floats  # of the regressors
    weights: Floats  # (regressors, channels)
    whitening: Floats  # of the regressors, scaled to a mean leverage of 1
    doubt: float = 0.0

    @classmethod
    def fit(cls, regressors: Floats, healthy: Floats) -> Self:
        centre, spread = regressors.mean(axis=0), spread_of(regressors)
        scaled = (regressors - centre) / spread
        penalty = _RIDGE * len(healthy)
        mean, weights = _solve(scaled, healthy, penalty)
        gram = scaled.T @ scaled + penalty * np.eye(len(centre))
        root = np.linalg.inv(np.linalg.cholesky(gram)).T
        usual_leverage = max(float(np.mean(row_sums((scaled @ root) ** 2))), 1e-100)
        whitening = root / spread[:, None] / np.sqrt(usual_leverage)
        return cls(mean, centre, weights / spread[:, None], whitening)

    @classmethod
    def validated(cls, regressors: Floats, healthy: Floats) -> tuple[Self, Floats]:
        """Also gives each row's residual under the other folds, as it will be met live."""
        whole = cls.fit(regressors, healthy)
        if not regressors.size:
            return whole, healthy - whole.mean
        residuals, leverage = np.empty_like(healthy), np.empty(len(healthy))
        for fold in contiguous_folds(len(healthy)):
            others = cls.fit(np.delete(regressors, fold, axis=0), np.delete(healthy, fold, axis=0))
            residuals[fold] = healthy[fold] - others.predict(regressors[fold])
            leverage[fold] = others.leverage(regressors[fold])
        doubt = min(_DOUBTS, key=lambda doubt: _misfit(residuals, 1 + doubt * leverage))
        return replace(whole, doubt=doubt), residuals

    def adapted(
        self, regressors: Floats, healthy: Floats, spread: Floats, borrowed_rows: float
    ) -> tuple[Self, Floats]:
        """One turbine's own regression, and its residuals under the other folds.

        Its mean is all its own. Its weights are drawn towards this regression's, as if it had
        `borrowed_rows` more rows that agreed with them. `spread` is that of the farm's regressors.
        """
        scaled = (regressors - self.centre) / spread
        departures = healthy - self.mean - (regressors - self.centre) @ self.weights
        penalty = _RIDGE * len(healthy) + borrowed_rows
        offset, weights = _solve(scaled, departures, penalty)
        own = replace(
            self, mean=self.mean + offset, weights=self.weights + weights / spread[:, None]
        )
        if not regressors.size:
            return own, departures - offset
        residuals = np.empty_like(healthy)
        for fold in contiguous_folds(len(healthy)):
            others = np.delete(scaled, fold, axis=0), np.delete(departures, fold, axis=0)
            offset, weights = _solve(*others, penalty)
            residuals[fold] = departures[fold] - offset - scaled[fold] @ weights
        return own, residuals

    def predict(self, regressors: Floats) -> Floats:
        return self.mean + times_matrix(regressors - self.centre, self.weights)

    def leverage(self, regressors: Floats) -> Floats:
        return row_sums(times_matrix(regressors - self.centre, self.whitening) ** 2)

    def widening(self, regressors: Floats) -> Floats:
        """A column of factors for the standard deviation."""
        return np.sqrt(1 + self.doubt * self.leverage(regressors))[:, None]

    def unfamiliarity(self, widening: Floats) -> Floats:
        """A widening over that in a usual context, and at least 1."""
        return np.asarray(np.maximum(widening / np.sqrt(1 + self.doubt), 1.0))


def spread_of(regressors: Floats) -> Floats:
    """Infinite for a regressor that never moves, which scales it to nothing."""
    spread: Floats = regressors.std(axis=0)
    spread[spread <= 1e-12 * np.abs(regressors.mean(axis=0))] = np.inf
    return spread


def _solve(scaled: Floats, targets: Floats, penalty: float) -> tuple[Floats, Floats]:
    """The intercepts and the weights, under Huber's loss (1964), so that excursions pull little."""
    known = ~np.isnan(targets)
    mean = np.nansum(targets, axis=0) / np.maximum(known.sum(axis=0), 1)
    if not scaled.size:
        return mean, np.zeros((0, targets.shape[1]))
    design, centred = np.column_stack([np.ones(len(scaled)), scaled]), targets - mean
    penalties = np.diag([1e-9] + [penalty] * scaled.shape[1])
    gram = design.T @ design + penalties
    # Each channel is fitted on the rows in which it is known.
    inverses = np.linalg.inv([gram - design[~rows].T @ design[~rows] for rows in known.T])

    solved = np.zeros((design.shape[1], targets.shape[1]))
    reach: Floats | float = np.inf  # the first round is least squares
    for _ in range(1 + _HUBER_ROUNDS):
        pulls = np.clip(centred - design @ solved, -reach, reach)
        pulls[~known] = 0.0
        solved += np.matvec(inverses, (design.T @ pulls - penalties @ solved).T).T
        sample = thinned(centred, _SCALE_ROWS) - thinned(design, _SCALE_ROWS) @ solved
        reach = _HUBER * robust_std(sample)
    return mean + solved[0], solved[1:]


def _misfit(residuals: Floats, variances: Floats) -> float:
    """The Gaussian log-likelihood, negated, if the rows' covariances are in these proportions."""
    scaled = np.nan_to_num(residuals) / np.sqrt(variances)[:, None]
    covariance = scaled.T @ scaled
    volume = np.linalg.slogdet(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-100))[1]
    return float(volume + residuals.shape[1] * np.log(variances).mean())
