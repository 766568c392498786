"""What a detector does."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from monitors.core.arrays import Floats, Mask
from monitors.detection.limits import quantile_limits
from monitors.detection.settings import Settings


class Detector(ABC):
    """A frozen dataclass that measures how unusual scaled rows `z` are.

    Its field `method` holds its registered name, by which a model file finds it again.
    """

    takes_gaps: ClassVar[bool] = False  # otherwise missing values are filled in before it sees them
    curved: ClassVar[bool] = False  # its `blame` is final, as linear reasoning does not apply
    sets_aside_outliers: ClassVar[bool] = False  # it has `inliers` of its own
    spe_is_a_maximum: ClassVar[bool] = False  # over the channels, and not their sum
    keeps_scale: ClassVar[bool] = False  # `refitted` needs rows that are scaled as its own were

    @classmethod
    @abstractmethod
    def fit(cls, healthy: Floats, settings: Settings) -> Self: ...

    @abstractmethod
    def statistics(self, z: Floats) -> Floats:
        """T² and SPE as two columns, with NaN for one that the method lacks."""

    @abstractmethod
    def contributions(self, z: Floats) -> tuple[Floats, Floats]:
        """Each column's part of T², and of SPE."""

    @abstractmethod
    def describe(self) -> str: ...

    @classmethod
    def inliers(cls, healthy: Floats) -> Mask:
        """The rows to learn from. They may have gaps."""
        return np.ones(len(healthy), dtype=bool)

    def pinned(self, settings: Settings) -> Settings:
        """Settings that repeat this detector's automatic choices on other rows."""
        return settings

    def refitted(self, healthy: Floats, settings: Settings) -> Self:
        """This detector as some of its rows alone would have made it."""
        return self.fit(healthy, self.pinned(settings))

    def precision(self, observed: Floats) -> Floats:
        """What gaps are filled in by, and causes are sought by, given that of the healthy rows."""
        return observed

    def by_itself(self, z: Floats) -> Floats:
        """How far off each column is without regard to the others, with its sign."""
        return z

    def blame(self, z: Floats) -> Floats | None:
        """A ranking of the columns, where the method knows better than linear reconstruction."""
        return None

    def textbook_limits(self, healthy: Floats, alpha: float) -> Floats:
        return quantile_limits(self.statistics(healthy), alpha)


def side_by_side(t2: Floats, spe: Floats) -> Floats:
    """Quicker than `np.column_stack`."""
    return np.array((t2, spe)).T


def shares(weights: Floats, totals: Floats) -> Floats:
    """Split each row's total in proportion to its weights."""
    weights = weights + 1e-300
    return np.asarray(weights / weights.sum(axis=1, keepdims=True) * totals[:, None])
