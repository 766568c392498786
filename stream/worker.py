"""The worker: score what a transport brings, and commit it before the transport acknowledges."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Protocol

from stream.messages.cursor import Cursor
from stream.messages.intake import Arrival, Intake
from stream.messages.requests import Ack, Forget
from stream.messages.samples import Reason, RejectedError
from stream.scoring.assignment import Assignment
from stream.scoring.cases.case import Case
from stream.scoring.cases.casebook import Casebook
from stream.scoring.fleet import Fleet
from stream.scoring.record import Record
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.update import Tally, Update
from stream.storage.store import Store

log = logging.getLogger(__name__)


class Transport(Protocol):
    """Where messages come from, and where alarm changes go."""

    @property
    def connected(self) -> bool: ...

    def gauges(self) -> Mapping[str, tuple[str, float]]:
        """Metrics of its own: name, help and value."""
        ...

    async def run(self, worker: "Worker") -> None:
        """Have the worker hold each set of turbines that is its to score, and feed those shards."""
        ...


class Checkpoints(Protocol):
    """Where the states of a set of turbines outlast the worker."""

    def cursors(self) -> dict[tuple[str, str], Cursor]: ...

    def records(self) -> dict[tuple[str, str], Record]: ...

    def casebooks(self) -> dict[str, Casebook]: ...

    async def commit(self, update: Update) -> None:
        """Return once it is durable, or raise `StaleError`."""
        ...


class StaleError(Exception):
    """The checkpoints may differ from the states in memory, so the shard must be held anew."""


class Shard:
    """Turbines whose messages come in one order, and whose states are kept in one place."""

    def __init__(self, fleet: Fleet, checkpoints: Checkpoints) -> None:
        self.fleet = fleet
        self._checkpoints = checkpoints
        self._turn = asyncio.Lock()  # nothing more is scored while a commit waits

    async def score(self, arrivals: Sequence[Arrival]) -> Update:
        """A stop at any moment leaves each message committed, or else still unacknowledged."""
        async with self._turn:
            return await self._commit(self.fleet.process(arrivals, time.time()))

    async def tick(self) -> Update:
        """For what falls due with time, and not with a message. Call it about once a second."""
        async with self._turn:
            update = self.fleet.tick(time.time())
            return await self._commit(update) if update.cursors else update

    async def request(self, turbine: str, request: Ack | Forget) -> None:
        async with self._turn:
            await self._commit(self.fleet.request(turbine, request, time.time()))

    async def restore(self) -> None:
        await self.reassign(self.fleet.assignments)

    async def reassign(self, assignments: Sequence[Assignment]) -> None:
        async with self._turn:
            stored = self._checkpoints
            self.fleet.assignments = assignments
            update = self.fleet.restore(stored.cursors(), stored.records(), stored.casebooks())
            await self._commit(update)

    async def _commit(self, update: Update) -> Update:
        await self._checkpoints.commit(update)
        for alarm in update.alarms:
            verb = "raised" if alarm.change.active else "cleared"
            log.info("Alarm %s on %r by %r.", verb, alarm.turbine, alarm.monitor)
        return update


class Worker:
    """Run it as a task, and cancel the task to stop it."""

    def __init__(
        self,
        transport: Transport,
        assignments: Sequence[Assignment],
        store: Store,
        intake: Intake | None = None,
    ) -> None:
        self.transport = transport
        self.store = store
        self.intake = intake or Intake()
        self.configured = True  # false while a changed file cannot be loaded
        self.tally = Tally()
        self.shards: list[Shard] = []
        self._assignments = assignments

    @property
    def trouble(self) -> str | None:
        """Why nothing is being scored, if that is so."""
        if not self.store.writable:
            return "results cannot be stored"
        return None if self.transport.connected else "there is no connection to the broker"

    @property
    def busy(self) -> float:
        """Seconds spent on scoring and storing."""
        return self.tally.busy + self.store.busy

    def turbines(self) -> Iterator[list[TurbineMonitor]]:
        """The monitors of each turbine that has had a sample. Scoring may go on meanwhile."""
        return (monitors for shard in list(self.shards) for monitors in shard.fleet.turbines())

    def monitors_of(self, turbine: str) -> list[TurbineMonitor]:
        shard = self._shard_of(turbine)
        return shard.fleet.monitors_of(turbine) if shard else []

    def cases_of(self, turbine: str) -> list[Case]:
        """Those that are open or still last, the most pressing first."""
        shard = self._shard_of(turbine)
        book = shard.fleet.casebook_of(turbine) if shard else None
        return book.current() if book else []

    async def request(self, turbine: str, request: Ack | Forget) -> None:
        """Do what would otherwise come as a message, and return once that is stored."""
        shard = self._shard_of(turbine)
        if shard is None:
            raise RejectedError(Reason.NO_MONITOR, "this worker does not hold this turbine")
        await shard.request(turbine, request)

    async def run(self) -> None:
        await self.transport.run(self)

    @asynccontextmanager
    async def holding(self, checkpoints: Checkpoints) -> AsyncIterator[Shard]:
        """These turbines are this worker's until the block ends."""
        shard = Shard(Fleet(self._assignments, self.tally, self.store.case), checkpoints)
        self.shards.append(shard)
        try:
            await shard.restore()
            yield shard
        finally:
            self.shards.remove(shard)

    async def reassign(self, assignments: Sequence[Assignment], renames: Mapping[str, str]) -> None:
        self._assignments = assignments
        self.intake = replace(self.intake, renames=renames)
        for shard in list(self.shards):
            with suppress(StaleError):  # its transport holds it anew, with these assignments
                await shard.reassign(assignments)

    def _shard_of(self, turbine: str) -> Shard | None:
        for shard in self.shards:
            if shard.fleet.holds(turbine):
                return shard
        return None
