"""A worker's history as tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from monitors.core.clock import parse_time
from monitors.core.protocol import DETAILS
from monitors.errors import InputError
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
# Release 0.1 lacked these. They come last, so that each of its columns keeps its place.
_LATER_COLUMNS = {
    *("watch", "watch_channel", "watches"),
    *("stopped", "lost_mwh", "stop_lost_mwh", "stopped_since"),
    *("part", "baseline"),
}


@contextmanager
def stored(
    state: Path,
    turbine: str | None,
    monitor: str | None,
    alarms: bool,
    details: bool,
    since: str | date | None = None,
    until: str | date | None = None,
) -> Iterator[Sheet]:
    """As in a selection, `since` is included and `until` is not."""
    first = None if since is None else parse_time(str(since))
    last = None if until is None else parse_time(str(until)) - 1
    if first is not None and last is not None and first > last:
        raise InputError("`since` must be before `until`.")
    with History(state, turbine, monitor) as history:
        yield _alarms(history, first, last) if alarms else _results(history, details, first, last)


def _results(history: History, details: bool, first: int | None, last: int | None) -> Sheet:
    """The columns of `score`. Where monitors mix, those of all of them, and then `monitor`."""
    series = history.series()
    header = dict.fromkeys(["turbine", "time", "status"])
    for one in series:
        header |= dict.fromkeys(history.columns(*one))
    turbines = {turbine for turbine, _, _ in series}
    kinds = {kind for _, _, kind in series}
    if len(kinds) > 1 or len(turbines) < len(series):
        header["monitor"] = None

    def blocks() -> Iterator[dict[str, list[Any]]]:
        for turbine, monitor, kind in series:
            for columns in history.results(turbine, monitor, kind, first, last):
                rows = len(columns["time"])
                yield {"turbine": [turbine] * rows, "monitor": [monitor] * rows, **columns}

    names = [name for name in header if details or name not in DETAILS]
    return Sheet(sorted(names, key=lambda name: name in _LATER_COLUMNS), blocks())


def _alarms(history: History, first: int | None, last: int | None) -> Sheet:
    rows = [
        {
            "fault": event.detail.get("likely_fault") or event.detail.get("part") or None,
            **event.detail,
            **vars(event),
            "time": parse_time(event.time),
            "active": int(event.active),
        }
        for event in history.alarms(first, last)
    ]
    return Sheet(_ALARM_HEADER, [{name: [row.get(name) for row in rows] for name in _ALARM_HEADER}])
