"""Learn++.NC (Muhlbaier, Topalis and Polikar 2009), on latent features of each batch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from monitors.core.arrays import Floats, Ints, row_sums
from monitors.detection.methods.nipals import Nipals
from monitors.detection.settings import Settings
from monitors.diagnosis.classifiers.class_summary import ClassSummary
from monitors.diagnosis.classifiers.classifier import Classifier, LabelledSet
from monitors.diagnosis.classifiers.perceptron import Perceptron
from monitors.diagnosis.inputs.scaler import Scaler

_MEMBERS = 10  # for each batch, as published
_LEAST_ERROR = 0.002  # a flawless member would get an infinite weight
_LEAST_WEIGHT = 0.01  # of a member that is wrong half the time


@dataclass(frozen=True, eq=False)
class Stage:
    """What one batch left behind."""

    scaler: Scaler
    latent: Nipals | None
    taught: Ints
    members: tuple[Perceptron, ...] = ()
    weights: tuple[float, ...] = ()

    def inputs(self, z: Floats) -> Floats:
        scaled = self.scaler.apply(z)
        return self.latent.project(scaled)[0] if self.latent else np.nan_to_num(scaled)

    def votes(self, z: Floats, count: int) -> Floats:
        """The weight that votes for each class."""
        x, votes = self.inputs(z), np.zeros((len(z), count))
        for member, weight in zip(self.members, self.weights, strict=True):
            votes[np.arange(len(z)), member.predict(x)] += weight
        return votes


@dataclass(frozen=True, eq=False)
class LearnPlusPlus(Classifier):
    usual: ClassVar[dict[str, Any]] = {"latent": None}  # only where the features share a unit
    most_rows: ClassVar[int] = 1000
    incremental: ClassVar[bool] = True

    stages: tuple[Stage, ...]
    sketches: tuple[ClassSummary, ...]
    count: int
    method: str = "learn++"

    @classmethod
    def fit(cls, training_set: LabelledSet, options: dict[str, Any]) -> Self:
        return cls((), (), 0).extended(training_set, options)

    @classmethod
    def draw(cls, random: np.random.Generator) -> dict[str, Any]:
        return {"latent": bool(random.integers(2))}

    def extended(self, training_set: LabelledSet, options: dict[str, Any] | None = None) -> Self:
        """With one more batch. The options are those of the last one, unless others are given."""
        random = np.random.default_rng([training_set.seed, len(self.stages)])
        lacking = [one for one in self.sketches if one.taught not in training_set.taught]
        present = [ClassSummary.fit(training_set, one) for one in training_set.taught.tolist()]
        for summary in lacking:
            training_set = summary.add_rows(training_set, random)

        latent = options["latent"] if options else self.stages[-1].latent is not None
        if latent is None:
            latent = training_set.one_unit
        scaler = Scaler.fit(training_set.z, training_set.one_unit)
        reducible = latent and np.isfinite(scaler.std).sum() > 1
        pca = Nipals.fit(scaler.apply(training_set.z), Settings()) if reducible else None
        stage = self._with_members(Stage(scaler, pca, training_set.taught), training_set, random)
        return type(self)((*self.stages, stage), (*lacking, *present), training_set.count)

    def _with_members(
        self, stage: Stage, training_set: LabelledSet, random: np.random.Generator
    ) -> Stage:
        """Each is trained on a sample drawn toward the rows that the ensemble still gets wrong."""
        z, classes, count = training_set.z, training_set.classes, training_set.count
        x = stage.inputs(z)
        earlier = [one.votes(z, count) for one in self.stages]
        even = np.full(len(x), 1 / len(x))
        focus = _refocus(even, consult(self.stages, earlier), classes) if earlier else even
        for _ in range(_MEMBERS):
            for chances in (focus, even):  # where the hard rows cannot be learnt, start again
                drawn = random.choice(len(x), len(x), p=chances)
                member = Perceptron.fit(x[drawn], classes[drawn], random)
                error = max(float(chances @ (member.predict(x) != classes)), _LEAST_ERROR)
                if error < 0.5:
                    break
            weight = math.log((1 - error) / error) if error < 0.5 else _LEAST_WEIGHT
            stage = replace(
                stage, members=(*stage.members, member), weights=(*stage.weights, weight)
            )
            votes = consult([*self.stages, stage], [*earlier, stage.votes(z, count)])
            focus = _refocus(chances, votes, classes)
        return stage

    def scores(self, z: Floats) -> tuple[Floats, Floats]:
        votes = consult(self.stages, [stage.votes(z, self.count) for stage in self.stages])
        return votes / row_sums(votes)[:, None], np.full_like(votes, np.nan)

    def describe(self) -> str:
        sizes = (f"{s.latent.components} components" if s.latent else "raw" for s in self.stages)
        return f"Learn++.NC of {_MEMBERS} networks for each batch ({', '.join(sizes)})"


def consult(stages: Sequence[Stage], votes: Sequence[Floats]) -> Floats:
    """A stage stands back as far as those that know a class, which it never saw, agree on it."""
    knows = [np.isin(np.arange(votes[0].shape[1]), stage.taught) for stage in stages]
    possible = sum(sum(stage.weights) * known for stage, known in zip(stages, knows, strict=True))
    doubt = np.maximum(1 - sum(votes) / np.maximum(possible, 1e-100), 0)
    total = np.zeros_like(votes[0])
    for own, known in zip(votes, knows, strict=True):
        total += own * math.prod(doubt.T[~known], start=np.ones(len(own)))[:, None]
    return total


def _refocus(chances: Floats, votes: Floats, classes: Ints) -> Floats:
    """Make the rows that the ensemble gets right less likely to be drawn."""
    right = votes.argmax(axis=1) == classes
    error = float(chances @ ~right)
    if not 0 < error < 0.5:
        return chances
    weights = chances * np.where(right, error / (1 - error), 1)
    return np.asarray(weights / weights.sum())
