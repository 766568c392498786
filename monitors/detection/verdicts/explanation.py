"""Which channels are behind an exceedance, and what they should have read."""

from typing import Any

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask, times_matrix
from monitors.detection.baselines.baseline import Baseline
from monitors.detection.imputation import fill_missing, steady_offsets
from monitors.detection.inputs.preparation import Preparation, Prepared

_MOST_CAUSES = 3
_WORTH_NAMING = 16.0  # a further channel must be 4 standard deviations off
_MOST_PAIRS = 30_000  # of channels, compared at once
_TWINS = 0.9  # partial correlation


class Explainer:
    def __init__(self, preparation: Preparation, baseline: Baseline) -> None:
        self._preparation, self._baseline = preparation, baseline
        steady = steady_offsets(baseline.precision, preparation.lags)
        self._to_offsets = baseline.precision @ steady
        self._overlap = steady.T @ baseline.precision @ steady

    def explain(self, prepared: Prepared, z: Floats, rows: Mask) -> list[list[dict[str, Any]]]:
        """For each chosen row, its top channels with their observed and expected values.

        The expected values come from the context and from the channels that are not named.
        """
        if not np.count_nonzero(rows):
            return []
        preparation, baseline = self._preparation, self._baseline
        z, readings = z[rows], prepared.readings[rows]
        causes = self._causes(z)
        z[np.any(preparation.owners == causes[:, :, None], axis=1)] = np.nan
        healthy = baseline.unscale(fill_missing(z, baseline.precision), prepared.regressors[rows])
        expected = preparation.decode(healthy)
        return [
            [
                {
                    "channel": preparation.watched[channel],
                    "observed": readings.item(row, channel),
                    "expected": float(f"{expected.item(row, channel):.6g}"),
                }
                for channel in channels
                if channel >= 0
            ]
            for row, channels in enumerate(causes.tolist())
        ]

    def _causes(self, z: Floats) -> Ints:
        """The channels to name in each row, padded with −1.

        They are ranked by reconstruction (Alcala and Qin 2009). A fault in one channel smears over
        those that correlate with it, so each cause is taken out before the next is sought.
        """
        baseline, owners, overlap = self._baseline, self._preparation.owners, self._overlap
        filled, rows, width = fill_missing(z, baseline.precision), np.arange(len(z)), len(overlap)
        offsets = times_matrix(filled, self._to_offsets)
        taken = np.isnan(z[:, :width])
        offsets[taken] = 0.0
        own = baseline.detector.blame(filled)
        blame = offsets**2 if own is None else own.reshape(len(z), -1, width).sum(axis=1)
        worst = np.where(taken, -1.0, blame).argmax(axis=1)
        if not baseline.detector.curved:
            worst = _higher_twin(_unmasked(worst, offsets, overlap, taken), offsets, overlap)

        causes, removed, room = [owners[worst]], list[Floats](), np.ones_like(offsets)
        for _ in range(_MOST_CAUSES - 1):
            taken |= owners[:width] == owners[worst, None]
            size = np.sqrt(room[rows, worst, None])
            share = (overlap[worst] - sum(old[rows, worst, None] * old for old in removed)) / size
            offsets = offsets - share * offsets[rows, worst, None] / size
            room, removed = np.maximum(room - share**2, 1e-6), [*removed, share]
            gain = np.where(taken, 0.0, offsets**2 / room)
            worst = gain.argmax(axis=1)
            named = (gain[rows, worst] > _WORTH_NAMING) & (causes[-1] >= 0)
            causes.append(np.where(named, owners[worst], -1))
        return np.column_stack(causes)


def _unmasked(worst: Ints, offsets: Floats, overlap: Floats, absent: Mask) -> Ints:
    """Two faults can together look like one in a third channel. If a pair without that channel
    explains far more than any pair with it, the larger of the pair leads instead."""
    best = np.zeros_like(offsets)  # the most that each channel explains with a partner
    room, step = np.maximum(1 - overlap**2, 1e-6), 1 + _MOST_PAIRS // overlap.size
    for start in range(0, len(offsets), step):
        rows = slice(start, start + step)
        more = (offsets[rows, None] - overlap * offsets[rows, :, None]) ** 2 / room
        best[rows] = offsets[rows] ** 2 + np.where(absent[rows, None], 0.0, more).max(axis=2)
    best[absent] = 0.0
    most, with_worst = best.max(axis=1), best[np.arange(len(worst)), worst]
    leader = np.where(best >= (1 - 1e-9) * most[:, None], offsets**2, -1.0).argmax(axis=1)
    return np.where(most > 1.05 * with_worst + _WORTH_NAMING, leader, worst)


def _higher_twin(worst: Ints, offsets: Floats, overlap: Floats) -> Ints:
    """When two sensors of one quantity part, nothing tells which of them moved. Faults mostly
    raise a reading, so the higher one is named, unless the other explains clearly more."""
    least = _TWINS * np.abs(offsets[np.arange(len(worst)), worst, None])
    rivals = (np.abs(overlap[worst]) > _TWINS) & (offsets > least)
    return np.where(rivals.any(axis=1), np.where(rivals, offsets, 0).argmax(axis=1), worst)
