"""A worker's history as tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from monitors.core.clock import parse_time
from monitors.core.protocol import DETAILS
from stream.storage.history import History
from windwatch.tables.sheets import Sheet

_ALARM_HEADER = [
    "id",
    "turbine",
    "monitor",
    "time",
    "active",
    "top_channel",
    "causes",
    "fault",
    "reason",
]


@contextmanager
def stored(
    state: Path, turbine: str | None, monitor: str | None, alarms: bool, details: bool
) -> Iterator[Sheet]:
    with History(state, turbine, monitor) as history:
        yield _alarms(history) if alarms else _results(history, details)


def _results(history: History, details: bool) -> Sheet:
    """The columns of `score`. Where monitors mix, those of all of them, and then `monitor`."""
    series = history.series()
    header = dict.fromkeys(["turbine", "time", "status"])
    for one in series:
        for newest_first in (False, True):  # a reloaded classifier may have more classes
            header |= dict.fromkeys(next(history.results(*one, newest_first)))
    turbines, kinds = {one[0] for one in series}, {one[2] for one in series}
    if len(kinds) > 1 or len(turbines) < len(series):
        header["monitor"] = None

    def blocks() -> Iterator[dict[str, list[Any]]]:
        for one in series:
            for columns in history.results(*one):
                rows = len(columns["time"])
                yield {"turbine": [one[0]] * rows, "monitor": [one[1]] * rows, **columns}

    return Sheet([name for name in header if details or name not in DETAILS], blocks())


def _alarms(history: History) -> Sheet:
    rows = [
        {
            "fault": event.detail.get("likely_fault"),
            **event.detail,
            **vars(event),
            "time": parse_time(event.time),
            "active": int(event.active),
        }
        for event in history.alarms()
    ]
    return Sheet(_ALARM_HEADER, [{name: [row.get(name) for row in rows] for name in _ALARM_HEADER}])
