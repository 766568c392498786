"""Bringing features of different units to one scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats

_FURTHEST = 1e6  # standard deviations; single precision must hold its square
_ROUNDING = 1e-12  # a feature that varies by a smaller share of itself is constant


@dataclass(frozen=True, eq=False)
class Scaler:
    centre: Floats
    std: Floats  # infinite for a constant feature, which so becomes 0

    @classmethod
    def fit(cls, features: Floats, one_unit: bool = False) -> Self:
        count = np.maximum(np.sum(~np.isnan(features), axis=0), 1)
        centre = np.nansum(features, axis=0) / count
        std = np.sqrt(np.nansum((features - centre) ** 2, axis=0) / count)
        if one_unit:
            std = np.full_like(std, std.max())
        return cls(centre, np.where(std > _ROUNDING * np.abs(centre), std, np.inf))

    def apply(self, features: Floats) -> Floats:
        return np.clip((features - self.centre) / self.std, -_FURTHEST, _FURTHEST)
