"""One MQTT connection on the asyncio loop, whose messages are acknowledged by hand.

aiomqtt acknowledges a message as it arrives, so whatever it holds at a crash is lost. Here the
broker keeps each message until the worker has stored its results.
"""

import asyncio
import socket
import ssl
from collections.abc import Sequence
from typing import Any, Self

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitors.errors import ServiceError
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.packets import Client, Delivery

_KEEPALIVE = 30  # seconds
_SESSION_EXPIRY = 30 * 86400  # seconds
_HANDSHAKE_TIMEOUT = 10  # seconds
# One turn of the worker reads this much at most, so that a backlog does not hold up a scrape.
_MOST_MESSAGES = 5000
_MOST_BYTES = 4_000_000
_CHUNK = 2**18  # bytes


class RefusedError(ServiceError):
    """The broker said no, and asking again will not help."""


class HungUpError(ConnectionError):
    """Something is listening there, but it ended the connection before answering."""


class Connection:
    """Nothing is read unless `receive` is waiting, so a slow worker leaves its backlog queued."""

    def __init__(self, address: BrokerAddress, client_id: str, topics: Sequence[str]) -> None:
        self._address, self._topics = address, topics
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if address.version == 5 else False,
            protocol=MQTTProtocolVersion(address.version),
        )
        if address.username:
            self._client.username_pw_set(address.username, address.password)
        if address.tls:
            self._client.tls_set_context(address.tls)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_publish = lambda _client, _data, mid, *_: self._confirmed.append(mid)
        self._inbox: list[Delivery] = []
        self._confirmed: list[int] = []
        self._subscribed = False
        self._refusal: str | None = None

    async def __aenter__(self) -> Self:
        """Connect and subscribe. Raises OSError if the broker cannot be reached."""
        try:
            await asyncio.to_thread(self._connect)
            self._socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            async with asyncio.timeout(_HANDSHAKE_TIMEOUT):
                # A broker may send a session's backlog before it confirms the subscription.
                while not self._subscribed:
                    await self._turn()
        except BaseException as error:
            self._close()
            if isinstance(error, ssl.SSLCertVerificationError):
                cause = f"{self._address} has a certificate that fails ({error.verify_message})"
                raise RefusedError(f"{cause}. Check --ca-file and the host's name.") from None
            if isinstance(error, ssl.SSLError | ConnectionResetError):
                raise HungUpError(str(error)) from None
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._close()

    async def receive(self) -> list[Delivery]:
        """Wait up to a second for traffic, and give every message that has arrived by then."""
        if not self._inbox:
            await self._turn()
        messages, self._inbox = self._inbox, []
        return messages

    def acknowledge(self, messages: Sequence[Delivery]) -> None:
        self._client.acknowledge(messages)

    def publish(self, topic: str, payload: bytes) -> int:
        """Give a number that shows in `confirmed` once the broker has the message."""
        return self._client.publish(topic, payload, qos=1).mid

    def confirmed(self) -> list[int]:
        confirmed, self._confirmed = self._confirmed, []
        return confirmed

    def _connect(self) -> None:
        address, session = self._address, dict[str, Any]()
        if address.version == 5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _SESSION_EXPIRY
            session = {"clean_start": False, "properties": properties}
        self._client.connect(address.host, address.port, _KEEPALIVE, **session)

    async def _turn(self) -> None:
        await self._wait_for_socket()
        client, size = self._client, 0
        while len(self._inbox) < _MOST_MESSAGES and size < _MOST_BYTES and not self._refusal:
            if not (chunk := self._read()):
                break
            self._inbox += client.feed(chunk)
            size += len(chunk)
        if self._refusal:
            raise RefusedError(f"{self._address} refused {self._refusal}.")
        if client.want_write():
            client.loop_write()
        client.loop_misc()

    def _read(self) -> bytes:
        try:
            if chunk := self._socket().recv(_CHUNK):
                return chunk
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return b""
        raise ConnectionResetError("the connection was closed")

    async def _wait_for_socket(self) -> None:
        loop, descriptor, ready = (
            asyncio.get_running_loop(),
            self._socket().fileno(),
            asyncio.Event(),
        )
        loop.add_reader(descriptor, ready.set)
        if isinstance(secure := self._socket(), ssl.SSLSocket) and secure.pending():
            loop.call_soon(ready.set)  # already decrypted, so the socket itself stays quiet
        if self._client.want_write():
            loop.add_writer(descriptor, ready.set)
        timer = loop.call_later(1, ready.set)
        try:
            await ready.wait()
        finally:
            timer.cancel()
            loop.remove_reader(descriptor)
            loop.remove_writer(descriptor)

    def _socket(self) -> socket.socket:
        connected = self._client.socket()
        if not isinstance(connected, socket.socket):
            raise ConnectionResetError("the connection was closed")
        return connected

    def _close(self) -> None:
        self._client.disconnect()
        if left_open := self._client.socket():
            left_open.close()

    def _on_connect(self, client: paho.Client, _data: Any, _flags: Any, code: Any, _: Any) -> None:
        if not code.is_failure:
            client.subscribe([(topic, 1) for topic in self._topics])
        elif str(code) not in ("Server unavailable", "Server busy"):
            self._refusal = f"the connection: {code}. Check --username and its password"

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, codes: Any, _: Any) -> None:
        self._subscribed = True
        if any(code.is_failure for code in codes):
            self._refusal = f"the subscription to {' and '.join(self._topics)}"
