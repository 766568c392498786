"""Choosing among hundreds of history features, most of which are noise for any one fault."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.diagnosis.classifiers.classifier import LabelledSet, grown_on_all_cores

_MOST_FEATURES = 100  # more add noise and time, and no accuracy


@dataclass(frozen=True, eq=False)
class FeatureWeights:
    columns: Ints
    weights: Floats  # they matter to the classifiers that measure distance

    @classmethod
    def equal(cls, width: int) -> Self:
        return cls(np.arange(width), np.ones(width))

    @classmethod
    def fit(cls, training_set: LabelledSet) -> Self:
        """By the features' importance in a small forest."""
        from sklearn.ensemble import ExtraTreesClassifier

        forest = ExtraTreesClassifier(
            40, min_samples_leaf=3, max_features=0.15, random_state=training_set.seed
        )
        importance = grown_on_all_cores(forest, training_set).feature_importances_
        if not importance.any():
            return cls.equal(len(importance))
        columns = np.sort(np.argsort(-importance, kind="stable")[:_MOST_FEATURES])
        return cls(columns, np.sqrt(importance[columns] / importance[columns].mean()))

    def apply(self, z: Floats) -> Floats:
        return np.ascontiguousarray(z[:, self.columns] * self.weights)
