"""Which features are fit for prognosis (Coble and Hines 2009)."""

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
    # Trendability is the least correlation between runs. A lone run is compared with time.
    even = np.linspace(0, 1, _POINTS)
    shapes = [np.interp(even, np.linspace(0, 1, len(run)), run) for run in known]
    pairs = combinations(shapes if len(shapes) > 1 else [*shapes, even], 2)
    trendability = min(abs(np.corrcoef(a, b)[0, 1]) if a.std() * b.std() else 0 for a, b in pairs)
    first, final = np.array([(run[0], run[-1]) for run in known]).T
    change = np.abs(final - first).mean()
    prognosability = np.exp(-final.std() / change) if change else 0
    monotony = np.mean([monotonicity(run) for run in known])
    return Merit(float(monotony), float(trendability), float(prognosability))


def choose(merits: dict[str, Merit], least_monotonicity: float) -> list[str]:
    """Those that are monotonic enough. Bearings that fail suddenly have none, as noise rules most
    of their steps. Then it is the best quarter by all three measures."""
    by_monotonicity = sorted(merits, key=lambda name: -merits[name].monotonicity)
    passing = [name for name in by_monotonicity if merits[name].monotonicity > least_monotonicity]
    return passing or sorted(merits, key=lambda name: -merits[name].total)[: -(-len(merits) // 4)]
