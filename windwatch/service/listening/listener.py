"""A short visit to a broker, under a clean session that no worker shares."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from monitors.errors import ServiceError
from stream.messages.gateways.patterns import TopicPattern
from stream.messages.intake import Intake
from stream.messages.topics import split_topic
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.client import connect
from stream.transports.mqtt.connection import Connection, open_session
from stream.transports.mqtt.handshake import cause_of
from windwatch.service.listening.proposals import propose
from windwatch.service.listening.recorder import Heard, Recorder
from windwatch.service.listening.report import Listening, Traffic

log = logging.getLogger(__name__)

# Guessing a configuration needs the messages themselves, so it keeps only this much of them.
_MOST_MESSAGES = 200_000
_MOST_BYTES = 200_000_000
_BYTES_AT_ONCE = 1_000_000
_RETRY = 2.0  # seconds


class Listener:
    """With an intake it records the rows that this gives. Without one, it guesses one."""

    def __init__(
        self, address: BrokerAddress, topics: Sequence[str], intake: Intake | None
    ) -> None:
        self._address = address
        self._topics = [TopicPattern(topic).subscription for topic in topics] or _topics_of(intake)
        self._recorder = Recorder(intake) if intake else None
        self._heard: list[Heard] = []
        self._bytes = 0
        self.messages: Counter[str] = Counter()  # by topic
        self._began: float | None = None

    async def run(self, seconds: float) -> None:
        """If it is cancelled, `result` has what was heard until then."""
        try:
            async with open_session(self._address, None) as connection:
                await self._subscribe(connection)
                self._began = time.time()
                log.info("Listening to %s on %s.", ", ".join(self._topics), self._address)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._keep_hearing(connection), seconds)
        except OSError as error:
            raise ServiceError(f"Cannot listen to {self._address}: {cause_of(error)}.") from None

    def result(self) -> Listening:
        now = time.time()
        traffic = Traffic(self._topics, now - (self._began or now), self.messages)
        if self._recorder:
            return Listening.of(traffic, self._recorder, None, now)
        return guess_from(self._heard, traffic, now)

    async def _subscribe(self, connection: Connection) -> None:
        connection.subscribe(self._topics, [])
        while connection.granted is None:
            await connection.wait(1)
            connection.read(connection.inbox_bytes + _BYTES_AT_ONCE)
        for topic, answer in connection.granted.items():
            if answer.is_failure:
                raise ServiceError(
                    f"{self._address} refused the subscription to {topic} ({answer}). "
                    "Give a `topic` that this user may read."
                )

    async def _keep_hearing(self, first: Connection) -> None:
        """A long recording outlasts a restart of the broker."""
        with suppress(OSError):
            return await self._hear(first)
        log.warning("The connection is lost. What is sent until it is back is not recorded.")
        while True:
            await asyncio.sleep(_RETRY)
            with suppress(OSError):
                async with open_session(self._address, None) as connection:
                    await self._subscribe(connection)
                    log.info("The connection is back.")
                    return await self._hear(connection)

    async def _hear(self, connection: Connection) -> None:
        while len(self._heard) < _MOST_MESSAGES and self._bytes < _MOST_BYTES:
            deliveries, now = connection.take(), time.time()
            for one in deliveries:
                await self._take(Heard(one.topic, one.payload, now, one.retained))
            connection.acknowledge(deliveries)
            await connection.wait(1)
            connection.read(_BYTES_AT_ONCE)
        log.warning("That is enough to guess from. To record for longer, give `config`.")

    async def _take(self, heard: Heard) -> None:
        self.messages[heard.topic] += 1
        if self._recorder is None:
            self._heard.append(heard)
            self._bytes += len(heard.payload)
            return
        for topic, payload in self._recorder.hear(heard):
            async with connect(self._address) as client:
                client.send_unconfirmed(topic, payload)


def guess_from(messages: Sequence[Heard], traffic: Traffic, now: float) -> Listening:
    """The rows that are shown are those that the guessed gateways really give."""
    proposals = propose(messages)
    gateways = [proposal.gateway for proposal in proposals]
    recorder = Recorder(Intake(gateways))
    for heard in messages:
        is_read = any(gateway.topic_pattern.matches(heard.topic) for gateway in gateways)
        if is_read or split_topic(heard.topic):
            recorder.hear(heard)
    return Listening.of(traffic, recorder, proposals, now)


def _topics_of(intake: Intake | None) -> list[str]:
    if intake is None:
        return ["#"]
    return list(dict.fromkeys(gateway.subscription for gateway in intake.gateways))
