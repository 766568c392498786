"""Known events, laid against one turbine's rows."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from monitors.core.arrays import Ints, Mask, runs
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND
from monitors.core.protocol import Event

_TOUCHING = 1.5  # periods: no row lies between, even on a clock that jitters


def events_of(turbine: str, batch: Batch, events: Iterable[Event]) -> list[Event]:
    """A turbine's events in order, with those that touch joined.

    A moment that is within half a period of a row stands for that row.
    """
    period = usual_period([batch]) * SECOND
    joined: list[Event] = []
    own = [_snapped(e, batch.times, period) for e in events if e.turbine in (None, turbine)]
    for event in sorted(own, key=lambda event: event.start):
        if joined and event.start - joined[-1].end < _TOUCHING * period:
            joined[-1] = replace(joined[-1], end=max(event.end, joined[-1].end))
        else:
            joined.append(event)
    return joined


def clipped(events: Iterable[Event], times: Ints, horizon: float = 0.0) -> list[Event]:
    """The events that these rows could show, cut to the recording. A log may end in a fault.

    One that starts within `horizon` seconds after the last row is kept, as that moment.
    """
    first, last = int(times[0]), int(times[-1])
    return [
        replace(event, start=max(event.start, first), end=min(event.end, max(event.start, last)))
        for event in events
        if event.end >= first and event.start <= last + horizon * SECOND
    ]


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
