"""What each column of a table is for, as far as the options and the columns' names tell."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from monitors.core.arrays import Floats
from replay.reading.cells.clocks import Clock, clock_columns, find_clock
from replay.reading.cells.numbers import plain_numbers
from replay.reading.cells.shapes import is_datum, plain_name
from replay.reading.cells.table import TablePiece
from replay.reading.cells.units import known_unit
from replay.reading.layouts.channels import ChannelChoice
from replay.reading.turbine_names import TURBINE_ID, names_turbines
from replay.selection import Selection

# Each in order of likelihood.
TAG_NAMES = (
    *("tag", "tagname", "tagpath", "field", "signal", "signalname", "variable", "variablename"),
    *("parameter", "metric", "channel", "point", "pointname", "item", "itemname", "itemid"),
    *("tagid", "signalid", "sensor", "sensorname", "sensorid", "measurement", "name", "key"),
)
VALUE_NAMES = (
    "value",
    "val",
    "reading",
    "floatvalue",
    "numericvalue",
    "wert",
    "messwert",
    "valeur",
)
_QUALITY_NAMES = (
    *("opcquality", "quality", "qualitycode", "qualityflag", "dataquality", "dataintegrity"),
    *("qualität", "statuscode", "questionable", "isgood", "good", "valid", "status", "flag", "q"),
)
_MEANS = ("avg", "average", "mean", "avgvalue", "valueavg")
_SIDE_VALUE = re.compile(r"value|^(min(imum)?|max(imum)?|std(dev)?|count)$")
_UNIT_NAMES = ("unit", "units", "uom", "engunits", "engineeringunits", "einheit")
_FRACTION_OR_NEGATIVE = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*|-\d+")
_CELLS_SAMPLED = 200
_MOST_FLAGS = 8  # so few different whole numbers are flags, however short the table


@dataclass(frozen=True)
class LongColumns:
    """Of a table with one reading a line."""

    names: tuple[str, ...]  # together they name the reading, as in gearbox.temperature
    value: str
    quality: str | None = None
    unit: str | None = None

    @property
    def columns(self) -> list[str]:
        return [name for name in (*self.names, self.value, self.quality, self.unit) if name]


@dataclass(frozen=True)
class Layout:
    clock: Clock | None
    time_columns: tuple[str, ...]  # the clock's, and any others that hold times
    turbine: str | None = None
    long: LongColumns | None = None

    def other_columns(self, piece: TablePiece) -> list[str]:
        taken = {*self.time_columns, self.turbine, *(self.long.columns if self.long else [])}
        return [name for name in piece.columns if name not in taken]


def layout_by_names(
    piece: TablePiece,
    selection: Selection,
    choice: ChannelChoice,
    turbine_columns: Collection[str] = (),
) -> Layout:
    """`turbine_columns` named the turbine in other tables of the recording."""
    given = [piece.column_named(name, "long") for name in selection.long_columns()]
    clock = find_clock(piece, selection)
    times = [*(clock.columns if clock else []), *clock_columns(piece)]
    layout = Layout(clock, tuple(name for name in times if name not in given))
    if selection.turbine_column:
        turbine: str | None = piece.column_named(selection.turbine_column, "turbine_column")
    else:
        free = [name for name in layout.other_columns(piece) if name not in given]
        turbine = _turbine_column(piece, free, choice, turbine_columns)
    layout = replace(layout, turbine=turbine)
    if given:
        others = [name for name in layout.other_columns(piece) if name not in given]
        quality = given[2] if len(given) > 2 else None
        unit = _unit_column(piece, others)
        return replace(layout, long=LongColumns((given[0],), given[1], quality, unit))
    return replace(layout, long=_long_by_names(piece, layout, choice)) if clock else layout


def long_columns(
    piece: TablePiece, layout: Layout, names: tuple[str, ...], value: str
) -> LongColumns:
    """With the columns of quality and of units that stand beside these."""
    others = [name for name in layout.other_columns(piece) if name not in (*names, value)]
    quality = first_named(others, _QUALITY_NAMES) or _column_of_flags(piece, others)
    return LongColumns(names, value, quality, _unit_column(piece, others))


def measured_columns(piece: TablePiece, names: Iterable[str]) -> list[str]:
    """Those whose numbers have fractions or many values, unlike flags and serial numbers."""
    measured = []
    for name in names:
        texts = piece.distinct(name)[0]
        numbers = [text for text in texts[:_CELLS_SAMPLED] if is_datum(text)]
        if len(numbers) < min(len(texts), _CELLS_SAMPLED) / 2 or not numbers:
            continue
        values = plain_numbers(piece.columns[name])
        if values is None or _are_measurements(values[np.isfinite(values)]):
            measured.append(name)
    return measured


def _are_measurements(values: Floats) -> bool:
    if np.any(values != np.round(values)):
        return True
    counts_rows = np.all(np.diff(values) == 1)
    return len(np.unique(values)) > max(len(values) ** 0.5, _MOST_FLAGS) and not counts_rows


def may_be_key(piece: TablePiece, name: str) -> bool:
    """Names or whole numbers, as of turbines and tags."""
    return not any(map(_FRACTION_OR_NEGATIVE.fullmatch, piece.distinct(name)[0]))


def first_named(columns: Iterable[str], spellings: Iterable[str]) -> str | None:
    by_spelling = {plain_name(name): name for name in reversed(list(columns))}
    return next((by_spelling[name] for name in spellings if name in by_spelling), None)


def _turbine_column(
    piece: TablePiece, columns: list[str], choice: ChannelChoice, known: Collection[str]
) -> str | None:
    """By its name, or else because its cells are all like WTG07."""
    columns = [name for name in columns if not choice.is_dropped(name)]
    named = [name for name in columns if name in known or names_turbines(name)]
    named = [name for name in named if piece.first(name) and not choice.is_needed(name)]
    # `turb` may be the turbulence.
    if named := [name for name in named if "turbine" in name.lower() or may_be_key(piece, name)]:
        return next((name for name in named if "turbine" in name.lower()), named[0])
    for name in columns:
        likely = TURBINE_ID.fullmatch(piece.first(name)) and not choice.is_needed(name)
        if likely and all(map(TURBINE_ID.fullmatch, piece.distinct(name)[0])):
            return name
    return None


def _long_by_names(piece: TablePiece, layout: Layout, choice: ChannelChoice) -> LongColumns | None:
    others = [name for name in layout.other_columns(piece) if not choice.is_dropped(name)]
    tag, value = first_named(others, TAG_NAMES), first_named(others, (*VALUE_NAMES, *_MEANS))
    if tag is None or value is None:
        return None
    rest = [name for name in others if name != tag and not _SIDE_VALUE.search(plain_name(name))]
    measured = [name for name in measured_columns(piece, rest) if not _is_serial_number(name)]
    return None if set(measured) - {value} else long_columns(piece, layout, (tag,), value)


def _is_serial_number(name: str) -> bool:
    return plain_name(name) == "table" or plain_name(name).endswith("id")


def _unit_column(piece: TablePiece, columns: list[str]) -> str | None:
    """A column called `unit` may as well hold the turbine."""
    for name in columns:
        texts = [text for text in piece.distinct(name)[0][:_CELLS_SAMPLED] if text]
        known = sum(bool(known_unit(text)) for text in texts)
        if plain_name(name) in _UNIT_NAMES and (known or not texts):
            return name
        if known > len(texts) / 2 and any(len(text) > 1 for text in texts):
            return name
    return None


def _column_of_flags(piece: TablePiece, columns: list[str]) -> str | None:
    """One that mostly says Good, or OPC's 192."""
    for name in columns:
        texts, rows = piece.distinct(name)
        usual = texts[int(np.bincount(rows).argmax())].lower()
        if usual == "192" or usual.startswith("good"):
            return name
    return None
