"""Limits that hold on data the model has not seen, with or without gaps."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, thinned
from monitors.core.smoothing import empty_window, moving_average
from monitors.detection.baselines.baseline import Baseline
from monitors.detection.imputation import draw_missing
from monitors.detection.limits import quantile_limits

_SHARES = (0.0, 0.1, 0.2, 0.35, 0.5)  # of a row that is missing
_TRIAL_ROWS = 400  # of each fold
_TRIAL_TAIL = 0.05

# A baseline, and scaled healthy rows to try it on.
Trial = tuple[Baseline, Floats]


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits of T² and SPE, and their factor for a row with gaps."""

    complete: Floats
    allowance: Floats  # (shares, 2)

    @classmethod
    def validated(cls, trials: list[Trial], alpha: float, smooth: int) -> Self:
        """From the held-out scores after smoothing, with alpha shared between the statistics."""
        unit, ratios = cls(np.ones(2), learn_allowance(trials)), []
        for baseline, z in trials:
            both = np.hstack([baseline.statistics(z), unit.of_rows(z)])
            statistics, limits = np.hsplit(moving_average(both, empty_window(smooth, 4))[0], 2)
            ratios.append(statistics / limits)
        held_out = np.concatenate(ratios)
        sharing = np.sum(~np.isnan(held_out[0]))
        # A new score has one more rank to fall in than there are independent old ones.
        tail = max(alpha / sharing - smooth / len(held_out), 0.0)
        allowance = unit.allowance.copy()
        if trials[0][0].detector.spe_is_a_maximum:
            # A gap takes one channel out of it, and leaves the others' far tails as they are.
            allowance[:, 1] = np.maximum(allowance[:, 1], 1.0)
        return cls(quantile_limits(held_out, tail), allowance)

    def of_rows(self, z: Floats) -> Floats:
        share = np.mean(np.isnan(z), axis=1)
        factors = [np.interp(share, _SHARES, column) for column in self.allowance.T]
        return np.asarray(np.column_stack(factors) * self.complete)


def smallest_alpha(rows: int, smooth: int) -> float:
    """Under this, the limits of T² and SPE are just the highest held-out scores. Rounded up."""
    exact = 2 * smooth / rows
    digit = 10.0 ** np.floor(np.log10(exact))
    return float(f"{np.ceil(exact / digit - 1e-9) * digit:.1g}")


def learn_allowance(trials: list[Trial]) -> Floats:
    """Blank healthy cells at random, and see how far the tail of each statistic moves."""
    random, scores = np.random.default_rng(0), []
    for baseline, z in trials:
        rows = draw_missing(thinned(z, _TRIAL_ROWS), baseline.precision)
        order = random.permuted(np.tile(np.arange(1, z.shape[1] + 1), (len(rows), 1)), axis=1)
        blanked = (np.where(order <= share * z.shape[1], np.nan, rows) for share in _SHARES)
        scores.append(np.hstack([baseline.statistics(rows) for rows in blanked]))
    tails = quantile_limits(np.concatenate(scores), _TRIAL_TAIL).reshape(len(_SHARES), 2)
    return np.asarray(tails / tails[0])
