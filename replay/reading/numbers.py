"""From cells of text to numbers, never guessing where a comma could mean two things."""

import logging
import re
from collections import Counter

import numpy as np

from monitors.core.arrays import Floats
from monitors.errors import InputError
from replay.reading.table import Table

log = logging.getLogger(__name__)

_BLANKS = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_TRUTHS = {"true": "1", "false": "0"}
_WITH_COMMA = re.compile(r"[-+−]?[\d. \xa0\u202f]*,[\d,.]+([eE][-+]?\d+)?")
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}


class Numbers:
    """Reads the same columns from one piece of a table after another."""

    def __init__(self, names: list[str], decimal: str | None = None) -> None:
        self.names, self.decimal = names, decimal
        self._numeric: set[str] = set()
        self._unread = Counter[str]()
        self._first_word: dict[str, str] = {}  # where it is, and what
        self._first_garbled: dict[str, str] = {}

    def read(self, table: Table) -> Floats:
        """With NaN for blanks and words."""
        self.decimal = self.decimal or self._decimal_mark(table)
        columns = [self._column(table, name) for name in self.names]
        for name in self._numeric & self._first_garbled.keys():
            raise InputError(
                f"{self._first_garbled[name]} is not a number with a decimal "
                f"{self.decimal or 'point'}. Mend that cell, or --drop the column."
            )
        return np.column_stack([np.zeros((len(table.lines), 0)), *columns])

    def finish(self) -> list[str]:
        """The columns that turned out to hold text."""
        for name in (name for name in self._first_word if name in self._numeric):
            message = "%s is not a number. Such cells, %d in this column, count as missing."
            log.warning(message, self._first_word[name], self._unread[name])
        return [name for name in self.names if self._unread[name] and name not in self._numeric]

    def _column(self, table: Table, name: str) -> Floats:
        cells, decimal = table.columns[name], self.decimal or "point"
        try:
            if decimal == "comma" or "_" in "".join(cells):  # Python would read 1_2 as 12
                raise ValueError
            numbers = np.array([cell or "nan" for cell in cells], dtype=np.float64)
        except ValueError:
            parsed = {cell: _number(cell, decimal) for cell in set(cells)}
            numbers = np.array([parsed[cell] for cell in cells], dtype=np.float64)  # None is NaN
            for row in (row for row, cell in enumerate(cells) if parsed[cell] is None):
                garbled = re.match(r"[-+−(<>$€£]? ?[.,]?\d", cells[row])
                first = self._first_garbled if garbled else self._first_word
                if name not in first:
                    first[name] = f"{table.where(name, row)}: {cells[row]!r}"
                self._unread[name] += 1
        if not np.isnan(numbers).all():
            self._numeric.add(name)
        return numbers

    def _decimal_mark(self, table: Table) -> str | None:
        """None while no number has shown a mark."""
        doubtful = None
        for name in (name for name in self.names if "," in "".join(table.columns[name])):
            for row, cell in enumerate(table.columns[name]):
                if _WITH_COMMA.fullmatch(cell):
                    if not _GROUPED["point"].fullmatch(cell.replace("−", "-")):
                        return "comma"
                    doubtful = doubtful or f"{table.where(name, row)}: the comma in {cell!r}"
        if any(
            "." in cell and _shows_point(cell)
            for name in self.names
            for cell in table.columns[name]
        ):
            return "point"
        for name in self.names:  # 987 beside 1.234
            cells = table.columns[name]
            dotted = next((c for c in cells if "." in c and _GROUPED["comma"].fullmatch(c)), None)
            if dotted and any(len(cell) == 3 and cell.isdecimal() for cell in cells):
                place = table.where(name, cells.index(dotted))
                doubtful = doubtful or f"{place}: the point in {dotted!r}"
        if doubtful:
            raise InputError(
                f"{doubtful} may mark decimals or thousands. "
                "Give --decimal comma or --decimal point."
            )
        return None


def _shows_point(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d,]*\.\d+([eE][-+]?\d+)?", cell)) and not _GROUPED[
        "comma"
    ].fullmatch(cell)


def _number(cell: str, decimal: str) -> float | None:
    text = cell.lower().replace("−", "-")
    if text in _BLANKS:
        return np.nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[^-\d.]" if decimal == "point" else r"[^-\d,]", "", text)
    if "_" in text or (decimal == "comma" and "." in text):
        return None
    try:
        return float(_TRUTHS.get(text, text.replace(",", ".") if decimal == "comma" else text))
    except ValueError:
        return None
