"""One partition at work: claim it, load its states, then score, commit and acknowledge."""

import asyncio
import logging
import time
from contextlib import suppress

from msgspec.structs import replace

from stream.messages.intake import Arrival, Intake
from stream.transports.jetstream.checkpoints import SharedCheckpoints
from stream.transports.jetstream.connection import TROUBLE
from stream.transports.jetstream.layout import Cluster
from stream.transports.jetstream.pinned import Consumer, Reader, Stored
from stream.transports.jetstream.subjects import topic_of
from stream.transports.turns import GATHER_SECONDS, LONGEST_SECONDS, TICK_SECONDS, TurnSize
from stream.worker import Shard, StaleError, Worker

log = logging.getLogger(__name__)

_GRACE = 2.0  # seconds
_GATHER_SECONDS = 1.5 * GATHER_SECONDS  # a partition has only a part of the load to gather from


class Partition:
    def __init__(
        self, cluster: Cluster, number: int, worker: Worker, turns: asyncio.Semaphore
    ) -> None:
        self._cluster, self._number = cluster, number
        self._worker, self._turns = worker, turns
        self._consumer = Consumer(cluster, number)
        self._committing = asyncio.Lock()
        self._turn_size = TurnSize()
        self._next_turn = 0.0
        self._next_tick = 0.0
        self.owned = False

    async def run(self) -> None:
        """Whatever goes wrong, the remedy is to start again from what the cluster has stored."""
        complaint = None
        while True:
            checkpoints = SharedCheckpoints(self._cluster, self._number, self._worker.store)
            try:
                async with self._consumer.reading() as reader:
                    await checkpoints.load()
                    async with self._worker.holding(checkpoints) as shard:
                        log.info("Took partition %d.", self._number)
                        self.owned = True
                        while True:
                            await self._turn(reader, checkpoints, shard)
            except (StaleError, *TROUBLE) as error:
                if self.owned or complaint != str(error):
                    verb = "Lost" if self.owned else "Cannot take"
                    log.warning("%s partition %d: %s.", verb, self._number, error)
                complaint = str(error)
            finally:
                self.owned = False
            await asyncio.sleep(0.25)

    async def release(self, running: asyncio.Task[None]) -> None:
        """End the task that runs it, between two commits if that can be had soon."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._committing.acquire(), _GRACE)
        while not running.done():  # a request that is answered just then swallows a cancellation
            running.cancel()
            await asyncio.wait([running], timeout=0.1)
        await self._consumer.unpin()

    async def _turn(self, reader: Reader, checkpoints: SharedCheckpoints, shard: Shard) -> None:
        checkpoints.check()
        if await reader.wait():
            await self._score(reader, checkpoints, shard)
        if reader.caught_up and time.monotonic() > self._next_tick:
            self._next_tick = time.monotonic() + TICK_SECONDS
            async with self._committing:
                await shard.tick()

    async def _score(self, reader: Reader, checkpoints: SharedCheckpoints, shard: Shard) -> None:
        if not reader.behind:
            await asyncio.sleep(self._next_turn - time.monotonic())
        async with self._turns:
            stored = await reader.take(self._turn_size.most_bytes)
            began, intake = time.monotonic(), self._worker.intake
            self._next_turn = began + _GATHER_SECONDS
            if any(one.message.subject.endswith(".vibration") for one in stored):
                arrivals = await asyncio.to_thread(_decode, intake, stored)
            else:
                arrivals = _decode(intake, stored)
            working = time.monotonic() - began
            async with self._committing:
                if fresh := list(filter(checkpoints.lacks, arrivals)):
                    working += (await shard.score(fresh)).seconds
                await reader.acknowledge()
        size = sum(len(one.message.data) for one in stored)
        elapsed = time.monotonic() - began
        self._turn_size.learn(size, _counted_seconds(working, elapsed, self._cluster.lease))


def _counted_seconds(working: float, elapsed: float, lease: float) -> float:
    """A turn's length, for its limit. Waiting for the cluster may take up to half a lease.

    That wait holds up nothing else. And a turn writes each turbine's state once, so if a slow
    cluster made the turns small, each sample would need a write, and the backlog would only grow.

    >>> _counted_seconds(working=0.125, elapsed=2.5, lease=10)
    0.25
    >>> _counted_seconds(working=2.0, elapsed=2.5, lease=10)
    2.0
    """
    return max(working, LONGEST_SECONDS * elapsed / (lease / 2))


def _decode(intake: Intake, stored: list[Stored]) -> list[Arrival]:
    return [
        replace(intake.decode(topic, one.message.data, one.received), position=one.position)
        for one in stored
        if (topic := topic_of(one.message.subject))
    ]
