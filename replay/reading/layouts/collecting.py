"""Scanning all the tables of a recording, and passing over a folder's other files."""

from collections.abc import Sequence
from dataclasses import replace

from monitors.errors import InputError, listing
from replay.reading.cells.clocks import find_clock
from replay.reading.cells.table import Table
from replay.reading.cells.times import AmbiguousDatesError
from replay.reading.events.columns import looks_like_log
from replay.reading.formats.sources import StoredTable
from replay.reading.layouts.request import Request
from replay.reading.layouts.scanning import Scan, scan
from replay.reading.notes import Notes


def scan_tables(tables: Sequence[StoredTable], request: Request, notes: Notes) -> list[Scan]:
    """Dates that one file leaves open, as any from the 1st to the 12th do, another may settle."""
    scans: dict[int, Scan] = {}
    undated: dict[int, AmbiguousDatesError] = {}
    logs = []
    for number, stored in enumerate(tables):
        try:
            table = Table(stored, request.selection)
            if not stored.named_by_user and _is_log(table, request):
                logs.append(stored)
            else:
                scans[number] = scan(stored, table, request)
        except AmbiguousDatesError as error:
            undated[number] = error
        except InputError as error:
            if stored.named_by_user:
                raise
            raise InputError(f"{error} To read only some of the files, give `sheet`.") from None
    orders = {found.date_order for found in scans.values()} - {None}
    for number, doubt in undated.items():
        if len(orders) != 1:
            raise doubt
        settled = replace(request, selection=replace(request.selection, dates=next(iter(orders))))
        scans[number] = scan(tables[number], Table(tables[number], settled.selection), settled)
    return _recordings_among([scans[number] for number in sorted(scans)], logs, notes)


def _is_log(table: Table, request: Request) -> bool:
    return find_clock(table.first, request.selection) is not None and looks_like_log(table.first)


def _recordings_among(scans: list[Scan], logs: list[StoredTable], notes: Notes) -> list[Scan]:
    """A file with no clock among files with one is a list of turbines or of signals."""
    timed = any(found.layout.clock for found in scans)
    lists = [
        found for found in scans if timed and not (found.layout.clock or found.stored.named_by_user)
    ]
    kept = [found for found in scans if not any(found is other for other in lists)]
    if others := [stored.name for stored in (*logs, *(found.stored for found in lists))]:
        if not kept:
            raise InputError(f"{notes.place} holds logs of events, and no recording.")
        notes.warn(f"logs and tables with no time are passed over: {listing(others)}.")
    return kept
