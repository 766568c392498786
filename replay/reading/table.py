"""From rows of cells to named columns, a piece at a time."""

import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from monitors.core.names import positions
from monitors.errors import InputError, listing
from replay.reading.grids import Grid
from replay.reading.header import Line, filled_width, holds_units, is_comment, split_header

log = logging.getLogger(__name__)

MOST_COLUMNS = 10_000
_ROWS_SNIFFED = 200
_CELLS_AT_ONCE = 400_000


@dataclass(frozen=True)
class Table:
    place: str
    columns: dict[str, list[str]]
    lines: list[int]  # the line of each row in its file

    def where(self, column: str, row: int) -> str:
        return f"{self.place}, line {self.lines[row]}, column {column!r}"


def pieces(grid: Grid, quiet: bool = False, cells_at_once: int = _CELLS_AT_ONCE) -> Iterator[Table]:
    """At least one table, all with the same columns."""
    head = []
    for line, cells in islice(grid.rows, _ROWS_SNIFFED):
        if len(cells) > MOST_COLUMNS:
            raise InputError(
                f"{grid.place}, line {line}: over the limit of {MOST_COLUMNS} columns."
            )
        head.append((line, cells))
    header, body = (head[0][1], head[1:]) if grid.headed else split_header(grid.place, head)
    whole = len(head) < _ROWS_SNIFFED
    if header is None and whole and _lies_on_its_side(body):
        log.warning("%s has a channel in each line, and is read transposed.", grid.place)
        body = list(enumerate(map(list, zip(*(cells for _, cells in body), strict=True)), 1))
    if header is None and not quiet:
        log.info("%s has no header. Its columns are called 1 to %d.", grid.place, len(body[0][1]))
    cells = header or [str(number + 1) for number in range(len(body[0][1]))]
    body = [row for row in body if row[1] != header and not is_comment(row[1])]
    if body and holds_units(body):
        log.info("%s: line %d holds no data, and is taken for units.", grid.place, body[0][0])
        body = body[1:]
    if not body:
        raise InputError(f"{grid.place} has no rows of data.")
    names = _names(grid.place, cells, body)
    rows = chain(body, (row for row in grid.rows if row[1] != header and not is_comment(row[1])))
    while piece := list(islice(rows, max(cells_at_once // len(names), _ROWS_SNIFFED))):
        yield _table(grid.place, names, piece)


def whole_table(grid: Grid, quiet: bool = False) -> Table:
    return next(pieces(grid, quiet, cells_at_once=2**62))


def column_named(table: Table, name: str, option: str) -> str:
    (position,) = positions((name,), tuple(table.columns))
    if position < 0:
        raise InputError(
            f"{table.place} has no column {name!r} for {option}. It has {listing(table.columns)}."
        )
    return list(table.columns)[position]


def _names(place: str, header: list[str], body: list[Line]) -> list[str]:
    """Empty for a column that is left out."""
    names = [unicodedata.normalize("NFC", cell.strip()) for cell in header]
    for position, name in enumerate(names):
        cells = [row[position].strip() for _, row in body if position < len(row)]
        if name and name in names[:position]:
            raise InputError(f"{place} has two columns {name!r}. Rename one of them.")
        if not name and cells and re.match(r"\d{4}-\d\d-\d\d", cells[0]) and "time" not in names:
            names[position] = "time"  # pandas leaves the name of its index empty
        elif not name and any(cells):
            log.warning("%s: column %d has no name, and is left out.", place, position + 1)
    return names


def _table(place: str, names: list[str], rows: list[Line]) -> Table:
    width, named = len(names), filled_width(names)
    for line, cells in rows:
        if len(cells) != width:
            if len(cells) < named or filled_width(cells) > width:
                raise InputError(
                    f"{place}, line {line}: {len(cells)} cells where the table has {named}. "
                    "Mend or remove that line."
                )
            cells[:] = (cells + [""] * width)[:width]
    columns = zip(names, zip(*(cells for _, cells in rows), strict=True), strict=True)
    stripped = {name: list(map(str.strip, cells)) for name, cells in columns if name}
    return Table(place, stripped, [line for line, _ in rows])


def _lies_on_its_side(rows: list[Line]) -> bool:
    """Far wider than tall, with the lines differing from each other far more than along them."""
    if not 2 <= len(rows) <= len(rows[0][1]) / 3:
        return False
    try:
        sizes = np.log1p(np.abs(np.array([cells for _, cells in rows], dtype=np.float64)))
    except ValueError:
        return False
    return bool(np.isfinite(sizes).all() and sizes.mean(1).std() > 10 * sizes.mean(0).std())
