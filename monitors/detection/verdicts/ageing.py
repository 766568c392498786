"""Advice that a model no longer fits. Nothing here changes the model."""

from dataclasses import dataclass
from functools import reduce
from itertools import filterfalse
from math import isnan
from operator import add
from typing import Self

import numpy as np
from msgspec import Struct

from monitors.core.arrays import Floats, has_gaps

_LONGEST_BLOCK = 144  # samples
_BLOCKS = 30  # remembered, and fewest in training
# In standard deviations of the healthy blocks:
_TOLERATED, _EVIDENCE, _MOST_PER_BLOCK = 1.5, 12.0, 4.0


class AgeingState(Struct, frozen=True):
    total: float = 0.0
    count: int = 0
    blocks: tuple[float, ...] = ()  # standardised
    ageing: bool = False


@dataclass(frozen=True)
class Ageing:
    """A Page-Hinkley test on the median residual, block by block.

    A fault moves a few channels and leaves their median alone. A model that no longer fits
    moves most of them.
    """

    block: int
    mean: float
    std: float

    @classmethod
    def fit(cls, held_out: Floats) -> Self:
        block = int(np.clip(len(held_out) // _BLOCKS, 1, _LONGEST_BLOCK))
        misfit = misfit_of(held_out)[: len(held_out) // block * block]
        means = misfit.reshape(-1, block).mean(axis=1)
        return cls(block, float(means.mean()), max(float(means.std(ddof=1)), 1e-3))

    def run(self, misfits: list[float], state: AgeingState) -> tuple[list[int], AgeingState]:
        """The rows where the advice changes. A misfit of NaN holds everything."""
        total, count, blocks, ageing = state.total, state.count, state.blocks, state.ageing
        changes, end = [], 0
        while some := misfits[end : end + self.block - count]:
            known, end = list(filterfalse(isnan, some)), end + len(some)
            # `sum` rounds differently for each way of cutting the rows, from Python 3.12 on.
            total, count = reduce(add, known, total), count + len(known)
            if count == self.block:
                level = (total / count - self.mean) / self.std
                blocks = (*blocks, min(max(level, 0.0), _MOST_PER_BLOCK))[-_BLOCKS:]
                total, count = 0.0, 0
                if _has_drifted(blocks) != ageing:
                    changes.append(end - 1)
                    ageing = not ageing
        return changes, AgeingState(total, count, blocks, ageing)


def misfit_of(z: Floats) -> Floats:
    ordered = np.abs(z)
    ordered.sort()
    if has_gaps(z):
        median = ordered[np.arange(len(z)), (np.sum(~np.isnan(z), axis=1) - 1) // 2]
    else:
        median = ordered[:, (z.shape[1] - 1) // 2].copy()
    return np.asarray(np.log1p(median))


def _has_drifted(blocks: tuple[float, ...]) -> bool:
    """river's detectors can only be saved as pickles, so a new one rereads the few blocks kept."""
    if sum([level - _TOLERATED for level in blocks if level > _TOLERATED]) <= _EVIDENCE:
        return False  # it could not fire, and river is slow to import
    from river.drift import PageHinkley

    test = PageHinkley(delta=_TOLERATED, threshold=_EVIDENCE, mode="up")
    for level in (0.0,) * (10 * _BLOCKS) + blocks:  # health, then the present
        test.update(level)
        if test.drift_detected:
            return True
    return False
