"""Reading what a worker has stored, while it runs or afterwards.

No transaction stays open between two answers. One that did, as behind a paused pager, would keep
SQLite from reusing its log, which then grows for as long as the worker writes.
"""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import msgspec

from monitors.core.arrays import Column
from monitors.core.clock import format_time
from monitors.errors import InputError, listing
from monitors.files.statecodec import decode_state
from stream.scoring.cases.case import Case
from stream.scoring.scored_batch import Rows
from stream.storage.database import open_for_reading
from stream.storage.results import ResultLayouts
from stream.storage.series import StoredSeries, TimeRange, Trace, join_traces

ALARM_FIELDS = "id, turbine, monitor, kind, time, active, detail"


@dataclass(frozen=True)
class AlarmEvent:
    """An alarm change, as it is published."""

    id: int
    turbine: str
    monitor: str
    kind: str
    time: str
    active: bool
    detail: dict[str, Any]

    @classmethod
    def from_row(cls, row: tuple[int, str, str, str, int, int, str]) -> Self:
        number, turbine, monitor, kind, time, active, detail = row
        fields = format_time(time), bool(active), msgspec.json.decode(detail)
        return cls(number, turbine, monitor, kind, *fields)


class History:
    """A state folder, narrowed to a turbine or a monitor if one is given.

    `since` and `until` are samples' own times, and both are included.
    """

    def __init__(self, folder: Path, turbine: str | None = None, monitor: str | None = None):
        self._db = open_for_reading(folder)
        self._layouts = ResultLayouts(self._db)
        self._turbine = turbine
        self._monitor = monitor
        try:
            self._check_known(folder, "turbine", turbine)
            self._check_known(folder, "monitor", monitor)
        except InputError:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def series(self) -> list[tuple[str, str, str]]:
        """The turbine, monitor and kind of model of every series that has results."""
        found = self._select("id, turbine, monitor, kind", "series", "2, 3, 4")
        return [row[1:] for row in found if StoredSeries(self._db, self._layouts, *row).exists()]

    def columns(self, turbine: str, monitor: str, kind: str) -> list[str]:
        return [name for one in self._stored(turbine, monitor, kind) for name in one.columns()]

    def channels(self, turbine: str, monitor: str) -> list[str]:
        """Those that have readings."""
        names = (name for one in self._stored(turbine, monitor) for name in one.channels())
        return list(dict.fromkeys(names))

    def span(self, turbine: str, monitor: str) -> tuple[int, int] | None:
        """The times of the first and the last stored sample."""
        times = [time for one in self._stored(turbine, monitor) for time in one.outer_times()]
        return (min(times), max(times)) if times else None

    def results(
        self,
        turbine: str,
        monitor: str,
        kind: str,
        since: int | None = None,
        until: int | None = None,
    ) -> Iterator[Rows]:
        """Every column of a series, some samples at a time, in the order of scoring."""
        for one in self._stored(turbine, monitor, kind):
            yield from one.results(TimeRange.of(since, until))

    def scores(
        self,
        turbine: str,
        monitor: str,
        kind: str,
        since: int | None = None,
        until: int | None = None,
    ) -> dict[str, Column]:
        """`time` and the columns of numbers, for drawing. Empty if there are no samples.

        They are in order of time, and of a time that was scored twice the later result is given.
        """
        stored = self._stored(turbine, monitor, kind)
        return stored[0].scores(TimeRange.of(since, until)) if stored else {}

    def readings(
        self,
        turbine: str,
        monitor: str,
        channel: str,
        since: int | None = None,
        until: int | None = None,
    ) -> Trace:
        """One channel's observed and expected values, in the same order as `scores`."""
        time_range = TimeRange.of(since, until)
        stored = self._stored(turbine, monitor)
        return join_traces(
            [part for one in stored for part in one.traces(channel, time_range)], time_range
        )

    def latest_alarms(self, most: int, turbine: str | None) -> list[AlarmEvent]:
        own, values = _narrowed(turbine=turbine)
        query = f"SELECT {ALARM_FIELDS} FROM alarms WHERE {own} ORDER BY id DESC LIMIT ?"
        return list(map(AlarmEvent.from_row, self._db.execute(query, (*values, most)).fetchall()))

    def alarms(self, since: int | None = None, until: int | None = None) -> list[AlarmEvent]:
        time_range = TimeRange.of(since, until)
        found = self._select(f"time, {ALARM_FIELDS}", "alarms", "id")
        return [AlarmEvent.from_row(row[1:]) for row in found if time_range.holds(row[0])]

    def cases(self, turbine: str | None = None) -> list[Case]:
        """By turbine, and then the oldest first."""
        own, values = _narrowed(turbine=turbine or self._turbine)
        query = f"SELECT content FROM cases WHERE {own} ORDER BY turbine, number"
        cases = [decode_state(row[0], Case) for row in self._db.execute(query, values).fetchall()]
        return [case for case in cases if self._monitor in (None, case.monitor)]

    def _stored(self, turbine: str, monitor: str, kind: str | None = None) -> list[StoredSeries]:
        own, values = _narrowed(turbine=turbine, monitor=monitor, kind=kind)
        query = f"SELECT id, turbine, monitor, kind FROM series WHERE {own} ORDER BY id"
        rows = self._db.execute(query, values).fetchall()
        return [StoredSeries(self._db, self._layouts, *row) for row in rows]

    def _select(self, fields: str, table: str, order: str) -> list[Any]:
        own, values = _narrowed(turbine=self._turbine, monitor=self._monitor)
        query = f"SELECT {fields} FROM {table} WHERE {own} ORDER BY {order}"
        return self._db.execute(query, values).fetchall()

    def _check_known(self, folder: Path, what: str, name: str | None) -> None:
        """A forgotten turbine has only its history, and one new to a worker only its record."""
        if name is None:
            return
        names = f"SELECT {what} AS name FROM watches UNION SELECT {what} FROM series"
        if what == "turbine":
            names += " UNION SELECT turbine FROM cases"
        if not self._db.execute(f"SELECT 1 FROM ({names}) WHERE name = ?", (name,)).fetchall():
            known = listing(row[0] for row in self._db.execute(names).fetchall())
            raise InputError(f"{folder} has no {what} {name!r}. It has {known or 'none yet'}.")


def stored_case(db: sqlite3.Connection, turbine: str, number: int) -> Case | None:
    query = "SELECT content FROM cases WHERE (turbine, number) = (?, ?)"
    found = db.execute(query, (turbine, number)).fetchall()
    return decode_state(found[0][0], Case) if found else None


def _narrowed(**wanted: str | None) -> tuple[str, list[str]]:
    """A condition on the columns for which a value is given, and those values."""
    given = {column: value for column, value in wanted.items() if value is not None}
    return " AND ".join(f"{column} = ?" for column in given) or "1", list(given.values())
