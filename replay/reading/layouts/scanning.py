"""From one table to each turbine's rows in it."""

from dataclasses import dataclass, replace

from monitors.errors import InputError, listing
from replay.reading.cells.table import Table
from replay.reading.cells.times import MonthComesFirstError, Times
from replay.reading.formats.sources import StoredTable
from replay.reading.layouts.layout import Layout, layout_by_names
from replay.reading.layouts.long.pivoting import read_long
from replay.reading.layouts.request import Contents, Mixture, ReadRequest
from replay.reading.layouts.survey import MANY_REPEATS, survey, value_column
from replay.reading.layouts.wide import read_wide
from replay.reading.notes import Notes
from replay.selection import USUAL_PERIOD


@dataclass(frozen=True)
class Scan:
    """What a table was understood to be."""

    stored: StoredTable
    form: str
    layout: Layout
    columns: list[str]
    contents: Contents
    notes: Notes
    stated_turbine: str | None
    date_order: str | None  # dmy or mdy, if its dates have shown which


def scan(stored: StoredTable, table: Table, request: ReadRequest) -> Scan:
    try:
        return _scan(stored, table, request)
    except MonthComesFirstError:
        month_first = replace(request.selection, dates="mdy")
        return _scan(stored, table, replace(request, selection=month_first))


def _scan(stored: StoredTable, table: Table, request: ReadRequest) -> Scan:
    """The columns' behaviour is surveyed only where their names leave a doubt."""
    selection = request.selection
    layout = layout_by_names(table.first, selection, request.choice, request.turbine_columns)
    if value_column(table.first, layout) and not (layout.long and layout.turbine):
        layout = _surveyed(table, layout, request, since=None)
    notes_before = dict(table.notes.levels)
    contents, times = _read(table, layout, request)
    if contents.mixture:
        notes_of_first_reading = dict(table.notes.levels)
        table.notes.restore(notes_before)
        if (better := _surveyed(table, layout, request, contents.mixture.since)) != layout:
            layout = better
            contents, times = _read(table, layout, request)
        else:
            table.notes.restore(notes_of_first_reading)
    if contents.mixture and not selection.resample:
        _refuse_mixture(table.place, contents.mixture, layout)
    _note_layout(table, layout, contents, request)
    return Scan(
        stored=stored,
        form=table.form + (" and decimal commas" if contents.decimal == "comma" else ""),
        layout=layout,
        columns=list(table.first.columns),
        contents=contents,
        notes=table.notes,
        stated_turbine=table.header.stated_turbine(),
        date_order=times.date_order if times else None,
    )


def _surveyed(table: Table, layout: Layout, request: ReadRequest, since: int | None) -> Layout:
    choice = request.choice
    candidates = [
        name
        for name in layout.other_columns(table.first)
        if not (choice.is_dropped(name) or choice.is_needed(name) or name == request.label_column)
    ]
    return survey(table, layout, request.selection, candidates, since)


def _read(table: Table, layout: Layout, request: ReadRequest) -> tuple[Contents, Times | None]:
    times = Times(layout.clock, request.selection) if layout.clock else None
    if layout.long:
        contents = read_long(table, layout, layout.long, times, request)
    else:
        contents = read_wide(table, layout, times, request)
    if times:
        times.finish()
    return contents, times


def _refuse_mixture(place: str, mixture: Mixture, layout: Layout) -> None:
    if mixture.clashes <= MANY_REPEATS * mixture.rows:
        return
    remedies = [
        "If several turbines are mixed, name their column with `turbine_column`.",
        "If the time is in another column, name it with `time_column`.",
        "If these are all readings of one turbine, take their means with `resample='10min'`.",
    ]
    if not layout.long:
        remedies.insert(1, "If each line is one reading, give `long='NAME,VALUE'`.")
    raise InputError(
        f"{place}: {mixture.clashes} of {mixture.rows} rows repeat a time with other values, and "
        f"no column explains it. {' '.join(remedies)}"
    )


def _note_layout(table: Table, layout: Layout, contents: Contents, request: ReadRequest) -> None:
    notes, clock = table.notes, layout.clock
    if table.header.names is None:
        notes.add(f"it has no header. Its columns are called 1 to {len(table.first.columns)}.")
    if clock is None and request.selection.period is None:
        notes.add(
            f"it has no time, so rows are {USUAL_PERIOD} apart. See `time_column` and `period`."
        )
    if clock and clock.column is None and "year" not in clock.parts:
        notes.add(
            f"the time is from {listing(clock.columns)}, which give no year. Days are counted from "
            "the start of 1970."
        )
    if layout.long and not request.selection.long:
        long = layout.long
        quality = f", its quality in {long.quality!r}" if long.quality else ""
        notes.add(
            f"each line is one reading, with its name in {listing(long.names)}{quality} and its "
            f"value in {long.value!r}. See `long`."
        )
    if texts := [name for name in contents.texts if not request.choice.is_needed(name)]:
        notes.add(f"columns of text are no channels: {listing(texts)}.")
