"""What a lost context channel probably reads, so that the other channels can still be scored."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, has_gaps, thinned
from monitors.detection.imputation import fill_missing, learn_covariance, precision_of

_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class ContextEstimate:
    """A Gaussian model of the regressors and the watched channels together.

    The guess is the one that best suits the watched channels, so it errs towards health: a fault
    that looks like a change of that context goes unseen.
    """

    centre: Floats
    std: Floats
    precision: Floats

    @classmethod
    def fit(cls, features: Floats, regressors: Floats) -> Self:
        joint = np.hstack([regressors, features])
        centre, std = np.nanmean(joint, axis=0), np.nanstd(joint, axis=0)
        std[std == 0] = 1.0
        return cls(
            centre, std, precision_of(learn_covariance((thinned(joint, _ROWS) - centre) / std))
        )

    def fill(self, features: Floats, regressors: Floats) -> Floats:
        if not has_gaps(regressors):
            return regressors
        gaps = np.isnan(regressors)
        z = fill_missing(
            (np.hstack([regressors, features]) - self.centre) / self.std, self.precision
        )
        return np.where(gaps, (z * self.std + self.centre)[:, : regressors.shape[1]], regressors)
