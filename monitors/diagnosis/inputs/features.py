"""A classifier's inputs: channels, groups of them, and their past. Nothing looks ahead."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from monitors.channels.names import EVENT_PREFIX, matches
from monitors.checks.channel_kinds import why_no_measurement, why_unusable
from monitors.checks.sentinels import is_sentinel, without_sentinels
from monitors.core.arrays import Floats, Ints, Mask, row_sums, thinned
from monitors.core.batch import Batch, all_channels
from monitors.core.protocol import resume
from monitors.core.smoothing import decaying_sum, empty_window, moving_average
from monitors.detection.model import DetectionModel, DetectionState
from monitors.diagnosis.inputs.observers import RESIDUALS, ObserverBank, ObserverState
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError
from monitors.files.statecodec import encode_state
from monitors.prognosis.model import residual_of

GIVEAWAY = "it would give the label away"

_WINDOW = 6  # samples, for the scatter
_FORGOTTEN = 5  # half-lives, after which a row keeps 3% of its weight in a running mean
_LEAST_WEIGHT = 1e-6  # a running mean with less has had no value for too long
_ALIKE = 0.7  # two channels are of one kind if their difference varies less than this share
_MOST_PAIRS = 40
_PAIRING_ROWS = 5000
_SMALL_GAP = 0.03  # standard deviations; larger differences count by their logarithm


@dataclass(frozen=True, eq=False)
class FeatureState:
    detector: DetectionState | None
    observers: ObserverState | None
    lagged: Floats
    window: Floats
    sums: Floats
    signature: str = ""  # of the feature map to which the arrays belong


@dataclass(frozen=True, eq=False)
class FeatureMap:
    singles: tuple[str, ...]
    groups: dict[str, tuple[str, ...]]  # each gives its mean and its spread
    range_seen: Floats  # (2, own channels), to tell sentinels
    detector: DetectionModel | None  # gives its residual
    observers: ObserverBank | None  # give their residuals, in place of the channels
    history: bool
    memory: tuple[int, ...]  # half-lives of the running means, in samples
    pairs: Ints  # (2, pairs): quantities of one kind, which give their difference
    gaps: Floats  # (2, pairs): the median and the standard deviation of that

    @classmethod
    def fit(
        cls,
        batches: Sequence[Batch],
        settings: FaultSettings,
        barred: Collection[str],
        detector: DetectionModel | None,
        observers: ObserverBank | None,
    ) -> tuple[Self, dict[str, str]]:
        """Also gives the channels that are left out, and why. No label plays a part."""
        names = observers.channels if observers else all_channels(batches)
        values = without_sentinels(np.concatenate([batch.take(names) for batch in batches]))
        columns = dict(zip(names, values.T, strict=True))
        left_out = _unusable(columns, barred, for_observers=bool(observers))
        usable = [name for name in names if name not in left_out]
        groups = _groups(usable, settings.group)
        if not usable:
            raise InputError("No channel is left to learn from. Select more.")
        grouped = [name for members in groups.values() for name in members]
        singles = tuple(name for name in usable if name not in grouped)
        own = np.column_stack([columns[name] for name in dict.fromkeys([*singles, *grouped])])
        pairable = len(singles) if settings.history and not observers else 0
        pairs, gaps = _alike(own[:, :pairable])
        feature_map = cls(
            singles=singles,
            groups=groups,
            range_seen=np.array([np.nanmin(own, axis=0), np.nanmax(own, axis=0)]),
            detector=detector,
            observers=observers,
            history=bool(settings.history),
            memory=tuple(settings.memory),
            pairs=pairs,
            gaps=gaps,
        )
        return feature_map, left_out

    @cached_property
    def own_channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.singles, *(n for g in self.groups.values() for n in g)]))

    @property
    def width(self) -> int:
        """Of the present values, which are the first features."""
        own = RESIDUALS if self.observers else len(self.singles)
        residuals = 1 if self.detector else 0
        return own + 2 * len(self.groups) + residuals

    @property
    def one_unit(self) -> bool:
        return bool(self.observers) and not (self.groups or self.detector)

    @property
    def remembered_rows(self) -> int:
        """For how many rows a reading still shows in the features."""
        rows = 0
        if self.history:
            rows += max(_WINDOW, _FORGOTTEN * max(self.memory, default=0))
        if self.detector:
            rows += (self.detector.settings.smooth or 1) - 1 + self.detector.settings.lags
        return rows

    @cached_property
    def signature(self) -> str:
        """The same for feature maps whose states mean the same."""
        own = replace(self, detector=None, range_seen=np.zeros(0))
        return hashlib.sha256(encode_state([own, self.width])).hexdigest()[:16]

    def start(self, turbine: str = "") -> FeatureState:
        width = self.width + self.pairs.shape[1] if self.history else 0
        return FeatureState(
            detector=self.detector.start(turbine) if self.detector else None,
            observers=self.observers.start() if self.observers else None,
            lagged=np.full((1, width), np.nan),
            window=empty_window(_WINDOW, 2 * width),
            sums=np.zeros((len(self.memory), 2 * width)),
            signature=self.signature,
        )

    def resume(self, earlier: FeatureState, turbine: str) -> FeatureState:
        """Other features start afresh, and have their past back within `remembered_rows`."""
        fresh = self.start(turbine)
        detector = fresh.detector
        if self.detector and earlier.detector:
            detector = resume(self.detector, earlier.detector, turbine)
        return replace(earlier if earlier.signature == self.signature else fresh, detector=detector)

    def run(self, batch: Batch, state: FeatureState) -> tuple[Floats, FeatureState]:
        """NaN stands for what cannot be known."""
        present, state = self._present(batch, state)
        return self._with_history(present, state) if self.history else (present, state)

    def whole(self, batch: Batch, turbine: str = "") -> Floats:
        return self.run(batch, self.start(turbine))[0]

    def has_enough(self, features: Floats) -> Mask:
        """Which rows have at least half of their present values."""
        return np.asarray(np.mean(~np.isnan(features[:, : self.width]), axis=1) >= 0.5)

    def _present(self, batch: Batch, state: FeatureState) -> tuple[Floats, FeatureState]:
        values = batch.take(self.own_channels)
        values[is_sentinel(values, *self.range_seen)] = np.nan
        checked = Batch(batch.times, self.own_channels, values)
        own, observers, detector = values[:, : len(self.singles)], state.observers, state.detector
        if self.observers and observers:
            own, observers = self.observers.run(checked, observers)
        parts = [own]
        for members in self.groups.values():
            parts += _mean_and_spread(checked.take(members))
        if self.detector and detector:
            found, detector = self.detector.score(batch, detector)
            parts.append(np.log1p(residual_of(found).values))
        after = replace(state, detector=detector, observers=observers, signature=self.signature)
        return np.hstack(parts), after

    def _with_history(self, present: Floats, state: FeatureState) -> tuple[Floats, FeatureState]:
        """Each value and each pair's difference, its previous value, change, scatter and means."""
        usual_gap, gap_std = self.gaps
        gaps = present[:, self.pairs[0]] - present[:, self.pairs[1]]
        now = np.hstack([present, np.arcsinh((gaps - usual_gap) / (_SMALL_GAP * gap_std))])
        joined = np.concatenate([state.lagged, now])
        previous = joined[:-1]
        moments, window = moving_average(np.hstack([now, now**2]), state.window)
        mean, mean_square = np.hsplit(moments, 2)
        scatter = np.sqrt(np.maximum(mean_square - mean**2, 0))
        means, sums = self._running_means(now, state.sums)
        features = np.hstack([now, previous, now - previous, scatter, *means])
        return features, replace(state, lagged=joined[-1:], window=window, sums=sums)

    def _running_means(self, now: Floats, sums: Floats) -> tuple[list[Floats], Floats]:
        """One table for each half-life, and the sums to carry on with."""
        terms = np.hstack([np.nan_to_num(now), ~np.isnan(now)])
        means, sums_after = [], np.empty_like(sums)
        for number, half_life in enumerate(self.memory):
            running, sums_after[number] = decaying_sum(terms, half_life, sums[number])
            total, weight = np.hsplit(running, 2)
            mean = total / np.maximum(weight, _LEAST_WEIGHT)
            means.append(np.where(weight > _LEAST_WEIGHT, mean, np.nan))
        return means, sums_after


