"""Reading one partition in order, for as long as JetStream pins its consumer to this worker.

nats-py's `fetch` hides a change of the pin, and only keeps the pin while it is being called.
"""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import msgspec
from nats.aio.msg import Msg
from nats.js import api

from stream.messages.limits import LARGEST_MESSAGE
from stream.tasks import in_background
from stream.transports.jetstream.connection import TROUBLE
from stream.transports.jetstream.layout import SAMPLES, Cluster, claim_subject, partition_subjects
from stream.worker import StaleError

_GROUP = "workers"
_PULL_MESSAGES, _PULL_BYTES = 2000, LARGEST_MESSAGE + 2**20
_TURN_BYTES = 1_500_000
_PIN_LOST = "423"


class Stored(msgspec.Struct, frozen=True):
    position: int  # in the stream
    message: Msg


class Consumer:
    """The durable consumer of a partition."""

    def __init__(self, cluster: Cluster, number: int) -> None:
        self.cluster, self._number, self._name = cluster, number, f"partition-{number}"
        self.pin: str | None = None

    @asynccontextmanager
    async def reading(self) -> AsyncIterator["Reader"]:
        """Wait for the pin, and then start at the first message that is not acknowledged."""
        await self._create()
        await self._claim()
        await self.cluster.jetstream.reset_consumer(SAMPLES, self._name)
        reader = Reader(self, self.cluster.client.new_inbox())
        subscription = await self.cluster.client.subscribe(reader.inbox, cb=reader.on_message)
        try:
            async with in_background(reader.keep_pin()):
                yield reader
        finally:
            with suppress(*TROUBLE):
                await subscription.unsubscribe()

    async def pull(self, inbox: str, batch: int, seconds: float) -> None:
        request = {"batch": batch, "max_bytes": _PULL_BYTES, "expires": int(seconds * 1e9)}
        body = msgspec.json.encode({**request, "group": _GROUP, "id": self.pin or ""})
        subject = f"{api.DEFAULT_PREFIX}.CONSUMER.MSG.NEXT.{SAMPLES}.{self._name}"
        await self.cluster.client.publish(subject, body, inbox)

    async def unpin(self) -> None:
        """Spares the next owner the wait for the lease."""
        if self.pin:
            with suppress(*TROUBLE):
                await self.cluster.jetstream.unpin_consumer(SAMPLES, self._name, _GROUP)

    async def _create(self) -> None:
        await self.cluster.jetstream.add_consumer(
            SAMPLES,
            durable_name=self._name,
            filter_subject=partition_subjects(self._number),
            ack_policy=api.AckPolicy.ALL,
            ack_wait=self.cluster.lease,
            max_ack_pending=-1,
            priority_policy=api.PriorityPolicy.PINNED,
            priority_groups=[_GROUP],
            priority_timeout=self.cluster.lease,
        )

    async def _claim(self) -> None:
        """A pin comes only with a message, so an idle partition is given an empty one."""
        client, patience = self.cluster.client, min(self.cluster.lease / 10, 1)
        subscription = await client.subscribe(client.new_inbox())
        try:
            while True:
                await self.pull(subscription.subject, 1, patience)
                await client.publish(claim_subject(self._number))
                with suppress(TimeoutError):
                    headers = (await subscription.next_msg(2 * patience)).headers or {}
                    if api.Header.STATUS not in headers:
                        self.pin = headers.get(api.Header.PIN_ID, self.pin)
                        return
                    if headers[api.Header.STATUS] == _PIN_LOST and self.pin:
                        self.pin = None
                    elif headers[api.Header.STATUS] != api.StatusCode.REQUEST_TIMEOUT:
                        await asyncio.sleep(patience)
        finally:
            with suppress(*TROUBLE):
                await subscription.unsubscribe()


class Reader:
    """Gives every message once and in order, or else raises `StaleError`."""

    def __init__(self, consumer: Consumer, inbox: str) -> None:
        self._consumer, self.inbox, self._lease = consumer, inbox, consumer.cluster.lease
        self._waiting: deque[Stored] = deque()
        self._changed = asyncio.Event()
        self._delivered = self._owed = self._taken = 0
        self._heard, self._fault, self._receipt = time.monotonic(), "", ""

    async def keep_pin(self) -> None:
        """Each pull renews the lease, however long the scoring of a backlog takes."""
        while True:
            await self._pull(1 if self._waiting else _PULL_MESSAGES)
            await asyncio.sleep(self._lease / 4)

    async def wait(self) -> bool:
        """Tell whether there is something to take, after a moment at most."""
        if not (self._waiting or self._fault):
            if self._owed <= 0:
                await self._pull(_PULL_MESSAGES)
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._lease / 4):
                    await self._changed.wait()
        if time.monotonic() - self._heard > self._lease:
            self._fault = self._fault or "the cluster has not answered for a whole lease"
        if self._fault:
            raise StaleError(self._fault)
        return bool(self._waiting)

    def take(self) -> list[Stored]:
        taken, size = [], 0
        while self._waiting and size < _TURN_BYTES:
            one = self._waiting.popleft()
            if one.position > self._taken:  # and otherwise it is a redelivery
                taken.append(one)
                size += len(one.message.data)
            if one.position >= self._taken:
                self._taken, self._receipt = one.position, one.message.reply
        return taken

    async def acknowledge(self) -> None:
        """All that was taken."""
        await self._consumer.cluster.client.publish(self._receipt)

    async def on_message(self, message: Msg) -> None:
        headers, self._heard = message.headers or {}, time.monotonic()
        self._changed.set()
        if not message.reply:
            status = headers.get(api.Header.STATUS)
            if status == _PIN_LOST:
                self._consumer.pin, self._fault = None, "its lease has run out"
            elif status == api.StatusCode.SERVICE_UNAVAILABLE:
                self._fault = "its consumer has no leader"
            elif "MaxBytes" in headers.get(api.Header.DESCRIPTION, ""):
                self._owed = 0
            return
        sequence = message.metadata.sequence
        position, delivery = sequence.stream, sequence.consumer
        self._delivered, self._owed = self._delivered + 1, self._owed - 1
        if headers.get(api.Header.PIN_ID) != self._consumer.pin:
            self._consumer.pin, self._fault = headers.get(api.Header.PIN_ID), "it was pinned anew"
        elif delivery != self._delivered:
            self._fault = self._fault or "a delivery went missing"
        if not self._fault:
            self._waiting.append(Stored(position, message))

    async def _pull(self, batch: int) -> None:
        self._owed = batch
        await self._consumer.pull(self.inbox, batch, self._lease / 3)
