"""A class as a few Gaussians, for when a later batch has no row of it.

Learn++.NC takes it that each batch has the earlier classes too. Members that never saw one would
agree on a new class for its rows, and so silence the members that know better.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.diagnosis.classifiers.classifier import LabelledSet

_MOST_PARTS = 3  # a sensor's fault has two signs, and may be small
_ROWS_PER_PART = 50  # fewer give no covariance


@dataclass(frozen=True, eq=False)
class ClassSummary:
    taught: int  # the class
    sizes: Ints  # rows of each Gaussian
    means: Floats
    covariances: Floats

    @classmethod
    def fit(cls, training_set: LabelledSet, number: int) -> Self:
        from sklearn.cluster import KMeans

        rows = training_set.filled[training_set.classes == number]
        count = min(len(np.unique(rows, axis=0)) // _ROWS_PER_PART + 1, _MOST_PARTS)
        owners = KMeans(count, random_state=training_set.seed).fit_predict(rows)
        parts = [rows[owners == part] for part in np.unique(owners)]
        return cls(
            number,
            np.array([len(part) for part in parts]),
            np.array([part.mean(axis=0) for part in parts]),
            np.array([np.atleast_2d(np.cov(part, rowvar=False, ddof=0)) for part in parts]),
        )

    def add_rows(self, training_set: LabelledSet, random: np.random.Generator) -> LabelledSet:
        """The training set with drawn rows of this class."""
        parts = zip(self.means, self.covariances, self.sizes, strict=True)
        drawn = [random.multivariate_normal(*part, check_valid="ignore") for part in parts]
        classes = np.append(training_set.classes, np.full(self.sizes.sum(), self.taught))
        return replace(training_set, z=np.vstack([training_set.z, *drawn]), classes=classes)
