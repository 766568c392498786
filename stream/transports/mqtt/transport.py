"""Every turbine from one broker, with the states in the worker's own store."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Mapping
from contextlib import suppress

from paho.mqtt.reasoncodes import ReasonCode

from stream.messages.intake import Arrival, Intake
from stream.messages.topics import ACK, FORGET, LANES
from stream.tasks import in_background, stop_if_cancelled
from stream.transports.address import MQTT_5, BrokerAddress
from stream.transports.mqtt.connection import Connection, open_session
from stream.transports.mqtt.gathering import Gatherer
from stream.transports.mqtt.handshake import HungUpError, RefusedError, cause_of
from stream.transports.mqtt.outbox import Outbox
from stream.transports.mqtt.packets import Delivery
from stream.transports.turns import TICK_SECONDS, TurnSize
from stream.worker import Shard, Worker

log = logging.getLogger(__name__)

_FIRST_RETRY, _LONGEST_RETRY = 0.25, 5.0  # seconds
_OUTBOX_RETRY = 1.0  # seconds
_HANG_UPS = 5  # before the first connection, after which the settings must be wrong
# Samples are scored without these, so access rules that leave them out stop nothing.
_DISPENSABLE = (f"windwatch/+/{ACK}", f"windwatch/+/{FORGET}")


class MqttTransport:
    def __init__(self, broker: BrokerAddress) -> None:
        self._broker = broker
        self._lanes: list[_Lane] = []
        self._outbox: Outbox | None = None

    @property
    def connected(self) -> bool:
        return bool(self._lanes) and all(lane.up for lane in self._lanes)

    def gauges(self) -> Mapping[str, tuple[str, float]]:
        publishable = self._outbox is not None and self._outbox.working
        guaranteed = all(lane.guaranteed for lane in self._lanes)
        return {
            "alarms_publishable": ("0 while the broker takes no alarm changes.", int(publishable)),
            "delivery_guaranteed": ("0 if the broker grants only QoS 0.", int(guaranteed)),
        }

    async def run(self, worker: Worker) -> None:
        async with worker.holding(worker.store) as shard:
            outbox = Outbox(self._broker, worker.store)
            self._outbox = outbox
            self._lanes = [_Lane(name, self._broker, worker, shard, outbox) for name in LANES]
            async with in_background(*(lane.run() for lane in self._lanes)):
                await _keep_publishing(outbox)


async def _keep_publishing(outbox: Outbox) -> None:
    while True:
        with suppress(OSError, RefusedError):  # the lanes meet the same, and report it
            await outbox.run()
        stop_if_cancelled()
        await asyncio.sleep(_OUTBOX_RETRY)


class _Lane:
    """A session with the broker for some of the topics: receive, score, acknowledge."""

    def __init__(
        self, name: str, broker: BrokerAddress, worker: Worker, shard: Shard, outbox: Outbox
    ) -> None:
        self._name, self._broker = name, broker
        self._worker, self._shard, self._outbox = worker, shard, outbox
        self._topics = worker.intake.subscriptions(name)
        self._turn_size = TurnSize()
        self.up = False
        self._next_tick = 0.0
        self.guaranteed = True

    async def run(self) -> None:
        client_id = f"{self._worker.store.client_id()}-{self._name[0]}"
        delay, hang_ups, proven, complaint = _FIRST_RETRY, 0, False, ""
        while True:
            try:
                async with open_session(self._broker, client_id) as connection:
                    proven = True
                    if connection.version == MQTT_5:
                        self._outbox.insist_on_mqtt_5()
                    await self._consume(connection)
            except OSError as error:
                if isinstance(error, HungUpError) and not proven:
                    hang_ups += 1
                if hang_ups == _HANG_UPS:
                    cause = f"{self._broker} keeps hanging up ({error})"
                    raise RefusedError(f"{cause}. {self._broker.advice}") from None
                if self.up:
                    delay, complaint = _FIRST_RETRY, ""
                if cause_of(error) != complaint:
                    complaint = cause_of(error)
                    text = "No connection to %s for %s samples (%s). Trying again."
                    log.warning(text, self._broker, self._name, complaint)
            finally:
                self.up = False
            await asyncio.sleep(delay)
            delay = min(2 * delay, _LONGEST_RETRY)

    async def _consume(self, connection: Connection) -> None:
        gatherer, subscribed = Gatherer(connection), False
        former = self._worker.store.subscriptions(self._name)
        self._remember(sorted({*former, *self._topics}))
        connection.subscribe(self._topics, former)
        while True:
            messages = await gatherer.next_turn(self._turn_size.most_bytes)
            if connection.granted is not None and connection.unsubscribed and not subscribed:
                self._check_granted(connection.granted)
                self._remember(self._topics)
                subscribed = True
            if (subscribed or messages) and not self.up:
                self._announce(connection)
            if messages:
                await self._score(messages)
                connection.acknowledge(messages)
            if self._name == "scada" and subscribed and not gatherer.behind:
                await self._tick()

    async def _tick(self) -> None:
        """Only between turns and with no backlog, where the rest of a half-built row might be."""
        if time.monotonic() > self._next_tick:
            self._next_tick = time.monotonic() + TICK_SECONDS
            self._outbox.follow(await self._shard.tick())

    def _remember(self, topics: list[str]) -> None:
        """What the broker's session may hold, so that a removed gateway can be unsubscribed."""
        with suppress(sqlite3.OperationalError):  # a full disk is reported by the commit
            self._worker.store.keep_subscriptions(self._name, topics)

    async def _score(self, messages: list[Delivery]) -> None:
        began, intake = time.monotonic(), self._worker.intake
        if self._name == "vibration":  # slow, and numpy lets the other lane run meanwhile
            arrivals = await asyncio.to_thread(_decode, intake, messages)
        else:
            arrivals = _decode(intake, messages)
        self._outbox.follow(await self._shard.score(arrivals))
        size = sum(len(one.topic) + len(one.payload) for one in messages)
        self._turn_size.learn(size, time.monotonic() - began)

    def _announce(self, connection: Connection) -> None:
        self.up = True
        version = "5" if connection.version == MQTT_5 else "3.1.1"
        log.info("Connected to %s for %s samples, by MQTT %s.", self._broker, self._name, version)

    def _check_granted(self, granted: Mapping[str, ReasonCode]) -> None:
        for topic, code in granted.items():
            if code.is_failure:
                cause = f"{self._broker} refused the subscription to {topic} ({code})."
                if topic not in _DISPENSABLE:
                    raise RefusedError(f"{cause} Allow this user to read it.")
                log.warning("%s Until that is allowed, its command has no effect.", cause)
        lowered = [topic for topic, code in granted.items() if code.value == 0]
        self.guaranteed = not lowered
        if lowered:
            log.warning(
                "%s grants only QoS 0 for %s. Whatever is sent while the worker is away or busy "
                "can be lost, and so can alarm changes. Allow QoS 1 on the broker.",
                self._broker,
                " and ".join(lowered),
            )


def _decode(intake: Intake, messages: list[Delivery]) -> list[Arrival]:
    now = time.time()
    return [intake.decode(one.topic, one.payload, now, one.retained) for one in messages]
