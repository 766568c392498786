"""A stretch of a table as its format holds it: lines of text, rows of cells, or typed columns."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from monitors.errors import InputError

# One column, as an Arrow array: text without nulls, 64-bit numbers, or timestamps.
Cells: TypeAlias = Any

_ROWS_AS_TEXT_AT_ONCE = 64  # mostly just the first or last few rows of typed columns are wanted


class NoRowsError(InputError):
    def __init__(self, place: str) -> None:
        super().__init__(f"{place} has no rows of data.")


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


class Block(Protocol):
    @property
    def lines(self) -> range:
        """The numbers of its lines in the file."""

    def part(self, first_line: int, after_line: int) -> Self: ...

    def rows(self) -> Iterator[Row]:
        """Those that are not blank."""

    def last_rows(self, count: int) -> list[Row]: ...

    def columns(self) -> list[Cells] | None:
        """A cell for each line, many times faster than `rows`. None if only `rows` can tell."""


@dataclass(frozen=True)
class TextBlock:
    place: str
    lines: range
    texts: list[str]
    delimiter: str

    def part(self, first_line: int, after_line: int) -> Self:
        chosen = _positions(self.lines, first_line, after_line)
        return replace(self, lines=self.lines[chosen], texts=self.texts[chosen])

    def rows(self) -> Iterator[Row]:
        reader, count = split_lines(self.texts, self.delimiter), 0
        try:
            for cells in reader:
                count = getattr(reader, "line_num", count + 1)
                if any(map(str.strip, cells)):
                    yield Row(self.lines[count - 1], cells)
        except csv.Error as error:
            line = self.lines.start + count
            raise InputError(f"{self.place}, line {line}: {error}. Is a quote left open?") from None

    def last_rows(self, count: int) -> list[Row]:
        if any(text.count('"') % 2 for text in self.texts[-count:]):  # a cell of several lines
            return list(self.rows())[-count:]
        return _last_rows(self, count)

    def columns(self) -> list[Cells] | None:
        text = "".join(self.texts)
        if self.delimiter == " " or not self.delimiter.isascii() or f'{self.delimiter} "' in text:
            return None
        width = len(next(self.rows(), Row(0, [""])).cells)
        names = [str(number) for number in range(width)]
        try:
            table = arrow_csv.read_csv(
                io.BytesIO(text.encode()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**25),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != len(self.lines):
            return None
        return [compute.utf8_trim_whitespace(column.combine_chunks()) for column in table.columns]


@dataclass(frozen=True)
class CellBlock:
    """The rows of a workbook's sheet."""

    lines: range
    cells: list[list[str]]

    def part(self, first_line: int, after_line: int) -> Self:
        chosen = _positions(self.lines, first_line, after_line)
        return replace(self, lines=self.lines[chosen], cells=self.cells[chosen])

    def rows(self) -> Iterator[Row]:
        return (row for row in map(Row, self.lines, self.cells) if any(row.cells))

    def last_rows(self, count: int) -> list[Row]:
        return _last_rows(self, count)

    def columns(self) -> None:
        return None


@dataclass(frozen=True)
class ColumnBlock:
    """Rows of a Parquet file or a DataFrame."""

    lines: range
    arrays: list[Cells]

    def part(self, first_line: int, after_line: int) -> Self:
        chosen = _positions(self.lines, first_line, after_line)
        arrays = [array[chosen] for array in self.arrays]
        return replace(self, lines=self.lines[chosen], arrays=arrays)

    def rows(self) -> Iterator[Row]:
        for start in range(0, len(self.lines), _ROWS_AS_TEXT_AT_ONCE):
            chosen = slice(start, start + _ROWS_AS_TEXT_AT_ONCE)
            columns = [as_text(array[chosen]).to_pylist() for array in self.arrays]
            for line, *cells in zip(self.lines[chosen], *columns, strict=True):
                if any(cells):
                    yield Row(line, cells)

    def last_rows(self, count: int) -> list[Row]:
        return _last_rows(self, count)

    def columns(self) -> list[Cells]:
        return self.arrays


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """A space stands for any run of whitespace."""
    # A comment is no CSV, and a quote in it would swallow the lines that follow.
    tame = (
        line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line for line in lines
    )
    if delimiter == " ":
        return map(_split_at_whitespace, tame)
    return csv.reader(tame, delimiter=delimiter, skipinitialspace=True)


def text_cells(texts: Sequence[str]) -> Cells:
    return pa.array(texts, pa.string())


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_text(cells: Cells) -> Cells:
    return cells if is_text(cells) else cells.cast(pa.string()).fill_null("")


def _split_at_whitespace(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return next(csv.reader([" ".join(line.split())], delimiter=" "))


def _positions(lines: range, first_line: int, after_line: int) -> slice:
    return slice(max(first_line - lines.start, 0), max(after_line - lines.start, 0))


def _last_rows(block: Block, count: int) -> list[Row]:
    """Blank lines do not count, and a sheet may end in thousands."""
    reach = count
    while True:
        rows = list(block.part(block.lines.stop - reach, block.lines.stop).rows())
        if len(rows) >= count or reach >= len(block.lines):
            return rows[-count:]
        reach *= 4
