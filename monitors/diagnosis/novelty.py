"""Telling when a sample resembles nothing that the classifier was shown."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import FOLDS, Floats, Ints, Mask, squared_distances, thinned

_EXAMPLES = 200  # of each class
_TAIL = 0.002  # the share of held-out rows that may lie further from every example
_MARGIN = 1.5  # times that distance, as new rows stray further than held-out ones
_HELD_OUT_ROWS = 1000  # of each fold


@dataclass(frozen=True, eq=False)
class Novelty:
    examples: Floats
    reach: float  # the squared distance to the nearest example, beyond which a sample is unknown

    @classmethod
    def fit(cls, z: Floats, classes: Ints, folds: Ints) -> Self:
        """The reach comes from periods whose own examples are left out."""
        rows = np.arange(len(z), dtype=np.float64)
        chosen = np.concatenate(
            [thinned(rows[classes == c], _EXAMPLES) for c in np.unique(classes)]
        ).astype(np.int64)
        nearest = [np.zeros(1)]
        for fold in range(FOLDS):
            others, held_out = (
                chosen[folds[chosen] != fold],
                thinned(z[folds == fold], _HELD_OUT_ROWS),
            )
            if len(others) and len(held_out):
                nearest.append(squared_distances(held_out, z[others]).min(axis=1))
        return cls(z[chosen], _MARGIN**2 * float(np.quantile(np.concatenate(nearest), 1 - _TAIL)))

    def joined(self, other: Self) -> Self:
        return type(self)(np.vstack([self.examples, other.examples]), max(self.reach, other.reach))

    def unknown(self, z: Floats) -> Mask:
        return np.asarray(squared_distances(z, self.examples).min(axis=1) > self.reach)
