"""The slow watch: a channel that stays off its expected value for days.

Each channel's deviations are averaged over blocks of six hours. A channel is on watch once all but
one of the latest eight blocks are past its limit, so that no excursion of a day can raise it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct

from monitors.core.arrays import Floats, Ints, Mask, times_matrix
from monitors.core.clock import SECOND
from monitors.core.memory import Fields, Memory
from monitors.core.spans import Spans
from monitors.detection.imputation import fill_missing

BLOCKS = 8  # remembered
_FORGIVEN = 1  # of them may be within the limit
_BLOCK_SECONDS = 6 * 3600
_FULL_ENOUGH = 0.25  # of a block's samples must be scored; fewer are carried into the next block
_RELEASE = 0.8  # of the limit, under which a watch ends
_ONSET = 1 / 3  # of the limit, from which a drift is said to have begun
_SIZE_BLOCKS = 4  # the latest, whose median is a drift's size
_MOST_SUSPECTS = 3  # channels that are judged against the others at one time
_WARM_BIAS = 1.1  # of two sensors of one quantity that part, the higher is the suspect

# The rows of a turbine's limits.
ABOVE, BELOW, ABOVE_OTHERS, BELOW_OTHERS = range(4)


class Drift(Struct, frozen=True):
    channel: str
    size: float  # observed less expected, in the channel's unit
    since: int


@dataclass(frozen=True)
class BlockClock:
    length: int  # microseconds
    fewest: int  # scored samples in a block

    @classmethod
    def of(cls, period: float) -> Self:
        seconds = max(_BLOCK_SECONDS, period)
        return cls(round(seconds * SECOND), max(round(_FULL_ENOUGH * seconds / period), 1))


@dataclass(frozen=True, eq=False)
class SlowWatch:
    """A channel is judged by what the context expects of it, which sees neighbouring sensors that
    heat together. It is also judged by what the other channels say of it, which is sharper.

    A row of `evidence` holds each channel's deviation, then how unfamiliar the context is (1 or
    more), and then the degrees beyond the trained season. A block is the mean of such rows.
    """

    channels: tuple[str, ...]
    clock: BlockClock
    scale: Floats  # of the blocks' deviations
    precision: Floats  # of those, scaled
    seasonal: Floats  # what a degree beyond the trained season may add to each channel
    limits: Floats  # (turbines, 4, channels), in the channels' units

    def start(self) -> Fields:
        width = len(self.channels) + 2
        return {
            "block": np.int64(0),  # the number of the open one, counted from 1970
            "block_sums": np.zeros(width),
            "block_counts": np.zeros(width, dtype=np.int32),
            # A worker writes the state at each sample, so blocks are scaled and kept in two bytes.
            "blocks": np.full((BLOCKS, width), np.nan, dtype=np.float16),
            "block_numbers": np.zeros(BLOCKS, dtype=np.int32),
            "onsets": np.zeros(len(self.channels), dtype=np.int32),  # as block numbers
        }

    def run(
        self,
        times: Ints,
        evidence: Floats,
        spans: Spans,
        memory: Memory,
        drifts: Sequence[tuple[Drift, ...]],
        own_limits: Ints,
    ) -> dict[int, tuple[Drift, ...]]:
        """The rows at which a turbine's drifts change, and what they are from there on.

        `evidence` is NaN in unscored rows, and `own_limits` is each turbine's row of `limits`.
        """
        numbers = times // self.clock.length
        before = spans.previous(numbers, memory["block"]).copy()
        memory["block"] = spans.last(numbers)
        opens = numbers != before
        if not np.count_nonzero(opens):
            _accumulate(memory, spans.owners, evidence)
            return {}
        opened = np.cumsum(opens)
        rounds = opened - (opened - opens)[spans.starts][spans.owners]  # blocks of its own turbine
        present, changes = list(drifts), {}
        for number in range(rounds.max() + 1):
            rows = np.flatnonzero(rounds == number)
            firsts = rows[opens[rows]]
            firsts = firsts[memory["block_counts"][spans.owners[firsts], -1] >= self.clock.fewest]
            if len(firsts):
                turbines = spans.owners[firsts]
                self._close(memory, turbines, before[firsts])
                for row, turbine, found in zip(
                    firsts.tolist(),
                    turbines.tolist(),
                    self._judge(memory, turbines, present, self.limits[own_limits[turbines]]),
                    strict=True,
                ):
                    if found != present[turbine]:
                        changes[row] = found
                        present[turbine] = found
            _accumulate(memory, spans.owners[rows], evidence[rows])
        return changes

    def _close(self, memory: Memory, turbines: Ints, numbers: Ints) -> None:
        sums, counts = memory["block_sums"][turbines], memory["block_counts"][turbines]
        means = np.where(2 * counts >= counts[:, -1:], sums / np.maximum(counts, 1), np.nan)
        largest = float(np.finfo(np.float16).max)
        scaled = np.clip(means / self._stored_scale, -largest, largest)
        for name, latest in (("blocks", scaled), ("block_numbers", numbers)):
            memory[name][turbines, :-1] = memory[name][turbines, 1:]
            memory[name][turbines, -1] = latest
        memory["block_sums"][turbines], memory["block_counts"][turbines] = 0.0, 0

    def _judge(
        self, memory: Memory, turbines: Ints, drifts: list[tuple[Drift, ...]], limits: Floats
    ) -> list[tuple[Drift, ...]]:
        blocks = memory["blocks"][turbines] * self._stored_scale
        ratios, sizes = self.measure(blocks, limits)
        # A step is first seen when it fills all the blocks but those that are forgiven.
        numbers = memory["block_numbers"][turbines, _FORGIVEN + 1, None]
        first_numbers = memory["block_numbers"][turbines, -1, None]
        onsets = memory["onsets"][turbines]
        onsets = np.where(ratios < _ONSET, np.maximum(numbers, onsets), onsets)
        memory["onsets"][turbines] = np.where(onsets == 0, first_numbers, onsets)
        unjudged = np.isnan(blocks[:, :, :-2]).sum(axis=1) > _FORGIVEN
        over: list[bool] = (ratios.max(axis=1) > 1).tolist()
        return [
            self._drifts(drifts[turbine], ratios[n], sizes[n], onsets[n], unjudged[n])
            if over[n] or drifts[turbine]
            else ()
            for n, turbine in enumerate(turbines.tolist())
        ]

    def _drifts(
        self, before: tuple[Drift, ...], ratios: Floats, sizes: Floats, onsets: Ints, unjudged: Mask
    ) -> tuple[Drift, ...]:
        """The furthest past its limit first. What cannot be judged stays as it is."""
        earlier = {drift.channel: drift for drift in before}
        drifts = []
        for column in np.argsort(-ratios, kind="stable").tolist():
            channel = self.channels[column]
            old = earlier.get(channel)
            if old and unjudged[column]:
                drifts.append(old)
            elif ratios[column] > (_RELEASE if old else 1.0):
                since = old.since if old else int(onsets[column]) * self.clock.length
                drifts.append(Drift(channel, float(f"{sizes[column]:.3g}"), since))
        return tuple(drifts)

    def measure(self, blocks: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """From (turbines, blocks, evidence): each channel's share of its limit, and its size."""
        deviations = blocks[:, :, :-2]
        unfamiliar = np.nan_to_num(blocks[:, :, -2:-1], nan=1.0)
        seasonal = np.nan_to_num(blocks[:, :, -1:]) * self.seasonal
        limits = np.broadcast_to(limits, (len(blocks), *limits.shape[1:]))
        ratios = _lasting(deviations, seasonal, unfamiliar, limits[:, ABOVE], limits[:, BELOW])
        sizes = _latest_size(deviations)

        turbines = np.arange(len(blocks))
        filled = self._filled(deviations)
        for suspects, weights in self._suspects(filled):
            errors = np.vecdot(filled, weights[:, None])
            errors[np.isnan(deviations[turbines, :, suspects])] = np.nan
            above, below = limits[turbines, ABOVE_OTHERS:, suspects].T
            allowed = np.vecdot(seasonal, weights[:, None])
            against_others = _lasting(errors, allowed, 1.0, above, below)
            worse = against_others > ratios[turbines, suspects]
            cells = turbines[worse], suspects[worse]
            ratios[cells], sizes[cells] = against_others[worse], _latest_size(errors)[worse]
        return ratios, sizes

    def _filled(self, deviations: Floats) -> Floats:
        rows = deviations.reshape(-1, len(self.channels)) / self.scale
        return np.asarray(fill_missing(rows, self.precision) * self.scale).reshape(deviations.shape)

    def _suspects(self, filled: Floats) -> list[tuple[Ints, Floats]]:
        """Each turbine's channels that best explain its deviations, with the weights that give
        their errors. One that is off makes its neighbours look off the other way, so each is
        taken out before the next is sought."""
        turbines = np.arange(len(filled))
        precision = np.repeat(self._unit_precision[None], len(filled), axis=0)
        free = np.ones((len(filled), len(self.channels)), dtype=bool)
        found = []
        for _ in range(min(_MOST_SUSPECTS, len(self.channels))):
            diagonal = np.where(free, np.diagonal(precision, axis1=1, axis2=2), 1.0)
            scores = _median(times_matrix(filled, precision[:, None])) / np.sqrt(diagonal)
            scores = np.where(free, np.maximum(_WARM_BIAS * scores, -scores), -1.0)
            suspects = scores.argmax(axis=1)
            row = precision[turbines, suspects]
            weights = row / diagonal[turbines, suspects, None]
            found.append((suspects, weights))
            precision = precision - weights[:, :, None] * row[:, None, :]
            free[turbines, suspects] = False
        return found

    @cached_property
    def _stored_scale(self) -> Floats:
        return np.append(self.scale, [1.0, 1.0])

    @cached_property
    def _unit_precision(self) -> Floats:
        return self.precision / np.outer(self.scale, self.scale)


