"""Labels that stand in a column of the recording itself."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitors.channels.names import name_key
from monitors.core.arrays import Ints, runs
from monitors.core.protocol import Event
from replay.reading.layouts.channels import ChannelChoice
from replay.reading.layouts.request import LABEL_CHANNEL, ReadRequest
from replay.reading.recording import Source, read_sources
from replay.selection import Selection

_HEALTHY = {"", "0", "nan", "false", "no", "none", "ok", "normal", "healthy", "nf", "nofault"}


def read_label_column(
    sources: Sequence[Source], selection: Selection, column: str
) -> list[list[Event]]:
    """The events of each recording that `open_recordings` gives."""
    selection = replace(selection, resample=None)
    request = ReadRequest(selection, ChannelChoice(selection, [column]), label_column=column)
    reading = read_sources(sources, request)
    texts = np.array([*request.labels, ""], dtype=object)
    recordings = []
    for run in reading.runs():
        events = []
        for stream in run:
            codes = stream.rows[:].take((LABEL_CHANNEL,))[:, 0]
            labels = texts[np.nan_to_num(codes, nan=-1).astype(np.int64)]
            events += events_from_labels(stream.turbine, stream.rows.times, labels.tolist())
        recordings.append(events)
    return recordings


def events_from_labels(turbine: str, times: Ints, labels: Sequence[str]) -> list[Event]:
    """Each stretch of rows with a fault. A cell may name several, with + or | between them."""
    texts, rows = np.unique(np.array(labels, dtype=object), return_inverse=True)
    faults = [
        {part.strip().removesuffix(".0") for part in re.split(r"[+|]", text)} for text in texts
    ]
    events = []
    for name in sorted(name for name in set().union(*faults) if name_key(name) not in _HEALTHY):
        for first, after in runs(np.array([name in some for some in faults])[rows]):
            events.append(Event(int(times[first]), int(times[after - 1]), turbine, name))
    return events
