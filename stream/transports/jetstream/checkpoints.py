"""The states of one partition's turbines, each under a key of JetStream's key-value store.

An entry says how far in the stream it has come, and is only written over the revision that it was
read at. So two workers that both believe to own a turbine cannot both count a sample.
"""

import asyncio
import math
import time
from base64 import urlsafe_b64encode
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from hashlib import blake2b
from typing import TypeVar

import msgspec
from nats.errors import MaxPayloadError
from nats.js.api import Header
from nats.js.errors import KeyWrongLastSequenceError

from monitors.core.clock import format_time
from monitors.errors import ServiceError
from monitors.files.statecodec import decode_state, encode_state
from stream.messages.cursor import Cursor
from stream.messages.intake import Arrival
from stream.scoring.cases.casebook import Casebook
from stream.scoring.record import Record
from stream.scoring.update import Update
from stream.storage.history import AlarmEvent
from stream.storage.store import Store
from stream.transports.jetstream.connection import TROUBLE
from stream.transports.jetstream.layout import STATES, Cluster
from stream.transports.jetstream.subjects import alarm_subject
from stream.worker import StaleError

T = TypeVar("T")

_AT_ONCE = 250  # requests
_RETRY_SECONDS = 0.2


class Entry(msgspec.Struct):
    turbine: str
    position: int = 0  # in the stream, of the last message that it has taken in
    cursors: dict[str, Cursor] = {}  # by source
    records: dict[str, Record] = {}  # by monitor
    changes: int = 0  # of alarms, ever
    unpublished: dict[int, bytes] = {}  # alarm events, by `id`
    casebook: Casebook | None = None


class SharedCheckpoints:
    def __init__(self, cluster: Cluster, partition: int, history: Store) -> None:
        self._cluster, self._partition, self._history = cluster, partition, history
        self._entries: dict[str, Entry] = {}
        self._revisions: dict[str, int] = {}
        self._unwritten: set[str] = (
            set()
        )  # turbines of this commit whose state is surely not stored
        self._unpublished: set[str] = set()
        self._fault = ""

    async def load(self) -> None:
        async def read(key: str) -> None:
            found = await self._cluster.states.get(key)
            entry = decode_state(found.value or b"", Entry)
            self._entries[entry.turbine] = entry
            self._revisions[entry.turbine] = found.revision or 0

        await _for_each(read, await self._cluster.keys(STATES, f"{self._partition}.*"))
        self._unpublished = {name for name, one in self._entries.items() if one.unpublished}
        books = self.casebooks().values()
        if cases := {(case.turbine, case.number): case for book in books for case in book.cases}:
            await self._history.commit(Update(cases=cases))  # another worker may have had them

    def cursors(self) -> dict[tuple[str, str], Cursor]:
        return {
            (turbine, source): cursor
            for turbine, entry in self._entries.items()
            for source, cursor in entry.cursors.items()
        }

    def records(self) -> dict[tuple[str, str], Record]:
        return {
            (turbine, monitor): record
            for turbine, entry in self._entries.items()
            for monitor, record in entry.records.items()
        }

    def casebooks(self) -> dict[str, Casebook]:
        return {name: one.casebook for name, one in self._entries.items() if one.casebook}

    def lacks(self, arrival: Arrival) -> bool:
        entry = self._entries.get(arrival.turbine)
        return entry is None or entry.position < arrival.position

    def check(self) -> None:
        if self._fault:
            raise StaleError(self._fault)

    async def commit(self, update: Update) -> None:
        """History comes first, so that a crash can repeat some of it, and never leave a hole."""
        self.check()
        self._unwritten = self._take_up(update)
        mark = self._history.mark()
        await self._history.commit(update, published=True)
        try:
            await _for_each(self._write, self._unwritten)
            await _for_each(self._publish, self._unpublished)
            self._unpublished.clear()
        except StaleError as error:
            self._fault = str(error)
            self._history.retract(self._unwritten, mark)
            raise

    def _take_up(self, update: Update) -> set[str]:
        changed = update.turbines
        for turbine in changed:
            entry = self._entries.setdefault(turbine, Entry(turbine))
            entry.position = update.positions.get(turbine, entry.position)
            entry.casebook = update.casebooks.get(turbine, entry.casebook)
            if turbine in update.forgotten:  # its position stays, or old messages would revive it
                entry.cursors, entry.records = {}, {}
        for (turbine, source), cursor in update.cursors.items():
            self._entries[turbine].cursors[source] = cursor
        for (turbine, monitor), record in update.records.items():
            self._entries[turbine].records[monitor] = record
        for alarm in update.alarms:
            entry, change = self._entries[alarm.turbine], alarm.change
            entry.changes += 1
            number = _event_id(alarm.turbine, entry.changes, change.time)
            fields = alarm.turbine, alarm.monitor, alarm.kind, format_time(change.time)
            event = AlarmEvent(number, *fields, change.active, change.detail)
            entry.unpublished[number] = msgspec.json.encode(event)
            self._unpublished.add(alarm.turbine)
        return changed

    async def _write(self, turbine: str) -> None:
        states, last = self._cluster.states, self._revisions.get(turbine, 0)
        key = f"{self._partition}.{urlsafe_b64encode(turbine.encode()).decode()}"
        value = encode_state(self._entries[turbine])

        async def attempt() -> int:
            first = turbine in self._unwritten
            self._unwritten.discard(turbine)
            try:
                return await states.update(key, value, last, validate_keys=False)
            except MaxPayloadError:
                raise ServiceError(
                    f"The state of {turbine!r} has {len(value):,} bytes. Raise NATS' max_payload."
                ) from None
            except KeyWrongLastSequenceError:
                found = await states.get(key)
                if found.revision == last:  # another write is on its way
                    raise
                if found.value == value:  # an earlier attempt, whose answer was lost
                    return found.revision or 0
                if first:
                    self._unwritten.add(turbine)
                raise StaleError("another worker has written its states") from None

        self._revisions[turbine] = await self._persist(attempt)

    async def _publish(self, turbine: str) -> None:
        entry, publish = self._entries[turbine], self._cluster.jetstream.publish
        for number, event in entry.unpublished.items():
            once = {Header.MSG_ID.value: str(number)}
            await self._persist(partial(publish, alarm_subject(turbine), event, headers=once))
        entry.unpublished = {}
        await self._write(turbine)

    async def _persist(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Outlasts an election. After a whole lease, the partition is likely another's."""
        deadline = math.inf
        while True:
            try:
                return await attempt()
            except TROUBLE as error:
                if time.monotonic() > deadline:
                    raise StaleError(f"its states cannot be stored ({error})") from None
                deadline = min(deadline, time.monotonic() + self._cluster.lease)
            await asyncio.sleep(_RETRY_SECONDS)


def _event_id(turbine: str, change: int, time: int) -> int:
    """The same on whichever worker finds it. 53 bits are exact in any reader of JSON."""
    digest = blake2b(f"{change} {time} {turbine}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 11


async def _for_each(job: Callable[[str], Awaitable[None]], names: Iterable[str]) -> None:
    """No job is left running when an error is raised."""
    queue = list(names)
    for start in range(0, len(queue), _AT_ONCE):
        jobs = map(job, queue[start : start + _AT_ONCE])
        for outcome in await asyncio.gather(*jobs, return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome
