"""Forests and boosted trees. A library grows them, and plain arrays hold and run them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from monitors.core.arrays import Floats, Ints, row_sums
from monitors.diagnosis.classifiers.classifier import (
    Classifier,
    LabelledSet,
    among_all,
    grown_on_all_cores,
    softmax,
)
from monitors.errors import InputError

_DEEPEST = 40  # bounds the time that scoring a row can take

# For each node: left and right child, which are −1 at a leaf, feature, threshold and value.
Tree = tuple[Any, Any, Any, Any, Any]


@dataclass(frozen=True, eq=False)
class TreeNodes:
    """All the nodes of all the trees. A leaf is its own child."""

    roots: Ints
    children: Ints  # (nodes, 2); the first is for values up to the threshold
    features: Ints
    thresholds: Floats
    values: Floats  # (nodes, classes)

    @classmethod
    def of(cls, trees: Sequence[Tree]) -> Self:
        left, right, features, thresholds, values = (
            np.concatenate(p) for p in zip(*trees, strict=True)
        )
        sizes = [len(tree[0]) for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        children = np.column_stack([left, right]) + np.repeat(roots, sizes)[:, None]
        children[left < 0] = np.flatnonzero(left < 0)[:, None]
        values = np.where(left[:, None] < 0, values, 0.0)
        return cls(roots, children, np.maximum(features, 0), thresholds.astype(np.float64), values)

    def total(self, z: Floats) -> Floats:
        """The sum of each row's leaves. Both libraries compare in single precision."""
        single, trees = np.nan_to_num(z).astype(np.float32).ravel(), len(self.roots)
        nodes = np.tile(self.roots, len(z))
        moving = np.arange(len(nodes))
        for _ in range(_DEEPEST):
            at = nodes[moving]
            right = single[moving // trees * z.shape[1] + self.features[at]] > self.thresholds[at]
            children = self.children.ravel()[2 * at + right]
            nodes[moving] = children
            moving = moving[children != at]
            if len(moving) == 0:
                break
        return np.asarray(np.vecmat(np.ones(trees), self.values[nodes.reshape(-1, trees)]))


@dataclass(frozen=True, eq=False)
class Forest(Classifier):
    usual: ClassVar[dict[str, Any]] = {"leaf": 1, "share": "sqrt", "balance": 1.0}
    size: ClassVar[int] = 100

    grove: TreeNodes
    taught: Ints
    count: int
    method: str = "forest"

    @classmethod
    def library(cls) -> Any:
        from sklearn.ensemble import RandomForestClassifier

        return RandomForestClassifier

    @classmethod
    def grow(cls, training_set: LabelledSet, options: dict[str, Any]) -> Any:
        forest = cls.library()(
            cls.size,
            min_samples_leaf=options["leaf"],
            max_features=options["share"],
            max_depth=_DEEPEST,
            random_state=training_set.seed,
        )
        return grown_on_all_cores(forest, training_set, training_set.weights(options["balance"]))

    @classmethod
    def fit(cls, training_set: LabelledSet, options: dict[str, Any]) -> Self:
        grown = [estimator.tree_ for estimator in cls.grow(training_set, options).estimators_]
        trees = [
            (t.children_left, t.children_right, t.feature, t.threshold, t.value[:, 0])
            for t in grown
        ]
        return cls(TreeNodes.of(trees), training_set.taught, training_set.count)

    @classmethod
    def draw(cls, random: np.random.Generator) -> dict[str, Any]:
        leaf, share = int(random.choice([1, 2, 3, 5])), random.uniform(0.05, 0.3)
        return {"leaf": leaf, "share": share, "balance": random.uniform(0, 1)}

    def scores(self, z: Floats) -> tuple[Floats, Floats]:
        votes = self.grove.total(z)
        return among_all(votes / row_sums(votes)[:, None], self.taught, self.count)

    def describe(self) -> str:
        return f"Random forest of {len(self.grove.roots)} trees"


@dataclass(frozen=True, eq=False)
class ExtraTrees(Forest):
    """Random thresholds make smoother borders, which carry over better to new events."""

    usual: ClassVar[dict[str, Any]] = {"leaf": 2, "share": 0.15, "balance": 0.0}
    size: ClassVar[int] = 250

    method: str = "extra-trees"

    @classmethod
    def library(cls) -> Any:
        from sklearn.ensemble import ExtraTreesClassifier

        return ExtraTreesClassifier

    def describe(self) -> str:
        return f"{len(self.grove.roots)} extremely randomised trees"


@dataclass(frozen=True, eq=False)
class Boosted(Forest):
    usual: ClassVar[dict[str, Any]] = {"depth": 3, "rate": 0.1, "balance": 0.5}

    method: str = "xgboost"

    @classmethod
    def grow(cls, training_set: LabelledSet, options: dict[str, Any]) -> Any:
        try:
            import xgboost
        except ImportError:
            raise InputError("Fitting with xgboost needs `pip install '.[xgboost]'`.") from None
        rows = xgboost.DMatrix(
            training_set.filled,
            training_set.labels,
            weight=training_set.weights(options["balance"]),
        )
        parameters = {
            "objective": "multi:softprob",
            "num_class": len(training_set.taught),
            "base_score": 0.5,  # the same for every class, so it cancels
            "max_depth": options["depth"],
            "eta": options["rate"],
            "subsample": 0.8,
            "colsample_bytree": 0.3,
            "max_bin": 64,
            "seed": training_set.seed,
        }
        return xgboost.train(parameters, rows, num_boost_round=80)

    @classmethod
    def fit(cls, training_set: LabelledSet, options: dict[str, Any]) -> Self:
        saved = json.loads(cls.grow(training_set, options).save_raw("json"))
        model, trees = saved["learner"]["gradient_booster"]["model"], []
        for tree, owner in zip(model["trees"], model["tree_info"], strict=True):
            numbers = np.array(tree["split_conditions"], dtype=np.float32)  # a leaf's value too
            thresholds = np.nextafter(numbers, -np.inf)  # it goes left only below a threshold
            values = np.outer(numbers, np.eye(len(training_set.taught))[owner])
            trees.append(
                (
                    tree["left_children"],
                    tree["right_children"],
                    tree["split_indices"],
                    thresholds,
                    values,
                )
            )
        return cls(TreeNodes.of(trees), training_set.taught, training_set.count)

    @classmethod
    def draw(cls, random: np.random.Generator) -> dict[str, Any]:
        depth, rate = int(random.integers(2, 7)), 10 ** random.uniform(-1.3, -0.6)
        return {"depth": depth, "rate": rate, "balance": random.uniform(0, 1)}

    def scores(self, z: Floats) -> tuple[Floats, Floats]:
        return among_all(softmax(self.grove.total(z)), self.taught, self.count)

    def describe(self) -> str:
        return f"XGBoost with {len(self.grove.roots)} trees"
