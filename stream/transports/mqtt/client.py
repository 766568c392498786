"""A connection for publishing, which believes only what the broker confirms."""

import asyncio
import logging
import math
import secrets
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from stream.transports.address import MQTT_5, BrokerAddress
from stream.transports.mqtt.handshake import (
    HANDSHAKE_TIMEOUT,
    KEEPALIVE,
    RefusedError,
    negotiate,
    refusal,
)

_MOST_IN_FLIGHT = 20  # messages; waiting for each confirmation in turn is many times slower
_PACKET_OVERHEAD = 10  # bytes of a PUBLISH beside its topic and payload, at most
_CONFIRMATION_TIMEOUT = 10  # seconds, and the time to send the message over a slow link
_SLOW_LINK = 20_000  # bytes a second
_TOO_LARGE = "Raise the broker's limit, which in Mosquitto is max_packet_size."
_ADVICE = {
    "Not authorized": "Allow this user to write to that topic.",
    "Packet too large": _TOO_LARGE,
    "Quota exceeded": "Raise the broker's quota, or send more slowly.",
    "Implementation specific error": "Mosquitto says so of a message over its message_size_limit.",
}

# aiomqtt and paho log what is raised here, with a better explanation.
_library_log = logging.getLogger(f"{__name__}.library")
_library_log.disabled = True


class Client(aiomqtt.Client):
    """aiomqtt drops the reason codes and limits that a broker sends. This keeps them."""

    def __init__(self, address: BrokerAddress, version: int) -> None:
        super().__init__(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            identifier=f"windwatch-{secrets.token_hex(6)}",
            tls_context=address.tls,
            protocol=aiomqtt.ProtocolVersion(version),
            keepalive=KEEPALIVE,
            timeout=HANDSHAKE_TIMEOUT,
            max_inflight_messages=_MOST_IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_log,
        )
        # To connect again with. A later hang-up is no reason to fall back on a version that
        # hides refusals.
        self.address = replace(address, versions=(MQTT_5,)) if version == MQTT_5 else address
        self.version = version
        self.most_in_flight = _MOST_IN_FLIGHT
        self.confirms = True  # false if the broker takes only QoS 0
        self._largest_packet = math.inf
        self._answers: dict[int, asyncio.Future[ReasonCode | None]] = {}  # by packet number
        self.loss: ConnectionError | None = None

    def send(self, topic: str, payload: bytes) -> "Confirmation":
        """Publish at QoS 1. Keep no more than `most_in_flight` messages unconfirmed."""
        self.check()
        if len(topic.encode()) + len(payload) + _PACKET_OVERHEAD > self._largest_packet:
            raise RefusedError(
                f"{self.address} takes at most {self._largest_packet:,} bytes in a message, and "
                f"one on {topic} has {len(payload):,}. {_TOO_LARGE}"
            )
        answer = asyncio.get_running_loop().create_future()
        self._answers[self._client.publish(topic, payload, qos=1).mid] = answer
        return Confirmation(self, topic, len(payload), answer)

    def send_unconfirmed(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0."""
        self.check()
        self._client.publish(topic, payload, qos=0)

    def check(self) -> None:
        """Raise a ConnectionError if the connection has been lost."""
        if self.loss:
            raise self.loss
        if self._disconnected.done():
            raise ConnectionResetError("the connection was closed")

    async def open(self) -> None:
        try:
            await self.__aenter__()
        except BaseException as error:
            self._client.disconnect()
            if not isinstance(error, aiomqtt.MqttError):
                raise
            cause = error.__context__  # aiomqtt keeps only its text
            raise (cause if isinstance(cause, OSError) else TimeoutError()) from None

    async def close(self) -> None:
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # or asyncio would log that nobody has seen it
        with suppress(aiomqtt.MqttError):
            await self.__aexit__(None, None, None)

    def _on_connect(
        self, client: Any, data: Any, flags: Any, code: Any, limits: Any = None
    ) -> None:
        if code.is_failure:
            self._refuse(refusal(self.address, code))
            return
        self.most_in_flight = min(_MOST_IN_FLIGHT, getattr(limits, "ReceiveMaximum", 65535))
        self.confirms = getattr(limits, "MaximumQoS", 1) > 0
        self._largest_packet = getattr(limits, "MaximumPacketSize", math.inf)
        super()._on_connect(client, data, flags, code, limits)

    def _on_disconnect(self, client: Any, data: Any, flags: Any, code: Any, _: Any = None) -> None:
        said = flags.is_disconnect_packet_from_server
        self.loss = ConnectionResetError(f"it says: {code}" if said else "it hung up")
        self._refuse(self.loss)
        super()._on_disconnect(client, data, flags, code)
        for answer in self._answers.values():
            if not answer.done():
                answer.set_result(None)

    def _on_publish(self, client: Any, data: Any, mid: int, code: Any, properties: Any) -> None:
        answer = self._answers.pop(mid, None)
        if answer and not answer.done():
            answer.set_result(code)
        super()._on_publish(client, data, mid, code, properties)

    def _refuse(self, error: Exception) -> None:
        """End the handshake with this error, if it is still going on."""
        if not self._connected.done():
            self._connected.set_exception(error)


class Confirmation:
    """The broker's answer to one message, which is still to come."""

    def __init__(
        self, client: Client, topic: str, size: int, answer: asyncio.Future[ReasonCode | None]
    ) -> None:
        self._client, self._topic, self._size, self._answer = client, topic, size, answer

    async def wait(self) -> bool:
        """Return once the broker has the message. False means that nobody subscribes to it.

        Raises RefusedError if the broker says no, and OSError if it does not answer.
        """
        try:
            async with asyncio.timeout(_CONFIRMATION_TIMEOUT + self._size / _SLOW_LINK):
                code = await self._answer
        except TimeoutError:  # the message would keep its place in flight for ever
            self._client.loss = ConnectionError("no answer")
            raise
        if code is None:
            raise ConnectionResetError(str(self._client.loss))
        if code.is_failure:
            what = f"a message of {self._size:,} bytes on {self._topic}"
            advice = _ADVICE.get(str(code), "Its log may say more.")
            raise RefusedError(f"{self._client.address} refused {what}: {code}. {advice}")
        return str(code) != "No matching subscribers"


@asynccontextmanager
async def connect(address: BrokerAddress) -> AsyncIterator[Client]:
    """With a clean session. Raises RefusedError, or an OSError if trying again may help."""

    async def attempt(version: int) -> Client:
        client = Client(address, version)
        await client.open()
        return client

    client = await negotiate(address, attempt)
    try:
        yield client
    finally:
        await client.close()
