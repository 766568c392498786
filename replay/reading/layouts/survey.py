"""Finding the columns of turbines and of tags by their behaviour, whatever they are called.

Such a column has few values, and under each of them the times stop repeating.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.errors import InputError, listing
from replay.reading.cells.numbers import BLANKS, NumberReader
from replay.reading.cells.shapes import plain_name
from replay.reading.cells.table import Table, TablePiece
from replay.reading.cells.times import Times
from replay.reading.layouts.layout import (
    TAG_NAMES,
    VALUE_NAMES,
    Layout,
    first_named,
    long_columns,
    may_be_key,
    measured_columns,
)
from replay.reading.turbine_names import looks_like_turbine, may_name_turbines
from replay.selection import Selection

FEW_REPEATS = 0.02  # of the rows. A clock change or a restart repeats fewer.
MANY_REPEATS = 1 / 3  # two turbines repeat half of the times, less their gaps
REGULAR = 0.8  # the share of the steps that are as long as the usual one, on a regular clock

_ROWS_KEPT = 200_000  # the earliest, from all through the file
_MOST_VALUES = 50_000  # of one column: the tags of a large farm
_MOST_CANDIDATES = 12
_MOST_COLUMNS_TOGETHER = 3  # a turbine, a component and a quantity
_REPEATS_LEFT = 0.1  # the share that may remain, such as the hour of a clock change
_TAKING_TURNS = 0.3  # the share of rows at which the name changes. Two at random give 0.5.
_NOT_TURBINES = {"avg", "average", "mean", "min", "max", "std", "true", "false", "good", "bad"}


@dataclass(frozen=True, eq=False)
class _Sample:
    """In order of time."""

    times: Ints
    values: Floats  # of the one measured column, if there is just one
    codes: dict[str, Ints]  # for each column, each row's place among its texts
    texts: dict[str, list[str]]

    def groups(self, columns: Sequence[str]) -> Ints:
        """Each row's number among the different combinations in these columns."""
        numbers = np.zeros(len(self.times), dtype=np.int64)
        for name in columns:
            combined = numbers * len(self.texts[name]) + self.codes[name]
            numbers = np.unique(combined, return_inverse=True)[1].astype(np.int64)
        return numbers

    def steps(self, columns: Sequence[str]) -> Ints:
        """From each row to the next one with the same cells in these columns."""
        groups = self.groups(columns)
        order = np.argsort(groups, kind="stable")
        steps: Ints = np.diff(self.times[order])[np.diff(groups[order]) == 0]
        return steps

    def present(self, column: str) -> list[str]:
        return [self.texts[column][code] for code in np.unique(self.codes[column])]


def value_column(piece: TablePiece, layout: Layout) -> str | None:
    """The only column of measurements, in a table so narrow that it may have one reading a line."""
    if layout.long:
        return layout.long.value
    others = layout.other_columns(piece)
    if len(others) > _MOST_CANDIDATES or len(others) < 2:
        return None
    measured = measured_columns(piece, others)
    named = first_named(others, VALUE_NAMES)
    if named and set(measured) <= {named}:
        return named
    return measured[0] if len(measured) == 1 else None


def survey(
    table: Table, layout: Layout, selection: Selection, candidates: list[str], since: int | None
) -> Layout:
    """The layout, with those candidates in it that explain the order of the times."""
    value = value_column(table.first, layout)
    known = [*filter(None, [layout.turbine]), *(layout.long.names if layout.long else [])]
    candidates = [name for name in candidates if name != value and _is_candidate(table.first, name)]
    if not candidates or layout.clock is None:
        return layout
    columns = [*known, *candidates]
    sample = _take_sample(table, Times(layout.clock, selection), selection, columns, value, since)
    if not set(known) <= sample.codes.keys():
        return layout
    candidates = [name for name in sample.codes if name not in known]
    candidates = [name for name in candidates if len(sample.present(name)) > 1]
    candidates.sort(key=lambda name: (not may_name_turbines(name), _holds_numbers(sample, name)))
    keys = _find_keys(table.place, sample, known, candidates[:_MOST_CANDIDATES], value is not None)
    return _with_keys(table, layout, sample, keys, value) if keys else layout


def _is_candidate(piece: TablePiece, name: str) -> bool:
    texts = piece.distinct(name)[0]
    complete = BLANKS.isdisjoint(map(str.lower, texts))
    return complete and len(texts) <= _MOST_VALUES and may_be_key(piece, name)


def _take_sample(
    table: Table,
    clock: Times,
    selection: Selection,
    columns: list[str],
    value: str | None,
    since: int | None,
) -> _Sample:
    legends: dict[str, dict[str, int]] = {name: {} for name in columns}
    numbers = NumberReader(selection.decimal)
    times, values = np.zeros(0, dtype=np.int64), np.zeros(0)
    codes = dict.fromkeys(columns, times)
    for piece in table.pieces():
        times = np.append(times, clock.read(piece))
        read = numbers.read(piece, [value])[0].values if value else np.zeros(len(piece))
        values = np.append(values, read)
        kept = np.argsort(times, kind="stable")
        kept = kept[:_ROWS_KEPT] if since is None else kept[times[kept] >= since][:_ROWS_KEPT]
        times, values = times[kept], values[kept]
        for name, legend in list(legends.items()):
            texts, rows = piece.distinct(name)
            places = np.array([legend.setdefault(text, len(legend)) for text in texts])
            codes[name] = np.append(codes[name], places[rows])[kept]
            if len(legend) > _MOST_VALUES:
                del legends[name], codes[name]
    return _Sample(times, values, codes, {name: list(legend) for name, legend in legends.items()})


