"""Labels that stand in a column of the recording itself."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitors.core.arrays import Ints, runs
from monitors.core.names import name_key
from monitors.core.protocol import Event
from replay.reading.grids import read_grids
from replay.reading.scanning import scan
from replay.selection import Selection, several

_HEALTHY = {"", "0", "nan", "false", "no", "none", "ok", "normal", "healthy", "nf", "nofault"}


def read_label_column(path: Path, selection: Selection, column: str) -> list[Event]:
    events = []
    for grid in read_grids(path, several(selection.sheet), selection.encoding):
        found = scan(grid, replace(selection, join=()), [column], coded=column)
        for turbine, tape in found.tapes.items():
            codes = tape[:].take((column,))[:, 0].astype(np.int64)
            events += events_from_labels(
                turbine, tape.times, [found.legend[code] for code in codes]
            )
    return events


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
