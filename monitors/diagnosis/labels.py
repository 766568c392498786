"""From events to a label for each row. A row may carry several faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from monitors.core.arrays import Column, Ints, Mask
from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from monitors.core.protocol import Event
from monitors.diagnosis.settings import FaultSettings
from monitors.evaluation.events import during, events_of

UNKNOWN, ANY_FAULT = "unknown", "fault"

Labelled: TypeAlias = tuple[str, Batch, Sequence[Event]]  # a turbine, its rows, and the events

_DAY = 86400 * SECOND
_FEWEST_WEEKS = 10  # two for each fold
_PARTS = 25  # of a shorter recording: five for each fold


@dataclass(frozen=True, eq=False)
class RowLabels:
    faults: Mask  # (rows, faults)
    usable: Mask  # prediction leaves out the rows of the faults themselves


def fault_names(streams: Sequence[Labelled], settings: FaultSettings) -> tuple[str, ...]:
    names = {_class_of(event, settings) for _, _, events in streams for event in events}
    return tuple(sorted(names))


def label_rows(stream: Labelled, names: Sequence[str], settings: FaultSettings) -> RowLabels:
    batch = stream[1]
    each = [events_named(stream, name, settings) for name in names]
    inside = np.column_stack([during(batch.times, events) for events in each])
    if settings.task != "prediction":
        return RowLabels(inside, np.ones(len(batch), dtype=bool))
    near, far = (round(seconds * SECOND) for seconds in settings.window)
    warnings = [
        [replace(e, start=e.start - far, end=e.start - near) for e in events] for events in each
    ]
    before = np.column_stack([during(batch.times, windows) for windows in warnings])
    return RowLabels(before, np.asarray(~inside.any(axis=1)))


def events_named(stream: Labelled, name: str, settings: FaultSettings) -> list[Event]:
    turbine, batch, events = stream
    return events_of(turbine, batch, [e for e in events if _class_of(e, settings) == name])


def by_stream(rows: Column, streams: Sequence[Labelled]) -> list[Column]:
    """Each stream's own, from a value for every row of them all."""
    return np.split(rows, np.cumsum([len(batch) for _, batch, _ in streams])[:-1])


def periods(times: Sequence[Ints]) -> Ints:
    """A number for each row's whole period, as neighbouring rows must not be split between folds.

    It is the ISO week where the streams span ten weeks, and otherwise a 25th of each stream.
    """
    every = np.concatenate(times)
    if np.ptp(every) < _FEWEST_WEEKS * 7 * _DAY:
        return np.concatenate([np.arange(len(one)) * _PARTS // len(one) for one in times])
    days = every // _DAY
    # A week belongs to the year of its Thursday, and 1970 began on one.
    thursdays = (days - (days + 3) % 7 + 3).astype("datetime64[D]")
    return np.asarray((thursdays - thursdays.astype("datetime64[Y]")).astype(np.int64) // 7 + 1)


def _class_of(event: Event, settings: FaultSettings) -> str:
    return event.name if settings.task == "diagnosis" and event.name else ANY_FAULT
