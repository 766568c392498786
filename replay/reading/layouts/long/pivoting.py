"""A table with one reading a line, as historians and time-tag databases export it.

One pass sorts each piece by its tag and leaves it on disk. The rows are then put together one
tag at a time, so memory grows with one turbine's count of rows, and not with the readings.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask
from monitors.core.clock import SECOND
from monitors.errors import InputError, listing
from replay.reading.cells.dates import DAY
from replay.reading.cells.table import Table
from replay.reading.cells.times import Times
from replay.reading.cells.units import common_unit, convert, unit_in_name
from replay.reading.layouts.layout import Layout, LongColumns
from replay.reading.layouts.long.quality import good_flags
from replay.reading.layouts.long.tag_store import Tag, TagStore
from replay.reading.layouts.prefixes import Split
from replay.reading.layouts.request import Contents, Mixture, ReadRequest, TableClock
from replay.reading.layouts.survey import FEW_REPEATS
from replay.reading.rows.disk_rows import (
    DiskRows,
    RowWriter,
    Spool,
    firsts_of,
    row_blocks,
    union_of,
)
from replay.reading.rows.resampling import resample_channel
from replay.selection import several

_USUAL_PERIODS = {"10min": 600, "1h": 3600, "1d": 86_400}
UNEVEN = 1.6  # rows for each reading of the fastest channel. Two that never meet give 2.


class _Column(NamedTuple):
    """One channel of one turbine, on disk."""

    times_at: int
    values_at: int
    length: int
    unit: str
    span: int  # from its first time to its last


def read_long(
    table: Table, layout: Layout, long: LongColumns, times: Times | None, request: ReadRequest
) -> Contents:
    if request.label_column:
        raise InputError(
            f"{table.place} has one reading a line, and so no column of labels. Give `labels`."
        )
    store = TagStore(table, layout.turbine, long, times, request)
    good = set(store.flags)
    if long.quality:
        given = several(request.selection.good_quality)
        good = good_flags(long.quality, store.flag_counts, given, table.notes)
    names = list(dict.fromkeys(tag.name for tag in store.tags))
    texts = [name for name in names if store.holds_text(name)]
    if words := store.count_words(but=texts):
        table.notes.warn(f"{words} cells of {long.value!r} are no numbers, and count as missing.")
    names = [name for name in names if name not in texts]
    split = request.split(names, layout, table.notes) or Split({})
    chosen = request.choice.choose(list(dict.fromkeys(map(split.channel, names))), table.place)

    contents = Contents(texts=texts, rows=store.rows, decimal=store.decimal)
    clock = TableClock(table, times, request.selection)
    is_good = np.array([flag in good for flag in store.flags])
    pivot = _Pivot(table, store, clock, is_good, request, contents)
    for turbine, channels in _tags_by_turbine(store, split, chosen).items():
        if (rows := pivot.rows_of(channels)) is not None:
            contents.turbines[turbine] = rows
    pivot.note_clashes()
    return contents


def _tags_by_turbine(
    store: TagStore, split: Split, chosen: dict[str, str]
) -> dict[str, dict[str, Tag]]:
    turbines: dict[str, dict[str, Tag]] = {}
    for tag in store.tags:
        if channel := chosen.get(split.channel(tag.name)):
            for turbine in split.turbines or [tag.turbine]:
                if split.belongs(tag.name, turbine):
                    turbines.setdefault(turbine, {})[channel] = tag
    return turbines


@dataclass
class _Pivot:
    table: Table
    store: TagStore
    clock: TableClock
    is_good: Mask  # for each flag
    request: ReadRequest
    contents: Contents
    readings: int = 0
    repeats: int = 0
    clashes: int = 0

    def rows_of(self, channels: dict[str, Tag]) -> DiskRows | None:
        """None if none of their readings is selected."""
        spool, columns = self.request.spool, {}
        row_times = np.zeros(0, dtype=np.int64)
        for channel, tag in channels.items():
            times, values, unit = self._readings(channel, tag)
            span = int(times[-1] - times[0]) if len(times) else 0
            times_at, values_at = spool.append(times.view(np.float64)), spool.append(values)
            columns[channel] = _Column(times_at, values_at, len(times), unit, span)
            row_times = union_of(row_times, times) if len(row_times) else times
            del times, values  # before the next tag is loaded
        if not len(row_times):
            return None
        if not self.request.selection.resample:
            _require_one_clock(self.table.place, list(columns.values()), row_times)
        return _write_rows(spool, columns, row_times)

    def note_clashes(self) -> None:
        if self.clashes and not self.request.selection.resample:
            self.table.notes.warn(
                f"{self.clashes} readings repeat their tag's time with another value, and the "
                "last one counts. See `timezone` and `turbine_column`."
            )
        if self.repeats > FEW_REPEATS * self.readings:
            since = min(self.contents.span) - DAY
            self.contents.mixture = Mixture(since, self.clashes, self.readings)

    def _readings(self, channel: str, tag: Tag) -> tuple[Ints, Floats, str]:
        """Those that are selected, in order, in one unit, and one for each time."""
        written, values, flags, units = self.store.load(tag)
        values[~self.is_good[flags]] = np.nan
        unit = self._to_one_unit(tag, values, units)
        times = self.clock.of_series(written)
        self.contents.span += [int(times.min()), int(times.max())]
        if not (selected := self.request.selection.covers(times)).all():
            times, values = times[selected], values[selected]
        if np.any(times[1:] < times[:-1]):
            order = np.argsort(times, kind="stable")
            times, values = times[order], values[order]
        single_times, single_values = self._one_for_each_time(times, values)
        if (period := self.request.selection.resample_period()) and len(times):
            return *resample_channel(channel, times, values, period), unit
        return single_times, single_values, unit

    def _to_one_unit(self, tag: Tag, values: Floats, units: Ints) -> str:
        """Converts `values` in place."""
        present = {n: unit for n, unit in enumerate(self.store.units) if np.any(units == n)}
        target = common_unit(list(present.values()))
        if target is None:
            mixed = listing(filter(None, present.values()))
            raise InputError(
                f"{self.table.place} has {tag.name!r} in {mixed}, "
                f"which cannot be converted. Leave it out with `drop={tag.name!r}`."
            )
        for number, unit in present.items():
            if unit not in ("", target):
                values[units == number] = convert(values[units == number], unit, target)
                self.table.notes.add(f"values of {tag.name!r} in {unit} are converted to {target}.")
        return target or unit_in_name(tag.name)

    def _one_for_each_time(self, times: Ints, values: Floats) -> tuple[Ints, Floats]:
        """The last reading that has a value."""
        self.readings += len(times)
        firsts = firsts_of(times)
        if firsts.all():
            return times, values
        known = ~np.isnan(values)
        self.repeats += int(np.sum(~firsts))
        self.clashes += int(np.sum((np.diff(times[known]) == 0) & (np.diff(values[known]) != 0)))
        latest = np.full(int(firsts.sum()), np.nan)
        latest[(np.cumsum(firsts) - 1)[known]] = values[known]
        return times[firsts], latest


def _require_one_clock(place: str, columns: list[_Column], row_times: Ints) -> None:
    """Where each tag has times of its own, nearly every row would hold a single value."""
    columns = [column for column in columns if column.length > 1]
    if len(columns) < 2:
        return
    steps = [column.span / (column.length - 1) for column in columns]
    row_step = (row_times[-1] - row_times[0]) / (len(row_times) - 1)
    if min(steps) > UNEVEN * row_step:
        raise InputError(uneven_times_advice(place, float(np.median(steps)) / SECOND))


def uneven_times_advice(place: str, step: float) -> str:
    """`step` is the usual one of a channel, in seconds."""
    fitting = (name for name, length in _USUAL_PERIODS.items() if length >= 0.9 * step)
    return (
        f"{place}: each channel has times of its own, so hardly a row would be whole. Put them on "
        f"one clock with `resample={next(fitting, '1d')!r}`, or another period."
    )


def _write_rows(spool: Spool, columns: dict[str, _Column], row_times: Ints) -> DiskRows:
    writer = RowWriter(spool, tuple(columns), {name: one.unit for name, one in columns.items()})
    done = Counter[str]()
    for block in row_blocks(len(row_times), len(columns)):
        times = row_times[block]
        values = np.full((len(times), len(columns)), np.nan)
        for position, (name, column) in enumerate(columns.items()):
            most = min(len(times), column.length - done[name])
            own = spool.read(column.times_at + done[name], most).view(np.int64)
            own = own[own <= times[-1]]
            rows = np.searchsorted(times, own)
            values[rows, position] = spool.read(column.values_at + done[name], len(own))
            done[name] += len(own)
        writer.add(times, values)
    return writer.finish()