def _unusable(
    columns: dict[str, Floats], barred: Collection[str], for_observers: bool
) -> dict[str, str]:
    reasons = {}
    for name, column in columns.items():
        reason = GIVEAWAY if name in barred else why_unusable(column)
        if not (reason or for_observers or name.startswith(EVENT_PREFIX)):
            reason = why_no_measurement(name, column)
        if reason:
            reasons[name] = reason.removesuffix(" in health")
    return reasons


def _groups(usable: Sequence[str], texts: Sequence[str]) -> dict[str, tuple[str, ...]]:
    groups = {}
    for text in texts:
        group, _, glob = text.partition("=")
        groups[group] = tuple(name for name in usable if matches(name, [glob]))
        if len(groups[group]) < 2:
            raise InputError(f"The `group` {group!r} needs two usable channels like {glob!r}.")
    return groups


def _mean_and_spread(members: Floats) -> list[Floats]:
    count = np.sum(~np.isnan(members), axis=1)
    mean = np.where(count > 0, row_sums(np.nan_to_num(members)) / np.maximum(count, 1), np.nan)
    squares = row_sums(np.nan_to_num(members - mean[:, None]) ** 2)
    spread = np.where(count > 1, np.sqrt(squares / np.maximum(count - 1, 1)), np.nan)
    return [mean[:, None], spread[:, None]]


def _alike(values: Floats) -> tuple[Ints, Floats]:
    """Channels that rise and fall together on the same scale, such as power and available power.

    Where there are many, those are kept whose difference has the heaviest tail: it is mostly
    small, so it says something when it is not.
    """
    rows = thinned(values, _PAIRING_ROWS)
    rows = np.where(np.isnan(rows), np.nanmedian(values, axis=0), rows)
    std, tails = rows.std(axis=0), {}
    for a, b in combinations(np.flatnonzero(std > 0).tolist(), 2):
        gap = rows[:, a] - rows[:, b]
        if 0 < gap.std() < _ALIKE * max(std[a], std[b]):
            tails[a, b] = float(np.mean(((gap - gap.mean()) / gap.std()) ** 4))
    kept = sorted(sorted(tails, key=lambda pair: -tails[pair])[:_MOST_PAIRS])
    pairs = np.array(kept, dtype=np.int64).reshape(-1, 2).T.copy()
    gaps = rows[:, pairs[0]] - rows[:, pairs[1]]
    return pairs, np.array([np.median(gaps, axis=0), gaps.std(axis=0)])
