"""Finding a table's header among the titles, comments, units and statistics around it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise, takewhile

from monitors.errors import InputError
from replay.reading.cells.shapes import (
    RowShape,
    filled_width,
    has_datum,
    is_comment,
    is_datum,
    is_word,
    named_as_clock,
    plain_name,
)
from replay.reading.cells.units import known_unit, stated_unit
from replay.reading.formats.blocks import NoRowsError, Row
from replay.reading.notes import Notes

_MOST_HEADER_ROWS = 8
_ROWS_THAT_SHOW_DATA = 3  # in a row, since one line of a preamble may look like data by chance
_STATISTICS = {
    *("avg", "average", "mean", "min", "minimum", "max", "maximum", "sum", "tot", "total"),
    *("std", "stddev", "sd", "smp", "sample", "last", "wvc"),
}
_STATED_TURBINE = re.compile(
    r"(?:wind )?(?:turbine|wtg|wea|asset)(?: ?(?:name|id))? *[:=\t]\s*([^\t]+)", re.IGNORECASE
)
_STATED_ZONE = re.compile(r"time ?zone *[:=\t]\s*([^\t]+)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    names: list[str] | None
    data_line: int  # the first that may hold data
    rows: list[Row] = field(default_factory=list)  # its own, which come again on each page
    units: list[str] = field(default_factory=list)
    preamble: list[Row] = field(default_factory=list)

    def stated_turbine(self) -> str | None:
        return self._stated(_STATED_TURBINE)

    def stated_zone(self) -> str | None:
        return self._stated(_STATED_ZONE)

    def _stated(self, pattern: re.Pattern[str]) -> str | None:
        """The value of a line such as `# Turbine: Moor 1`, if the preamble gives just one."""
        lines = ("\t".join(row.cells).lstrip("# ").strip() for row in self.preamble)
        values = {match[1].strip() for match in map(pattern.fullmatch, lines) if match}
        return values.pop() if len(values) == 1 else None


def find_header(rows: Iterator[Row], shape: RowShape, notes: Notes) -> Header:
    """The header is the nearest row of names above the data, with the like rows that touch it."""
    if not shape.has_data:
        return _first_wide_row(rows, shape, notes)
    above, first_data = _rows_above_data(rows, shape)
    if first_data is None:
        raise NoRowsError(notes.place)
    if shape.date_column is None and _counts_columns(first_data.cells):
        return Header(first_data.cells, first_data.line + 1, [first_data], preamble=above)
    last = _last_header_row(above, shape)
    if last is None:
        return _no_header(above, first_data, shape, notes)
    first = last
    while first > max(last - _MOST_HEADER_ROWS, 0) and _joins_header(above, first - 1, shape):
        first -= 1
    below = takewhile(lambda row: _describes_columns(row.cells, shape), above[last + 1 :])
    block = [*above[first : last + 1], *below]
    names = max(block, key=lambda row: _merit_as_names(row, shape))
    return _from_rows(names, block, above[:first], shape, notes)


def header_at(line: int, rows: Iterator[Row], shape: RowShape, notes: Notes) -> Header:
    """The header on the line that the user gave, with any rows of units under it."""
    if line == 0:
        return Header(None, 1)
    preamble: list[Row] = []
    for row in rows:
        if row.line == line:
            return header_with_names(row, rows, shape, notes, preamble)
        if row.line > line:
            break
        preamble.append(row)
    raise InputError(f"{notes.place} has nothing on line {line}. Check `header_line`.")


def header_with_names(
    names: Row, rows: Iterator[Row], shape: RowShape, notes: Notes, preamble: list[Row]
) -> Header:
    """`rows` are those after the names."""
    following = islice(rows, _MOST_HEADER_ROWS)
    below = takewhile(lambda row: _describes_columns(row.cells, shape), following)
    return _from_rows(names, [names, *below], preamble, shape, notes)


def _first_wide_row(rows: Iterator[Row], shape: RowShape, notes: Notes) -> Header:
    for row in rows:
        if filled_width(row.cells) >= shape.width and not is_comment(row.cells):
            return Header(row.cells, row.line + 1, [row])
    raise NoRowsError(notes.place)


def _rows_above_data(rows: Iterator[Row], shape: RowShape) -> tuple[list[Row], Row | None]:
    """And the first row of data."""
    seen: list[Row] = []
    run, latest_start = 0, None
    for row in rows:
        run = run + 1 if shape.fits(row.cells) else 0
        if run == 1:
            latest_start = len(seen)
        seen.append(row)
        if run == _ROWS_THAT_SHOW_DATA:
            break
    if latest_start is None:
        return seen, None
    return seen[:latest_start], seen[latest_start]


def _last_header_row(above: list[Row], shape: RowShape) -> int | None:
    """Names that are partly numbers, such as `time,101,102`, count only if there are no others."""
    for is_header in (_is_row_of_words, _has_word_over_data):
        for position in reversed(range(len(above))):
            if is_header(above[position].cells, shape):
                return _before_repeats(above, position)
    return None


def _before_repeats(above: list[Row], position: int) -> int:
    """Pages may be so short that the header has come again before the data showed."""
    cells = above[position].cells
    return next(first for first, row in enumerate(above) if row.cells == cells)


def _is_row_of_words(cells: list[str], shape: RowShape) -> bool:
    words = sum(map(is_word, cells))
    wide = len(cells) >= shape.width and words >= shape.width / 2 and (words > 1 or len(cells) < 3)
    return wide and not has_datum(cells) and not _is_key_and_value(cells)


def _has_word_over_data(cells: list[str], shape: RowShape) -> bool:
    if filled_width(cells) < shape.width or is_comment(cells) or _is_key_and_value(cells):
        return False
    columns = shape.number_columns if shape.date_column is None else [shape.date_column]
    return any(is_word(cells[column]) for column in columns)


def _is_key_and_value(cells: list[str]) -> bool:
    return cells[0].rstrip().endswith(":") and filled_width(cells) <= 2


def _joins_header(above: list[Row], position: int, shape: RowShape) -> bool:
    row, following = above[position], above[position + 1]
    if len(row.cells) < shape.width or _is_key_and_value(row.cells) or shape.fits(row.cells):
        return False
    touches = following.line - row.line == 1 or _holds_units(following.cells)
    return touches and sum(map(bool, map(str.strip, row.cells))) > 1


def _describes_columns(cells: list[str], shape: RowShape) -> bool:
    """A row of units or statistics, or one such as `Height,80,60`, whose time is a word."""
    if not shape.has_data or shape.fits(cells):
        return False
    if not has_datum(cells):
        return shape.date_column is not None or "-" in cells or any(map(is_word, cells))
    if shape.date_column is None or len(cells) < shape.width:
        return False
    return cells[shape.date_column].replace(" ", "").isalpha()


def _merit_as_names(row: Row, shape: RowShape) -> tuple[int, ...]:
    """Of several rows of a header. Earlier points count for more."""
    filled = [cell.strip() for cell in row.cells if cell.strip()]
    comment = is_comment(row.cells)
    return (
        not _holds_units(row.cells) and not _holds_statistics(row.cells),
        any(map(named_as_clock, filled)) and not comment,
        not has_datum(row.cells),
        not comment,
        -abs(filled_width(row.cells) - shape.width),
        len(set(filled)),
        row.line if comment else -row.line,
    )


def _holds_units(cells: list[str]) -> bool:
    return _mostly(cells, lambda cell: bool(known_unit(cell)) or cell[0] + cell[-1] == "[]")


def _holds_statistics(cells: list[str]) -> bool:
    return _mostly(cells, lambda cell: plain_name(cell) in _STATISTICS)


def _mostly(cells: list[str], test: Callable[[str], bool]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip() and not named_as_clock(cell)]
    return bool(filled) and sum(map(test, filled)) >= len(filled) / 2


def _from_rows(
    names: Row, block: list[Row], preamble: list[Row], shape: RowShape, notes: Notes
) -> Header:
    others = [row for row in block if row is not names and not is_comment(row.cells)]
    below = [row for row in others if row.line > names.line and not _holds_statistics(row.cells)]
    units = next((row for row in others if _holds_units(row.cells)), None)
    units = units or next((row for row in below if any(map(known_unit, row.cells))), None)
    cells = [cell.strip() for cell in names.cells]
    cells[0] = cells[0].lstrip("# ") if len(cells) > 1 else cells[0]
    rest = [row for row in others if row is not units]
    cells = _made_distinct(cells, names.line, rest)
    if units and shape.date_column is not None and not cells[shape.date_column]:
        cells[shape.date_column] = "time"
    if others:
        given = f", and line {units.line} gives their units" if units else ""
        notes.add(
            f"of the header's lines {block[0].line} to {block[-1].line}, line {names.line} names "
            f"the columns{given}. See `header_line`."
        )
    return Header(
        names=cells,
        data_line=block[-1].line + 1,
        rows=block,
        units=list(map(stated_unit, units.cells)) if units else [],
        preamble=[*preamble, *(row for row in block if row.line < names.line)],
    )


def _made_distinct(names: list[str], line: int, others: list[Row]) -> list[str]:
    """Names that repeat get the turbine or the statistic from the header's other rows."""
    for other in others:
        filled = [name for name in names if name]
        cells = [cell.strip() for cell in other.cells[: len(names)]]
        cells += [""] * (len(names) - len(cells))
        spanning = other.line > line and sum(map(bool, cells)) > len(filled)
        if len(set(filled)) == len(filled) and not spanning:
            continue
        upper, lower = (cells, names) if other.line < line else (names, cells)
        names = [
            own if named_as_clock(own) else "_".join(filter(None, (top, bottom)))
            for own, top, bottom in zip(names, _spread(upper, lower), lower, strict=True)
        ]
    return names


