"""Telling load from wear. A healthy bearing shakes more when it turns faster or carries more."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from monitors.channels.names import matches
from monitors.checks.conditions import Condition
from monitors.checks.sentinels import like_sentinel, spans_outside, without_sentinels
from monitors.core.arrays import Column, Floats, Mask, complete, last_true, times_matrix
from monitors.core.batch import Batch, all_channels
from monitors.core.clock import SECOND
from monitors.core.protocol import MISSING, OK, OUT_OF_CONTEXT
from monitors.errors import InputError, listing, require_channels

IDLE = "idle"
CONTEXT_ONLY = "context_only"  # the status of rows that bring speed and load, and no feature

_LIKE_LOAD = re.compile("speed|rpm|power|torque|load", re.IGNORECASE)

# Live, speed and power come in SCADA rows of their own, between the waveforms.
_READING_STANDS = 1800.0  # seconds: three such rows

_HEALTHY_SHARE = 0.6  # of a run. Later, wear would hide what load does.
_DRIFT_DEGREE = 2  # what wear there is by then is a slow curve in time, and is set aside
_MOST_BENDS = 5  # in each channel's curve: enough for a resonance
_ROWS_PER_BEND = 30
_FEWEST_ROWS = 20
_RIDGE = 1e-3  # speed and power rise together, and must not cancel each other in large terms
_RANGE_MARGIN = 0.1  # of a channel's trained range; beyond it the correction would be a guess


@dataclass(frozen=True, eq=False)
class LatestLoad:
    """The latest reading of each speed and load channel."""

    values: Floats
    times: Floats  # NaN before the first


@dataclass(frozen=True, eq=False)
class LoadCorrection:
    """Brings each feature to what it would read at the usual speed and load."""

    low: Floats  # the range of each context channel in training
    high: Floats
    bends: Floats  # (bends, channels), as shares of that range
    usual_terms: Floats
    proportional: Mask  # load multiplies a feature that is always positive, and adds to others
    weights: Floats  # (terms, features)

    @classmethod
    def fit(cls, features: Sequence[Floats], context: Sequence[Floats]) -> Self:
        """From the healthy rows of each run. Runs may differ in gain, so each has its own level."""
        every = np.concatenate(context)
        low, high = every.min(axis=0), every.max(axis=0)
        count = min(len(every) // (_ROWS_PER_BEND * every.shape[1]), _MOST_BENDS)
        shares = np.linspace(0, 1, count + 2)[1:-1]
        bends = np.quantile((every - low) / (high - low), shares, axis=0)
        terms = [_terms((rows - low) / (high - low), bends) for rows in context]

        proportional = ~np.any(np.concatenate(features) <= 0, axis=0)
        weights = []
        for column, is_proportional in enumerate(proportional):
            values = [rows[:, column] for rows in features]
            weights.append(_regress(terms, [np.log(v) if is_proportional else v for v in values]))
        usual_terms = np.concatenate(terms).mean(axis=0)
        return cls(low, high, bends, usual_terms, proportional, np.column_stack(weights))

    def of_features(self, columns: list[int]) -> Self:
        weights = np.ascontiguousarray(self.weights[:, columns])
        return replace(self, proportional=self.proportional[columns], weights=weights)

    def apply(self, features: Floats, context: Floats) -> Floats:
        shares = (context - self.low) / (self.high - self.low)
        shares = np.clip(shares, -_RANGE_MARGIN, 1 + _RANGE_MARGIN)
        effect = times_matrix(_terms(shares, self.bends) - self.usual_terms, self.weights)
        scaled = features / np.exp(np.where(self.proportional, effect, 0.0))
        return np.where(self.proportional, scaled, features - effect)


@dataclass(frozen=True, eq=False)
class Load:
    """Which rows count, and how their features are corrected. By default, all and not at all."""

    producing: tuple[Condition, ...] = ()  # all must hold
    context: tuple[str, ...] = ()
    correction: LoadCorrection | None = None  # if there is a context

    @classmethod
    def named(cls, runs: Sequence[Batch], context: Sequence[str], producing: Sequence[str]) -> Self:
        """With its channels found among those of the runs, and no correction yet."""
        present = all_channels(runs)
        for glob in context:
            if not any(matches(name, [glob]) for name in present):
                require_channels([glob], present)
        conditions = tuple(Condition.parse(text, "`producing`") for text in producing)
        require_channels([condition.channel for condition in conditions], present)
        return cls(conditions, tuple(name for name in present if matches(name, context)))

    def fitted(self, runs: Sequence[Batch], features: tuple[str, ...]) -> Self:
        """With the correction of these features, learned while the runs were still healthy."""
        if not self.context:
            return self
        healthy, context = [], []
        for run in runs:
            early = run[: round(_HEALTHY_SHARE * len(run))]
            readings, _ = self.readings(early, self.start())
            load = without_sentinels(readings[:, : len(self.context)])
            usable = (self.status(readings) == OK) & complete(load)
            healthy.append(_real_values(early.take(features))[usable])
            context.append(load[usable])
        self._check_variation(np.concatenate(context))
        return replace(self, correction=LoadCorrection.fit(healthy, context))

    def of_features(self, columns: list[int]) -> Self:
        """For some of the features that it was fitted on."""
        if self.correction is None:
            return self
        return replace(self, correction=self.correction.of_features(columns))

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The context comes first."""
        gated = (condition.channel for condition in self.producing)
        return tuple(dict.fromkeys([*self.context, *gated]))

    def start(self) -> LatestLoad:
        unknown = np.full(len(self.channels), np.nan)
        return LatestLoad(unknown, unknown)

    def readings(self, batch: Batch, latest: LatestLoad) -> tuple[Floats, LatestLoad]:
        """The load channels of each row. Where one is missing, a recent reading stands in."""
        if not self.channels:
            return np.zeros((len(batch), 0)), latest
        values = np.vstack([latest.values, batch.take(self.channels)])
        own_times = np.repeat(batch.times[:, None] / SECOND, len(self.channels), axis=1)
        times = np.vstack([latest.times, own_times])
        read_at = np.maximum(last_true(~np.isnan(values)), 0)
        values = np.take_along_axis(values, read_at, axis=0)
        times = np.take_along_axis(times, read_at, axis=0)
        recent = np.abs(own_times - times[1:]) <= _READING_STANDS
        return np.where(recent, values[1:], np.nan), LatestLoad(values[-1], times[-1])

    def status(self, readings: Floats) -> Column:
        """`ok`, or why a row's features say nothing about wear."""
        status = np.full(len(readings), OK, dtype=object)
        if not self.channels:
            return status
        if self.correction:
            context = readings[:, : len(self.context)]
            outside = spans_outside(context, self.correction.low, self.correction.high)
            status[np.any(outside > _RANGE_MARGIN, axis=1)] = OUT_OF_CONTEXT
        status[~complete(readings)] = MISSING
        for condition in self.producing:
            values = readings[:, self.channels.index(condition.channel)]
            status[~np.isnan(values) & ~condition.holds(values)] = IDLE
        return status

    def corrected(self, features: Floats, readings: Floats) -> Floats:
        """The features at the usual load, and NaN in the rows whose status is not `ok`."""
        if not self.channels:
            return features
        if self.correction:
            context = readings[:, : len(self.context)]
            features = self.correction.apply(_real_values(features), context)
        return np.where((self.status(readings) == OK)[:, None], features, np.nan)

    def whole(self, batch: Batch, features: tuple[str, ...]) -> Batch:
        """The corrected features of a stream from its start."""
        readings, _ = self.readings(batch, self.start())
        return Batch(batch.times, features, self.corrected(batch.take(features), readings))

    def describe(self, other_channels: Iterable[str]) -> list[str]:
        """`other_channels` are those of the runs that were taken for features."""
        lines = []
        like_load = [name for name in other_channels if _LIKE_LOAD.search(name)]
        if like_load and not self.channels:
            lines.append(
                "Load is not corrected for, so a change of it can pass for wear. "
                f"Consider giving {listing(like_load)} as `context`."
            )
        if self.correction:
            each = zip(self.context, self.correction.low, self.correction.high, strict=True)
            ranges = ", ".join(f"{name} ({low:.4g} to {high:.4g})" for name, low, high in each)
            lines.append(f"Features are corrected for {ranges}. Rows far outside are not scored.")
        if self.producing:
            gated = ", ".join(dict.fromkeys(condition.channel for condition in self.producing))
            lines.append(f"Only rows in which the turbine produces are scored, going by {gated}.")
        return lines

    def _check_variation(self, context: Floats) -> None:
        if len(context) < _FEWEST_ROWS:
            raise InputError(
                f"The early part of the runs has {len(context)} producing rows with every "
                f"`context` channel, and {_FEWEST_ROWS} are needed. Give longer runs."
            )
        for name, values in zip(self.context, context.T, strict=True):
            if values.min() == values.max():
                raise InputError(
                    f"{name!r} never changes while the bearings are healthy, so its effect cannot "
                    "be learned. Leave it out of `context`."
                )


