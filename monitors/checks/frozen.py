"""Telling a frozen sensor from a quantity that is really steady."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask
from monitors.core.memory import Fields, Memory, blank_memory
from monitors.core.spans import Spans

_MARGIN = 2.5  # over the most that health has shown
_FEWEST_REPEATS = 3
_PARTNERS = 2  # with one, a fault in the partner would be blamed on this sensor
_MOST_RESTS = 3


@dataclass(frozen=True, eq=False)
class FrozenCheck:
    """A reading is frozen once it has repeated for longer than in health, or while the channels
    that it follows have moved further than in health. Values at which health rests are exempt."""

    rests: Floats  # (3, channels), such as pitch at 0° or power at rated; padded with NaN
    longest: Floats  # repeats of any other value
    partners: Ints  # (partners, channels)
    swings: Floats  # (partners, channels): how far they moved during a repeat

    @classmethod
    def fit(cls, healthy: Floats, running: Mask) -> Self:
        width = healthy.shape[1]
        rests = np.column_stack([_rests(column) for column in healthy[running].T])
        blank = cls(
            rests, np.zeros(width), _partners(healthy[running]), np.zeros((_PARTNERS, width))
        )
        spans, memory = Spans([len(healthy)]), blank_memory(blank.start())
        readings, fresh, counts, repeats = blank._follow(healthy, running, spans, memory)
        now, anchors = blank._follow_partners(readings, fresh, spans, memory)
        repeats, moved = repeats * counts, np.abs(now - anchors)
        swings = np.where(repeats[:, None] > 1, np.nan_to_num(moved), 0.0).max(axis=0)
        return cls(rests, repeats.max(axis=0).astype(float), blank.partners, swings)

    def start(self) -> Fields:
        width = len(self.longest)
        return {
            "reading": np.full(width, np.nan),  # each channel's latest
            "repeats": np.zeros(width, dtype=np.int64),
            "anchors": np.full((_PARTNERS, width), np.nan),  # the partners when it first came
            "stuck": np.zeros(width, dtype=bool),
        }

    def run(self, rows: Floats, running: Mask, spans: Spans, memory: Memory) -> Ints | None:
        """How often each frozen reading has come, and 0 for a live one. None if all are live."""
        readings, fresh, counts, repeats = self._follow(rows, running, spans, memory)
        now, anchors = self._follow_partners(readings, fresh, spans, memory)
        suspect = repeats >= _FEWEST_REPEATS
        if not (np.count_nonzero(suspect) or np.count_nonzero(memory["stuck"])):
            return None
        evident = suspect & counts
        at, columns = np.divmod(np.flatnonzero(evident), rows.shape[1])
        moved = np.abs(now[at, :, columns] - anchors[at, :, columns])
        left_behind = np.all(moved > _MARGIN * self.swings.T[columns], axis=1)
        evident[at, columns] = left_behind | (
            repeats[at, columns] > _MARGIN * self.longest[columns]
        )
        if not (np.count_nonzero(evident) or np.count_nonzero(memory["stuck"])):
            return None
        stuck = spans.latest(evident | fresh, evident, memory["stuck"])
        memory["stuck"] = spans.last(stuck)
        frozen: Ints = repeats * (stuck & ~np.isnan(rows))  # it stays frozen through a stop
        return frozen if np.count_nonzero(frozen) else None

    def _follow(
        self, rows: Floats, running: Mask, spans: Spans, memory: Memory
    ) -> tuple[Floats, Mask, Mask, Ints]:
        """The latest readings, the new ones among them, those that count, and the repeats so far.

        Missing values and stops neither count nor end a repeat.
        """
        known = ~np.isnan(rows)
        readings = spans.latest(known, rows, memory["reading"])
        fresh = known & (rows != spans.previous(readings, memory["reading"]))
        counts = known & running[:, None]
        for rest in self._rests_in_use:
            counts &= rows != rest
        repeats = spans.count_since(fresh, counts, memory["repeats"])
        memory["reading"], memory["repeats"] = spans.last(readings), spans.last(repeats)
        return readings, fresh, counts, repeats

    def _follow_partners(
        self, readings: Floats, fresh: Mask, spans: Spans, memory: Memory
    ) -> tuple[Floats, Floats]:
        """Their readings now, and when a channel's own was new: (rows, partners, channels)."""
        now = readings.take(self.partners, axis=1)
        anchors = spans.latest(fresh, now, memory["anchors"])
        memory["anchors"] = spans.last(anchors)
        return now, anchors

    @cached_property
    def _rests_in_use(self) -> list[Floats]:
        return [rest for rest in self.rests if not np.isnan(rest).all()]


def _rests(column: Floats) -> Floats:
    """Values that are far more common than those next to them."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    neighbours = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
    resting = np.flatnonzero((counts >= 5 * neighbours) & (counts >= max(6, len(column) / 500)))
    commonest = values[resting[np.argsort(-counts[resting], kind="stable")]]
    return np.append(commonest, np.full(_MOST_RESTS, np.nan))[:_MOST_RESTS]


def _partners(healthy: Floats) -> Ints:
    """For each channel, those that it correlates with most."""
    centred = np.nan_to_num(healthy - np.nanmean(healthy, axis=0))
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-100)
    likeness = np.abs(unit.T @ unit) - 2 * np.eye(unit.shape[1])
    ranked = np.argsort(-likeness, axis=0, kind="stable")
    return ranked[np.minimum(np.arange(_PARTNERS), len(ranked) - 1)]
