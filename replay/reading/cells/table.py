"""From blocks of cells to named columns, a piece at a time."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import compute

from monitors.channels.names import positions
from monitors.core.arrays import Ints
from monitors.errors import InputError, listing
from replay.reading.cells.dates import is_date
from replay.reading.cells.header import Header, find_header, header_at, header_with_names
from replay.reading.cells.shapes import (
    ROWS_SAMPLED,
    RowShape,
    filled_width,
    footer_rows,
    is_comment,
    named_as_clock,
)
from replay.reading.cells.units import unit_in_name
from replay.reading.formats.blocks import (
    Block,
    CellBlock,
    Cells,
    NoRowsError,
    Row,
    TextBlock,
    as_text,
    is_text,
    text_cells,
)
from replay.reading.formats.sources import StoredTable
from replay.reading.notes import Notes
from replay.selection import Selection

MOST_COLUMNS = 10_000
_GAPS = text_cells(["", "-", "--", "NaN", "NaT", "NULL", "null", "None", "N/A", "n/a"])
# A table whose timed lines each come this often is no export, and may unpack to gigabytes.
_MOST_COPIES = 10
_LINES_COMPARED = 10_000
_PADDING = " \t,;|\r\n"  # all that a blank row of a spreadsheet holds


@dataclass(frozen=True)
class TablePiece:
    """Some rows of a table."""

    place: str
    columns: dict[str, Cells]
    lines: Sequence[int]  # the line of each row in its file

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, column: str, row: int) -> str:
        return f"{self.place}, line {self.lines[row]}, column {column!r}"

    def texts(self, column: str) -> list[str]:
        texts: list[str] = as_text(self.columns[column]).to_pylist()
        return texts

    def cell(self, column: str, row: int) -> str:
        return str(as_text(self.columns[column][row : row + 1])[0])

    def first(self, column: str) -> str:
        """The first cell that is neither empty nor a dash."""
        cells = self.columns[column]
        filled = compute.invert(compute.is_in(cells, _GAPS)) if is_text(cells) else cells.is_valid()
        row = compute.index(filled, True).as_py()
        return self.cell(column, row) if row >= 0 else ""

    def distinct(self, column: str) -> tuple[list[str], Ints]:
        """The different texts in order of appearance, and each row's place among them."""
        encoded = self.columns[column].dictionary_encode(null_encoding="encode")
        return as_text(encoded.dictionary).to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def names_in(self, column: str) -> tuple[list[str], Ints]:
        """`distinct`, for turbines and tags: 7.0 is turbine 7, and an é has one spelling."""
        texts, rows = self.distinct(column)
        whole = (re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts)
        return [unicodedata.normalize("NFC", text) for text in whole], rows

    def only(self, rows: Ints) -> "TablePiece":
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        return TablePiece(self.place, columns, [self.lines[row] for row in rows.tolist()])

    def column_named(self, name: str, option: str) -> str:
        (position,) = positions((name,), tuple(self.columns))
        if position < 0:
            raise InputError(
                f"{self.place} has no column {name!r} for `{option}`. "
                f"It has {listing(self.columns)}."
            )
        return list(self.columns)[position]


