"""A Bayesian network of one hidden layer, by variational inference (Blundell et al. 2015)."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from monitors.core.arrays import Floats, Ints, times_matrix
from monitors.diagnosis.classifiers.classifier import Classifier, LabelledSet, among_all, softmax

_HIDDEN = 32  # units; a few hundred fault rows support no more
_DRAWS = 20  # of the weights, over which a score is averaged
_STEPS, _BATCH, _RATE = 1500, 128, 0.01  # of Adam, whose rate falls to 0 by the last step


@dataclass(frozen=True, eq=False)
class BayesianNetwork(Classifier):
    """Every weight has a Gaussian posterior. Draws of it are kept, so scores are repeatable."""

    usual: ClassVar[dict[str, Any]] = {"prior": 0.1, "balance": 0.5}

    draws: Floats  # (draws, weights)
    taught: Ints
    count: int
    method: str = "bayesian"

    @classmethod
    def fit(cls, training_set: LabelledSet, options: dict[str, Any]) -> Self:
        random = np.random.default_rng(training_set.seed)
        rows, width = training_set.z.shape
        x, targets = training_set.filled, np.eye(len(training_set.taught))[training_set.labels]
        weights = training_set.weights(options["balance"])
        size = (width + 1) * _HIDDEN + (_HIDDEN + 1) * len(training_set.taught)
        posterior = np.array([0.05 * random.standard_normal(size), np.full(size, -4.0)])
        speed, scale = np.zeros_like(posterior), np.zeros_like(posterior)
        for step in range(1, _STEPS + 1):
            some, noise = random.integers(0, rows, _BATCH), random.standard_normal(size)
            batch = x[some], targets[some], weights[some] * rows / _BATCH
            gradient = free_energy(posterior, noise, options["prior"], *batch)[1]
            speed = 0.9 * speed + 0.1 * gradient  # Adam, with its usual decays
            scale = 0.999 * scale + 0.001 * gradient**2
            rate = _RATE * (1 - step / (_STEPS + 1)) * np.sqrt(1 - 0.999**step) / (1 - 0.9**step)
            posterior -= rate * speed / (np.sqrt(scale) + 1e-8)
        mean, std = posterior[0], np.logaddexp(0, posterior[1])
        return cls(
            mean + std * random.standard_normal((_DRAWS, size)),
            training_set.taught,
            training_set.count,
        )

    @classmethod
    def draw(cls, random: np.random.Generator) -> dict[str, Any]:
        return {"prior": 10 ** random.uniform(-1, 0), "balance": random.uniform(0, 1)}

    def scores(self, z: Floats) -> tuple[Floats, Floats]:
        x, total, squares = np.nan_to_num(z), np.zeros(1), np.zeros(1)
        for weights in self.draws:
            first, second = _layers(weights, z.shape[1])
            hidden = np.maximum(times_matrix(x, first[1:]) + first[0], 0)
            shares = softmax(times_matrix(hidden, second[1:]) + second[0])
            total = total + shares / len(self.draws)
            squares = squares + shares**2 / len(self.draws)
        std = np.sqrt(np.maximum(squares - total**2, 0))
        mean, doubt = (among_all(part, self.taught, self.count)[0] for part in (total, std))
        return mean, doubt

    def describe(self) -> str:
        return f"Variational Bayesian network of {_HIDDEN} hidden units"


def free_energy(
    posterior: Floats, noise: Floats, prior: float, x: Floats, targets: Floats, weights: Floats
) -> tuple[float, Floats]:
    """The negated evidence lower bound at one draw, and its gradient.

    `posterior` has the weights' means, and a second row whose softplus is their deviations.
    """
    mean, std = posterior[0], np.logaddexp(0, posterior[1])
    first, second = _layers(mean + std * noise, x.shape[1])
    hidden = np.maximum(x @ first[1:] + first[0], 0)
    logs = special.log_softmax(hidden @ second[1:] + second[0], axis=1)
    divergence = np.sum(np.log(prior / std) + (std**2 + mean**2) / (2 * prior**2) - 0.5)

    outer = (np.exp(logs) - targets) * weights[:, None]
    inner = outer @ second[1:].T * (hidden > 0)
    parts = [inner.sum(axis=0), x.T @ inner, outer.sum(axis=0), hidden.T @ outer]
    drawn = np.concatenate([part.ravel() for part in parts])
    by_std = (drawn * noise + std / prior**2 - 1 / std) * special.expit(posterior[1])
    energy = float(divergence - weights @ np.sum(logs * targets, axis=1))
    return energy, np.array([drawn + mean / prior**2, by_std])


def _layers(weights: Floats, width: int) -> tuple[Floats, Floats]:
    """The first row of each is its bias."""
    split = (width + 1) * _HIDDEN
    return weights[:split].reshape(-1, _HIDDEN), weights[split:].reshape(_HIDDEN + 1, -1)
