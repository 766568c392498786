"""Choosing among hundreds of history features, most of which are noise for any one fault."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.diagnosis.classifiers.classifier import Lesson

_MOST_FEATURES = 100


@dataclass(frozen=True, eq=False)
class Emphasis:
    columns: Ints
    weights: Floats  # they matter to the classifiers that measure distance

    @classmethod
    def none(cls, width: int) -> Self:
        return cls(np.arange(width), np.ones(width))

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        """By the features' importance in a small forest."""
        from sklearn.ensemble import ExtraTreesClassifier

        forest = ExtraTreesClassifier(
            40, min_samples_leaf=3, max_features=0.15, random_state=lesson.seed, n_jobs=-1
        )
        importance = forest.fit(lesson.filled, lesson.labels).feature_importances_
        if not importance.any():
            return cls.none(len(importance))
        columns = np.sort(np.argsort(-importance, kind="stable")[:_MOST_FEATURES])
        return cls(columns, np.sqrt(importance[columns] / importance[columns].mean()))

    def apply(self, z: Floats) -> Floats:
        return np.ascontiguousarray(z[:, self.columns] * self.weights)
