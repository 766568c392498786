"""Turning a classifier's scores into probabilities, and choosing the thresholds on those."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from monitors.core.arrays import Floats, Mask

CLEAR_AFTER = 3  # quiet samples
_LOWEST_THRESHOLD = 0.05  # however large the budget, a less likely fault is worth no alarm
_SUREST = 1e-3  # a score of 0 or 1 is taken as this far from it, to keep its logit finite


@dataclass(frozen=True, eq=False)
class Calibration:
    """Platt scaling of each class by itself, so that two faults can both be likely."""

    slopes: Floats
    intercepts: Floats

    @classmethod
    def fit(cls, scores: Floats, truth: Mask) -> Self:
        """On held-out scores at the true class balance. NaN marks an untaught class."""
        from sklearn.linear_model import LogisticRegression

        lines = []
        for column, true in zip(_logit(scores).T, truth.T, strict=True):
            known = ~np.isnan(column)
            if len(set(true[known].tolist())) < 2:
                lines.append((1.0, 0.0))
                continue
            fitted = LogisticRegression().fit(column[known, None], true[known])
            lines.append((max(float(fitted.coef_[0, 0]), 0.0), float(fitted.intercept_[0])))
        return cls(*np.array(lines).T.copy())

    def apply(self, scores: Floats) -> Floats:
        return np.asarray(special.expit(_logit(scores) * self.slopes + self.intercepts))


def threshold_for(chances: Floats, healthy: Mask, allowed: float, persistence: int) -> float:
    """The lowest threshold at and above which so many false alarms are not exceeded."""
    chances = np.where(healthy, np.nan_to_num(chances), 0.0)
    if persistence > 1:  # only what lasts raises an alarm
        padded = np.append(np.zeros(persistence - 1), chances)
        chances = np.lib.stride_tricks.sliding_window_view(padded, persistence).min(axis=1)
    for level in np.unique(chances[chances > _LOWEST_THRESHOLD])[::-1].tolist():
        over = chances >= level
        alarms = 1 + np.sum(np.diff(np.flatnonzero(over)) > CLEAR_AFTER)
        if alarms > allowed:
            return float(level)
    return _LOWEST_THRESHOLD


def _logit(scores: Floats) -> Floats:
    return np.asarray(special.logit(np.clip(scores, _SUREST, 1 - _SUREST)))