def _accumulate(memory: Memory, turbines: Ints, evidence: Floats) -> None:
    """`add.at` adds row after row, so where a stream is cut changes no bit of a sum.

    It is many times quicker on a flat array.
    """
    known, width = ~np.isnan(evidence), evidence.shape[1]
    cells = (width * turbines[:, None] + np.arange(width)).ravel()
    terms = {"block_sums": np.where(known, evidence, 0.0), "block_counts": known.astype(np.int32)}
    for name, term in terms.items():
        totals = memory[name].flatten()
        np.add.at(totals, cells, term.ravel())
        memory[name] = totals.reshape(-1, width)


def _lasting(
    deviations: Floats, seasonal: Floats, unfamiliar: Floats | float, above: Floats, below: Floats
) -> Floats:
    """The share of a limit that all the blocks (on axis 1) reach, but for the forgiven ones."""
    high = np.nan_to_num((deviations - np.maximum(seasonal, 0)) / unfamiliar)
    low = np.nan_to_num((np.minimum(seasonal, 0) - deviations) / unfamiliar)
    high.sort(axis=1)
    low.sort(axis=1)
    return np.asarray(np.maximum(high[:, _FORGIVEN] / above, low[:, _FORGIVEN] / below))


def _latest_size(deviations: Floats) -> Floats:
    return _median(np.nan_to_num(deviations[:, -_SIZE_BLOCKS:]))


def _median(blocks: Floats) -> Floats:
    """Along axis 1, which is of even length. `np.median` costs ten times as much on so few."""
    ordered, middle = np.sort(blocks, axis=1), blocks.shape[1] // 2
    return np.asarray((ordered[:, middle - 1] + ordered[:, middle]) / 2)
