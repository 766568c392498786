"""A weakly trained network of one hidden layer: a member of the Learn++ ensemble."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Ints, times_matrix

# As in Razavi-Far, Zio and Palade (2014).
_HIDDEN = (70, 81)  # the range of the number of units
_ERROR_GOAL = 0.05

_ROUND_ROWS = 2500  # trained on between two checks of the error
_MOST_ROUNDS = 30  # where the goal cannot be reached


@dataclass(frozen=True, eq=False)
class Perceptron:
    first: Floats  # the first row of each layer is its bias
    second: Floats
    classes: Ints

    @classmethod
    def fit(cls, x: Floats, classes: Ints, random: np.random.Generator) -> Self:
        from sklearn.neural_network import MLPClassifier

        taught = np.unique(classes)
        if len(taught) == 1:
            return cls(np.zeros((x.shape[1] + 1, 1)), np.zeros((2, 1)), taught)
        network = MLPClassifier(
            (int(random.integers(*_HIDDEN)),),
            learning_rate_init=0.01,
            random_state=int(random.integers(2**31)),
        )
        for _ in range(_MOST_ROUNDS):
            some = random.integers(0, len(x), _ROUND_ROWS)
            network.partial_fit(x[some], classes[some], classes=taught)
            if np.mean(network.predict(x) != classes) <= _ERROR_GOAL:
                break
        first, second = map(np.vstack, zip(network.intercepts_, network.coefs_, strict=True))
        if len(taught) == 2:  # scikit-learn has one output for the two
            second = np.hstack([np.zeros_like(second), second])
        return cls(first, second, taught)

    def predict(self, x: Floats) -> Ints:
        hidden = np.maximum(times_matrix(x, self.first[1:]) + self.first[0], 0)
        outputs = times_matrix(hidden, self.second[1:]) + self.second[0]
        return np.asarray(self.classes[outputs.argmax(axis=1)])
