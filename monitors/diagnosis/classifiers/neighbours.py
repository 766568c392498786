"""Nearest neighbours."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from monitors.core.arrays import Floats, Ints, row_sums, squared_distances
from monitors.diagnosis.classifiers.classifier import Classifier, LabelledSet, among_all


@dataclass(frozen=True, eq=False)
class Neighbours(Classifier):
    usual: ClassVar[dict[str, Any]] = {"neighbours": 5, "balance": 0.0}
    most_rows: ClassVar[int] = 3000

    rows: Floats
    votes: Floats  # (rows, taught classes)
    neighbours: int
    taught: Ints
    count: int
    method: str = "knn"

    @classmethod
    def fit(cls, training_set: LabelledSet, options: dict[str, Any]) -> Self:
        votes = (
            np.eye(len(training_set.taught))[training_set.labels]
            * training_set.weights(options["balance"])[:, None]
        )
        neighbours = min(options["neighbours"], len(votes))
        return cls(training_set.filled, votes, neighbours, training_set.taught, training_set.count)

    @classmethod
    def draw(cls, random: np.random.Generator) -> dict[str, Any]:
        return {"neighbours": int(random.integers(3, 25)), "balance": random.uniform(0, 1)}

    def scores(self, z: Floats) -> tuple[Floats, Floats]:
        distances = squared_distances(np.nan_to_num(z), self.rows)
        nearest = np.sort(np.argpartition(distances, self.neighbours - 1)[:, : self.neighbours])
        votes = np.vecmat(np.ones(self.neighbours), self.votes[nearest])
        return among_all(votes / row_sums(votes)[:, None], self.taught, self.count)

    def describe(self) -> str:
        return f"{self.neighbours} nearest neighbours"
