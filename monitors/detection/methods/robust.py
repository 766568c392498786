"""PCA from the reweighted minimum covariance determinant (Rousseeuw and Van Driessen 1999)."""

import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from monitors.core.arrays import Floats, Mask, row_sums, thinned
from monitors.detection.imputation import draw_missing, learn_covariance, precision_of
from monitors.detection.methods.pca import Pca

_MCD_ROWS = 1500
_SUPPORT = 0.75  # up to a quarter of the rows may be outliers
# The usual 2.5% would cut off the healthy tail that the limits are taken from.
_TAIL = 1e-4
_JITTER = 0.01  # in standard deviations; coarse channels would make the determinant zero


@dataclass(frozen=True, eq=False)
class RobustPca(Pca):
    """Outliers leave the training rows, so the scaling and the limits are as robust as the axes."""

    sets_aside_outliers: ClassVar[bool] = True

    method: str = "robust-pca"

    @classmethod
    def inliers(cls, healthy: Floats) -> Mask:
        from sklearn.covariance import MinCovDet

        rows = draw_missing(healthy, precision_of(learn_covariance(healthy)))
        rows += _JITTER * np.random.default_rng(0).standard_normal(rows.shape)
        with warnings.catch_warnings(action="ignore"):  # of too few rows for a full rank
            robust = MinCovDet(support_fraction=_SUPPORT, random_state=0)
            robust.fit(thinned(rows, _MCD_ROWS))
        centred = rows - robust.location_
        distances = row_sums(centred @ precision_of(robust.covariance_) * centred)
        cut = max(special.chdtri(rows.shape[1], _TAIL), np.quantile(distances, _SUPPORT))
        return np.asarray(distances <= cut)

    def describe(self) -> str:
        return f"Robust {super().describe()}"
