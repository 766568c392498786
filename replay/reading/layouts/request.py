"""What is asked of the tables of one recording, and what is found in each."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from monitors.core.arrays import Ints, Mask
from monitors.core.clock import SECOND, parse_duration
from monitors.errors import InputError
from replay.reading.cells.table import Table, TablePiece
from replay.reading.cells.times import Times
from replay.reading.cells.zones import choose_zone, in_utc
from replay.reading.layouts.channels import ChannelChoice
from replay.reading.layouts.layout import Layout
from replay.reading.layouts.prefixes import Split, split_by_turbine
from replay.reading.notes import Notes
from replay.reading.rows.disk_rows import DiskRows, Spool
from replay.reading.turbine_names import turbine_in
from replay.selection import USUAL_PERIOD, Selection

LABEL_CHANNEL = "\0label"  # no column can be called so


@dataclass(frozen=True)
class ReadRequest:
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

    def split(self, names: list[str], layout: Layout, notes: Notes) -> Split | None:
        """Where the names hold the turbines, and no column does."""
        wanted = self.selection.turbine_prefix
        if wanted and layout.turbine:
            raise InputError(
                f"{notes.place} names its turbines in column {layout.turbine!r}. Leave out "
                f"`turbine_prefix`, or give `drop={layout.turbine!r}`."
            )
        if wanted is not None:
            return split_by_turbine(names, wanted, notes)
        if layout.turbine:
            return None
        if layout.long and _are_of_one_turbine(names):
            wanted = True
        trial = split_by_turbine(names, wanted, Notes(notes.place))
        if trial and self.choice.asks_for_whole(names, list(map(trial.channel, names))):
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


def _are_of_one_turbine(tags: list[str]) -> bool:
    turbines = set(map(turbine_in, tags))
    return len(turbines) == 1 and None not in turbines and turbines != set(tags)


def numbered(piece: TablePiece, column: str | None, numbers: dict[str, int]) -> Ints:
    """Each cell as its text's number in `numbers`, to which new ones are added."""
    if column is None:
        return np.full(len(piece), numbers.setdefault("", len(numbers)))
    texts, rows = piece.names_in(column)
    return np.array([numbers.setdefault(text, len(numbers)) for text in texts])[rows]


def require_filled(piece: TablePiece, column: str | None, what: str) -> None:
    if column is not None:
        texts, rows = piece.distinct(column)
        if "" in texts:
            place = piece.where(column, int(np.argmax(rows == texts.index(""))))
            raise InputError(f"{place}: the {what} is empty. Fill it in, or remove that line.")