def _holds_numbers(sample: _Sample, column: str) -> bool:
    return all(text.removesuffix(".0").isdecimal() for text in sample.present(column))


def _find_keys(
    place: str, sample: _Sample, known: list[str], candidates: list[str], is_narrow: bool
) -> tuple[str, ...]:
    """The fewest columns that explain the times. Of columns that say the same, the first."""
    if not len(sample.steps(known)):
        return ()
    for count in range(1, _MOST_COLUMNS_TOGETHER + 1 if is_narrow else 2):
        found = [
            keys
            for keys in combinations(candidates, count)
            if _explains(sample, known, keys, is_narrow)
        ]
        if not found:
            continue
        sizes = [int(sample.groups([*known, *keys]).max()) for keys in found]
        best = found[sizes.index(min(sizes))]
        for keys, size in zip(found, sizes, strict=True):
            if size == min(sizes) and sample.groups([*known, *best, *keys]).max() > size:
                raise InputError(
                    f"{place}: either {listing(best)} or {listing(keys)} could tell its turbines "
                    "apart. Name the column with `turbine_column`."
                )
        return best
    return ()


def _explains(sample: _Sample, known: list[str], keys: Sequence[str], is_narrow: bool) -> bool:
    before, after = sample.steps(known), sample.steps([*known, *keys])
    if len(after) < len(sample.times) / 2:  # most values come only once, as in a row number
        return False
    repeats = int(np.sum(before == 0))
    if repeats > FEW_REPEATS * len(before) and np.sum(after == 0) <= _REPEATS_LEFT * repeats:
        return _are_few(sample, [*known, *keys]) or (is_narrow and _interleave(sample, known, keys))
    if repeats > MANY_REPEATS * len(before):
        return False
    # Each turbine or tag may be stamped a moment apart from the others, and then nothing repeats.
    if share_regular(before) > REGULAR or not _interleave(sample, known, keys):
        return False
    return share_regular(after) > REGULAR or (is_narrow and _levels_differ(sample, keys))


def _are_few(sample: _Sample, columns: list[str]) -> bool:
    """Hardly more combinations than there are rows of one time."""
    most_at_once = int(np.unique(sample.times, return_counts=True)[1].max())
    return int(sample.groups(columns).max()) + 1 <= 1.5 * most_at_once


def _interleave(sample: _Sample, known: list[str], keys: Sequence[str]) -> bool:
    """Names that take turns, where an operating state would last for many rows."""
    if all(_holds_numbers(sample, name) and not may_name_turbines(name) for name in keys):
        return share_regular(sample.steps([*known, *keys])) > REGULAR
    order = np.argsort(sample.groups(known), kind="stable")
    return bool(np.mean(np.diff(sample.groups(keys)[order]) != 0) > _TAKING_TURNS)


def share_regular(steps: Ints) -> float:
    if not len(steps):
        return 0.0
    usual = np.median(steps)
    return float(np.mean(np.abs(steps - usual) < usual / 10))


def _levels_differ(sample: _Sample, keys: Sequence[str]) -> bool:
    """Different quantities lie far apart, compared with the spread of at least one of them."""
    known = np.isfinite(sample.values)
    groups, values = sample.groups(keys)[known], sample.values[known]
    order = np.argsort(groups, kind="stable")
    series = np.split(values[order], np.flatnonzero(np.diff(groups[order])) + 1)
    quantiles = np.array([np.quantile(one, [0.1, 0.9]) for one in series if len(one) > 1])
    return len(quantiles) > 1 and bool(quantiles[:, 0].max() > quantiles[:, 1].min())


def _with_keys(
    table: Table, layout: Layout, sample: _Sample, keys: tuple[str, ...], value: str | None
) -> Layout:
    """Tells the turbines' column from those of the tags."""
    texts = {text.lower() for key in keys for text in sample.present(key)}
    if value is None and texts & _NOT_TURBINES:
        return layout
    turbine = None
    if layout.turbine is None:
        turbine = keys[0] if value is None else _turbine_key(table, layout, sample, keys, value)
    tags = tuple(key for key in table.first.columns if key in keys and key != turbine)
    if tags and value is None:
        return layout
    if turbine:
        layout = replace(layout, turbine=turbine)
        table.notes.add(
            f"column {turbine!r} is taken for the turbine, as the times stop repeating under it. "
            "See `turbine_column`."
        )
    if tags and layout.long:
        return replace(layout, long=replace(layout.long, names=(*tags, *layout.long.names)))
    if tags and value:
        return replace(layout, long=long_columns(table.first, layout, tags, value))
    return layout


def _turbine_key(
    table: Table, layout: Layout, sample: _Sample, keys: tuple[str, ...], value: str
) -> str | None:
    """Turbines all read about the same, and tags do not."""
    tags = layout.long.names if layout.long else ()
    keys = tuple(key for key in keys if plain_name(key) not in TAG_NAMES)
    alike = [key for key in keys if not _levels_differ(sample, [key])]
    for key in keys:
        if may_name_turbines(key) or (key in alike and _are_ids(sample.present(key))):
            return key
    if not alike or tags or len(keys) > 1:
        return alike[0] if alike else None
    if plain_name(value) in VALUE_NAMES:
        return None
    raise InputError(
        f"{table.place}: column {alike[0]!r} has {listing(sample.present(alike[0]), 3)} for each "
        f"time. If those are turbines, give `turbine_column={alike[0]!r}`. If they are channels, "
        f"give `long='{alike[0]},{value}'`."
    )


def _are_ids(texts: Iterable[str]) -> bool:
    return all(looks_like_turbine(text) or text.isdecimal() or len(text) == 1 for text in texts)
