"""A log's lines, each with its turbine, its start and its end."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitors.core.arrays import Ints
from monitors.core.clock import SECOND
from monitors.errors import InputError, listing
from replay.reading.cells.clocks import Clock, clock_at
from replay.reading.cells.dates import DAY, is_time_of_day
from replay.reading.cells.numbers import BLANKS
from replay.reading.cells.table import Table, TablePiece
from replay.reading.cells.times import AmbiguousDatesError, Times
from replay.reading.cells.zones import choose_zone, local_to_utc
from replay.reading.events.columns import (
    INFORMATIONAL,
    LogColumns,
    find_log_columns,
    looks_like_log,
)
from replay.reading.formats.sources import StoredTable, find_tables
from replay.reading.notes import Notes
from replay.reading.turbine_names import match_turbines, turbine_in
from replay.selection import Selection

_STILL_OPEN = {*BLANKS, "active", "open", "ongoing", "0"}
_NO_DATE = re.compile(r"(0000|0001|1899|1900|1970|9999)-")  # what databases write for none
_CLOCK_DURATION = re.compile(r"(?:(\d+)(?: days?,? |d ?|\.))?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_DURATION_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], 1),
    **dict.fromkeys(["min", "mins", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hours"], 3600),
}


@dataclass(frozen=True, eq=False)
class Log:
    cells: TablePiece
    columns: LogColumns
    notes: Notes
    turbines: list[str | None]  # None for every turbine
    starts: list[int]
    ends: list[int | None] | None  # None for the log if it has none, or for an entry still open

    def informational(self) -> list[bool]:
        """Which entries the log itself calls mere information."""
        if self.columns.severity is None:
            return [False] * len(self.cells)
        return [cell.lower() in INFORMATIONAL for cell in self.cells.texts(self.columns.severity)]

    def in_order(self) -> list[int]:
        """The rows by their starts. Those of one moment keep the order in which they happened."""
        rows = range(len(self.starts))
        newest_first = self.starts[0] > self.starts[-1]
        return sorted(reversed(rows) if newest_first else rows, key=self.starts.__getitem__)


def read_logs(path: Path, selection: Selection, turbines: Collection[str]) -> list[Log]:
    """Of a folder or an archive, the files that are logs. `turbines` are the recording's."""
    tables = [(stored, _table(stored, selection)) for stored in find_tables([path])]
    if len(tables) > 1:
        tables = [(stored, table) for stored, table in tables if looks_like_log(table.first)]
    if not tables:
        raise InputError(f"{path} holds no log of events. Name the log's own file.")
    return [_log(stored, table, selection, turbines, len(tables) == 1) for stored, table in tables]


def _table(stored: StoredTable, selection: Selection) -> Table:
    """Options for the recording's layout apply only if the log cannot be read without them."""
    try:
        return Table(stored, selection.without_layout())
    except InputError:
        return Table(stored, selection)


def _log(
    stored: StoredTable, table: Table, selection: Selection, turbines: Collection[str], alone: bool
) -> Log:
    cells = table.whole()
    columns = find_log_columns(cells, selection, turbines)
    starts, ends = _starts_and_ends(table, cells, columns, selection)
    if columns.turbine:
        names = cells.texts(columns.turbine)
        matches = match_turbines(set(names), turbines)
        owners = [matches.get(name, name) or None for name in names]
        if matches and (others := sorted(set(names) - matches.keys() - {""})):
            table.notes.add(
                f"its entries for {listing(others)} are of no turbine of the recording."
            )
    else:
        name = table.header.stated_turbine() or turbine_in(stored.name)
        owners = [_only_turbine(name, turbines, alone, table.notes)] * len(cells)
    return Log(cells, columns, table.notes, owners, starts, ends)


def _only_turbine(
    name: str | None, turbines: Collection[str], alone: bool, notes: Notes
) -> str | None:
    """Of a log with no column for it, but perhaps a name in its preamble or its file's name."""
    if name and (match := match_turbines([name], turbines).get(name)):
        return match
    unlike = any(map(turbine_in, turbines)) and turbine_in(name or "")
    if name and (not alone or len(turbines) > 1 or unlike):
        return name
    if len(turbines) > 1:
        notes.warn(
            f"it names no turbine, so its entries apply to all {len(turbines)}. If a column does, "
            "give `log_column='turbine=NAME'`."
        )
    return None


