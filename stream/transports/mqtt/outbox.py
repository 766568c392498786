"""What a worker publishes. It has a connection of its own, which no backlog holds up."""

import asyncio
import logging
import sqlite3
import time
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import replace

import msgspec

from stream.messages.topics import topic_for
from stream.scoring.update import Update
from stream.storage.history import AlarmEvent
from stream.storage.store import Store
from stream.tasks import stop_if_cancelled
from stream.transports.address import MQTT_5, BrokerAddress
from stream.transports.mqtt.client import Client, connect
from stream.transports.mqtt.handshake import RefusedError, cause_of

log = logging.getLogger(__name__)

_PAGE = 200  # alarm changes that are read from the store at a time
_POLL_SECONDS = 1.0  # for the changes that a reload makes
_RETRY_SECONDS = 5.0


class Outbox:
    """Publishes each stored alarm change until the broker confirms it, in each turbine's order.

    A turbine whose change fails is held back and tried again, while the others go on.
    """

    def __init__(self, broker: BrokerAddress, store: Store) -> None:
        self._broker, self._store = broker, store
        self._client: Client | None = None
        self._news = asyncio.Event()
        self._last_read = 0  # the id of an alarm change
        self._held: dict[str, deque[int]] = {}  # ids by turbine, in the order of the next attempt
        self._requests: dict[str, bytes] = {}  # the latest on each topic
        self._next_retry = 0.0
        self._complained = False

    @property
    def working(self) -> bool:
        return self._client is not None and not self._held

    def follow(self, update: Update) -> None:
        """After a commit. Its requests, such as for a Sparkplug rebirth, are sent at QoS 0."""
        if update.alarms or update.requests:
            self._requests.update(update.requests)
            self._news.set()

    def insist_on_mqtt_5(self) -> None:
        """The broker is known to have it. A slow handshake may have fallen back on 3.1.1."""
        self._broker = replace(self._broker, versions=(MQTT_5,))

    async def run(self) -> None:
        """Until the connection must be made anew. Its loss is an OSError."""
        try:
            async with connect(self._broker) as client:
                self._client = client
                if client.version == MQTT_5:
                    self.insist_on_mqtt_5()
                while client.version in self._broker.versions:
                    stop_if_cancelled()
                    client.check()
                    while self._requests:
                        client.send_unconfirmed(*self._requests.popitem())
                    await self._publish_new(client)
                    await self._publish_held(client)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_POLL_SECONDS):
                            await self._news.wait()
                    self._news.clear()
        finally:
            self._client = None

    async def _publish_new(self, client: Client) -> None:
        room = asyncio.Semaphore(client.most_in_flight)
        confirmed: list[int] = []

        async def publish_in_order(turbine: str, events: list[AlarmEvent]) -> None:
            async with room:
                for event in events:
                    if turbine not in self._held and await self._publish(client, event):
                        confirmed.append(event.id)
                    else:
                        self._held.setdefault(turbine, deque()).append(event.id)

        while page := self._store.unpublished(self._last_read, _PAGE):
            self._last_read = page[-1].id
            by_turbine = defaultdict(list)
            for event in page:
                by_turbine[event.turbine].append(event)
            try:
                await asyncio.gather(*(publish_in_order(*pair) for pair in by_turbine.items()))
            finally:
                self._mark_published(confirmed)
                confirmed.clear()
            client.check()

    async def _publish_held(self, client: Client) -> None:
        """One at a time, as some brokers refuse by hanging up, which would hide whose it was."""
        if not self._held or time.monotonic() < self._next_retry:
            return
        for turbine in list(self._held):
            waiting = self._held[turbine]
            while waiting:
                events = self._store.unpublished(waiting[0] - 1, 1)
                if events and events[0].id == waiting[0]:
                    if not await self._publish(client, events[0]):
                        break
                    self._mark_published([waiting[0]])
                waiting.popleft()
            del self._held[turbine]
            if waiting:
                self._held[turbine] = waiting  # now it is the last
            client.check()
            if self._news.is_set():
                self._news.clear()
                await self._publish_new(client)
        if self._complained and not self._held:
            log.info("The alarm changes that were held back have been published.")
            self._complained = False

    async def _publish(self, client: Client, event: AlarmEvent) -> bool:
        topic, payload = topic_for(event.turbine, "alarm"), msgspec.json.encode(event)
        try:
            if client.confirms:
                await client.send(topic, payload).wait()
            else:
                client.send_unconfirmed(topic, payload)
        except RefusedError as error:
            self._next_retry = time.monotonic() + _RETRY_SECONDS
            self._complain(str(error))
        except OSError as error:
            self._complain(f"{self._broker} did not confirm one on {topic} ({cause_of(error)}).")
        else:
            return True
        return False

    def _complain(self, cause: str) -> None:
        if not self._complained:
            log.error("Alarm changes are held back, and will be tried again. %s", cause)
        self._complained = True

    def _mark_published(self, ids: list[int]) -> None:
        with suppress(sqlite3.OperationalError):  # at worst they are published again
            self._store.mark_published(ids)
