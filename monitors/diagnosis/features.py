"""A classifier's inputs: channels, groups of them, and their past. Nothing looks ahead."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from monitors.checks.channel_kinds import why_no_measurement, why_unusable
from monitors.checks.sentinels import is_sentinel, without_sentinels
from monitors.core.arrays import Floats, Ints, row_sums, thinned
from monitors.core.batch import Batch, all_channels
from monitors.core.names import EVENT_PREFIX, matches
from monitors.core.smoothing import decaying_sum, empty_window, moving_average
from monitors.detection.model import DetectionModel, DetectionState
from monitors.diagnosis.observers import RESIDUALS, ObserverBank, ObserverState
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError
from monitors.prognosis.model import residual_of

_WINDOW = 6  # samples, for the scatter
_ALIKE, _MOST_PAIRS = 0.7, 40
_SMALL_GAP = 0.03  # standard deviations; larger differences count by their logarithm


@dataclass(frozen=True, eq=False)
class FeatureState:
    detector: DetectionState | None
    observers: ObserverState | None
    lagged: Floats
    window: Floats
    sums: Floats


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
        columns, left_out = dict(zip(names, values.T, strict=True)), {}
        for name, column in columns.items():
            reason = why_unusable(column)
            if name in barred:
                reason = "it would give the label away"
            elif not (observers or name.startswith(EVENT_PREFIX)):
                reason = reason or why_no_measurement(name, column)
            if reason:
                left_out[name] = reason.removesuffix(" in health")
        usable, groups = [name for name in names if name not in left_out], {}
        for group, _, glob in (text.partition("=") for text in settings.group):
            groups[group] = tuple(name for name in usable if matches(name, [glob]))
            if len(groups[group]) < 2:
                raise InputError(f"--group {group!r} needs two usable channels like {glob!r}.")
        grouped = [name for members in groups.values() for name in members]
        singles = tuple(name for name in usable if name not in grouped)
        if not usable:
            raise InputError("No channel is left to learn from. Select more.")
        own = np.column_stack([columns[name] for name in dict.fromkeys([*singles, *grouped])])
        seen = np.array([np.nanmin(own, axis=0), np.nanmax(own, axis=0)])
        history, memory = bool(settings.history), tuple(settings.memory)
        pairs = _alike(own[:, : len(singles) if history and not observers else 0])
        return cls(singles, groups, seen, detector, observers, history, memory, *pairs), left_out

    @cached_property
    def own_channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.singles, *(n for g in self.groups.values() for n in g)]))

    @property
    def width(self) -> int:
        """Of the present values, which are the first features."""
        own = RESIDUALS if self.observers else len(self.singles)
        return own + 2 * len(self.groups) + bool(self.detector)

    @property
    def one_unit(self) -> bool:
        return bool(self.observers) and not (self.groups or self.detector)

    def start(self) -> FeatureState:
        width = (self.width + self.pairs.shape[1]) * self.history
        return FeatureState(
            self.detector.start() if self.detector else None,
            self.observers.start() if self.observers else None,
            np.full((1, width), np.nan),
            empty_window(_WINDOW, 2 * width),
            np.zeros((len(self.memory), 2 * width)),
        )

    def run(self, batch: Batch, state: FeatureState) -> tuple[Floats, FeatureState]:
        """NaN stands for what cannot be known."""
        values, detector = batch.take(self.own_channels), state.detector
        values[is_sentinel(values, *self.range_seen)] = np.nan
        parts, observers = [values[:, : len(self.singles)]], state.observers
        if self.observers and observers:
            checked = Batch(batch.times, self.own_channels, values)
            parts[0], observers = self.observers.run(checked, observers)
        for members in self.groups.values():
            parts += _mean_and_spread(
                values[:, [self.own_channels.index(name) for name in members]]
            )
        if self.detector and detector:
            found, detector = self.detector.score(batch, detector)
            parts.append(np.log1p(residual_of(found).values))
        now = np.hstack(parts)
        if not self.history:
            return now, replace(state, detector=detector, observers=observers)

        gaps = now[:, self.pairs[0]] - now[:, self.pairs[1]]
        now = np.hstack([now, np.arcsinh((gaps - self.gaps[0]) / (_SMALL_GAP * self.gaps[1]))])
        joined, known = np.concatenate([state.lagged, now]), ~np.isnan(now)
        parts = [now, joined[:-1], now - joined[:-1]]
        moments, window = moving_average(np.hstack([now, now**2]), state.window)
        mean, mean_square = np.hsplit(moments, 2)
        parts.append(np.sqrt(np.maximum(mean_square - mean**2, 0)))
        terms, sums = np.hstack([np.nan_to_num(now), known]), []
        for half_life, carried in zip(self.memory, state.sums, strict=True):
            running, after = decaying_sum(terms, half_life, carried)
            total, weight = np.hsplit(running, 2)
            parts.append(np.where(weight > 1e-6, total / np.maximum(weight, 1e-6), np.nan))
            sums.append(after)
        carried = np.array(sums).reshape(state.sums.shape)
        return np.hstack(parts), FeatureState(detector, observers, joined[-1:], window, carried)

    def whole(self, batch: Batch) -> Floats:
        return self.run(batch, self.start())[0]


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
    rows = thinned(values, 5000)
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
