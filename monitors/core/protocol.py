"""The one protocol that every monitor follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any, ClassVar, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from msgspec import Struct

from monitors.core.arrays import Column, Floats, Ints, Mask
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import format_duration, format_time
from monitors.errors import listing

OK = "ok"
MISSING = "missing"
OUT_OF_CONTEXT = "out_of_context"

HEALTHY = "healthy"  # in the column `fault`

BLOCK_ROWS = 2000  # scored at once, where a recording is longer

# Columns that a table has only on request.
DETAILS = (
    *("causes", "sensor_faults", "ageing", "watch", "watch_channel", "watches"),
    *("outlook", "failure_chance", "part", "baseline"),
    "uncertainty",
)

State = TypeVar("State")


@dataclass(frozen=True)
class Event:
    """Something that is known to have happened."""

    start: int
    end: int  # included
    turbine: str | None = None  # None for every turbine
    name: str = ""


@dataclass(frozen=True)
class Training:
    """What a model was fitted on."""

    start: str
    end: str
    rows: int
    period: float  # seconds between samples
    left_out: dict[str, str]  # channel: reason
    outliers: int = 0  # rows that were set aside, as brief excursions or by a robust method
    excluded: tuple[Event, ...] = ()  # known bad periods
    version: int = 1  # a refit adds 1
    parent: str | None = None  # the fingerprint of the model that was refitted

    @classmethod
    def of(cls, batches: Sequence[Batch], rows: int, left_out: dict[str, str]) -> Self:
        times = np.concatenate([batch.times for batch in batches])
        span = format_time(int(times.min())), format_time(int(times.max()))
        return cls(*span, rows, usual_period(batches), left_out)

    def describe(self) -> list[str]:
        step = format_duration(self.period)
        lines = [f"Trained on {self.rows} rows, one every {step}, from {self.start} to {self.end}."]
        if self.parent:
            lines.append(f"This is version {self.version}, refitted from {self.parent}.")
        if self.excluded:
            lines.append(f"Excluded {len(self.excluded)} known bad periods.")
        if self.outliers:
            lines.append(f"Set aside {self.outliers} rows as outliers.")
        return lines + [f"Left out {name!r}: {reason}." for name, reason in self.left_out.items()]


@dataclass(frozen=True)
class AlarmChange:
    """An alarm was raised or cleared."""

    time: int
    active: bool
    detail: dict[str, Any]  # fit for JSON


class Readings(Struct, frozen=True, eq=False):
    """What the watched channels read, and what they would have read in health."""

    channels: tuple[str, ...]
    observed: Floats  # (rows, channels), in the channels' own units
    expected: Floats  # NaN where the model cannot say


class Results(Struct, frozen=True, eq=False):
    """One result for each row of a batch.

    Every monitor gives the columns `status` (`ok`, or why the row has no score) and `alarm`.
    A number that does not exist is NaN, such a text is empty, and such a list is None.
    """

    times: Ints
    columns: dict[str, Column]
    changes: list[AlarmChange]
    readings: Readings | None = None  # from a monitor that expects a value of each channel

    @classmethod
    def of(
        cls,
        times: Ints,
        columns: dict[str, Column],
        changed_rows: list[int],
        readings: Readings | None = None,
    ) -> Self:
        return cls(times, columns, alarm_changes(times, columns, changed_rows), readings)


def alarm_changes(times: Ints, columns: dict[str, Column], rows: list[int]) -> list[AlarmChange]:
    return [
        AlarmChange(int(times[row]), bool(columns["alarm"][row]), row_values(columns, row))
        for row in rows
    ]


class Monitor(Protocol[State]):
    """A frozen model, which any number of turbines can share.

    All that belongs to one turbine is in its state, which is small and frozen. `score` looks only
    at the state and at rows up to the present one, so where a stream is cut into batches never
    changes a result.
    """

    kind: ClassVar[str]

    @property
    def channels(self) -> tuple[str, ...]: ...

    @property
    def training(self) -> Training: ...

    def start(self, turbine: str = "") -> State:
        """The state of a turbine that has sent nothing yet. A model may know it by its name."""
        ...

    def score(self, batch: Batch, state: State) -> tuple[Results, State]: ...

    def describe(self) -> list[str]:
        """Sentences that tell a user what was fitted."""
        ...


Model: TypeAlias = Monitor[Any]


def summary_of(model: Model) -> str:
    """A model's `repr`. Its fields would fill many screens."""
    training = model.training
    return (
        f"<Windwatch {model.kind} model of {listing(model.channels, 4)}\n"
        f" fitted on {training.rows} rows, from {training.start} to {training.end}>"
    )


def resume(model: Model, earlier: Any, turbine: str) -> Any:
    """The state to go on with, when this model takes over from another of its kind.

    A model with a method of this name keeps what still holds of the `earlier` state, such as an
    active alarm. Any other starts afresh.
    """
    if carry_over := getattr(model, "resume", None):
        return carry_over(earlier, turbine)
    return model.start(turbine)


def remarks_on(model: Model, turbine: str) -> list[str]:
    """What a user should know of this model on this turbine, from a method of this name."""
    remarks = getattr(model, "remarks_on", None)
    return list(remarks(turbine)) if remarks else []


def why_unscored(model: Model, sample: Batch, status: str) -> tuple[str, str] | None:
    """The likely cause of one sample's status, in a word and in a sentence.

    A model that can tell has a method of this name.
    """
    explain = getattr(model, "why_unscored", None)
    return explain(sample, status) if explain else None


def follows_wear(model: Model) -> bool:
    """Whether a repair ends what this model follows. It says so with an attribute of this name."""
    return bool(getattr(model, "follows_wear", False))


def spread(values: Floats, scored: Mask, blank: float = np.nan) -> Floats:
    """Put the values of the scored rows back among all rows."""
    if len(values) == len(scored):
        return values
    full = np.full((len(scored), *values.shape[1:]), blank)
    full[scored] = values
    return full


def row_values(columns: dict[str, Column], row: int) -> dict[str, Any]:
    """One result as plain values, with None for NaN."""
    values = {name: column.item(row) for name, column in columns.items()}
    return {name: none_for_nan(value) for name, value in values.items()}


def none_for_nan(value: Any) -> Any:
    return None if isinstance(value, float) and isnan(value) else value


def score_in_blocks(model: Model, batch: Batch, turbine: str = "") -> Results:
    """A whole stream from its start, without holding a model's working arrays for all of it."""
    state, parts = model.start(turbine), []
    for start in range(0, len(batch), BLOCK_ROWS):
        results, state = model.score(batch[start : start + BLOCK_ROWS], state)
        parts.append(results)
    return join_results(parts)


def join_results(parts: Sequence[Results]) -> Results:
    columns = {name: np.concatenate([p.columns[name] for p in parts]) for name in parts[0].columns}
    times = np.concatenate([part.times for part in parts])
    changes = [change for part in parts for change in part.changes]
    readings = [part.readings for part in parts if part.readings]
    if not readings:
        return Results(times, columns, changes)
    observed = np.concatenate([one.observed for one in readings])
    expected = np.concatenate([one.expected for one in readings])
    return Results(times, columns, changes, Readings(readings[0].channels, observed, expected))
