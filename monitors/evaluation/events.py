"""Known events, laid against one turbine's rows."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from monitors.core.arrays import Ints, Mask, runs
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND
from monitors.core.protocol import Event


def events_of(turbine: str, batch: Batch, events: Iterable[Event]) -> list[Event]:
    """A turbine's events in order, with those that touch joined.

    A moment that is within half a period of a row stands for that row.
    """
    period, joined = usual_period([batch]) * SECOND, list[Event]()
    own = [_snapped(e, batch.times, period) for e in events if e.turbine in (None, turbine)]
    for event in sorted(own, key=lambda event: event.start):
        if joined and event.start - joined[-1].end < 1.5 * period:
            joined[-1] = replace(joined[-1], end=max(event.end, joined[-1].end))
        else:
            joined.append(event)
    return joined


def during(times: Ints, events: Iterable[Event], horizon: float = 0.0) -> Mask:
    """The rows of these events, and of the `horizon` seconds before each."""
    inside = np.zeros(len(times), dtype=bool)
    for event in events:
        first = np.searchsorted(times, event.start - round(horizon * SECOND))
        inside[first : np.searchsorted(times, event.end, side="right")] = True
    return inside


def without_events(turbine: str, batch: Batch, events: Iterable[Event]) -> list[Batch]:
    """The unbroken stretches that are left."""
    keep = ~during(batch.times, events_of(turbine, batch, events))
    return [batch[first:after] for first, after in runs(keep)]


def _snapped(event: Event, times: Ints, period: float) -> Event:
    if event.start != event.end:
        return event
    nearest = int(times[np.abs(times - event.start).argmin()])
    close = abs(nearest - event.start) <= period / 2
    return replace(event, start=nearest, end=nearest) if close else event