def _starts_and_ends(
    table: Table, cells: TablePiece, columns: LogColumns, selection: Selection
) -> tuple[list[int], list[int | None] | None]:
    """The end's dates may settle whether the start's have the day first, and the reverse."""
    try:
        return _read_interval(table, cells, columns, selection.without_layout())
    except AmbiguousDatesError:
        readings = []
        for order in ("dmy", "mdy"):
            try:
                plain = replace(selection.without_layout(), dates=order)
                readings.append(_read_interval(table, cells, columns, plain))
            except InputError:
                continue
        if len(readings) == 1:
            return readings[0]
        if not selection.time_format:
            raise
    except InputError:
        if not selection.time_format:
            raise
    return _read_interval(table, cells, columns, selection)


def _read_interval(
    table: Table, cells: TablePiece, columns: LogColumns, selection: Selection
) -> tuple[list[int], list[int | None] | None]:
    start_clock = clock_at(cells, columns.start)
    starts = _times(table, cells, start_clock, selection)
    if columns.end is None:
        lengths = _durations(cells, columns.duration, table.notes) if columns.duration else None
        if lengths is None:
            return starts.tolist(), None
        pairs = zip(starts.tolist(), lengths, strict=True)
        return starts.tolist(), [
            None if length is None else start + length for start, length in pairs
        ]
    texts = cells.texts(columns.end)
    closed = np.flatnonzero([t.lower() not in _STILL_OPEN and not _NO_DATE.match(t) for t in texts])
    if starts.min() < 365 * DAY:  # a recording with no dates is counted from 1970
        closed = np.flatnonzero([text.lower() not in BLANKS for text in texts])
    ends: list[int | None] = [None] * len(cells)
    if len(closed):
        times = _end_times(
            table, cells.only(closed), columns.end, start_clock, starts[closed], selection
        )
        for row, time in zip(closed.tolist(), times.tolist(), strict=True):
            ends[row] = time
    return starts.tolist(), ends


def _end_times(
    table: Table,
    cells: TablePiece,
    column: str,
    start_clock: Clock,
    starts: Ints,
    selection: Selection,
) -> Ints:
    if is_time_of_day(cells.first(column)):  # on the start's day, or else on the next
        ends = _times(table, cells, replace(start_clock, time_of_day=column), selection)
        ends = np.where(ends < starts, ends + DAY, ends)
    else:
        ends = _times(table, cells, clock_at(cells, column), selection)
    if np.any(ends < starts):
        row = int(np.argmax(ends < starts))
        raise InputError(f"{cells.where(column, row)}: the event ends before it starts.")
    return ends


def _times(table: Table, cells: TablePiece, clock: Clock, selection: Selection) -> Ints:
    """A log is read with the `dates` and `timezone` of its recording."""
    reader = Times(clock, selection)
    times = reader.read(cells)
    reader.finish()
    if not reader.naive:
        return times
    zone = choose_zone(selection.timezone, table.header.stated_zone(), table.notes)
    return local_to_utc(table.place, times, zone) if zone else times


def _durations(cells: TablePiece, column: str, notes: Notes) -> list[int | None] | None:
    """None for the column if it does not say what it counts."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower())
    unit = next((_DURATION_UNITS[word] for word in words if word in _DURATION_UNITS), None)
    lengths: list[int | None] = []
    for text in cells.texts(column):
        if text.lower() in BLANKS:
            lengths.append(None)
        elif match := _CLOCK_DURATION.fullmatch(text):
            days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
            lengths.append(round((((days * 24 + hours) * 60 + minutes) * 60 + seconds) * SECOND))
        elif unit and re.fullmatch(r"\d+([.,]\d+)?", text):
            lengths.append(round(float(text.replace(",", ".")) * unit * SECOND))
        else:
            notes.warn(
                f"column {column!r} is not used, as {text!r} has no unit. Add one to its name, "
                "as in 'Duration (s)'."
            )
            return None
    return lengths
