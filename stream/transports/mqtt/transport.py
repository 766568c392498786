"""Every turbine from one broker, with the states in the worker's own store."""

import asyncio
import logging
import math
import sqlite3
from collections.abc import Mapping
from contextlib import suppress

import msgspec

from stream.messages.intake import Arrival, Intake
from stream.messages.topics import LANES, topic_for
from stream.storage.store import Store
from stream.tasks import in_background
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.connection import Connection, HungUpError, RefusedError
from stream.transports.mqtt.packets import Delivery
from stream.worker import Shard, Worker

log = logging.getLogger(__name__)

_FIRST_RETRY, _LONGEST_RETRY = 0.25, 5.0  # seconds
_HANG_UPS = 5  # before the first connection, after which the settings must be wrong
_ALARMS_IN_FLIGHT = 20


class MqttTransport:
    def __init__(self, broker: BrokerAddress) -> None:
        self._broker = broker
        self._lanes_up: set[str] = set()

    @property
    def connected(self) -> bool:
        return len(self._lanes_up) == len(LANES)

    def gauges(self) -> Mapping[str, tuple[str, float]]:
        return {}

    async def run(self, worker: Worker) -> None:
        async with (
            worker.holding(worker.store) as shard,
            in_background(*(self._lane(name, worker, shard) for name in LANES)) as lanes,
        ):
            await asyncio.wait(lanes)

    async def _lane(self, name: str, worker: Worker, shard: Shard) -> None:
        broker, delay, client_id = (
            self._broker,
            _FIRST_RETRY,
            f"{worker.store.client_id()}-{name[0]}",
        )
        patience: float = _HANG_UPS
        while True:
            try:
                async with Connection(broker, client_id, worker.intake.subscriptions(name)) as link:
                    self._lanes_up.add(name)
                    delay, patience = _FIRST_RETRY, math.inf  # the settings are proven
                    if self.connected:
                        log.info("Connected to %s.", broker)
                    await _consume(link, worker, shard, slow=name == "vibration")
            except OSError as error:
                patience -= isinstance(error, HungUpError)
                if patience == 0:
                    cause = f"{broker} keeps hanging up ({error})"
                    raise RefusedError(f"{cause}. {broker.advice}") from None
                if delay == _FIRST_RETRY and name == "scada":
                    cause = error.strerror or str(error) or "no answer"
                    log.warning("No connection to %s (%s). Trying again.", broker, cause)
            finally:
                self._lanes_up.discard(name)
            await asyncio.sleep(delay)
            delay = min(2 * delay, _LONGEST_RETRY)


async def _consume(connection: Connection, worker: Worker, shard: Shard, slow: bool) -> None:
    """The slow lane decodes in a thread, and leaves the publishing to the other."""
    outbox = None if slow else _Outbox(connection, worker.store)
    while True:
        if outbox:
            outbox.send()
        if messages := await connection.receive():
            if slow:
                await shard.score(await asyncio.to_thread(_decode, worker.intake, messages))
            else:
                await shard.score(_decode(worker.intake, messages))
            connection.acknowledge(messages)


def _decode(intake: Intake, messages: list[Delivery]) -> list[Arrival]:
    return [intake.decode(one.topic, one.payload) for one in messages]


class _Outbox:
    """Publishes stored alarm changes in order, each until the broker has confirmed it."""

    def __init__(self, connection: Connection, store: Store) -> None:
        self._connection, self._store = connection, store
        self._in_flight: dict[int, int] = {}  # packet number: event
        self._last_sent = 0

    def send(self) -> None:
        if confirmed := [self._in_flight.pop(mid) for mid in self._connection.confirmed()]:
            with suppress(sqlite3.OperationalError):  # at worst they are published again
                self._store.mark_published(confirmed)
        room = _ALARMS_IN_FLIGHT - len(self._in_flight)
        for event in self._store.unpublished(self._last_sent, room):
            topic = topic_for(event.turbine, "alarm")
            self._in_flight[self._connection.publish(topic, msgspec.json.encode(event))] = event.id
            self._last_sent = event.id
