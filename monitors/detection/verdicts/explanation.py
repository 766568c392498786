"""Which channels are behind an exceedance, and what they should have read."""

import numpy as np
from msgspec import Struct

from monitors.core.arrays import Floats, Ints, Mask, times_matrix
from monitors.detection.baselines.baseline import Baseline
from monitors.detection.imputation import fill_missing, steady_offsets
from monitors.detection.inputs.preparation import Preparation

MOST_CAUSES = 3
_WORTH_NAMING = 16.0  # a further channel must be 4 standard deviations off
_WORTH_JOINING = 6.0  # a member of a group needs less, as the group is not freely chosen
_LARGEST_GROUP = 16  # channels
_MOST_PAIRS = 30_000  # of channels, compared at once
_TWINS = 0.9  # partial correlation
_CLEARLY_BETTER = 1.05  # times as much as another explanation explains


class Explanation(Struct, frozen=True, eq=False):
    channels: Ints  # (rows, suspects): the likeliest first, padded with −1
    expected: Floats  # (rows, watched channels), from the context and the unsuspected channels


class _Evidence(Struct, frozen=True, eq=False):
    filled: Floats  # the scaled rows, without gaps
    absent: Mask  # where the gaps were
    offsets: Floats  # each channel's error against the others, in healthy deviations
    overlaps: Floats  # (rows, channels, channels): the correlations of those errors in health


class Explainer:
    """Its baseline is one turbine's, or has a first axis with that of each row to explain."""

    def __init__(self, preparation: Preparation, baseline: Baseline, seeks_groups: bool) -> None:
        self._preparation, self._baseline = preparation, baseline
        self._seeks_groups = seeks_groups and not baseline.detector.curved
        steady = steady_offsets(baseline.precision, preparation.lags)
        self._to_offsets = baseline.precision @ steady
        self._overlap = steady.mT @ baseline.precision @ steady
        self._width = steady.shape[-1]

    def explain(self, z: Floats, regressors: Floats) -> Explanation:
        preparation, baseline = self._preparation, self._baseline
        filled = fill_missing(z, baseline.precision)
        absent = np.isnan(z[:, : self._width])
        overlaps = np.broadcast_to(self._overlap, (len(z), self._width, self._width))
        offsets = np.where(absent, 0.0, times_matrix(filled, self._to_offsets))
        evidence = _Evidence(filled, absent, offsets, overlaps)
        suspects, worth = self._one_by_one(self._worst(evidence), evidence)
        if self._seeks_groups:
            suspects = self._or_group(suspects, worth, evidence)
        suspected = np.any(preparation.owners == suspects[:, :, None], axis=1)
        healthy = fill_missing(np.where(suspected, np.nan, z), baseline.precision)
        return Explanation(suspects, preparation.decode(baseline.unscale(healthy, regressors)))

    def _worst(self, evidence: _Evidence) -> Ints:
        """The feature that is most to blame in each row."""
        detector, blame = self._baseline.detector, evidence.offsets**2
        if (own := detector.blame(evidence.filled)) is not None:
            blame = own.reshape(len(own), -1, self._width).sum(axis=1)
        worst: Ints = np.where(evidence.absent, -1.0, blame).argmax(axis=1)
        return worst if detector.curved else _higher_twin(_unmasked(worst, evidence), evidence)

    def _one_by_one(self, worst: Ints, evidence: _Evidence) -> tuple[Ints, Floats]:
        """The channels to name in each row, and what they explain beyond the cost of naming them.

        They are ranked by reconstruction (Alcala and Qin 2009). A fault in one channel smears over
        those that correlate with it, so each cause is taken out before the next is sought.
        """
        owners, offsets = self._preparation.owners, evidence.offsets
        rows, taken = np.arange(len(worst)), evidence.absent.copy()
        causes = [owners[worst]]
        worth = offsets[rows, worst] ** 2
        removed: list[Floats] = []
        room = np.ones_like(offsets)
        for _ in range(MOST_CAUSES - 1):
            taken |= owners[: self._width] == owners[worst, None]
            size = np.sqrt(room[rows, worst, None])
            taken_out = sum(old[rows, worst, None] * old for old in removed)
            share = (evidence.overlaps[rows, worst] - taken_out) / size
            offsets = offsets - share * offsets[rows, worst, None] / size
            room = np.maximum(room - share**2, 1e-6)
            removed.append(share)
            gain = np.where(taken, 0.0, offsets**2 / room)
            worst = gain.argmax(axis=1)
            named = (gain[rows, worst] > _WORTH_NAMING) & (causes[-1] >= 0)
            causes.append(np.where(named, owners[worst], -1))
            worth += np.where(named, gain[rows, worst] - _WORTH_NAMING, 0.0)
        return np.column_stack(causes), worth

    def _or_group(self, suspects: Ints, worth: Floats, evidence: _Evidence) -> Ints:
        """Neighbouring sensors that heat together vouch for each other, and none stands out alone.

        So the channels that are furthest off by themselves are tried as a group of each size, and
        take the place of the `suspects` where they explain more.
        """
        offsets, absent = evidence.offsets, evidence.absent
        largest, rows = min(_LARGEST_GROUP, self._width), np.arange(len(offsets))
        own = self._baseline.detector.by_itself(evidence.filled)[:, : self._width]
        own = np.where(absent, 0.0, own)
        direction = np.sign(own[rows, np.abs(own).argmax(axis=1), None])
        members = np.argsort(-direction * own, axis=1, kind="stable")[:, :largest]
        overlaps = evidence.overlaps[rows[:, None, None], members[:, :, None], members[:, None, :]]
        root = np.linalg.cholesky(overlaps + 1e-9 * np.eye(largest))
        gains = np.linalg.solve(root, np.take_along_axis(offsets, members, axis=1)[..., None])
        worths = np.cumsum(gains[..., 0] ** 2, axis=1) - _WORTH_JOINING * np.arange(largest)
        in_group = np.arange(largest) <= worths.argmax(axis=1)[:, None]
        in_group &= ~np.take_along_axis(absent, members, axis=1)
        groups = np.where(in_group, self._preparation.owners[members], -1)
        width = max(largest, MOST_CAUSES)
        better = (worths.max(axis=1) > worth + _WORTH_JOINING) & in_group[:, 0]
        return np.where(better[:, None], _padded(groups, width), _padded(suspects, width))


