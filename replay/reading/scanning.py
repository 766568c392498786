"""One pass through a table, which leaves its numbers on disk and its times in memory."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from monitors.core.arrays import Ints
from monitors.core.clock import SECOND, format_time, parse_duration
from monitors.errors import InputError, listing
from replay.reading.columns import Roles, assign_roles
from replay.reading.disk_rows import DiskRows, Spool
from replay.reading.grids import Grid
from replay.reading.numbers import Numbers
from replay.reading.table import Table, column_named, pieces
from replay.reading.times import Times
from replay.reading.zones import to_utc, warn_of_clock_change
from replay.selection import USUAL_PERIOD, Selection

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scan:
    """What a table was understood to be."""

    place: str
    form: str
    roles: Roles
    texts: list[str]  # columns that hold no numbers
    tapes: dict[str, DiskRows]
    legend: list[str]  # the texts of the coded column


def scan(
    grid: Grid, selection: Selection, needed: Collection[str], coded: str | None = None
) -> Scan:
    """With `coded`, only that column is read, and each of its texts becomes a number."""
    tables = pieces(grid)
    first = next(tables)
    roles = assign_roles(first, selection, needed)
    legend: dict[str, int] = {}
    if coded:
        roles = replace(roles, channels={column_named(first, coded, "--label-column"): coded})
    numbers, spool = (
        Numbers(list(roles.channels), selection.decimal),
        Spool(len(roles.channels) + 1),
    )
    clock = Times(roles.clock, selection.dates, selection.decimal) if roles.clock else None
    names: dict[str, int] = {}
    owners = []
    for table in chain([first], tables):
        for column in roles.channels if coded else []:
            cells = table.columns[column]
            cells[:] = [str(legend.setdefault(cell, len(legend))) for cell in cells]
        spool.append(np.column_stack([numbers.read(table), np.zeros(len(table.lines))]))
        owners.append(_owners(table, roles.turbine, selection.turbine or grid.name, names))
        if clock:
            clock.read(table)
    texts, owner = numbers.finish(), np.concatenate(owners)
    kept = [column for column, name in enumerate(roles.channels) if name not in texts]
    channels = tuple(new for old, new in roles.channels.items() if old not in texts)
    by_owner = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])
    turbines = _picked(grid.place, dict(zip(names, by_owner, strict=True)), selection.turbine)

    every_time, in_range = clock.finish() if clock else None, np.zeros(len(owner), dtype=bool)
    in_range[selection.row_range()] = True
    tapes, seen = {}, []
    for turbine, rows in turbines.items():
        if every_time is None:  # row n is n periods after the start of 1970
            times = np.arange(len(rows)) * round(
                parse_duration(selection.period or USUAL_PERIOD) * SECOND
            )
        else:
            times = every_time[rows]
        if clock and clock.naive and selection.timezone:
            times = to_utc(grid.place, times, selection.timezone)
        elif clock and clock.naive:
            warn_of_clock_change(grid.place, times)
        seen += [int(times.min()), int(times.max())]
        chosen = in_range[rows] & selection.covers(times)
        if chosen.any():
            order = _time_order(
                grid.place, turbine, times[chosen], [] if roles.turbine or not kept else texts
            )
            tapes[turbine] = DiskRows(
                times[chosen][order], channels, spool, rows[chosen][order], kept
            )
    if not tapes:
        raise InputError(
            f"{grid.place} has {len(owner)} rows from {format_time(min(seen))} to "
            f"{format_time(max(seen))}, and none is selected. Check --rows, --since and --until."
        )
    form = grid.form + " and decimal commas" * (numbers.decimal == "comma")
    return Scan(grid.place, form, roles, texts, tapes, list(legend))


def _owners(table: Table, column: str | None, default: str, names: dict[str, int]) -> Ints:
    """Each row's turbine, as its number in `names`, to which new ones are added."""
    cells = table.columns[column] if column else [default] * len(table.lines)
    if column and "" in cells:
        raise InputError(
            f"{table.where(column, cells.index(''))}: the turbine is empty. Fill it in."
        )
    return np.array([names.setdefault(cell, len(names)) for cell in cells])


def _picked(place: str, turbines: dict[str, Ints], name: str | None) -> dict[str, Ints]:
    """`--turbine` picks one of several turbines, or gives the only one its name."""
    if name is None:
        return turbines
    if len(turbines) > 1 and name not in turbines:
        raise InputError(f"{place} has no turbine {name!r}. It has {listing(turbines)}.")
    return {name: turbines.get(name, next(iter(turbines.values())))}


def _time_order(place: str, turbine: str, times: Ints, suspects: list[str]) -> Ints:
    order = np.argsort(times, kind="stable")
    repeats = int(np.sum(np.diff(times[order]) == 0))
    if suspects and repeats > len(times) / 3:
        raise InputError(
            f"{place}: {repeats} of {len(times)} rows repeat a time, as if several turbines were "
            f"mixed. Name their column with --turbine-column, or else --drop {listing(suspects)}."
        )
    if backward := int(np.sum(np.diff(times) < 0)):
        log.warning("%s: rows of %r are sorted by time (%d steps back).", place, turbine, backward)
    if repeats:
        log.warning(
            "%s: %d rows of %r repeat a time, and are kept. See --timezone and --turbine-column.",
            *(place, repeats, turbine),
        )
    return order
