"""river's HalfSpaceTrees (Tan, Ting and Liu 2011), frozen into arrays after training."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from monitors.core.arrays import Floats, Ints, row_sums, thinned
from monitors.detection.methods.detector import Detector
from monitors.detection.settings import Settings
from monitors.errors import InputError

_TREES, _HEIGHT, _MOST_ROWS = 25, 8, 2000


def learn_forest(healthy: Floats) -> Any:
    """One window holds all the rows, so the forest's reference is all of health."""
    from river.anomaly import HalfSpaceTrees as Forest

    limits: Any = dict(
        enumerate(zip(healthy.min(0).tolist(), healthy.max(0).tolist(), strict=True))
    )
    rows = thinned(healthy, _MOST_ROWS).tolist()
    forest: Any = Forest(_TREES, _HEIGHT, len(rows), limits, seed=0)
    for row in rows:
        forest.learn_one(dict(enumerate(row)))
    return forest


@dataclass(frozen=True, eq=False)
class HalfSpaceTrees(Detector):
    """Its one score, from 0 to 1, stands in the place of T². Node n has children 2n+1 and 2n+2."""

    features: Ints  # (trees, branches)
    thresholds: Floats  # (trees, branches)
    masses: Floats  # (trees, nodes): the share of health that passes each node
    method: str = "half-space-trees"

    @classmethod
    def fit(cls, healthy: Floats, settings: Settings) -> Self:
        forest, features, thresholds, masses = learn_forest(healthy), [], [], []
        for tree in forest.trees:
            nodes = [tree]
            for branch in range(2**_HEIGHT - 1):
                nodes += nodes[branch].children
            features.append([node.feature for node in nodes[: 2**_HEIGHT - 1]])
            thresholds.append([node.threshold for node in nodes[: 2**_HEIGHT - 1]])
            masses.append([node.r_mass / forest.window_size for node in nodes])
        return cls(np.array(features), np.array(thresholds), np.array(masses))

    def statistics(self, z: Floats) -> Floats:
        trees, rows = np.arange(len(self.masses)), np.arange(len(z))[:, None]
        nodes = np.zeros((len(z), len(trees)), dtype=np.int64)
        walking, mass = np.ones(nodes.shape), np.zeros(len(z))
        for depth in range(_HEIGHT + 1):
            here = self.masses[trees, nodes]
            mass += row_sums(walking * here) * 2**depth
            walking = walking * (here >= 0.1)
            if depth < _HEIGHT:
                right = z[rows, self.features[trees, nodes]] >= self.thresholds[trees, nodes]
                nodes = 2 * nodes + 1 + right
        score = 1 - mass / (len(trees) * (2 ** (_HEIGHT + 1) - 1))
        return np.column_stack([score, np.full(len(z), np.nan)])

    def contributions(self, z: Floats) -> tuple[Floats, Floats]:
        raise InputError("half-space-trees has no contributions. Leave out `contributions`.")

    def describe(self) -> str:
        return f"{len(self.masses)} half-space trees"
