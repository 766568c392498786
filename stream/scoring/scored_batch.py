"""One turbine's part of a model's results, in plain Python values.

Slicing and reading a small array costs more than scoring its row. So each column of a whole group
becomes a list at once, and the turbines take their parts of that.
"""

from typing import Any, TypeAlias

import numpy as np
from msgspec import Struct

from monitors.core.arrays import Column, has_gaps
from monitors.core.groups import GroupResults
from monitors.core.protocol import HEALTHY, AlarmChange, Readings, none_for_nan

Rows: TypeAlias = dict[str, list[Any]]  # the columns of some results, and their `time`


class ResultLayout(Struct, frozen=True, array_like=True):
    """The names, which are stored once for all the results that share them."""

    columns: tuple[str, ...]  # `time` is the first
    channels: tuple[str, ...]  # that have readings


class ScoredBatch(Struct, gc=False):
    layout: ResultLayout
    float_columns: list[str]
    rows: Rows
    latest: dict[str, Any]  # the last of the rows, as `result_at` gives it
    readings: bytes  # float32, (rows, 2, channels): observed and expected
    changes: list[AlarmChange]
    state: Any  # the model's next

    def result_at(self, row: int) -> dict[str, Any]:
        """One result, with None for NaN."""
        result = {name: none_for_nan(column[row]) for name, column in self.rows.items()}
        del result["time"]
        return result


def split_by_turbine(group: GroupResults) -> list[ScoredBatch]:
    """One for each of the group's members."""
    columns, spans = group.columns, group.spans
    layout = ResultLayout(("time", *columns), group.readings.channels if group.readings else ())
    float_columns = [name for name, column in columns.items() if column.dtype.kind == "f"]
    lists = [column.tolist() for column in (group.times, *columns.values())]
    slices = [slice(start, end) for start, end in spans]
    own_lists = zip(*[[values[rows] for rows in slices] for values in lists], strict=True)
    last_rows = zip(*[_plain(spans.last(column)) for column in columns.values()], strict=True)
    readings = _as_bytes(group.readings)
    row_size = len(readings) // len(group.times)
    return [
        ScoredBatch(
            layout,
            float_columns,
            dict(zip(layout.columns, own, strict=True)),
            dict(zip(columns, last_row, strict=True)),
            readings[rows.start * row_size : rows.stop * row_size],
            changes,
            state,
        )
        for rows, own, last_row, changes, state in zip(
            slices, own_lists, last_rows, group.changes, group.states, strict=True
        )
    ]


def likely_fault(batches: list[ScoredBatch], time: int) -> str | None:
    """The first fault that a turbine's monitors name at a time, in a column `fault`.

    It is empty if they name none, and None if none of them has that column.
    """
    diagnoses = [one.rows for one in batches if "fault" in one.rows]
    for rows in diagnoses:
        for row_time, fault in zip(rows["time"], rows["fault"], strict=True):
            if row_time == time and fault not in ("", HEALTHY):
                return str(fault)
    return "" if diagnoses else None


def _plain(column: Column) -> list[Any]:
    """With None for NaN."""
    values: list[Any] = column.tolist()
    if column.dtype.kind == "f" and has_gaps(column):
        return list(map(none_for_nan, values))
    return values


def _as_bytes(readings: Readings | None) -> bytes:
    if readings is None:
        return b""
    with np.errstate(over="ignore", invalid="ignore"):  # what float32 cannot hold is no reading
        return np.concatenate((readings.observed, readings.expected), axis=1, dtype="<f4").tobytes()
