"""Healthy behaviour: what the context explains, and a detector for what is left."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, times_matrix
from monitors.detection.baselines.regression import Regression
from monitors.detection.imputation import draw_missing, fill_missing, learn_covariance, precision_of
from monitors.detection.methods import DETECTORS
from monitors.detection.methods.detector import Detector
from monitors.detection.settings import Settings

_LEAST_STD = 0.3  # of that in all the rows, for a baseline of some of them


@dataclass(frozen=True, eq=False)
class Baseline:
    regression: Regression
    std: Floats  # of the residuals
    precision: Floats  # of the scaled residuals
    detector: Detector

    @classmethod
    def fit(cls, regression: Regression, residuals: Floats, settings: Settings) -> Self:
        """`residuals` are the regression's, divided by its widening."""
        std = residual_std(residuals)
        std[std <= 1e-13 * np.abs(regression.mean)] = np.inf  # a constant scales to nothing
        method = DETECTORS[str(settings.method)]
        z, precision = _for_training(residuals / std, method.takes_gaps)
        detector = method.fit(z, settings)
        return cls(regression, std, detector.precision(precision), detector)

    def of_some_rows(self, residuals: Floats, settings: Settings) -> Self:
        """The same kind of baseline, fitted on part of this one's residuals and with no context.

        A channel may move only in the rows that are left out. Scaled by the others alone it would
        score without bound there, and the limit would deafen the model.
        """
        regression = Regression.fit(residuals[:, :0], residuals)
        centred, std = residuals - regression.mean, self.std
        if not self.detector.keeps_scale:
            std = np.maximum(residual_std(centred), _LEAST_STD * self.std)
        z, precision = _for_training(centred / std, self.detector.takes_gaps)
        detector = self.detector.refitted(z, settings)
        return type(self)(regression, std, detector.precision(precision), detector)

    def expect(self, regressors: Floats) -> tuple[Floats, Floats]:
        """The features of a healthy turbine in this context, and a column of widenings."""
        if regressors.shape[1]:
            return self.regression.predict(regressors), self.regression.widening(regressors)
        widening = np.ones((len(regressors), 1))
        return self.regression.mean * widening, widening

    def scale(self, features: Floats, regressors: Floats) -> Floats:
        if not regressors.shape[1]:
            return (features - self.regression.mean) / self.std
        expected, widening = self.expect(regressors)
        return (features - expected) / widening / self.std

    def unscale(self, z: Floats, regressors: Floats) -> Floats:
        expected, widening = self.expect(regressors)
        return np.asarray(z * (widening * self._finite_std) + expected)

    def expect_from_others(self, z: Floats) -> Floats:
        """What the other features say of each one. For a baseline with no context."""
        filled = fill_missing(z, self.precision)
        diagonal = np.diagonal(self.precision, axis1=-2, axis2=-1)
        predicted = filled - times_matrix(filled, self.precision) / diagonal
        return np.asarray(self.regression.mean + predicted * self._finite_std)

    @cached_property
    def _finite_std(self) -> Floats:
        return np.where(np.isinf(self.std), 0.0, self.std)

    def for_detector(self, z: Floats) -> Floats:
        return z if self.detector.takes_gaps else fill_missing(z, self.precision)

    def statistics(self, z: Floats) -> Floats:
        return self.detector.statistics(self.for_detector(z))


def residual_std(residuals: Floats) -> Floats:
    count = np.sum(~np.isnan(residuals), axis=0)
    return np.asarray(np.sqrt(np.nansum(residuals**2, axis=0) / np.maximum(count - 1, 1)))


def _for_training(z: Floats, takes_gaps: bool) -> tuple[Floats, Floats]:
    """The rows as a detector takes them, and their precision."""
    precision = precision_of(learn_covariance(z))
    return z if takes_gaps else draw_missing(z, precision), precision
