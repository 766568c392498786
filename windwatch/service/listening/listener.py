"""A short visit to a broker, under a clean session that no worker shares."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import aiomqtt

from monitors.errors import ServiceError
from stream.messages.gateways.patterns import TopicPattern
from stream.messages.intake import Intake
from stream.messages.topics import split_topic
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.client import Client, connect
from windwatch.service.listening.proposals import propose
from windwatch.service.listening.recorder import Heard, Recorder
from windwatch.service.listening.report import Listening, Traffic

log = logging.getLogger(__name__)

# Guessing a configuration needs the messages themselves, so it keeps only this much of them.
_MOST_MESSAGES = 200_000
_MOST_BYTES = 200_000_000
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
            async with connect(self._address) as client:
                await self._subscribe(client)
                self._began = time.time()
                log.info("Listening to %s on %s.", ", ".join(self._topics), self._address)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._keep_hearing(client), seconds)
        except (OSError, aiomqtt.MqttError) as error:
            cause = getattr(error, "strerror", None) or str(error) or "no answer"
            raise ServiceError(f"Cannot listen to {self._address}: {cause}.") from None

    def result(self) -> Listening:
        now = time.time()
        traffic = Traffic(self._topics, now - (self._began or now), self.messages)
        if self._recorder:
            return Listening.of(traffic, self._recorder, None, now)
        return guess_from(self._heard, traffic, now)

    async def _subscribe(self, client: Client) -> None:
        for topic in self._topics:
            (answer,) = await client.subscribe(topic, qos=1)
            if getattr(answer, "is_failure", False):
                raise ServiceError(
                    f"{self._address} refused the subscription to {topic} ({answer}). "
                    "Give a `topic` that this user may read."
                )

    async def _keep_hearing(self, first: Client) -> None:
        """A long recording outlasts a restart of the broker."""
        with suppress(aiomqtt.MqttError, ConnectionError):
            return await self._hear(first)
        log.warning("The connection is lost. What is sent until it is back is not recorded.")
        while True:
            await asyncio.sleep(_RETRY)
            with suppress(aiomqtt.MqttError, OSError):
                async with connect(self._address) as client:
                    await self._subscribe(client)
                    log.info("The connection is back.")
                    return await self._hear(client)

    async def _hear(self, client: Client) -> None:
        async for message in client.messages:
            payload = message.payload if isinstance(message.payload, bytes) else b""
            heard = Heard(message.topic.value, payload, time.time(), message.retain)
            self.messages[heard.topic] += 1
            if self._recorder:
                for request in self._recorder.hear(heard):
                    client.send_unconfirmed(*request)
                continue
            self._heard.append(heard)
            self._bytes += len(payload)
            if len(self._heard) >= _MOST_MESSAGES or self._bytes >= _MOST_BYTES:
                log.warning("That is enough to guess from. To record for longer, give `config`.")
                return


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
