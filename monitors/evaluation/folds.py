"""Splitting labelled rows into folds, so that no event is judged by a model that saw part of it.

Whole periods take turns in the folds. An event goes with the period in which it begins, and takes
with it the rows of its horizon, and the later rows whose features still remember it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from monitors.core.arrays import FOLDS, Ints
from monitors.core.clock import SECOND
from monitors.diagnosis.fitting import FaultDataset
from monitors.diagnosis.labels import events_named, periods


@dataclass(frozen=True, eq=False)
class EventFolds:
    of_rows: Ints  # the fold of every row of the streams, one stream after another
    separate_events: dict[str, int]  # how many of each fault can be held out one by one


@dataclass(frozen=True)
class _Span:
    """The rows of one event and its horizon, numbered through all the streams."""

    fault: str
    start: int  # the event's time
    first: int
    after: int
    forgotten: int  # the first row whose features no longer remember it


def event_folds(dataset: FaultDataset) -> EventFolds:
    folds = periods([batch.times for _, batch, _ in dataset.streams]) % FOLDS
    spans = sorted(_spans(dataset), key=lambda span: span.first)
    groups = _inseparable(spans, dataset.training.period * SECOND)
    group_folds: dict[int, int] = {}
    for span, group in zip(spans, groups, strict=True):
        group_folds.setdefault(group, int(folds[span.first]))

    groups_of: dict[str, list[int]] = {}
    for name in dataset.names:
        own = (group for span, group in zip(spans, groups, strict=True) if span.fault == name)
        groups_of[name] = list(dict.fromkeys(own))
        _spread_out(groups_of[name], group_folds)

    # Where another event follows at once, its own rows win over the memory of the one before.
    for span, group in zip(spans, groups, strict=True):
        folds[span.after : span.forgotten] = group_folds[group]
    for span, group in zip(spans, groups, strict=True):
        folds[span.first : span.after] = group_folds[group]
    return EventFolds(folds, {name: len(own) for name, own in groups_of.items()})


def _spans(dataset: FaultDataset) -> list[_Span]:
    lookback = round(dataset.settings.lookback * SECOND)
    spans, offset = [], 0
    for stream in dataset.streams:
        times = stream[1].times
        for name in dataset.names:
            for event in events_named(stream, name, dataset.settings):
                first = int(np.searchsorted(times, event.start - lookback))
                after = int(np.searchsorted(times, event.end, side="right"))
                forgotten = min(after + dataset.features.remembered_rows, len(times))
                if first < after:
                    rows = offset + first, offset + after, offset + forgotten
                    spans.append(_Span(name, event.start, *rows))
        offset += len(times)
    return spans


def _inseparable(spans: Sequence[_Span], period: float) -> list[int]:
    """A group number for each span, given them in the order of their rows."""
    links = []
    furthest = 0  # the span so far that ends last
    for number, span in enumerate(spans):
        if span.first < spans[furthest].after:  # they share rows
            links.append((furthest, number))
        if span.after > spans[furthest].after:
            furthest = number
    for fault in {span.fault for span in spans}:
        own = [number for number, span in enumerate(spans) if span.fault == fault]
        # A fault that is back before it is forgotten never went away.
        links += [(a, b) for a, b in pairwise(own) if spans[b].first < spans[a].forgotten]
        # One that begins on several turbines at once, or runs through several files, is one event.
        by_time = sorted(own, key=lambda number: spans[number].start)
        links += [(a, b) for a, b in pairwise(by_time) if spans[b].start - spans[a].start <= period]
    ends = np.array(links, dtype=np.int64).reshape(-1, 2).T
    graph = coo_array((np.ones(len(links)), (ends[0], ends[1])), shape=(len(spans), len(spans)))
    return list(connected_components(graph, directed=False)[1].tolist())


def _spread_out(groups: Sequence[int], group_folds: dict[int, int]) -> None:
    """If chance has put all of a fault's events into one fold, none could be learned: move some."""
    if len({group_folds[group] for group in groups}) == 1:
        for turn, group in enumerate(groups):
            group_folds[group] = (group_folds[group] + turn) % FOLDS
