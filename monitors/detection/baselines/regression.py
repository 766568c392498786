"""What the context says that each channel should read, and how sure that is."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, contiguous_folds, row_sums, times_matrix

_RIDGE = 0.01  # of a regressor's variance
_DOUBTS = (0.0, 0.1, 0.3, 1.0)


@dataclass(frozen=True, eq=False)
class Regression:
    """Ridge regression of each channel on the context. With no context, it is the healthy mean.

    Its errors are larger in a context that training saw little of, such as a week of storms or a
    new season. Their variance is taken to grow as 1 + doubt × leverage.
    """

    mean: Floats  # of the channels
    centre: Floats  # of the regressors
    weights: Floats  # (regressors, channels)
    whitening: Floats  # of the regressors, scaled to a mean leverage of 1
    doubt: float = 0.0

    @classmethod
    def validated(cls, regressors: Floats, healthy: Floats) -> tuple[Self, Floats]:
        """Also gives each row's residual under the other folds, as a detector will meet it live."""
        whole = cls.fit(regressors, healthy)
        if not regressors.size:
            return whole, healthy - whole.mean
        residuals, leverage = np.empty_like(healthy), np.empty(len(healthy))
        for fold in contiguous_folds(len(healthy)):
            others = cls.fit(np.delete(regressors, fold, axis=0), np.delete(healthy, fold, axis=0))
            residuals[fold] = healthy[fold] - others.predict(regressors[fold])
            leverage[fold] = others.leverage(regressors[fold])
        doubt = min(_DOUBTS, key=lambda doubt: _misfit(residuals, 1 + doubt * leverage))
        return replace(whole, doubt=doubt), residuals / np.sqrt(1 + doubt * leverage)[:, None]

    @classmethod
    def fit(cls, regressors: Floats, healthy: Floats) -> Self:
        centre, spread = regressors.mean(axis=0), regressors.std(axis=0)
        spread[spread <= 1e-12 * np.abs(centre)] = np.inf
        design = np.column_stack([np.ones(len(healthy)), (regressors - centre) / spread])
        gram = design.T @ design + np.diag([1e-12] + [_RIDGE] * len(centre)) * len(healthy)
        known = ~np.isnan(healthy)
        mean = np.nansum(healthy, axis=0) / np.maximum(known.sum(axis=0), 1)
        moments = design.T @ np.nan_to_num(healthy - mean)
        solved = np.column_stack(
            [
                np.linalg.solve(gram - design[~rows].T @ design[~rows], moment)
                for rows, moment in zip(known.T, moments.T, strict=True)
            ]
        )
        root = np.linalg.inv(np.linalg.cholesky(gram[1:, 1:])).T
        usual = max(float(np.mean(row_sums((design[:, 1:] @ root) ** 2))), 1e-100)
        whitening = root / spread[:, None] / np.sqrt(usual)
        return cls(mean + solved[0], centre, solved[1:] / spread[:, None], whitening)

    def predict(self, regressors: Floats) -> Floats:
        return self.mean + times_matrix(regressors - self.centre, self.weights)

    def leverage(self, regressors: Floats) -> Floats:
        return row_sums(times_matrix(regressors - self.centre, self.whitening) ** 2)

    def widening(self, regressors: Floats) -> Floats:
        """A column of factors for the standard deviation."""
        return np.sqrt(1 + self.doubt * self.leverage(regressors))[:, None]


def _misfit(residuals: Floats, variances: Floats) -> float:
    """The Gaussian log-likelihood, negated, if the rows' covariances are in these proportions."""
    scaled = np.nan_to_num(residuals) / np.sqrt(variances)[:, None]
    covariance = scaled.T @ scaled
    volume = np.linalg.slogdet(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-100))[1]
    return float(volume + residuals.shape[1] * np.log(variances).mean())
