"""Brief excursions in the training data, which must not be learned as healthy."""

import numpy as np

from monitors.core.arrays import Floats, Mask, column_quantile, robust_std
from monitors.detection.imputation import fill_missing, precision_of

_STRETCHES = 20  # into which the training rows are cut
_SHORTEST_STRETCH = 20  # rows
_HABITUAL_SHARE = 0.25  # what a channel does in more of the stretches than this is its habit
_BEYOND_HABIT = 3.0  # times its habitual peak, which Gaussian noise does not reach
_AT_REST = (
    0.02  # standard deviations; a channel whose habit is less keeps its blips, its only scale
)
_BRIEF_SHARE = 0.03  # of the rows; what lasts longer is a way of running
_MOST_SET_ASIDE = 0.1  # of the rows, for all channels together


def excursions(residuals: Floats) -> Mask:
    """The rows in which a channel strays far beyond its habit, alone or against the others."""
    found = np.zeros(len(residuals), dtype=bool)
    if len(residuals) < _STRETCHES * _SHORTEST_STRETCH:
        return found
    residuals = residuals - column_quantile(residuals, 0.5)
    typical = np.maximum(robust_std(residuals), 1e-100)
    z = residuals / np.maximum(np.nan_to_num(residuals).std(axis=0), typical)
    known = np.nan_to_num(z)
    precision = precision_of(known.T @ known / len(z))
    sizes = np.abs(np.hstack([known, fill_missing(z, precision) @ precision]))
    peaks = np.array([stretch.max(axis=0) for stretch in np.array_split(sizes, _STRETCHES)])
    habit = column_quantile(peaks, 1 - _HABITUAL_SHARE)
    beyond = sizes > _BEYOND_HABIT * habit
    resting = np.flatnonzero(habit[: z.shape[1]] <= _AT_REST)
    beyond[beyond[:, resting].any(axis=1)] = False
    shares = beyond.mean(axis=0)
    for column in np.argsort(shares, kind="stable"):
        together = found | beyond[:, column]
        if shares[column] <= _BRIEF_SHARE and together.mean() <= _MOST_SET_ASIDE:
            found = together
    return found
