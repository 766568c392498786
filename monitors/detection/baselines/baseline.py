"""Healthy behaviour: what the context explains, and a detector for what is left."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from monitors.core.arrays import Floats
from monitors.detection.baselines.regression import Regression
from monitors.detection.imputation import draw_missing, fill_missing, learn_covariance, precision_of
from monitors.detection.methods import DETECTORS
from monitors.detection.methods.detector import Detector
from monitors.detection.settings import Settings


@dataclass(frozen=True, eq=False)
class Baseline:
    regression: Regression
    std: Floats  # of the residuals
    precision: Floats  # of the scaled residuals
    detector: Detector

    @classmethod
    def fit(
        cls,
        features: Floats,
        regressors: Floats,
        settings: Settings,
        least_std: Floats | float = 0.0,
    ) -> Self:
        regression, residuals = Regression.validated(regressors, features)
        std = np.maximum(residual_std(residuals), least_std)
        std[std <= 1e-13 * np.abs(regression.mean)] = np.inf  # a constant scales to nothing
        z = residuals / std
        precision = precision_of(learn_covariance(z))
        method = DETECTORS[str(settings.method)]
        detector = method.fit(z if method.takes_gaps else draw_missing(z, precision), settings)
        return cls(regression, std, precision, detector)

    def scale(self, features: Floats, regressors: Floats) -> Floats:
        if not regressors.shape[1]:
            mean, std = self._as_rows
            return (features - mean) / std
        residuals = features - self.regression.predict(regressors)
        return residuals / self.regression.widening(regressors) / self.std

    @cached_property
    def _as_rows(self) -> tuple[Floats, Floats]:
        """On one sample, numpy is twice as quick when the shapes are equal."""
        return self.regression.mean[None], self.std[None]

    def unscale(self, z: Floats, regressors: Floats) -> Floats:
        std = self.regression.widening(regressors) * np.where(np.isinf(self.std), 0, self.std)
        return np.asarray(z * std + self.regression.predict(regressors))

    def for_detector(self, z: Floats) -> Floats:
        return z if self.detector.takes_gaps else fill_missing(z, self.precision)

    def statistics(self, z: Floats) -> Floats:
        return self.detector.statistics(self.for_detector(z))


def residual_std(residuals: Floats) -> Floats:
    count = np.sum(~np.isnan(residuals), axis=0)
    return np.asarray(np.sqrt(np.nansum(residuals**2, axis=0) / np.maximum(count - 1, 1)))
