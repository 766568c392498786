"""The worker's durable memory: states, cases, results, and the alarms that wait to be published."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import msgspec

from monitors.files.statecodec import decode_state, encode_state
from stream.messages.cursor import Cursor
from stream.scoring.cases.case import Case
from stream.scoring.cases.casebook import Casebook
from stream.scoring.record import Record
from stream.scoring.update import Alarm, Update
from stream.storage.database import lock_folder, open_for_writing
from stream.storage.history import ALARM_FIELDS, AlarmEvent, stored_case
from stream.storage.results import ResultWriter

log = logging.getLogger(__name__)
T = TypeVar("T")


class Mark(NamedTuple):
    batch: int
    alarm: int


class Store:
    def __init__(self, folder: Path) -> None:
        with ExitStack() as stack:
            stack.enter_context(closing(lock_folder(folder)))
            self._db: sqlite3.Connection = stack.enter_context(closing(open_for_writing(folder)))
            self._resources = stack.pop_all()
        self._results = ResultWriter(self._db)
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

    def casebooks(self) -> dict[str, Casebook]:
        rows = self._db.execute("SELECT turbine, casebook FROM casebooks")
        return {turbine: decode_state(content, Casebook) for turbine, content in rows}

    def case(self, turbine: str, number: int) -> Case | None:
        return stored_case(self._db, turbine, number)

    def subscriptions(self, lane: str) -> list[str]:
        """The topics that the broker's session of a lane was last given."""
        query = "SELECT topics FROM subscriptions WHERE lane = ?"
        found = self._db.execute(query, (lane,)).fetchall()
        return decode_state(found[0][0], list[str]) if found else []

    def keep_subscriptions(self, lane: str, topics: Sequence[str]) -> None:
        with self._db as db:
            db.execute("REPLACE INTO subscriptions VALUES (?, ?)", (lane, encode_state(topics)))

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
                self.writable = True
                self.busy += time.monotonic() - began
                return
            await asyncio.sleep(1)

    def write(self, update: Update, published: bool = False) -> None:
        """Store all of an update or, with an exception, none of it."""
        try:
            with self._db:
                self._write_states(update)
                self._write_cases(update.cases.values())
                self._write_alarms(update.alarms, published)
                if update.results:
                    self._results.write(update)
        except BaseException:
            self._results = ResultWriter(self._db)
            raise

    def _write_states(self, update: Update) -> None:
        for turbine in update.forgotten:
            self._db.execute("DELETE FROM cursors WHERE turbine = ?", (turbine,))
            self._db.execute("DELETE FROM watches WHERE turbine = ?", (turbine,))
        self._db.executemany(
            "INSERT INTO cursors VALUES (?, ?, ?) "
            "ON CONFLICT (turbine, source) DO UPDATE SET cursor = excluded.cursor",
            [(*key, encode_state(cursor)) for key, cursor in update.cursors.items()],
        )
        self._db.executemany(
            "INSERT INTO watches VALUES (?, ?, ?) "
            "ON CONFLICT (turbine, monitor) DO UPDATE SET record = excluded.record",
            [(*key, encode_state(record)) for key, record in update.records.items()],
        )
        for turbine, book in update.casebooks.items():
            self._db.execute("REPLACE INTO casebooks VALUES (?, ?)", (turbine, encode_state(book)))

    def _write_cases(self, cases: Iterable[Case]) -> None:
        for case in cases:
            row = case.turbine, case.number, encode_state(case)
            self._db.execute("REPLACE INTO cases VALUES (?, ?, ?)", row)

    def _write_alarms(self, alarms: Iterable[Alarm], published: bool) -> None:
        for alarm in alarms:
            change, whose = alarm.change, (alarm.turbine, alarm.monitor, alarm.kind)
            detail = msgspec.json.encode(change.detail).decode()
            self._db.execute(
                "INSERT INTO alarms VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                (*whose, change.time, change.active, detail, published),
            )

    async def wait_for_room(self) -> None:
        """For when nothing is being scored, and so no commit would notice."""
        while not self.writable:
            await asyncio.sleep(1)
            with suppress(sqlite3.OperationalError):
                self._db.execute("CREATE TABLE IF NOT EXISTS probe AS SELECT zeroblob(1000000)")
                self._db.execute("DROP TABLE probe")
                self.writable = True

    def mark(self) -> Mark:
        """Where the history ends now."""
        (last_alarm,) = self._db.execute("SELECT ifnull(max(id), 0) FROM alarms").fetchone()
        return Mark(self._results.batches(), last_alarm)

    def retract(self, turbines: Collection[str], mark: Mark) -> None:
        """Take back the results and alarm changes of these turbines since a mark."""
        with suppress(sqlite3.OperationalError), self._db as db:
            self._results.retract(turbines, mark.batch)
            query = "DELETE FROM alarms WHERE turbine = ? AND id > ?"
            db.executemany(query, [(turbine, mark.alarm) for turbine in turbines])

    async def keep_pruning(self, retention: float) -> None:
        while True:
            with suppress(sqlite3.OperationalError):  # a full disk is reported by the commit
                for _ in self._results.prune(time.time() - retention):
                    await asyncio.sleep(0.01)
            await asyncio.sleep(min(max(retention / 10, 1), 3600))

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
