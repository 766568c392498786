"""What is asked of the tables of one recording, and what is found in each."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from monitors.core.arrays import Ints, Mask
from monitors.core.clock import SECOND, parse_duration
from monitors.errors import InputError
from replay.reading.cells.table import Piece, Table
from replay.reading.cells.times import Times
from replay.reading.cells.zones import choose_zone, in_utc
from replay.reading.layouts.channels import ChannelChoice
from replay.reading.layouts.prefixes import Split, split_by_turbine
from replay.reading.notes import Notes
from replay.reading.rows.disk_rows import DiskRows, Spool
from replay.selection import USUAL_PERIOD, Selection

LABEL_CHANNEL = "\0label"  # no column can be called so


@dataclass(frozen=True)
class Request:
    selection: Selection
    choice: ChannelChoice
    spool: Spool = field(default_factory=Spool)
    turbine_columns: Collection[str] = ()  # those that named the turbine in other tables
    label_column: str | None = None  # is read into LABEL_CHANNEL, as its texts' numbers
    labels: dict[str, int] = field(default_factory=dict)

    def in_row_range(self, first_row: int, count: int) -> Mask:
        """Which of these rows of a table `rows` selects."""
        numbers, chosen = first_row + np.arange(count), self.selection.row_range()
        after = first_row + count if chosen.stop is None else chosen.stop
        return np.asarray((numbers >= (chosen.start or 0)) & (numbers < after))

    def split(self, names: list[str], turbine_column: str | None, notes: Notes) -> Split | None:
        """Where the names hold the turbines, and no column does."""
        wanted = self.selection.turbine_prefix
        if wanted is None:
            trial = split_by_turbine(names, None, Notes(notes.place))
            channels = list(map(trial.channel, names)) if trial else names
            if turbine_column or self.choice.asks_for_whole(names, channels):
                return None
        return split_by_turbine(names, wanted, notes)


@dataclass(frozen=True)
class Mixture:
    """Times that repeat or come in uneven bunches, as when several turbines are taken for one."""

    since: int  # as written in the file
    clashes: int  # rows that give another value for a time
    rows: int


@dataclass
class Contents:
    """One reading of a table."""

    turbines: dict[str, DiskRows] = field(default_factory=dict)  # "" where none is named
    texts: list[str] = field(default_factory=list)  # names that turned out to hold no numbers
    span: list[int] = field(default_factory=list)  # times of first and last rows, selected or not
    rows: int = 0
    decimal: str | None = None
    mixture: Mixture | None = None


class TableClock:
    """A table's times in UTC, whether it has local ones, or none at all."""

    def __init__(self, table: Table, times: Times | None, selection: Selection) -> None:
        self._times, self._notes = times, table.notes
        self._period = round(parse_duration(selection.period or USUAL_PERIOD) * SECOND)
        self._zone: tzinfo | None = None
        if times and times.naive:
            self._zone = choose_zone(selection.timezone, table.header.stated_zone(), table.notes)

    def of_series(self, written: Ints) -> Ints:
        """`written` are those of one turbine or tag, in the order of the file."""
        if self._times is None:  # row n is n periods after the start of 1970
            return np.arange(len(written)) * self._period
        return in_utc(written, self._zone, self._notes) if self._times.naive else written


def numbered(piece: Piece, column: str | None, numbers: dict[str, int]) -> Ints:
    """Each cell as its text's number in `numbers`, to which new ones are added."""
    if column is None:
        return np.full(len(piece), numbers.setdefault("", len(numbers)))
    texts, rows = piece.distinct(column)
    return np.array([numbers.setdefault(text, len(numbers)) for text in texts])[rows]


def require_filled(piece: Piece, column: str | None, what: str) -> None:
    if column is not None:
        texts, rows = piece.distinct(column)
        if "" in texts:
            place = piece.where(column, int(np.argmax(rows == texts.index(""))))
            raise InputError(f"{place}: the {what} is empty. Fill it in, or remove that line.")
