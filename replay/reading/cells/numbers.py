"""From cells of text to numbers, never guessing where a comma could mean two things."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyarrow import compute

from monitors.core.arrays import Floats, Ints
from monitors.errors import InputError, listing
from replay.reading.cells.table import TablePiece
from replay.reading.cells.units import common_unit, convert, known_unit
from replay.reading.formats.blocks import Cells, is_text
from replay.reading.notes import Notes

BLANKS = {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}

_PLAIN_SIGNS = str.maketrans("−－．，０１２３４５６７８９", "--.,0123456789")  # noqa: RUF001
_TRUTHS = {"true": "1", "false": "0"}
_WITH_COMMA = re.compile(r"[-+−]?[\d. \xa0\u202f]*,[\d,.]+([eE][-+]?\d+)?")
_WITH_POINT = re.compile(r"[-+−]?[\d,]*\.\d+([eE][-+]?\d+)?")
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}
_WITH_UNIT = re.compile(
    r"([-+−]?[.,]?\d[\d.,' \xa0\u202f]*?(?:[eE][-+]?\d+)?)(\s*)([^-+\d\s.,:].*)"
)
_STARTS_AS_NUMBER = re.compile(r"[-+−(<>$€£]? ?[.,]?\d")
_CELLS_TRIED_FIRST = 50  # a decimal point nearly always shows in the first few


@dataclass(frozen=True, eq=False)
class ParsedCells:
    """One column of one piece."""

    values: Floats  # NaN for blanks and words
    units: list[str]  # those that its cells carry; empty if none does
    unit_numbers: Ints | None = None  # each row's place in `units`
    unread: Ints | None = None  # the rows that hold no number and are not blank


class _Column:
    """The different cells of a column of text, each as its number and its unit."""

    def __init__(self, piece: TablePiece, name: str) -> None:
        self.piece, self.name = piece, name
        self.plain = plain_numbers(piece.columns[name])

    @cached_property
    def parts(self) -> tuple[list[str], list[str], Ints]:
        """The numbers as text, their units, and each row's place among them."""
        texts, rows = self.piece.distinct(self.name)
        if self.plain is not None:
            return texts, [""] * len(texts), rows
        return *_split_units(texts), rows

    def where(self, position: int) -> str:
        return self.piece.where(self.name, int(np.argmax(self.parts[2] == position)))


