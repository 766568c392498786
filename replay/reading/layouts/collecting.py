"""Scanning all the tables of a recording, and passing over a folder's other files."""

from collections.abc import Sequence
from dataclasses import replace

from monitors.errors import InputError, listing
from replay.reading.cells.table import Table
from replay.reading.cells.times import AmbiguousDatesError
from replay.reading.events.columns import looks_like_log
from replay.reading.formats.blocks import NoRowsError
from replay.reading.formats.sources import StoredTable
from replay.reading.layouts.request import ReadRequest
from replay.reading.layouts.scanning import Scan, scan
from replay.reading.notes import Notes


def scan_tables(tables: Sequence[StoredTable], request: ReadRequest, notes: Notes) -> list[Scan]:
    """In their order. A folder or an archive may also hold logs, lists and empty files."""
    scanner = _Scanner(request)
    logs, empty = [], []
    for stored in tables:
        try:
            table = Table(stored, request.selection)
        except NoRowsError:
            empty.append(stored)
            if len(empty) == len(tables):
                raise
            continue
        except InputError as error:
            raise _with_advice(error, stored) from None
        if not stored.named_by_user and looks_like_log(table.first):
            logs.append((stored, set(table.first.columns)))
        else:
            scanner.add(stored, table)
    # A month of standstill may look like a log, but it has the columns of the other months.
    layouts = [set(found.columns) for found in scanner.scans]
    only_logs = not scanner.has_timed_tables()
    for stored, columns in logs:
        if columns in layouts or only_logs:
            scanner.add(stored, Table(stored, request.selection))
    scans = _without_lists(scanner.finish())
    read = {found.stored for found in scans}
    if empty:
        notes.warn(f"tables with no rows are passed over: {listing(one.name for one in empty)}.")
    if others := [stored.name for stored in tables if stored not in read and stored not in empty]:
        notes.warn(f"logs and tables with no time are passed over: {listing(others)}.")
    order = {stored: number for number, stored in enumerate(tables)}
    return sorted(scans, key=lambda found: order[found.stored])


class _Scanner:
    """Dates that one file leaves open, as any from the 1st to the 12th do, another may settle."""

    def __init__(self, request: ReadRequest) -> None:
        self._request = request
        self._doubts: dict[StoredTable, AmbiguousDatesError] = {}
        self.scans: list[Scan] = []

    def add(self, stored: StoredTable, table: Table) -> None:
        try:
            self.scans.append(scan(stored, table, self._request))
        except AmbiguousDatesError as error:
            self._doubts[stored] = error.with_traceback(None)
        except InputError as error:
            raise _with_advice(error, stored) from None

    def has_timed_tables(self) -> bool:
        return bool(self._doubts) or any(found.layout.clock for found in self.scans)

    def finish(self) -> list[Scan]:
        orders = {found.date_order for found in self.scans} - {None}
        for stored, doubt in self._doubts.items():
            if len(orders) != 1:
                raise doubt
            selection = replace(self._request.selection, dates=next(iter(orders)))
            request = replace(self._request, selection=selection)
            self.scans.append(scan(stored, Table(stored, selection), request))
        return self.scans


def _with_advice(error: InputError, stored: StoredTable) -> InputError:
    if stored.named_by_user:
        return error
    return InputError(f"{error} To read only some of the files, give `sheet`.")


def _without_lists(scans: list[Scan]) -> list[Scan]:
    """A file with no clock, found among files with one, lists the turbines or the signals."""
    if not any(found.layout.clock for found in scans):
        return scans
    return [found for found in scans if found.layout.clock or found.stored.named_by_user]
