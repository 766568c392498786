"""A table with a column for each channel."""

from dataclasses import replace

import numpy as np

from monitors.core.arrays import Ints
from replay.reading.cells.dates import DAY
from replay.reading.cells.numbers import Numbers
from replay.reading.cells.table import Table
from replay.reading.cells.times import Times
from replay.reading.layouts.layout import Layout
from replay.reading.layouts.prefixes import Split
from replay.reading.layouts.request import (
    LABEL_CHANNEL,
    Contents,
    Mixture,
    ReadRequest,
    TableClock,
    numbered,
    require_filled,
)
from replay.reading.layouts.survey import FEW_REPEATS, REGULAR, share_regular
from replay.reading.notes import Notes
from replay.reading.rows.disk_rows import DiskRows, firsts_of
from replay.reading.rows.merging import count_repeats, merge


def read_wide(table: Table, layout: Layout, times: Times | None, request: ReadRequest) -> Contents:
    """One pass, which leaves the numbers on disk and the times in memory."""
    names = layout.other_columns(table.first)
    split = request.split(names, layout, table.notes) or Split({})
    chosen = request.choice.choose(list(dict.fromkeys(map(split.channel, names))), table.place)
    channels = {
        name: chosen[split.channel(name)] for name in names if split.channel(name) in chosen
    }
    numbers = Numbers(list(channels), request.selection.decimal, table.units, table.notes)
    owners: dict[str, int] = {}
    written, starts, owner = _spool_rows(table, layout, times, numbers, owners, request)

    needed = [name for name in channels if request.choice.is_needed(split.channel(name))]
    texts = numbers.finish(quiet_about=needed)
    contents = Contents(texts=texts, rows=len(owner), decimal=numbers.decimal)
    clock = TableClock(table, times, request.selection)
    in_range = request.in_row_range(0, len(owner))
    by_owner = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])
    for name, rows in zip(owners, by_owner, strict=True):
        utc = clock.of_series(written[rows])
        contents.span += [int(utc.min()), int(utc.max())]
        selected = in_range[rows] & request.selection.covers(utc)
        if not selected.any():
            continue
        utc, rows = _in_order(utc[selected], rows[selected], name, table.notes)
        for turbine in split.turbines or [name]:
            own = [one for one in channels if one not in texts and split.belongs(one, turbine)]
            columns = {channels[one]: numbers.names.index(one) for one in own}
            if request.label_column:
                columns[LABEL_CHANNEL] = len(channels)
            units = {channels[one]: numbers.units[one] for one in own if numbers.units[one]}
            positions = np.array(list(columns.values()), dtype=np.int64)
            found = DiskRows(utc, tuple(columns), units, request.spool, starts[rows], positions)
            _add_turbine(contents, turbine, found, table.notes)
    return contents


def _spool_rows(
    table: Table,
    layout: Layout,
    times: Times | None,
    numbers: Numbers,
    owners: dict[str, int],
    request: ReadRequest,
) -> tuple[Ints, Ints, Ints]:
    """Each row's time as written, its start in the spool, and its turbine's number in `owners`."""
    label = request.label_column and table.first.column_named(request.label_column, "label_column")
    written, starts, owner = [], [], []
    for piece in table.pieces():
        written.append(times.read(piece) if times else np.zeros(len(piece), dtype=np.int64))
        require_filled(piece, layout.turbine, "turbine")
        owner.append(numbered(piece, layout.turbine, owners).astype(np.int32))
        values = numbers.read(piece)
        if label:
            codes = numbered(piece, label, request.labels)
            blank = codes == request.labels.get("")
            values = np.column_stack([values, np.where(blank, np.nan, codes)])
        starts.append(request.spool.append_rows(values))
    return np.concatenate(written), np.concatenate(starts), np.concatenate(owner)


def _in_order(times: Ints, rows: Ints, turbine: str, notes: Notes) -> tuple[Ints, Ints]:
    backward = int(np.sum(np.diff(times) < 0))
    if not backward:
        return times, rows
    notes.add(f"rows{_of(turbine)} are sorted by time ({backward} steps back).")
    order = np.argsort(times, kind="stable")
    return times[order], rows[order]


def _add_turbine(contents: Contents, turbine: str, rows: DiskRows, notes: Notes) -> None:
    """Repeats of a time are merged where they agree, and otherwise kept and counted."""
    merged = merge([rows], notes) if rows.channels else rows
    contents.turbines[turbine] = merged
    if len(merged) < len(rows):
        notes.add(
            f"{len(rows) - len(merged)} rows{_of(turbine)} repeat a time with no other value, and "
            "are merged."
        )
    clashes = count_repeats(merged) if rows.channels else 0
    if clashes:
        notes.warn(
            f"{clashes} rows{_of(turbine)} repeat a time with other values, and are kept. "
            "See `timezone` and `turbine_column`."
        )
    mixture = _mixture(rows.times)
    if mixture and (contents.mixture is None or clashes > contents.mixture.clashes):
        contents.mixture = replace(mixture, clashes=clashes, rows=len(merged))


def _mixture(times: Ints) -> Mixture | None:
    repeats, steps = ~firsts_of(times), np.diff(times)
    if repeats.mean() > FEW_REPEATS:
        # Nine in ten of them come after this, less a day for the zone.
        return Mixture(int(np.quantile(times[repeats], 0.1)) - DAY, 0, len(times))
    if len(steps) > 1 and share_regular(steps) < REGULAR:
        return Mixture(int(times[0]) - DAY, 0, len(times))
    return None


def _of(turbine: str) -> str:
    return f" of {turbine!r}" if turbine else ""
