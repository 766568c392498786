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
from stream.transports.jetstream.layout import Cluster
from stream.transports.jetstream.subjects import SAMPLES, claim_subject, partition_subjects
from stream.worker import StaleError

_GROUP = "workers"
_PULL_MESSAGES = 2000
# NATS cuts off a connection that has 64 MB waiting (its max_pending). The partitions share these
# bytes, with two pulls open at most. A message that is too large for its partition's share is
# pulled alone, by one partition at a time.
_SHARED_BYTES, _MOST_PULL_BYTES = 16_000_000, 1_500_000
_LARGE_PULL_BYTES = LARGEST_MESSAGE + 2**20
_LARGE_PULL_SECONDS = 0.1  # the message is known to be there, unless another worker has the pin
_PIN_LOST = "423"


class Stored(msgspec.Struct, frozen=True):
    position: int  # in the stream
    message: Msg
    received: float  # when NATS stored it, in seconds since 1970


class Consumer:
    """The durable consumer of a partition."""

    def __init__(self, cluster: Cluster, number: int) -> None:
        self.cluster, self._number = cluster, number
        self._name = f"partition-{number}"
        self._share = min(_SHARED_BYTES // cluster.partitions, _MOST_PULL_BYTES)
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
        await self._request(inbox, batch, self._share, seconds)

    @asynccontextmanager
    async def pulling_large(self, inbox: str) -> AsyncIterator[None]:
        """Ask for one message of any size. Wait for it within the block."""
        async with self.cluster.large_pull:
            await self._request(inbox, 1, _LARGE_PULL_BYTES, _LARGE_PULL_SECONDS)
            yield

    def says_too_large(self, answer: Msg) -> bool:
        """Whether a pull has ended because the next message alone is over the share."""
        headers = answer.headers or {}
        unused = headers.get("Nats-Pending-Bytes")
        return "MaxBytes" in headers.get(api.Header.DESCRIPTION, "") and unused == str(self._share)

    async def unpin(self) -> None:
        """Spares the next owner the wait for the lease."""
        if self.pin:
            with suppress(*TROUBLE):
                await self.cluster.jetstream.unpin_consumer(SAMPLES, self._name, _GROUP)

    async def _request(self, inbox: str, batch: int, most_bytes: int, seconds: float) -> None:
        request = {"batch": batch, "max_bytes": most_bytes, "expires": int(seconds * 1e9)}
        body = msgspec.json.encode({**request, "group": _GROUP, "id": self.pin or ""})
        subject = f"{api.DEFAULT_PREFIX}.CONSUMER.MSG.NEXT.{SAMPLES}.{self._name}"
        await self.cluster.client.publish(subject, body, inbox)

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
                    answer = await subscription.next_msg(2 * patience)
                    if self.says_too_large(answer):
                        async with self.pulling_large(subscription.subject):
                            answer = await subscription.next_msg(self.cluster.lease)
                        if not answer.reply:  # let the partitions that we hold have their turn
                            await asyncio.sleep(patience)
                    headers = answer.headers or {}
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
        self._consumer, self.inbox = consumer, inbox
        self._lease = consumer.cluster.lease
        self._waiting: deque[Stored] = deque()
        self._changed = asyncio.Event()
        self._delivered = 0  # messages, since the consumer was reset
        self._owed = 0  # messages that the latest pull may still bring
        self._taken = 0  # the position of the last message that was taken
        self._receipt = ""  # the subject that acknowledges it
        self._large_next = False
        self._heard = time.monotonic()
        self._fault = ""
        self.behind = True  # whether the stream has more than has been delivered

    async def keep_pin(self) -> None:
        """Each pull renews the lease, however long the scoring of a backlog takes."""
        while True:
            await self._pull(1 if self._waiting else _PULL_MESSAGES)
            await asyncio.sleep(self._lease / 4)

    async def wait(self) -> bool:
        """Tell whether there is something to take, after a moment at most."""
        if not (self._waiting or self._large_next or self._fault):
            if self._owed <= 0:
                await self._pull(_PULL_MESSAGES)
            await self._wait_for_news(self._lease / 4)
        if time.monotonic() - self._heard > self._lease:
            self._fault = self._fault or "the cluster has not answered for a whole lease"
        if self._fault:
            raise StaleError(self._fault)
        return bool(self._waiting or self._large_next)

    async def take(self, most_bytes: int) -> list[Stored]:
        """A large message is only fetched now, so that no partition holds one while it waits."""
        if self._large_next and not self._waiting:
            await self._fetch_large()
        taken, size = [], 0
        while self._waiting and size < most_bytes:
            one = self._waiting.popleft()
            if one.position > self._taken:  # and otherwise it is a redelivery
                taken.append(one)
                size += len(one.message.data)
            if one.position >= self._taken:
                self._taken, self._receipt = one.position, one.message.reply
        return taken

    @property
    def caught_up(self) -> bool:
        return not (self.behind or self._waiting)

    async def acknowledge(self) -> None:
        """All that was taken."""
        if self._receipt:
            await self._consumer.cluster.client.publish(self._receipt)

    async def on_message(self, message: Msg) -> None:
        self._heard = time.monotonic()
        self._changed.set()
        if not message.reply:
            self._on_status(message)
            return
        metadata, pin = message.metadata, (message.headers or {}).get(api.Header.PIN_ID)
        self._delivered += 1
        self._owed -= 1
        self._large_next = False
        self.behind = metadata.num_pending > 0
        if pin != self._consumer.pin:
            self._consumer.pin, self._fault = pin, "it was pinned anew"
        elif metadata.sequence.consumer != self._delivered:
            self._fault = self._fault or "a delivery went missing"
        if not self._fault:
            received = metadata.timestamp.timestamp()
            self._waiting.append(Stored(metadata.sequence.stream, message, received))

    def _on_status(self, message: Msg) -> None:
        headers = message.headers or {}
        status = headers.get(api.Header.STATUS)
        if status == _PIN_LOST:
            self._consumer.pin, self._fault = None, "its lease has run out"
        elif status == api.StatusCode.SERVICE_UNAVAILABLE:
            self._fault = "its consumer has no leader"
        elif status == api.StatusCode.REQUEST_TIMEOUT:  # so there was nothing more to send
            self.behind, self._large_next = False, False
        elif "MaxBytes" in headers.get(api.Header.DESCRIPTION, ""):
            self._owed, self.behind = 0, True
            self._large_next = self._consumer.says_too_large(message)

    async def _fetch_large(self) -> None:
        async with self._consumer.pulling_large(self.inbox):
            deadline = time.monotonic() + self._lease
            while self._large_next and not self._fault and time.monotonic() < deadline:
                await self._wait_for_news(deadline - time.monotonic())

    async def _wait_for_news(self, seconds: float) -> None:
        self._changed.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()

    async def _pull(self, batch: int) -> None:
        self._owed = batch
        await self._consumer.pull(self.inbox, batch, self._lease / 3)
