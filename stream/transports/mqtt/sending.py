"""Sending a series of messages in order, each until the broker has confirmed it."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

from monitors.errors import ServiceError
from stream.tasks import in_background
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.client import Client, Confirmation, connect
from stream.transports.mqtt.handshake import BusyError, HungUpError, RefusedError, cause_of

log = logging.getLogger(__name__)

_RECONNECT_FOR = 60  # seconds
_RETRY_SECONDS = 0.5
_MOST_ATTEMPTS = 5  # at one message, each on a connection of its own


@dataclass(frozen=True)
class Outgoing:
    topic: str
    payload: bytes
    rows: int


async def deliver(
    messages: AsyncIterator[Outgoing], broker: BrokerAddress, on_sent: Callable[[int], object]
) -> None:
    """Return once the broker has them all. `on_sent` gets the rows of each confirmed message."""
    sender = _Sender(broker, on_sent)
    async with in_background(sender.feed(messages)):
        await sender.run()


async def deliver_one(topic: str, payload: bytes, broker: BrokerAddress) -> None:
    async def once() -> AsyncIterator[Outgoing]:
        yield Outgoing(topic, payload, 0)

    await deliver(once(), broker, lambda rows: None)


class _Sender:
    def __init__(self, broker: BrokerAddress, on_sent: Callable[[int], object]) -> None:
        self._broker, self._on_sent = broker, on_sent
        self._due: asyncio.Queue[Outgoing | None] = asyncio.Queue(1)  # None is the end
        self._unconfirmed: deque[Outgoing] = deque()
        self._attempts = 0  # at the oldest of those
        self._space = " "  # how a topic spells it
        self._warned = False

    async def feed(self, messages: AsyncIterator[Outgoing]) -> None:
        """Apart from the connections, so that the loss of one does not cancel the source."""
        async for message in messages:
            await self._due.put(message)
        while True:
            await self._due.put(None)

    async def run(self) -> None:
        give_up, ever_connected = time.monotonic() + _RECONNECT_FOR, False
        while True:
            connected = False
            try:
                async with connect(self._broker) as client:
                    connected, self._broker = True, client.address
                    await self._send_all(client)
                return
            except OSError as error:
                if connected:
                    self._note_loss(error)
                    give_up, ever_connected = time.monotonic() + _RECONNECT_FOR, True
                elif time.monotonic() > give_up or not (
                    ever_connected or isinstance(error, BusyError)
                ):
                    raise self._unreachable(error) from None
            await asyncio.sleep(_RETRY_SECONDS)

    async def _send_all(self, client: Client) -> None:
        if not client.confirms:
            raise RefusedError(
                f"{self._broker} takes only QoS 0, so it cannot confirm any message. "
                "Allow QoS 1 on the broker."
            )
        while self._unconfirmed:  # one by one, so that a hang-up shows which message it is about
            await self._confirm_oldest(self._send(client, self._unconfirmed[0]))
        room = asyncio.Semaphore(client.most_in_flight)
        in_flight: asyncio.Queue[Confirmation | Exception | None] = asyncio.Queue()

        async def send_the_rest() -> None:
            while await room.acquire() and (message := await self._due.get()):
                self._unconfirmed.append(message)
                try:
                    in_flight.put_nowait(self._send(client, message))
                except (RefusedError, OSError) as error:  # the earlier ones are still counted
                    in_flight.put_nowait(error)
                    return
            in_flight.put_nowait(None)

        async with in_background(send_the_rest()):
            while confirmation := await in_flight.get():
                if isinstance(confirmation, Exception):
                    raise confirmation
                await self._confirm_oldest(confirmation)
                room.release()

    def _send(self, client: Client, message: Outgoing) -> Confirmation:
        return client.send(message.topic.replace(" ", self._space), message.payload)

    async def _confirm_oldest(self, confirmation: Confirmation) -> None:
        subscribed = await confirmation.wait()
        message = self._unconfirmed.popleft()
        self._attempts = 0
        self._on_sent(message.rows)
        if not (subscribed or self._warned):
            text = "Nobody subscribes to %s, so the broker drops it. Start the worker first."
            log.warning(text, message.topic)
            self._warned = True

    def _note_loss(self, error: OSError) -> None:
        self._space = "%20"  # NATS hangs up on a space. The worker reads either spelling
        self._attempts += 1
        if self._attempts >= _MOST_ATTEMPTS and self._unconfirmed:
            message = self._unconfirmed[0]
            raise RefusedError(
                f"{self._broker} has not confirmed a message of {len(message.payload):,} bytes on "
                f"{message.topic} in {self._attempts} attempts ({cause_of(error)}). It may be over "
                "the broker's size limit (max_packet_size in Mosquitto, max_payload in NATS), or "
                "this user may not write to that topic at QoS 1."
            ) from None
        log.warning("Lost the connection to %s (%s). Trying again.", self._broker, cause_of(error))

    def _unreachable(self, error: OSError) -> ServiceError:
        if isinstance(error, HungUpError | TimeoutError):
            advice = self._broker.advice
        elif isinstance(error, BusyError):
            advice = "Try again later."
        else:
            advice = "Is a broker running there? `windwatch broker` starts one."
        return ServiceError(f"Cannot publish to {self._broker} ({cause_of(error)}). {advice}")