class Table:
    """A table whose header has been found. Its pieces can be gone through more than once."""

    def __init__(self, stored: StoredTable, selection: Selection) -> None:
        self.place = stored.place
        self.notes = Notes(stored.place)
        self._content = stored.open(selection, self.notes)
        blocks = self._content.blocks()
        block = next(blocks, None)
        if block is None or not (sample := block.last_rows(ROWS_SAMPLED)):
            raise NoRowsError(self.place)
        if len(sample[-1].cells) > MOST_COLUMNS:
            raise InputError(
                f"{self.place}, line {sample[-1].line}: over the limit of {MOST_COLUMNS} columns."
            )
        self._is_short = next(blocks, None) is None
        self._shape = RowShape.of(sample)
        self.header = self._find_header(block, selection.header_line)
        if self.header.names is None and self._is_short and (turned := _transposed(block, sample)):
            self.notes.warn("it has a channel in each line, and is read transposed.")
            block, self.header = turned, Header(None, 1)
            self._shape = RowShape.of(block.last_rows(ROWS_SAMPLED))
        self._names = self._column_names(block)
        self.units = self._header_units(stored)
        first = self._piece(block, is_last=self._is_short)
        if first is None:
            raise NoRowsError(self.place)
        self.first: TablePiece = first

    @property
    def form(self) -> str:
        return self._content.form

    def pieces(self) -> Iterator[TablePiece]:
        yield self.first
        if self._is_short:
            return
        blocks = islice(self._content.blocks(), 1, None)
        block = next(blocks, None)
        while block is not None:
            following = next(blocks, None)
            if piece := self._piece(block, is_last=following is None):
                yield piece
            block = following

    def whole(self) -> TablePiece:
        """All the rows in one piece, as text."""
        pieces = list(self.pieces())
        columns = {
            name: pa.concat_arrays([as_text(piece.columns[name]) for piece in pieces])
            for name in self.first.columns
        }
        return TablePiece(self.place, columns, [line for piece in pieces for line in piece.lines])

    def _find_header(self, block: Block, given_line: int | None) -> Header:
        if (names := self._content.names) is not None:
            return header_with_names(Row(1, names), block.rows(), self._shape, self.notes, [])
        if given_line is not None:
            return header_at(given_line, block.rows(), self._shape, self.notes)
        return find_header(block.rows(), self._shape, self.notes)

    def _column_names(self, block: Block) -> list[str]:
        """Empty for a column that is left out."""
        rows = block.part(self.header.data_line, block.lines.stop).rows()
        first = next((row.cells for row in rows if not is_comment(row.cells)), [])
        if self.header.names is None:
            return [str(number + 1) for number in range(len(first))]
        names = [unicodedata.normalize("NFC", cell.strip()) for cell in self.header.names]
        seen = set()
        for position, name in enumerate(names):
            cell = first[position].strip() if position < len(first) else ""
            if name and name in seen:
                raise InputError(
                    f"{self.place} has two columns {name!r}. Rename one of them, or if the names "
                    "are on another line, give its `header_line`."
                )
            seen.add(name)
            if not name and is_date(cell) and "time" not in names:
                names[position] = "time"  # pandas leaves the name of its index empty
            elif not name and cell:
                self.notes.warn(f"column {position + 1} has no name, and is left out.")
        return names

    def _header_units(self, stored: StoredTable) -> dict[str, str]:
        stated = dict(zip(self._names, self.header.units, strict=False))
        return {
            name: stated.get(name) or unit_in_name(name) or stored.units.get(name, "")
            for name in self._names
        }

    def _piece(self, block: Block, is_last: bool) -> TablePiece | None:
        """None if the block holds no data."""
        block = block.part(self.header.data_line, block.lines.stop)
        if is_last and (footer := footer_rows(block.last_rows(ROWS_SAMPLED), self._shape)):
            text = next(cell.strip() for cell in footer[0].cells if cell.strip())
            self.notes.warn(
                f"from line {footer[0].line} on ({text[:30]!r}), it holds totals or remarks, "
                "which are passed over."
            )
            block = block.part(block.lines.start, footer[0].line)
        if not block.lines:
            return None
        self._refuse_copies(block)
        columns = block.columns()
        if columns is not None and self._are_all_data(columns):
            named = {name: cells for name, cells in zip(self._names, columns, strict=False) if name}
            return TablePiece(self.place, named, block.lines)
        return self._piece_from_rows(block)

    def _refuse_copies(self, block: Block) -> None:
        if not isinstance(block, TextBlock) or len(block.texts) < _LINES_COMPARED:
            return
        timed = self._shape.date_column is not None or any(map(named_as_clock, self._names))
        lines = [line for line in block.texts[-_LINES_COMPARED:] if line.strip(_PADDING)]
        if (
            timed
            and len(lines) > _LINES_COMPARED / 2
            and len(set(lines)) * _MOST_COPIES < len(lines)
        ):
            raise InputError(
                f"{self.place} repeats the same rows over and over before line {block.lines[-1]}, "
                "so it is no recording. Export it again."
            )

    def _are_all_data(self, columns: list[Cells]) -> bool:
        """Whether no row is a comment, blank, too long or the header again."""
        if len(columns) < filled_width(self._names):
            return False
        if any(_any(_filled(cells)) for cells in columns[len(self._names) :]):
            return False
        if is_text(columns[0]) and _any(compute.starts_with(columns[0], "#")):
            return False
        for row in self.header.rows:
            position = filled_width(row.cells) - 1
            has_text = 0 <= position < len(columns) and is_text(columns[position])
            if has_text and _any(compute.equal(columns[position], row.cells[position].strip())):
                return False
        filled = _filled(columns[0])
        for cells in columns[1:]:
            if not filled.false_count:
                break
            filled = compute.or_(filled, _filled(cells))
        return not filled.false_count

    def _piece_from_rows(self, block: Block) -> TablePiece | None:
        header = [row.cells for row in self.header.rows]
        rows = [
            row for row in block.rows() if not is_comment(row.cells) and row.cells not in header
        ]
        if not rows:
            return None
        columns = zip(self._names, zip(*map(self._fitted, rows), strict=True), strict=True)
        named = {name: text_cells(list(map(str.strip, cells))) for name, cells in columns if name}
        return TablePiece(self.place, named, [row.line for row in rows])

    def _fitted(self, row: Row) -> list[str]:
        """A cell for each column."""
        width = len(self._names)
        if len(row.cells) == width:
            return row.cells
        named = filled_width(self._names)
        if len(row.cells) < named or filled_width(row.cells) > width:
            raise InputError(
                f"{self.place}, line {row.line}: {len(row.cells)} cells where the table has "
                f"{named}. Mend or remove that line, or check `delimiter` and `header_line`."
            )
        return (row.cells + [""] * width)[:width]


def _filled(cells: Cells) -> Cells:
    return compute.not_equal(cells, "") if is_text(cells) else cells.is_valid()


def _any(flags: Cells) -> bool:
    return bool(flags.true_count)


def _transposed(block: Block, sample: list[Row]) -> CellBlock | None:
    """A table far wider than tall, whose lines differ from each other far more than along them."""
    if not 2 <= len(block.lines) <= len(sample[-1].cells) / 3:
        return None
    rows = [row.cells for row in block.rows() if not is_comment(row.cells)]
    try:
        sizes = np.log1p(np.abs(np.array(rows, dtype=np.float64)))
    except ValueError:
        return None
    if not np.isfinite(sizes).all() or sizes.mean(1).std() <= 10 * sizes.mean(0).std():
        return None
    turned = [list(column) for column in zip(*rows, strict=True)]
    return CellBlock(range(1, len(turned) + 1), turned)
