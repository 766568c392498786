"""What a classifier does."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask, row_sums


@dataclass(frozen=True, eq=False)
class LabelledSet:
    z: Floats  # scaled, with NaN for what is missing
    classes: Ints
    count: int  # of all classes, some of which may have no row here
    seed: int = 0
    one_unit: bool = False  # the features share a unit, so a quiet one must stay small

    def __getitem__(self, rows: Mask | Ints) -> Self:
        return replace(self, z=self.z[rows], classes=self.classes[rows])

    @property
    def filled(self) -> Floats:
        return np.nan_to_num(self.z)

    @property
    def taught(self) -> Ints:
        return np.unique(self.classes)

    @property
    def labels(self) -> Ints:
        """Each row's position in `taught`."""
        return np.searchsorted(self.taught, self.classes)

    def weights(self, balance: float) -> Floats:
        """With a `balance` of 1 every class weighs the same, and with 0 every row."""
        weights = np.bincount(self.classes)[self.classes] ** -float(balance)
        return np.asarray(weights / weights.mean())


class Classifier(ABC):
    """A frozen dataclass of arrays. Its field `method` holds its registered name."""

    usual: ClassVar[dict[str, Any]]  # its options before any search
    most_rows: ClassVar[int] = 8000  # of health, to learn from
    incremental: ClassVar[bool] = False  # later classes may need any feature, so none is dropped

    @classmethod
    @abstractmethod
    def fit(cls, training_set: LabelledSet, options: dict[str, Any]) -> Self: ...

    @classmethod
    def draw(cls, random: np.random.Generator) -> dict[str, Any]:
        """Options for the random search."""
        return cls.usual

    @abstractmethod
    def scores(self, z: Floats) -> tuple[Floats, Floats]:
        """Each class's share, and the standard deviation of that, or NaN. `z` may have gaps."""

    @abstractmethod
    def describe(self) -> str: ...


def grown_on_all_cores(forest: Any, rows: LabelledSet, weights: Floats | None = None) -> Any:
    """A scikit-learn forest, fitted.

    Its threads race to restore the warning filters, and can leave none. It then warns of that for
    every later tree, so its warnings are kept in here.
    """
    with warnings.catch_warnings(record=True):
        return forest.set_params(n_jobs=-1).fit(rows.filled, rows.labels, weights)


def softmax(logits: Floats) -> Floats:
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(weights / row_sums(weights)[:, None])


def among_all(shares: Floats, taught: Ints, count: int) -> tuple[Floats, Floats]:
    """With 0 for the classes that were not taught, and with no uncertainty."""
    full = np.zeros((len(shares), count))
    full[:, taught] = shares
    return full, np.full_like(full, np.nan)
