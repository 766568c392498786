"""Reading what a worker has stored, while it runs or afterwards."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import msgspec

from monitors.core.clock import format_time
from monitors.errors import InputError, listing
from stream.storage.database import open_for_reading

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
    """One consistent view of a state folder, narrowed to a turbine or a monitor if one is given."""

    def __init__(self, folder: Path, turbine: str | None = None, monitor: str | None = None):
        self._db = open_for_reading(folder)
        self._db.execute("BEGIN")
        self._turbine, self._monitor = turbine, monitor
        for what, name in [("turbine", turbine), ("monitor", monitor)]:
            query = f"SELECT DISTINCT {what} FROM watches"
            if name is not None and name not in (known := [r[0] for r in self._db.execute(query)]):
                self._db.close()
                raise InputError(
                    f"{folder} has no {what} {name!r}. It has {listing(known) or 'none yet'}."
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def series(self) -> list[tuple[str, str, str]]:
        """The turbine, monitor and kind of model of every series of results."""
        return self._select("DISTINCT turbine, monitor, kind", "results", "1, 2, 3").fetchall()

    def results(
        self, turbine: str, monitor: str, kind: str, newest_first: bool = False
    ) -> Iterator[dict[str, list[Any]]]:
        """The columns of a series, batch by batch, in the order of scoring."""
        query = "SELECT columns FROM results WHERE (turbine, monitor, kind) = (?, ?, ?) ORDER BY id"
        for (columns,) in self._db.execute(
            query + " DESC" * newest_first, (turbine, monitor, kind)
        ):
            yield msgspec.msgpack.decode(columns)

    def latest_results(
        self, turbine: str, monitor: str, kind: str, most: int
    ) -> dict[str, list[Any]]:
        """The end of a series, back to where its time last started again."""
        blocks: list[dict[str, list[Any]]] = []
        rows = 0
        for block in self.results(turbine, monitor, kind, newest_first=True):
            if rows >= most or (blocks and block["time"][-1] > blocks[-1]["time"][0]):
                break
            if blocks and block.keys() != blocks[0].keys():  # another model's classes
                break
            blocks.append(block)
            rows += len(block["time"])
        names = blocks[0] if blocks else {}
        return {name: [v for block in blocks[::-1] for v in block[name]][-most:] for name in names}

    def latest_alarms(self, most: int, turbine: str | None) -> list[AlarmEvent]:
        query = (
            f"SELECT {ALARM_FIELDS} FROM alarms WHERE turbine = ifnull(?, turbine) "
            "ORDER BY id DESC LIMIT ?"
        )
        return [AlarmEvent.from_row(row) for row in self._db.execute(query, (turbine, most))]

    def alarms(self) -> list[AlarmEvent]:
        return [AlarmEvent.from_row(row) for row in self._select(ALARM_FIELDS, "alarms", "id")]

    def _select(self, fields: str, table: str, order: str) -> sqlite3.Cursor:
        return self._db.execute(
            f"SELECT {fields} FROM {table} WHERE turbine = ifnull(?, turbine) "
            f"AND monitor = ifnull(?, monitor) ORDER BY {order}",
            (self._turbine, self._monitor),
        )
