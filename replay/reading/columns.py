"""What each column of a table is for: the clock, the turbine, or a channel."""

import logging
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from monitors.core.names import matches, name_key
from monitors.errors import InputError, listing
from replay.reading.grids import read_grids
from replay.reading.table import Table, column_named
from replay.reading.times import clock_columns, plain_name
from replay.selection import Selection, several

log = logging.getLogger(__name__)

_TURBINE_NAMES = {
    kind + suffix
    for kind in ("turbine", "windturbine", "asset")
    for suffix in ("", "id", "name", "number")
}


@dataclass(frozen=True)
class Roles:
    clock: str | None
    turbine: str | None
    channels: dict[str, str]  # column: the channel's name


def assign_roles(table: Table, selection: Selection, needed: Collection[str]) -> Roles:
    clocks = clock_columns(table)
    if selection.time_column:
        clocks.insert(0, column_named(table, selection.time_column, "--time-column"))
    turbine = find_turbine_column(table, selection.turbine_column)
    names = [name for name in table.columns if name not in (*clocks, turbine)]
    for glob in several(selection.channel):
        if not any(matches(name, [glob]) for name in names) and not selection.join:
            raise InputError(
                f"{table.place} has no channel like {glob!r}. It has {listing(names)}."
            )
    for glob in several(selection.drop):
        if not any(matches(name, [glob]) for name in table.columns) and not selection.join:
            log.warning("%s has no column like %r to drop.", table.place, glob)

    mapped = _channel_map(Path(selection.channel_map)) if selection.channel_map else {}
    renames = {name: mapped.get(name_key(name), name) for name in names}
    for old, new in selection.renames().items():
        if old in table.columns or not selection.join:
            renames[column_named(table, old, "--rename")] = new
    wanted = {name_key(name): name for name in needed}
    channels = {
        name: renames[name]
        if renames[name] in needed
        else wanted.get(name_key(renames[name]), renames[name])
        for name in names
        if selection.keeps(name) or name_key(renames[name]) in wanted
    }
    if twice := [name for name, count in Counter(channels.values()).items() if count > 1]:
        raise InputError(
            f"{table.place} has two channels {listing(twice)} after renaming. "
            "Rename or --drop the other one too."
        )
    return Roles(clocks[0] if clocks else None, turbine, channels)


def find_turbine_column(table: Table, given: str | None = None) -> str | None:
    if given:
        return column_named(table, given, "--turbine-column")
    return next((name for name in table.columns if plain_name(name) in _TURBINE_NAMES), None)


def _channel_map(path: Path) -> dict[str, str]:
    """A header, if it has one, is a pair like any other, and matches no column."""
    pairs = {}
    for line, cells in read_grids(path, [])[0].rows:
        names = [cell.strip() for cell in cells if cell.strip()]
        if len(names) == 2:
            pairs[name_key(names[0])] = names[1]
        elif not cells[0].startswith("#"):
            raise InputError(
                f"{path}, line {line}: give a column's name, a comma, and the channel's."
            )
    return pairs