def _padded(channels: Ints, width: int) -> Ints:
    return np.hstack([channels, np.full((len(channels), width - channels.shape[1]), -1)])


def _unmasked(worst: Ints, evidence: _Evidence) -> Ints:
    """Two faults can together look like one in a third channel. If a pair without that channel
    explains far more than any pair with it, the larger of the pair leads instead."""
    offsets, absent = evidence.offsets, evidence.absent
    best = np.zeros_like(offsets)  # the most that each channel explains with a partner
    step = 1 + _MOST_PAIRS // offsets.shape[1] ** 2
    for start in range(0, len(offsets), step):
        rows = slice(start, start + step)
        overlap = evidence.overlaps[rows]
        room = np.maximum(1 - overlap**2, 1e-6)
        more = (offsets[rows, None] - overlap * offsets[rows, :, None]) ** 2 / room
        best[rows] = offsets[rows] ** 2 + np.where(absent[rows, None], 0.0, more).max(axis=2)
    best[absent] = 0.0
    most, with_worst = best.max(axis=1), best[np.arange(len(worst)), worst]
    leader = np.where(best >= (1 - 1e-9) * most[:, None], offsets**2, -1.0).argmax(axis=1)
    return np.where(most > _CLEARLY_BETTER * with_worst + _WORTH_NAMING, leader, worst)


def _higher_twin(worst: Ints, evidence: _Evidence) -> Ints:
    """When two sensors of one quantity part, nothing tells which of them moved. Faults mostly
    raise a reading, so the higher one is named, unless the other explains clearly more."""
    offsets, rows = evidence.offsets, np.arange(len(worst))
    least = _TWINS * np.abs(offsets[rows, worst, None])
    rivals = (np.abs(evidence.overlaps[rows, worst]) > _TWINS) & (offsets > least)
    return np.where(rivals.any(axis=1), np.where(rivals, offsets, 0).argmax(axis=1), worst)
