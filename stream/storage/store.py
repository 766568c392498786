"""The worker's durable memory: states, results, and the alarms that wait to be published."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Collection, Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Self, TypeVar

import msgspec

from monitors.files.statecodec import decode_state, encode_state
from stream.messages.cursor import Cursor
from stream.scoring.fleet import Update
from stream.scoring.turbine_monitor import Record
from stream.storage.database import lock_folder, open_for_writing
from stream.storage.history import ALARM_FIELDS, AlarmEvent

log = logging.getLogger(__name__)
T = TypeVar("T")


class Store:
    def __init__(self, folder: Path) -> None:
        with ExitStack() as stack:
            stack.enter_context(closing(lock_folder(folder)))
            self._db: sqlite3.Connection = stack.enter_context(closing(open_for_writing(folder)))
            self._resources = stack.pop_all()
        self.writable = True
        self.busy = 0.0  # seconds

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def client_id(self) -> str:
        return str(self._db.execute("SELECT client_id FROM worker").fetchone()[0])

    def cursors(self) -> dict[tuple[str, str], Cursor]:
        return self._load("SELECT turbine, source, cursor FROM cursors", Cursor)

    def records(self) -> dict[tuple[str, str], Record]:
        return self._load("SELECT turbine, monitor, record FROM watches", Record)

    async def commit(self, update: Update, published: bool = False) -> None:
        """While the disk refuses, wait. The broker holds on to what is not acknowledged."""
        while True:
            began = time.monotonic()
            try:
                self.write(update, published)
            except sqlite3.OperationalError as error:
                if self.writable:
                    log.error("Cannot store results (%s). Scoring waits until that works.", error)
                self.writable = False
            else:
                self.writable, self.busy = True, self.busy + time.monotonic() - began
                return
            await asyncio.sleep(1)

    def write(self, update: Update, published: bool = False) -> None:
        """Store all of an update or, with an exception, none of it."""
        with self._db as db:
            db.executemany(
                "INSERT INTO cursors VALUES (?, ?, ?) "
                "ON CONFLICT (turbine, source) DO UPDATE SET cursor = excluded.cursor",
                [(*key, encode_state(cursor)) for key, cursor in update.cursors.items()],
            )
            db.executemany(
                "INSERT INTO watches VALUES (?, ?, ?) "
                "ON CONFLICT (turbine, monitor) DO UPDATE SET record = excluded.record",
                [(w.turbine, w.monitor, encode_state(w.record)) for w in update.watches],
            )
            db.executemany(
                "INSERT INTO results (turbine, monitor, kind, received, columns) "
                "VALUES (?, ?, ?, ?, ?)",
                [
                    (w.turbine, w.monitor, w.kind, w.record.received, encode_state(rows))
                    for w, rows in update.results
                ],
            )
            db.executemany(
                "INSERT INTO alarms (turbine, monitor, kind, time, active, detail, published) "
                "VALUES (?, ?, ?, ?, ?, ?, ?)",
                [
                    (w.turbine, w.monitor, w.kind, c.time, c.active, _json(c.detail), published)
                    for w, c in update.alarms
                ],
            )

    async def wait_for_room(self) -> None:
        """For when nothing is being scored, and so no commit would notice."""
        while not self.writable:
            await asyncio.sleep(1)
            with suppress(sqlite3.OperationalError):
                self._db.execute("CREATE TABLE IF NOT EXISTS probe AS SELECT zeroblob(1000000)")
                self._db.execute("DROP TABLE probe")
                self.writable = True

    def mark(self) -> dict[str, int]:
        """Where the history ends now."""
        query = "SELECT ifnull(max(id), 0) FROM "
        return {t: self._db.execute(query + t).fetchone()[0] for t in ("results", "alarms")}

    def retract(self, turbines: Collection[str], mark: dict[str, int]) -> None:
        """Take back what was written of these turbines since a mark."""
        with suppress(sqlite3.OperationalError), self._db as db:
            for table, last in mark.items():
                query = f"DELETE FROM {table} WHERE id > ? AND +turbine = ?"
                db.executemany(query, [(last, turbine) for turbine in turbines])

    async def keep_pruning(self, retention: float) -> None:
        while True:
            with suppress(sqlite3.OperationalError):  # a full disk is reported by the commit
                while self._prune(time.time() - retention):  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
            await asyncio.sleep(min(max(retention / 10, 1), 3600))

    def _prune(self, before: float) -> bool:
        """Delete some of the results that arrived before a time, and tell if there may be more."""
        oldest = "SELECT id FROM results ORDER BY id LIMIT 1000"
        with self._db as db:
            query = f"DELETE FROM results WHERE id IN ({oldest}) AND received < ?"
            return db.execute(query, (before,)).rowcount > 0

    def unpublished(self, after: int, most: int) -> list[AlarmEvent]:
        query = (
            f"SELECT {ALARM_FIELDS} FROM alarms WHERE NOT published AND id > ? ORDER BY id LIMIT ?"
        )
        return [AlarmEvent.from_row(row) for row in self._db.execute(query, (after, most))]

    def mark_published(self, ids: Iterable[int]) -> None:
        with self._db as db:
            db.executemany("UPDATE alarms SET published = 1 WHERE id = ?", [(i,) for i in ids])

    def _load(self, query: str, value_type: type[T]) -> dict[tuple[str, str], T]:
        rows = self._db.execute(query)
        return {(turbine, name): decode_state(blob, value_type) for turbine, name, blob in rows}


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
