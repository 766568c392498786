"""Every direction whitened, with a test of each channel against all the others."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from monitors.core.arrays import Floats, contiguous_folds, row_sums, times_matrix
from monitors.core.smoothing import empty_window, moving_average
from monitors.detection.imputation import precision_of, steady_offsets
from monitors.detection.limits import t2_limit
from monitors.detection.methods.detector import Detector, shares, side_by_side
from monitors.detection.settings import Settings
from monitors.errors import InputError

_TAILS = np.array([0.05, 0.005])
_RARE_ROOM = 9  # the far tail is a noisy estimate, and counts only where it is wild


@dataclass(frozen=True, eq=False)
class Whitened(Detector):
    """T² is the squared Mahalanobis distance. SPE is the largest squared error in predicting one
    channel from the rest, which is the likelihood-ratio test for an offset in a single channel."""

    whitening: Floats  # the symmetric root of the precision
    errors: Floats  # (features, channels): gives each prediction error, in healthy deviations
    method: str = "whitened"

    @classmethod
    def fit(cls, healthy: Floats, settings: Settings) -> Self:
        ridge = _ridge(healthy) * (settings.limits == "validated")
        precision = _precision(healthy, ridge)
        errors, smooth = _prediction_errors(precision, settings.lags), settings.smooth or 1
        if settings.limits == "validated":
            # A channel that wanders in health gets more room, so that it does not deafen the rest.
            held_out = []
            for fold in contiguous_folds(len(healthy)):
                rest = _precision(np.delete(healthy, fold, axis=0), ridge)
                others = _prediction_errors(rest, settings.lags)
                squares = (healthy[fold] @ others) ** 2
                held_out.append(moving_average(squares, empty_window(smooth, len(others.T)))[0])
            gaussian = special.chdtri(smooth, _TAILS)[:, None] / smooth
            usual, rare = np.quantile(np.concatenate(held_out), 1 - _TAILS, axis=0) / gaussian
            errors = errors / np.sqrt(np.maximum(np.maximum(usual, rare / _RARE_ROOM), 1))
        values, vectors = np.linalg.eigh(precision)
        return cls((vectors * np.sqrt(values)) @ vectors.T, errors)

    def statistics(self, z: Floats) -> Floats:
        t2 = row_sums(times_matrix(z, self.whitening) ** 2)
        return side_by_side(t2, np.maximum.reduce(self.blame(z), axis=1))

    def contributions(self, z: Floats) -> tuple[Floats, Floats]:
        errors = self.blame(z)
        worst = np.arange(z.shape[1]) == errors.argmax(axis=1)[:, None]
        return times_matrix(z, self.whitening) ** 2, shares(1.0 * worst, errors.max(axis=1))

    def blame(self, z: Floats) -> Floats:
        return times_matrix(z, self.errors) ** 2

    def textbook_limits(self, healthy: Floats, alpha: float) -> Floats:
        """Hotelling's limit, and Bonferroni's for the largest of the channels' errors."""
        rows, width = healthy.shape
        if rows <= width:
            raise InputError(f"Textbook limits need more rows than the {width} channels.")
        return np.array(
            [t2_limit(width, rows, alpha), special.chdtri(1, alpha / len(self.errors.T))]
        )

    def describe(self) -> str:
        return "Whitened model"


def _ridge(healthy: Floats) -> Floats:
    """For each channel, one over the square of its effective number of samples, and at most 1.

    In a short recording, slow channels drift together by chance. Without a ridge, the model would
    take that for a law, and alarm as soon as they part.
    """
    change = np.mean(np.diff(healthy, axis=0) ** 2, axis=0) / np.maximum(healthy.var(axis=0), 1e-9)
    correlation = np.clip(1 - change / 2, 0, 1)  # between neighbouring samples
    effective = len(healthy) * (1 - correlation) / (1 + correlation)
    return np.asarray(1 / np.maximum(effective, 1) ** 2)


def _precision(healthy: Floats, ridge: Floats) -> Floats:
    covariance = healthy.T @ healthy / (len(healthy) - 1)
    # A channel that kept still in these rows is still allowed the scatter that it was scaled by.
    unseen = np.maximum(0.1 - np.diag(covariance), 0)
    return precision_of(covariance + np.diag(ridge + unseen))


def _prediction_errors(precision: Floats, lags: int) -> Floats:
    return precision @ steady_offsets(precision, lags)
