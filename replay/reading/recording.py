"""A recording: the selected rows and channels of some tables, for each turbine in them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from monitors.core.batch import Batch
from monitors.errors import InputError, listing
from replay.reading.formats.sources import Source as Source
from replay.reading.formats.sources import find_tables
from replay.reading.layouts.channels import ChannelChoice
from replay.reading.layouts.collecting import scan_tables
from replay.reading.layouts.request import ReadRequest
from replay.reading.layouts.scanning import Scan
from replay.reading.logs import with_event_counts
from replay.reading.notes import Notes, log_notes
from replay.reading.rows.disk_rows import DiskRows
from replay.reading.rows.joining import join
from replay.reading.rows.streams import TurbineRows, streams_of
from replay.reading.turbine_names import match_turbines, turbine_in
from replay.selection import Selection, several

Recording: TypeAlias = dict[str, Batch]
LazyRecording: TypeAlias = Mapping[str, Batch | DiskRows]  # for what reads a slice at a time


@dataclass(frozen=True)
class Reading:
    """All that was found in some sources."""

    place: str
    scans: list[Scan]
    streams: list[TurbineRows]
    notes: Notes  # on the whole, where each scan has those on its table

    def log(self) -> None:
        log_notes([*(found.notes for found in self.scans), self.notes])

    def runs(self) -> list[list[TurbineRows]]:
        """As few groups as hold each turbine's streams apart."""
        runs: list[list[TurbineRows]] = []
        for stream in self.streams:
            earlier = sum(other.turbine == stream.turbine for run in runs for other in run)
            if earlier == len(runs):
                runs.append([])
            runs[earlier].append(stream)
        return runs


def open_recording(
    sources: Source | Sequence[Source], selection: Selection, needed: Collection[str] = ()
) -> LazyRecording:
    """Each turbine's rows in order of time, and the turbines in order of name.

    `needed` channels are kept whatever the selection says, and spelled as given.
    """
    listed = list(sources) if isinstance(sources, Sequence) else [sources]
    return _recordings(listed, selection, needed, only_one=True)[0]


def open_recordings(
    sources: Sequence[Source], selection: Selection, needed: Collection[str] = ()
) -> list[LazyRecording]:
    """The same, but tables that give one turbine other values for the same times stay apart."""
    return _recordings(sources, selection, needed, only_one=False) if sources else []


def read_recording(
    sources: Source | Sequence[Source], selection: Selection, needed: Collection[str] = ()
) -> Recording:
    """`open_recording`, in memory."""
    return {name: rows[:] for name, rows in open_recording(sources, selection, needed).items()}


def read_sources(sources: Sequence[Source], request: ReadRequest) -> Reading:
    """Without `join` and `events`, and with nothing logged yet."""
    tables = find_tables(sources, several(request.selection.sheet))
    if not tables:
        raise InputError("Give a recording to read.")
    place = tables[0].place
    if len(tables) > 1 and isinstance(sources[0], Path):
        place = str(sources[0])
    notes = Notes(f"{place} with {len(sources) - 1} more" if len(sources) > 1 else place)
    scans = scan_tables(tables, request, notes)
    return Reading(notes.place, scans, streams_of(scans, request.selection, notes), notes)


def _recordings(
    sources: Sequence[Source], selection: Selection, needed: Collection[str], only_one: bool
) -> list[LazyRecording]:
    request = ReadRequest(selection, ChannelChoice(selection, needed))
    reading = read_sources(sources, request)
    joined = [_read_joined(path, reading, request) for path in selection.joined_files()]
    columns = [name for one in (reading, *joined) for found in one.scans for name in found.columns]
    request.choice.check_options(reading.place, columns)
    for one in (reading, *joined):
        one.log()
        if not any(stream.rows.channels for stream in one.streams):
            raise InputError(f"{one.place} has no column of numbers among those selected.")
    if only_one:
        _require_one_run(reading)
    recordings: list[LazyRecording] = []
    for run in reading.runs():
        recording: LazyRecording = {one.turbine: one.rows for one in run if one.rows.channels}
        if joined:
            recording = _with_joined(run, joined, selection)
        if selection.events:
            recording = with_event_counts(recording, Path(selection.events), selection)
        recordings.append(recording)
    return recordings


def _require_one_run(reading: Reading) -> None:
    first, *others = reading.runs()
    if others:
        second = others[0][0]
        rival = next(stream for stream in first if stream.turbine == second.turbine)
        raise InputError(
            f"{rival.places[0]} and {second.places[0]} both hold {second.turbine!r}, with other "
            "values for the same times. Read one at a time, or if they are two turbines that no "
            "column names, give `turbine_per_file=True`."
        )


def _read_joined(path: Path, main: Reading, request: ReadRequest) -> Reading:
    """Options for the main table's layout apply only if this one cannot be read without them."""
    own = replace(request.selection, sheet=(), rows=None, turbine=None)
    columns = [found.layout.turbine for found in main.scans if found.layout.turbine]
    request = replace(request, turbine_columns=columns)
    plain = replace(own.without_layout(), turbine_prefix=own.turbine_prefix and None)
    try:
        reading = read_sources([path], replace(request, selection=plain))
        if all(found.layout.clock for found in reading.scans) or not own.time_column:
            return reading
    except InputError:
        if plain == own:
            raise
    return read_sources([path], replace(request, selection=replace(own, turbine_column=None)))


def _with_joined(run: list[TurbineRows], joined: list[Reading], selection: Selection) -> Recording:
    partners = [_partners(run, other, picked=selection.turbine is not None) for other in joined]
    recording = {}
    for stream in run:
        tables = [found[stream.turbine][:] for found in partners if stream.turbine in found]
        recording[stream.turbine] = join([stream.rows[:], *tables])
    channels = tuple(dict.fromkeys(name for rows in recording.values() for name in rows.channels))
    return {
        turbine: Batch(rows.times, channels, rows.take(channels), rows.units)
        for turbine, rows in recording.items()
    }


def _partners(run: list[TurbineRows], other: Reading, picked: bool) -> dict[str, DiskRows]:
    """Each turbine's rows in a joined table. One that names no turbine, as a mast's, serves all."""
    _require_one_run(other)
    turbines = [stream.turbine for stream in run]
    lone = other.streams[0] if len(other.streams) == 1 else None
    if lone and not (lone.own_name or turbine_in(lone.turbine)):
        return dict.fromkeys(turbines, lone.rows)
    by_name = {stream.own_name or stream.turbine: stream.rows for stream in other.streams}
    names = {stream.own_name or stream.turbine: stream.turbine for stream in run}
    matches = match_turbines(by_name, names) or match_turbines(by_name, turbines)
    partners = {names.get(turbine, turbine): by_name[name] for name, turbine in matches.items()}
    nameless = len(run) == 1 and not (picked or run[0].own_name or turbine_in(run[0].turbine))
    if not partners and lone and nameless:
        return {turbines[0]: lone.rows}
    if not partners:
        column = other.scans[0].layout.turbine
        advice = f" If it is a mast's and serves them all, give `drop={column!r}`."
        raise InputError(
            f"{other.place} has no turbine {listing(turbines, 3)}. It has {listing(by_name)}."
            + (advice if lone and column else "")
        )
    if lacking := [turbine for turbine in turbines if turbine not in partners]:
        notes = Notes(other.place)
        notes.warn(f"it has nothing for {listing(lacking)}, where its channels count as missing.")
        log_notes([notes])
    return partners
