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
from stream.scoring.assignment import Assignment
from stream.scoring.fleet import Fleet, Tally, Update
from stream.scoring.turbine_monitor import Record, TurbineMonitor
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

    async def commit(self, update: Update) -> None:
        """Return once it is durable, or raise `StaleError`."""
        ...


class StaleError(Exception):
    """The checkpoints may differ from the states in memory, so the shard must be held anew."""


class Shard:
    """Turbines whose messages come in one order, and whose states are kept in one place."""

    def __init__(self, fleet: Fleet, checkpoints: Checkpoints) -> None:
        self.fleet, self._checkpoints = fleet, checkpoints
        self._turn = asyncio.Lock()  # nothing more is scored while a commit waits

    async def score(self, arrivals: Sequence[Arrival]) -> None:
        """A stop at any moment leaves each message committed, or else still unacknowledged."""
        async with self._turn:
            await self._commit(self.fleet.process(arrivals, time.time()))

    async def restore(self) -> None:
        async with self._turn:
            stored = self._checkpoints
            await self._commit(self.fleet.restore(stored.cursors(), stored.records()))

    async def reassign(self, assignments: Sequence[Assignment]) -> None:
        async with self._turn:
            await self._commit(self.fleet.reassign(assignments, self._checkpoints.records()))

    async def _commit(self, update: Update) -> None:
        await self._checkpoints.commit(update)
        for watch, change in update.alarms:
            verb = "raised" if change.active else "cleared"
            log.info("Alarm %s on %r by %r.", verb, watch.turbine, watch.monitor)


class Worker:
    """Run it as a task, and cancel the task to stop it."""

    def __init__(
        self,
        transport: Transport,
        assignments: Sequence[Assignment],
        store: Store,
        intake: Intake | None = None,
    ) -> None:
        self.transport, self.store, self.intake = transport, store, intake or Intake()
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
        """The watches of each turbine that has had a sample. Scoring may go on meanwhile."""
        return (some for shard in list(self.shards) for some in shard.fleet.turbines())

    def watches_of(self, turbine: str) -> list[TurbineMonitor]:
        return [watch for shard in self.shards for watch in shard.fleet.watches_of(turbine)]

    async def run(self) -> None:
        await self.transport.run(self)

    @asynccontextmanager
    async def holding(self, checkpoints: Checkpoints) -> AsyncIterator[Shard]:
        """These turbines are this worker's until the block ends."""
        self.shards.append(shard := Shard(Fleet(self._assignments, self.tally), checkpoints))
        try:
            await shard.restore()
            yield shard
        finally:
            self.shards.remove(shard)

    async def reassign(self, assignments: Sequence[Assignment], renames: Mapping[str, str]) -> None:
        self._assignments, self.intake = assignments, replace(self.intake, renames=renames)
        for shard in list(self.shards):
            with suppress(StaleError):  # its transport holds it anew, with these assignments
                await shard.reassign(assignments)
