"""Event logs and status logs."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitors.core.arrays import Ints
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND, parse_time
from monitors.core.names import EVENT_PREFIX
from monitors.core.protocol import Event
from monitors.errors import InputError, listing
from replay.reading.columns import find_turbine_column
from replay.reading.grids import read_grids
from replay.reading.table import Table, column_named, whole_table
from replay.reading.times import Times, clock_columns, dated_columns, plain_name
from replay.reading.zones import to_utc
from replay.selection import Selection

_FOREVER = parse_time("9999-12-31")
_SUFFIXES = ("", "time", "date", "timestamp", "utc")
_STARTS = {
    w + s
    for w in ("start", "begin", "from", "timeon", "eventstart", "timestampstart")
    for s in _SUFFIXES
}
_ENDS = {
    w + s
    for w in ("end", "stop", "to", "until", "timeoff", "eventend", "timestampend")
    for s in _SUFFIXES
}


def read_events(path: Path, selection: Selection | None = None) -> list[Event]:
    """A table of moments, or of intervals with a `start` and an `end`, which is included."""
    table = _table(path)
    start, end = (_named(table, names) for names in (_STARTS, _ENDS))
    start = start or _clock(table)
    if not end and (second := [name for name in dated_columns(table) if name != start]):
        raise InputError(
            f"{table.place} has dates in {start!r} and in {second[0]!r}. Call the columns of an "
            "interval `start` and `end`, or remove one."
        )
    starts, ends = (_times(table, name, selection) for name in (start, end or start))
    if np.any(ends < starts):
        row = int(np.argmax(ends < starts))
        raise InputError(f"{table.where(end or start, row)}: the event ends before it starts.")
    taken = {
        start,
        end,
        *(name for name in table.columns if plain_name(name).endswith("id")),
        find_turbine_column(table),
        *clock_columns(table),
    }
    others = [name for name in table.columns if name not in taken]
    telling = (name for name in others if plain_name(name) in ("fault", "label", "class", "name"))
    names = table.columns[next(telling, others[0])] if others else None
    rows = starts.tolist(), ends.tolist(), _turbines(table), names or [""] * len(starts)
    # The CARE data set lists its healthy stretches among the events.
    return [event for event in map(Event, *rows) if event.name != "normal"]


def read_status(
    path: Path, codes: Sequence[str], column: str | None = None, selection: Selection | None = None
) -> list[Event]:
    """The periods of the given codes (`CODE` or `CODE=NAME`). A status lasts until the next one."""
    if not codes:
        raise InputError("--status needs the codes that mean a fault, such as --code 62=feeding.")
    table = _table(path)
    faults = {code.strip(): name or code for code, _, name in (c.partition("=") for c in codes)}
    clock, turbines = _clock(table), _turbines(table)
    cells = table.columns[_code_column(table, column)]
    if not faults.keys() & set(cells):
        raise InputError(
            f"{path} never has the codes {listing(faults)}. It has {listing(sorted(set(cells)))}. "
            "Check --code and --code-column."
        )
    times, events = _times(table, clock, selection).tolist(), []
    following: dict[str | None, int] = {}
    for row in reversed(sorted(range(len(times)), key=times.__getitem__)):  # noqa: C413
        if cells[row] in faults:
            end = following.get(turbines[row], _FOREVER)
            events.append(
                Event(times[row], max(end - 1, times[row]), turbines[row], faults[cells[row]])
            )
        following[turbines[row]] = times[row]
    return events[::-1]


def defining_codes(path: Path, codes: Sequence[str], column: str | None) -> list[str]:
    """The fault codes, and those that often come next, as they mark where a fault ends."""
    table, faults = _table(path), {code.partition("=")[0].strip() for code in codes}
    cells = table.columns[_code_column(table, column)]
    following = Counter(after for before, after in pairwise(cells) if before in faults)
    return [*faults, *(code for code, count in following.items() if count > following.total() / 10)]


def with_event_counts(turbine: str, batch: Batch, path: Path, selection: Selection) -> Batch:
    """Add a channel for each code of a status log: its entries since the row before."""
    table = _table(path)
    cells, times = (
        np.array(table.columns[_code_column(table, None)]),
        _times(table, _clock(table), selection),
    )
    own = np.array([name in (None, turbine) for name in _turbines(table)])
    own &= times > batch.times[0] - usual_period([batch]) * SECOND
    codes, rows = np.unique(cells).tolist(), np.searchsorted(batch.times, times)
    counts = [
        np.bincount(rows[own & (cells == code)], minlength=len(batch) + 1)[:-1] for code in codes
    ]
    channels = (*batch.channels, *(f"{EVENT_PREFIX}{code}" for code in codes))
    return Batch(batch.times, channels, np.column_stack([batch.values, *counts]))


def parse_period(text: str) -> Event:
    """`START..END`, with the end excluded."""
    start, dots, end = text.partition("..")
    if not dots or parse_time(start) >= parse_time(end):
        raise InputError(f"--exclude is {text!r}. Write it like 2024-03-01..2024-03-08.")
    return Event(parse_time(start), parse_time(end) - 1)


def _table(path: Path) -> Table:
    return whole_table(read_grids(path, [])[0])


def _times(table: Table, name: str, selection: Selection | None) -> Ints:
    """A log is read with the `--dates` and `--timezone` of its recording."""
    clock = Times(name, selection.dates if selection else None)
    clock.read(table)
    if clock.naive and selection and selection.timezone:
        return to_utc(table.place, clock.finish(), selection.timezone)
    return clock.finish()


def _named(table: Table, plain_names: set[str]) -> str | None:
    return next((name for name in table.columns if plain_name(name) in plain_names), None)


def _clock(table: Table) -> str:
    if not (clocks := clock_columns(table)):
        raise InputError(f"{table.place} needs a column `time`, or columns `start` and `end`.")
    return clocks[0]


def _turbines(table: Table) -> Sequence[str | None]:
    column = find_turbine_column(table)
    return [cell or None for cell in table.columns[column]] if column else [None] * len(table.lines)


def _code_column(table: Table, given: str | None) -> str:
    if given:
        return column_named(table, given, "--code-column")
    for word in ("code", "status"):
        if found := [name for name in table.columns if word in name.lower()]:
            return found[0]
    raise InputError(f"{table.place} has {listing(table.columns)}. Name one with --code-column.")