def _real_values(features: Floats) -> Floats:
    """Once corrected, a logger's mark for no data could no longer be told."""
    return np.where(like_sentinel(features), np.nan, features)


def _terms(shares: Floats, bends: Floats) -> Floats:
    """A bent line in each channel, and the product of each pair of channels."""
    hinges = [np.maximum(shares - bend, 0) for bend in bends]
    products = [first * second for first, second in combinations(shares.T, 2)]
    return np.column_stack([shares, *hinges, *products])


def _regress(terms: Sequence[Floats], values: Sequence[Floats]) -> Floats:
    """Ridge regression, on what is left of each run once its level and its drift are set aside."""
    width = terms[0].shape[1]
    gram, moments = _RIDGE * np.eye(width), np.zeros(width)
    for run_terms, run_values in zip(terms, values, strict=True):
        known = ~np.isnan(run_values)
        if known.sum() <= _DRIFT_DEGREE + 1:
            continue
        drift = np.vander(np.linspace(-1, 1, len(known))[known], _DRIFT_DEGREE + 1)
        left = run_terms[known] - drift @ np.linalg.lstsq(drift, run_terms[known])[0]
        gram += left.T @ left
        moments += left.T @ run_values[known]
    return np.asarray(np.linalg.solve(gram, moments), float)
