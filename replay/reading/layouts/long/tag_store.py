"""The readings of a long table on disk, so that one tag's can be loaded at a time."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from monitors.core.arrays import Floats, Ints
from replay.reading.cells.numbers import NumberReader, ParsedCells
from replay.reading.cells.table import Table, TablePiece
from replay.reading.cells.times import Times
from replay.reading.cells.units import stated_unit
from replay.reading.layouts.layout import LongColumns
from replay.reading.layouts.request import ReadRequest, numbered, require_filled

_RECORD = np.dtype([("time", "i8"), ("value", "f8"), ("flag", "i4"), ("unit", "i4")])
_NUMBERS_IN_A_RECORD = _RECORD.itemsize // 8


class Tag(NamedTuple):
    turbine: str  # empty where no column names it
    name: str


class TagStore:
    def __init__(
        self,
        table: Table,
        turbine_column: str | None,
        long: LongColumns,
        times: Times | None,
        request: ReadRequest,
    ) -> None:
        """Reads the whole table."""
        self._turbine_column, self._long, self._spool = turbine_column, long, request.spool
        self._header_unit = table.units.get(long.value, "")
        self._reader = NumberReader(request.selection.decimal)
        self._numbers, self._words = Counter[str](), Counter[str]()  # of each name's cells
        self._unit_numbers: dict[str, int] = {}
        # For each piece: where its records start, and how many of them come before each tag's.
        self._pieces: list[tuple[int, Ints]] = []
        self.tags: dict[Tag, int] = {}
        self.flags: dict[str, int] = {}
        self.flag_counts = Counter[str]()
        self.rows = 0
        for piece in table.pieces():
            self._add(piece, times, request)
        self.units = list(self._unit_numbers)
        self.decimal = self._reader.decimal

    def load(self, tag: Tag) -> tuple[Ints, Floats, Ints, Ints]:
        """Its times as written, its values, and the numbers of their flags and units."""
        number = self.tags[tag]
        stretches = [
            (
                start + int(bounds[number]) * _NUMBERS_IN_A_RECORD,
                int(bounds[number + 1] - bounds[number]),
            )
            for start, bounds in self._pieces
            if number + 1 < len(bounds)
        ]
        total, done = sum(count for _, count in stretches), 0
        fields = {
            name: np.empty(total, _RECORD[name]) for name in ("time", "value", "flag", "unit")
        }
        for start, count in stretches:
            records = self._spool.read(start, count * _NUMBERS_IN_A_RECORD).view(_RECORD)
            for name, array in fields.items():
                array[done : done + count] = records[name]
            done += count
        return fields["time"], fields["value"], fields["flag"], fields["unit"]

    def holds_text(self, name: str) -> bool:
        return self._words[name] > 0 and self._numbers[name] == 0

    def count_words(self, but: Collection[str]) -> int:
        return sum(count for name, count in self._words.items() if name not in but)

    def _add(self, piece: TablePiece, times: Times | None, request: ReadRequest) -> None:
        records = np.zeros(len(piece), _RECORD)
        if times:
            records["time"] = times.read(piece)
        (readings,) = self._reader.read(piece, [self._long.value])
        records["value"] = readings.values
        records["flag"] = numbered(piece, self._long.quality, self.flags)
        records["unit"] = self._units(piece, readings)
        chosen = np.flatnonzero(request.in_row_range(self.rows, len(piece)))
        self.rows += len(piece)
        if not len(chosen):
            return
        is_word = np.zeros(len(piece), dtype=bool)
        if readings.unread is not None:
            is_word[readings.unread] = True
        records, is_word = records[chosen], is_word[chosen]
        found, places = self._tags_of(piece, chosen)
        numbers = np.bincount(places[~np.isnan(records["value"])], minlength=len(found))
        words = np.bincount(places[is_word], minlength=len(found))
        for tag, number_count, word_count in zip(found, numbers, words, strict=True):
            self._numbers[tag.name] += int(number_count)
            self._words[tag.name] += int(word_count)
        counts = np.bincount(records["flag"], minlength=len(self.flags)).tolist()
        self.flag_counts.update(dict(zip(self.flags, counts, strict=True)))
        owners = np.array([self.tags.setdefault(one, len(self.tags)) for one in found])[places]
        start = self._spool.append(records[np.argsort(owners, kind="stable")].view(np.float64))
        self._pieces.append((start, np.append(0, np.cumsum(np.bincount(owners)))))

    def _tags_of(self, piece: TablePiece, rows: Ints) -> tuple[list[Tag], Ints]:
        """The tags of these rows in order of appearance, and each row's place among them."""
        require_filled(piece, self._turbine_column, "turbine")
        require_filled(piece, self._long.names[-1], "name")
        columns = [piece.names_in(name) for name in self._long.names]
        turbines = [""], np.zeros(len(piece), dtype=np.int64)
        if self._turbine_column:
            turbines = piece.names_in(self._turbine_column)
        combined = turbines[1][rows]
        for texts, places in columns:
            combined = combined * len(texts) + places[rows]
        _, firsts, places = np.unique(combined, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        found = [
            Tag(
                turbines[0][turbines[1][row]],
                ".".join(filter(None, (texts[places[row]] for texts, places in columns))),
            )
            for row in rows[firsts[order]].tolist()
        ]
        return found, np.argsort(order)[places]

    def _units(self, piece: TablePiece, readings: ParsedCells) -> Ints:
        """From the cell itself, or else from the column of units, or else from the header."""
        texts, rows = [self._header_unit], np.zeros(len(piece), dtype=np.int64)
        if self._long.unit:
            texts, rows = piece.distinct(self._long.unit)
        units = self._numbered([stated_unit(text) for text in texts])[rows]
        if readings.unit_numbers is None:
            return units
        in_cell = np.array([bool(unit) for unit in readings.units])[readings.unit_numbers]
        return np.where(in_cell, self._numbered(readings.units)[readings.unit_numbers], units)

    def _numbered(self, units: list[str]) -> Ints:
        numbers = self._unit_numbers
        return np.array([numbers.setdefault(unit, len(numbers)) for unit in units])
