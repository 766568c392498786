"""Scaling before a classifier, and turning its scores into probabilities and thresholds after."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from monitors.core.arrays import Floats, Mask, last_true

_FURTHEST = 1e6  # standard deviations; single precision must hold its square
_LOWEST_THRESHOLD = 0.05
CLEAR_AFTER = 3  # quiet samples


@dataclass(frozen=True, eq=False)
class Scaler:
    centre: Floats
    std: Floats

    @classmethod
    def fit(cls, features: Floats, one_unit: bool = False) -> Self:
        count = np.maximum(np.sum(~np.isnan(features), axis=0), 1)
        centre = np.nansum(features, axis=0) / count
        std = np.sqrt(np.nansum((features - centre) ** 2, axis=0) / count)
        if one_unit:
            std = np.full_like(std, std.max())
        return cls(centre, np.where(std > 1e-12 * np.abs(centre), std, np.inf))

    def apply(self, features: Floats) -> Floats:
        return np.clip((features - self.centre) / self.std, -_FURTHEST, _FURTHEST)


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
        since = np.arange(len(over)) - np.append(-1, last_true(over)[:-1])
        if np.sum(over & ((since > CLEAR_AFTER) | (np.cumsum(over) == 1))) > allowed:
            return float(level)
    return _LOWEST_THRESHOLD


def _logit(scores: Floats) -> Floats:
    return np.asarray(special.logit(np.clip(scores, 1e-3, 1 - 1e-3)))
