"""A support vector machine with a Gaussian kernel, one class against one."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from monitors.core.arrays import Floats, Ints, squared_distances, times_matrix
from monitors.diagnosis.classifiers.classifier import Classifier, LabelledSet, among_all, softmax

_SHARPNESS = 3.0  # a margin of 1 is 95% of a vote


@dataclass(frozen=True, eq=False)
class Svm(Classifier):
    usual: ClassVar[dict[str, Any]] = {"cost": 1.0, "width": 1.0, "balance": 1.0}
    most_rows: ClassVar[int] = 2000

    vectors: Floats
    coefficients: Floats  # (vectors, pairs of classes)
    intercepts: Floats
    gamma: float
    taught: Ints
    count: int
    method: str = "svm"

    @classmethod
    def fit(cls, training_set: LabelledSet, options: dict[str, Any]) -> Self:
        from sklearn.svm import SVC

        gamma = 1 / (options["width"] * training_set.z.shape[1])
        machine = SVC(C=options["cost"], gamma=gamma)
        machine.fit(
            training_set.filled, training_set.labels, training_set.weights(options["balance"])
        )
        owner = np.repeat(np.arange(len(training_set.taught)), machine.n_support_)
        duals = machine.dual_coef_
        pairs = combinations(range(len(training_set.taught)), 2)
        columns = [(owner == a) * duals[b - 1] + (owner == b) * duals[a] for a, b in pairs]
        sign = -1 if len(training_set.taught) == 2 else 1  # scikit-learn turns a lone pair round
        weights, intercepts = sign * np.column_stack(columns), sign * machine.intercept_
        return cls(
            machine.support_vectors_,
            weights,
            intercepts,
            gamma,
            training_set.taught,
            training_set.count,
        )

    @classmethod
    def draw(cls, random: np.random.Generator) -> dict[str, Any]:
        cost, width = 10 ** random.uniform([0, -0.1], [0.7, 0.4])
        return {"cost": cost, "width": width, "balance": random.uniform(0, 1) ** 2}

    def margins(self, z: Floats) -> Floats:
        """Above 0 for the first class of each pair."""
        kernel = np.exp(-self.gamma * squared_distances(np.nan_to_num(z), self.vectors))
        return times_matrix(kernel, self.coefficients) + self.intercepts

    def scores(self, z: Floats) -> tuple[Floats, Floats]:
        margins, support = _SHARPNESS * self.margins(z), np.zeros((len(z), len(self.taught)))
        for pair, (first, second) in enumerate(combinations(range(len(self.taught)), 2)):
            support[:, first] += special.log_expit(margins[:, pair])
            support[:, second] += special.log_expit(-margins[:, pair])
        return among_all(softmax(support), self.taught, self.count)

    def describe(self) -> str:
        return f"Support vector machine with {len(self.vectors)} vectors"
