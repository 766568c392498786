"""From the tables of a recording to one stream of rows for each turbine."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitors.core.batch import usual_period
from monitors.core.clock import format_time
from monitors.errors import InputError, listing
from replay.reading.layouts.long.pivoting import UNEVEN, uneven_times_advice
from replay.reading.layouts.scanning import Scan
from replay.reading.notes import Notes
from replay.reading.rows.disk_rows import DiskRows
from replay.reading.rows.grouping import Part, separate_runs, turbine_groups
from replay.reading.rows.merging import count_repeats, merge, overlap
from replay.reading.rows.resampling import resample
from replay.reading.turbine_names import match_turbines
from replay.selection import Selection


@dataclass(frozen=True)
class TurbineRows:
    turbine: str
    rows: DiskRows
    places: list[str]  # of its tables
    own_name: str | None  # what its tables call the turbine, if they name it at all


def streams_of(scans: Sequence[Scan], selection: Selection, notes: Notes) -> list[TurbineRows]:
    """In order of name. A turbine has several only where its tables cannot be joined."""
    parts = [part for found in scans for part in _parts(found)]
    if not parts:
        raise _nothing_selected(scans, notes.place)
    groups = turbine_groups(parts, selection.turbine_per_file)
    if selection.turbine is not None:
        groups = _picked(groups, selection.turbine, notes.place)
    streams = [
        _stream(turbine, run, selection, notes)
        for turbine, members in sorted(groups, key=lambda group: group[0])
        for run in separate_runs(members)
    ]
    if len(scans) > 1 and not all(part.named for part in parts):
        turbines = dict.fromkeys(stream.turbine for stream in streams)
        what = "one turbine," if len(turbines) == 1 else "the turbines"
        notes.add(
            f"{len(scans)} tables are read as {what} {listing(turbines)}. "
            "See `turbine` and `turbine_per_file`."
        )
    return streams


def _parts(found: Scan) -> list[Part]:
    stored, timed = found.stored, found.layout.clock is not None
    return [
        Part(
            rows,
            stored.place,
            name or stored.name,
            bool(name),
            timed,
            found.stated_turbine,
            stored.folders,
        )
        for name, rows in found.contents.turbines.items()
    ]


def _nothing_selected(scans: Sequence[Scan], place: str) -> InputError:
    span = [time for found in scans for time in found.contents.span]
    when = f" from {format_time(min(span))} to {format_time(max(span))}" if span else ""
    return InputError(
        f"{place} has {sum(found.contents.rows for found in scans)} rows{when}, and none is "
        "selected. Check `rows`, `since` and `until`."
    )


def _picked(
    groups: list[tuple[str, list[Part]]], name: str, place: str
) -> list[tuple[str, list[Part]]]:
    """`turbine` picks one of several, or names the only one, or joins files that name none."""
    turbines = list(dict.fromkeys(turbine for turbine, _ in groups))
    if meant := match_turbines([name], turbines).get(name):
        return [(name, parts) for turbine, parts in groups if turbine == meant]
    parts = [part for _, members in groups for part in members]
    unnamed = not any(part.named or part.stated_name for part in parts)
    if len(turbines) == 1 or (unnamed and (len(separate_runs(parts)) == 1 or not parts[0].timed)):
        return [(name, parts)]
    raise InputError(f"{place} has no turbine {name!r}. It has {listing(turbines)}.")


def _stream(turbine: str, parts: list[Part], selection: Selection, notes: Notes) -> TurbineRows:
    tables = [part.rows for part in parts if part.rows.channels] or [parts[0].rows]
    rows = tables[0] if len(tables) == 1 else merge(tables, notes)
    if (period := selection.resample_period()) and rows.channels:
        rows = resample(rows, period)
    elif len(tables) > 1:
        _check_seams(turbine, tables, rows, notes)
    own_name = parts[0].name if parts[0].named else parts[0].stated_name
    return TurbineRows(turbine, rows, [part.place for part in parts], own_name)


def _check_seams(turbine: str, tables: list[DiskRows], merged: DiskRows, notes: Notes) -> None:
    """Files of a few channels each must share their times, or no row would be whole."""
    first = min(tables, key=lambda rows: usual_period([rows]))
    beside = [
        rows for rows in tables if rows is not first and overlap(first, rows) > len(first) / 2
    ]
    within = merged.times.searchsorted(first.times[[0, -1]])
    if beside and len(first) > 2 and within[1] - within[0] > UNEVEN * len(first):
        raise InputError(uneven_times_advice(notes.place, usual_period([first])))
    if (clashes := count_repeats(merged) - sum(map(count_repeats, tables))) > 0:
        notes.warn(
            f"{clashes} rows of {turbine!r} repeat another table's time with other values, and "
            "are kept."
        )
