"""Which features are fit for prognosis (Coble and Hines 2009)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from monitors.core.arrays import Floats

_POINTS = 50  # to which runs of different lengths are brought


@dataclass(frozen=True)
class Merit:
    monotonicity: float
    trendability: float
    prognosability: float

    @property
    def total(self) -> float:
        return self.monotonicity + self.trendability + self.prognosability


def monotonicity(feature: Floats) -> float:
    """|rises − falls| / (n − 1), over the values that are known.

    >>> monotonicity(np.array([1.0, 2.0, 3.0, 2.5, 4.0]))
    0.5
    """
    steps = np.sign(np.diff(feature[~np.isnan(feature)]))
    return float(abs(steps.mean())) if len(steps) else 0.0


def merit(runs: Sequence[Floats]) -> Merit:
    """Of one feature, given its smoothed values in each run."""
    known = [run[~np.isnan(run)] for run in runs]
    mean_monotonicity = float(np.mean([monotonicity(run) for run in known]))
    return Merit(mean_monotonicity, _trendability(known), _prognosability(known))


def choose(merits: dict[str, Merit], least_monotonicity: float) -> list[str]:
    """Those that are monotonic enough. Bearings that fail suddenly have none, as noise rules most
    of their steps. Then it is the best quarter by all three measures."""
    by_monotonicity = sorted(merits, key=lambda name: -merits[name].monotonicity)
    passing = [name for name in by_monotonicity if merits[name].monotonicity > least_monotonicity]
    if passing:
        return passing
    by_total = sorted(merits, key=lambda name: -merits[name].total)
    return by_total[: math.ceil(len(merits) / 4)]


def _trendability(runs: Sequence[Floats]) -> float:
    """The least correlation between two runs. A lone run is compared with time."""
    even = np.linspace(0, 1, _POINTS)
    shapes = [np.interp(even, np.linspace(0, 1, len(run)), run) for run in runs]
    if len(shapes) == 1:
        shapes.append(even)
    if any(shape.std() == 0 for shape in shapes):
        return 0.0
    return float(min(abs(np.corrcoef(a, b)[0, 1]) for a, b in combinations(shapes, 2)))


def _prognosability(runs: Sequence[Floats]) -> float:
    """Near 1 if the runs end at the same level, compared with how far they have come."""
    first, final = np.array([(run[0], run[-1]) for run in runs]).T
    change = np.abs(final - first).mean()
    return float(np.exp(-final.std() / change)) if change else 0.0
