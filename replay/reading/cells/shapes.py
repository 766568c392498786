"""What a table's rows of data look like, which tells them from the lines above and below."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import mode
from typing import Self

from replay.reading.cells.dates import is_date
from replay.reading.cells.units import known_unit
from replay.reading.formats.blocks import Row

ROWS_SAMPLED = 40

# A number, a date or a time of day, however it is written.
_DATUM = re.compile(r"[-+−]?[.,]?\d[-+\d.,:/ TZeE'\xa0\u202f]*([AP]M|UTC)?")
_CLOCK_NAME = re.compile(
    r"(date(and)?time|time(stamp)?|date|epoch|elapsed|unixtime)(utc|[mun]?s|sec|seconds)?"
    r"|ts|tm?stamp|pctimestamp|zeit(stempel)?|datum|fecha|horodatage"
)
_TOTALS = re.compile(
    r"\W*(grand |sub)?(totals?|totale|sum|summe|gesamt|average|avg|mean|mittel(wert)?|moyenne"
    r"|min(imum)?|max(imum)?|count|end of|合计|总计|平均)\b",
    re.IGNORECASE,
)
_LONGEST_FOOTER = 12  # rows
_FEWEST_ROWS_OVER_FOOTER = 3  # in a shorter table, an odd last row is as likely a mistake


@dataclass(frozen=True)
class RowShape:
    width: int  # up to the last cell that is usually filled
    date_column: int | None
    number_columns: list[int]

    @classmethod
    def of(cls, sample: list[Row]) -> Self:
        """From a table's last rows, less those that hold far fewer numbers, as titles do."""
        rows = [row.cells for row in sample if not is_comment(row.cells)]
        counts = [sum(map(is_datum, cells)) for cells in rows]
        most = max(counts, default=0)
        rows = [
            cells for cells, count in zip(rows, counts, strict=True) if 2 * count > most or not most
        ]
        length = mode(map(len, rows)) if rows else 0  # of equals, the first
        width = _commonest(filled_width(cells) for cells in rows if len(cells) == length)
        data = [cells for cells in rows if filled_width(cells) >= width and has_datum(cells)]
        dates, numbers = [], []
        for column in range(width if data else 0):
            cells = [row[column].strip() for row in data]
            if sum(map(is_date, cells)) >= len(cells) / 2:
                dates.append(column)
            elif sum(map(is_datum, cells)) > len(cells) / 2:
                numbers.append(column)
        return cls(width, dates[0] if dates else None, numbers)

    @property
    def has_data(self) -> bool:
        """A table of names alone has none."""
        return self.date_column is not None or bool(self.number_columns)

    def fits(self, cells: list[str]) -> bool:
        if len(cells) < self.width or is_comment(cells):
            return False
        if self.date_column is not None:
            return is_date(cells[self.date_column].strip())
        numbers = [cells[column] for column in self.number_columns]
        return has_datum(numbers) and not any(map(is_word, numbers))


def _commonest(widths: Iterable[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def footer_rows(last_rows: list[Row], shape: RowShape) -> list[Row]:
    """The totals or remarks under a table."""
    rows = [row for row in last_rows if not is_comment(row.cells)]
    footer: list[Row] = []
    while rows and shape.has_data and _may_be_footer(rows[-1].cells, shape):
        footer.insert(0, rows.pop())
    if not footer or not rows or len(footer) > _LONGEST_FOOTER:
        return []
    if any(_names_totals(row.cells) for row in rows[-2:]):  # the word is a turbine's or a tag's
        return []
    named = any(_names_totals(row.cells) for row in footer)
    return footer if named or len(rows) >= _FEWEST_ROWS_OVER_FOOTER else []


def _may_be_footer(cells: list[str], shape: RowShape) -> bool:
    """A last row that was cut short, or has a garbled date, is damage, and is refused later."""
    if _names_totals(cells) and not (shape.date_column is not None and shape.fits(cells)):
        return True
    if len(cells) < shape.width or filled_width(cells) == 1 < shape.width:
        return " " in cells[0].strip() and not is_date(cells[0]) and is_word(cells[0])
    if shape.date_column is None:
        return False
    return not any(character.isdigit() for character in cells[shape.date_column])


def _names_totals(cells: list[str]) -> bool:
    return bool(_TOTALS.match(next((cell for cell in cells if cell.strip()), "")))


def plain_name(name: str) -> str:
    """
    >>> plain_name("Time (UTC)")
    'timeutc'
    """
    return re.sub(r"[\W_]", "", name.lower())


def named_as_clock(name: str) -> bool:
    return bool(_CLOCK_NAME.fullmatch(plain_name(name)))


def is_comment(cells: list[str]) -> bool:
    """`#N/A` is a cell of Excel's, and `#3` may be a turbine."""
    return cells[0].startswith("#") and not has_datum(cells[1:])


def filled_width(cells: list[str]) -> int:
    return next((width for width in range(len(cells), 0, -1) if cells[width - 1].strip()), 0)


def has_datum(cells: list[str]) -> bool:
    return any(map(is_datum, cells))


def is_datum(cell: str) -> bool:
    """A number with or without its unit, a date, or a time of day."""
    text = cell.strip()
    start = _DATUM.match(text)
    if start and (start.end() == len(text) or known_unit(text[start.end() :])):
        return True
    return is_date(text)


def is_word(cell: str) -> bool:
    blank = cell.strip().lower() in ("", "-", "nan", "na", "n/a", "#n/a", "null")
    return not blank and not is_datum(cell)