def _spread(upper: list[str], lower: list[str]) -> list[str]:
    """A merged cell of a spreadsheet is exported as its text and then empty cells."""
    spread, latest = [], ""
    for top, bottom in zip(upper, lower, strict=True):
        latest = top or latest
        spread.append(latest if bottom else top)
    return spread


def _no_header(above: list[Row], first_data: Row, shape: RowShape, notes: Notes) -> Header:
    """Titles are passed over, but not a line that may be a short header or damaged data."""
    rows = [row for row in above if not is_comment(row.cells) and not _is_key_and_value(row.cells)]
    suspects = [row for row in rows if filled_width(row.cells) > 1 or is_datum(row.cells[0])]
    if short := [
        row for row in suspects if len(row.cells) < shape.width or not has_datum(row.cells)
    ]:
        raise InputError(
            f"{notes.place}, line {short[-1].line}: this line has fewer cells than the "
            f"{shape.width} of line {first_data.line}. Give every column a name, and quote numbers "
            "that hold a comma. If commas are not between the cells, give `delimiter=';'`."
        )
    return Header(None, suspects[0].line if suspects else first_data.line, preamble=above)


def _counts_columns(cells: list[str]) -> bool:
    """A header may be the numbers of the columns, from 0 or 1."""
    texts = [cell.strip() for cell in cells if cell.strip()]
    if len(texts) < 2 or not all(text.isdecimal() and len(text) < 9 for text in texts):
        return False
    numbers = [int(text) for text in texts]
    return numbers[0] <= 1 and all(0 < after - before <= 3 for before, after in pairwise(numbers))