class NumberReader:
    """Reads cells with the decimal mark that the table shows, or that the user gave."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal = decimal

    def read(self, piece: TablePiece, names: Collection[str]) -> list[ParsedCells]:
        columns = [_Column(piece, name) for name in names]
        texts = [column for column in columns if is_text(piece.columns[column.name])]
        self.decimal = self.decimal or _decimal_mark(texts)
        return [self._readings(column) for column in columns]

    def _readings(self, column: _Column) -> ParsedCells:
        cells, values = column.piece.columns[column.name], column.plain
        if self.decimal == "comma" and is_text(cells):
            has_points = compute.match_substring(cells, ".").true_count
            values = (
                None if has_points else plain_numbers(compute.replace_substring(cells, ",", "."))
            )
        if values is not None:
            return ParsedCells(values, [])
        texts, units, rows = column.parts
        parsed = [_number(text, self.decimal or "point") for text in texts]
        values = np.array(parsed, dtype=np.float64)[rows]  # None becomes NaN
        unread = np.flatnonzero(np.array([number is None for number in parsed])[rows])
        if not any(units):
            return ParsedCells(values, [], unread=unread)
        different, places = np.unique(units, return_inverse=True)
        return ParsedCells(values, different.tolist(), places[rows], unread)


class Numbers:
    """Reads the same columns from one piece of a table after another, each in one unit."""

    def __init__(
        self, names: list[str], decimal: str | None, units: Mapping[str, str], notes: Notes
    ) -> None:
        self.names = names
        self.units = {name: units.get(name, "") for name in names}
        self._reader, self._notes = NumberReader(decimal), notes
        self._numeric: set[str] = set()
        self._unread = Counter[str]()
        self._first_word: dict[str, str] = {}  # where it is, and what
        self._first_garbled: dict[str, str] = {}

    @property
    def decimal(self) -> str | None:
        return self._reader.decimal

    def read(self, piece: TablePiece) -> Floats:
        """With NaN for blanks and words."""
        values = np.empty((len(piece), len(self.names)))
        for position, readings in enumerate(self._reader.read(piece, self.names)):
            name = self.names[position]
            values[:, position] = self._in_one_unit(piece, name, readings)
            self._count_unread(piece, name, readings)
        for name, cell in self._first_garbled.items():
            if name in self._numeric:
                raise InputError(
                    f"{cell} is not a number with a decimal {self.decimal or 'point'}. Mend that "
                    f"cell, or leave the column out with `drop={name!r}`."
                )
        return values

    def finish(self, quiet_about: Collection[str] = ()) -> list[str]:
        """The columns that turned out to hold text."""
        for name, cell in self._first_word.items():
            if name in self._numeric and name not in quiet_about:
                self._notes.warn(
                    f"{cell} is not a number. Such cells, {self._unread[name]} in this column, "
                    "count as missing."
                )
        return [name for name in self.names if self._unread[name] and name not in self._numeric]

    def _in_one_unit(self, piece: TablePiece, name: str, readings: ParsedCells) -> Floats:
        """That of the header, or else the one that suits the first piece with units."""
        if not readings.units:
            return readings.values
        common = common_unit([self.units[name], *readings.units])
        if common is None:
            units = sorted({self.units[name], *readings.units} - {""})
            raise InputError(
                f"{piece.place}, column {name!r}, mixes the units {listing(units)}. If another "
                f"column names each reading, give `long='NAME,{name}'`. Otherwise `drop={name!r}`."
            )
        target = self.units[name] or common
        self.units[name] = target
        values = readings.values.copy()
        for number, unit in enumerate(readings.units):
            if unit not in ("", target):
                rows = readings.unit_numbers == number
                values[rows] = convert(values[rows], unit, target)
                self._notes.add(f"in column {name!r}, values in {unit} are converted to {target}.")
        return values

    def _count_unread(self, piece: TablePiece, name: str, readings: ParsedCells) -> None:
        if name not in self._numeric and not np.isnan(readings.values).all():
            self._numeric.add(name)
        if readings.unread is None or not len(readings.unread):
            return
        self._unread[name] += len(readings.unread)
        texts, rows = piece.distinct(name)
        places, firsts = np.unique(rows[readings.unread], return_index=True)
        for place, row in zip(places.tolist(), readings.unread[firsts].tolist(), strict=True):
            garbled = _STARTS_AS_NUMBER.match(texts[place])
            if garbled and name not in self._first_garbled:
                self._first_garbled[name] = f"{piece.where(name, row)}: {texts[place]!r}"
            elif not garbled and name not in self._first_word:
                where = f"line {piece.lines[row]}, column {name!r}"
                self._first_word[name] = f"{where}: {texts[place]!r}"


def plain_numbers(cells: Cells) -> Floats | None:
    """The quick way, for a column of nothing but empty cells and numbers with a decimal point."""
    if is_text(cells):
        cells = compute.if_else(compute.equal(cells, ""), "nan", cells)
    try:
        numbers = cells.cast(pa.float64(), safe=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return np.asarray(numbers.to_numpy(zero_copy_only=False))


def _split_units(texts: list[str]) -> tuple[list[str], list[str]]:
    """A unit that is not known counts if it stands apart, and is the only one of its column."""
    matches = [_WITH_UNIT.fullmatch(text) for text in texts]
    endings = Counter(match[3] for match in matches if match)
    lone = len(endings) == 1 and endings.total() > max(len(texts) / 2, 1)
    spelled = {ending: known_unit(ending) for ending in endings}
    numbers, units = [], []
    for text, match in zip(texts, matches, strict=True):
        if match and (unit := spelled[match[3]] or (match[3] if lone and match[2] else "")):
            numbers.append(match[1].strip())
            units.append(unit)
        else:
            numbers.append(text)
            units.append("")
    return numbers, units


def _decimal_mark(columns: list[_Column]) -> str | None:
    """None while no number has shown a mark."""
    doubt = None
    for column in _having(",", columns):
        for position, text in enumerate(column.parts[0]):
            if _WITH_COMMA.fullmatch(text):
                if not _GROUPED["point"].fullmatch(text.replace("−", "-")):
                    return "comma"
                doubt = doubt or f"{column.where(position)}: the comma in {text!r}"
    dotted = _having(".", columns)
    for column in dotted:
        if any(map(_shows_point, column.piece.columns[column.name][:_CELLS_TRIED_FIRST].tolist())):
            return "point"
    if any(_shows_point(text) for column in dotted for text in column.parts[0]):
        return "point"
    for column in dotted:
        doubt = doubt or _point_for_thousands(column)
    if doubt:
        raise InputError(
            f"{doubt} may mark decimals or thousands. Give `decimal='comma'` or `decimal='point'`."
        )
    return None


def _having(mark: str, columns: list[_Column]) -> list[_Column]:
    return [
        column
        for column in columns
        if compute.match_substring(column.piece.columns[column.name], mark).true_count
    ]


def _point_for_thousands(column: _Column) -> str | None:
    """Where 1.234 stands beside 987 of the same unit."""
    texts, units, _ = column.parts
    hundreds = {unit for text, unit in zip(texts, units, strict=True) if _is_hundreds(text)}
    for position, text in enumerate(texts):
        if "." in text and units[position] in hundreds and _GROUPED["comma"].fullmatch(text):
            return f"{column.where(position)}: the point in {text!r}"
    return None


def _is_hundreds(text: str) -> bool:
    return len(text) == 3 and text.isdecimal()


def _shows_point(text: str) -> bool:
    return bool(_WITH_POINT.fullmatch(text)) and not _GROUPED["comma"].fullmatch(text)


def _number(cell: str, decimal: str) -> float | None:
    text = cell.translate(_PLAIN_SIGNS).lower()
    if text in BLANKS:
        return np.nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[^-\d.]" if decimal == "point" else r"[^-\d,]", "", text)
    if "_" in text or (decimal == "comma" and "." in text):  # Python would read 1_2 as 12
        return None
    try:
        return float(_TRUTHS.get(text, text.replace(",", ".") if decimal == "comma" else text))
    except ValueError:
        return None
