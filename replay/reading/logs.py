"""Event logs and status logs, as events of a recording's turbines."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitors.channels.names import EVENT_PREFIX
from monitors.channels.resampling import period_start
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND, parse_time
from monitors.core.protocol import Event
from monitors.errors import InputError, listing
from replay.reading.events.columns import COMING, code_column, is_going, name_column
from replay.reading.events.entries import Log, read_logs
from replay.reading.notes import log_notes
from replay.reading.rows.disk_rows import DiskRows
from replay.selection import Selection

FOREVER = parse_time("9999-12-31")  # the end of an event that its log leaves open


def read_events(
    path: Path, selection: Selection | None = None, turbines: Collection[str] = ()
) -> list[Event]:
    """A table of moments, or of intervals whose end is included. `turbines` are the recording's."""
    logs, events = read_logs(path, selection or Selection(), turbines), []
    for log in logs:
        column = name_column(log.cells, log.columns)
        names = log.cells.texts(column) if column else [""] * len(log.cells)
        if log.ends is None and log.columns.switch is None:
            ends = dict(enumerate(log.starts))
        else:
            ends = _ends(log, names)
        informational = log.informational()
        # The CARE data set lists its healthy stretches among the events.
        rows = [row for row in sorted(ends) if not informational[row] and names[row] != "normal"]
        events += [Event(log.starts[row], ends[row], log.turbines[row], names[row]) for row in rows]
        _note_columns(log, "the name", column)
        if skipped := sum(informational):
            log.notes.add(f"{skipped} entries that it calls informational are no events.")
    log_notes(log.notes for log in logs)
    return events


def read_status(
    path: Path,
    codes: Sequence[str],
    column: str | None = None,
    selection: Selection | None = None,
    turbines: Collection[str] = (),
) -> list[Event]:
    """The periods of the given codes (`CODE` or `CODE=NAME`)."""
    if not codes:
        raise InputError("`status` needs the codes that mean a fault, such as `code='62=feeding'`.")
    faults = _fault_names(codes)
    logs, events, seen = read_logs(path, selection or Selection(), turbines), [], set()
    for log in logs:
        cells = _codes(log, column, faults)
        seen.update(cells)
        for row, end in _ends(log, cells).items():
            if cells[row] in faults:
                events.append(Event(log.starts[row], end, log.turbines[row], faults[cells[row]]))
    if seen.isdisjoint(faults):
        raise InputError(
            f"{path} never has the codes {listing(faults)}. It has {listing(sorted(seen))}. "
            "Check `code` and `code_column`."
        )
    log_notes(log.notes for log in logs)
    return sorted(events, key=lambda event: event.start)


def defining_codes(
    path: Path, codes: Sequence[str], column: str | None, selection: Selection | None = None
) -> list[str]:
    """The fault codes, and those that often come next, as they mark where a fault ends."""
    faults, following = _fault_names(codes), Counter[str]()
    for log in read_logs(path, selection or Selection(), ()):
        cells = _codes(log, column, faults)
        rows = sorted(log.in_order(), key=lambda row: log.turbines[row] or "")
        following.update(cells[after] for row, after in pairwise(rows) if cells[row] in faults)
    return [*faults, *(code for code, count in following.items() if count > following.total() / 10)]


def with_event_counts(
    recording: Mapping[str, Batch | DiskRows], path: Path, selection: Selection
) -> dict[str, Batch]:
    """Add a channel for each code of a status log: its entries since the row before.

    A resampled row stands for the period that it starts, and counts the entries of that period.
    """
    logs = read_logs(path, selection, recording)
    codes = np.array([code for log in logs for code in _codes(log, selection.code_column, ())])
    owners = [turbine for log in logs for turbine in log.turbines]
    times = np.array([start for log in logs for start in log.starts])
    if period := selection.resample_period():
        times = period_start(times, period)
    require_known_turbines(owners, recording)
    log_notes(log.notes for log in logs)
    different, columns = np.unique(codes, return_inverse=True)
    channels = tuple(f"{EVENT_PREFIX}{code}" for code in different.tolist())
    counted = {}
    for turbine, rows in recording.items():
        batch = rows[:]
        own = np.array([owner in (None, turbine) for owner in owners])
        own &= times > batch.times[0] - usual_period([batch]) * SECOND
        own &= times <= batch.times[-1]
        counts = np.zeros((len(batch), len(channels)))
        np.add.at(counts, (np.searchsorted(batch.times, times[own]), columns[own]), 1)
        values = np.hstack([batch.values, counts])
        counted[turbine] = Batch(batch.times, batch.channels + channels, values, batch.units)
    return counted


def require_known_turbines(owners: Collection[str | None], turbines: Collection[str]) -> None:
    """Events of none of the recording's turbines would make it look healthy."""
    named = set(owners)
    if named and named.isdisjoint([None, *turbines]):
        raise InputError(
            f"The events are for {listing(sorted(map(str, named)))}, and the recording has "
            f"{listing(turbines)}. Name the turbine with `turbine`, or give "
            "`log_column='turbine='` if they apply to all."
        )


def parse_period(text: str) -> Event:
    """`START..END`, with the end excluded."""
    start, dots, end = text.partition("..")
    if not dots or parse_time(start) >= parse_time(end):
        raise InputError(f"`exclude` is {text!r}. Write it like 2024-03-01..2024-03-08.")
    return Event(parse_time(start), parse_time(end) - 1)


def _fault_names(codes: Sequence[str]) -> dict[str, str]:
    pairs = (text.partition("=") for text in codes)
    return {code.strip(): name or code for code, _, name in pairs}


def _codes(log: Log, given: str | None, wanted: Collection[str]) -> list[str]:
    column = code_column(log.cells, log.columns, given, wanted)
    _note_columns(log, "the code", column)
    cells = log.cells.texts(column)
    return [cell if cell in wanted else cell.removesuffix(".0") for cell in cells]


def _note_columns(log: Log, role: str, column: str | None) -> None:
    found = f", {role} in {column!r}" if column else ""
    log.notes.add(f"it has {log.columns.describe()}{found}. See `log_column`.")


def _ends(log: Log, codes: list[str]) -> dict[int, int]:
    """The end of each row that starts something.

    In a log with no ends, a status lasts until its turbine's next one. Where entries have ends
    they may overlap, and one that is left open lasts until its own code comes again, or until the
    turbine reports that all is well.
    """
    switches = log.cells.texts(log.columns.switch) if log.columns.switch else None
    informational = log.informational()
    next_of_code: dict[tuple[str | None, str], int] = {}
    next_status: dict[str | None, int] = {}
    ends = {}
    for row in reversed(log.in_order()):
        turbine, start = log.turbines[row], log.starts[row]
        given = log.ends[row] if log.ends else None
        following = min(
            next_of_code.get((turbine, codes[row]), FOREVER), next_status.get(turbine, FOREVER)
        )
        if switches is None or switches[row].lower() in COMING:
            ends[row] = max(following - 1, start) if given is None else given
        if switches is None or row in ends or is_going(switches[row]):
            next_of_code[turbine, codes[row]] = start
        is_well = given is None and (informational[row] or codes[row] == "0")
        if switches is None and (log.ends is None or is_well):
            next_status[turbine] = start
    return ends
