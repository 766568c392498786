"""One MQTT connection on the asyncio loop, whose messages are acknowledged by hand.

aiomqtt acknowledges a message as it arrives, so whatever it holds at a crash is lost. Here the
broker keeps each message until the worker has stored its results.
"""

import asyncio
import logging
import secrets
import socket
import ssl
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from stream.tasks import in_background
from stream.transports.address import MQTT_5, BrokerAddress
from stream.transports.mqtt.handshake import (
    HANDSHAKE_TIMEOUT,
    KEEPALIVE,
    negotiate,
    refusal,
)
from stream.transports.mqtt.packets import Delivery, FedClient

log = logging.getLogger(__name__)

_SESSION_EXPIRY = 30 * 86400  # seconds
_CHUNK = 2**16  # bytes


@asynccontextmanager
async def open_session(
    address: BrokerAddress, client_id: str | None
) -> AsyncIterator["Connection"]:
    """With no `client_id`, the session is clean, and the broker forgets it when it ends.

    Raises RefusedError, or an OSError if trying again may help.
    """

    async def attempt(version: int) -> Connection:
        connection = Connection(address, client_id, version)
        await connection.open()
        return connection

    connection = await negotiate(address, attempt)
    try:
        async with in_background(connection.keep_alive()):
            yield connection
    finally:
        connection.close()


class Connection:
    """Nothing is read until it is asked for, so a slow worker leaves its backlog queued."""

    def __init__(self, address: BrokerAddress, client_id: str | None, version: int) -> None:
        self._address, self.version = address, version
        self._is_lasting = client_id is not None
        self._client = FedClient(
            CallbackAPIVersion.VERSION2,
            client_id or f"windwatch-{secrets.token_hex(6)}",
            clean_session=None if version == MQTT_5 else not self._is_lasting,
            protocol=MQTTProtocolVersion(version),
            reconnect_on_failure=False,
        )
        if address.username:
            self._client.username_pw_set(address.username, address.password)
        if address.tls:
            self._client.tls_set_context(address.tls)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_unsubscribe = self._on_unsubscribe
        self._client.on_disconnect = self._on_disconnect

        self.inbox: list[Delivery] = []
        self.inbox_bytes = 0  # read since the last `take`, with a message that is not whole yet
        self.granted: dict[str, ReasonCode] | None = None  # by topic filter, once it is known
        self.unsubscribed = False
        self._topics: list[str] = []
        self._accepted = False
        self._failure: Exception | None = None
        self._keepalive = KEEPALIVE
        self._silence = 0.0  # seconds of waiting since the broker was last heard

    async def open(self) -> None:
        try:
            await asyncio.to_thread(self._connect)
            self._socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            async with asyncio.timeout(HANDSHAKE_TIMEOUT):
                while not self._accepted:
                    await self.wait(HANDSHAKE_TIMEOUT)
                    self._read_chunk()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.disconnect()
        if left_open := self._client.socket():
            left_open.close()

    def subscribe(self, topics: Sequence[str], former: Sequence[str]) -> None:
        """Do not wait for `granted`: the broker sends the session's whole backlog first."""
        self._topics = list(topics)
        if unwanted := [topic for topic in former if topic not in topics]:
            self._client.unsubscribe(unwanted)
        else:
            self.unsubscribed = True
        self._client.subscribe([(topic, 1) for topic in topics])

    async def keep_alive(self) -> None:
        """Ping whatever else goes on. The answers may be far behind a backlog, so none is timed."""
        while True:
            await asyncio.sleep(self._keepalive / 3)
            self._client.ping()

    async def wait(self, seconds: float) -> None:
        """Until there may be something to read, or for so long."""
        connected, ready = self._socket(), asyncio.Event()
        loop, descriptor, began = asyncio.get_running_loop(), connected.fileno(), time.monotonic()
        loop.add_reader(descriptor, ready.set)
        if isinstance(connected, ssl.SSLSocket) and connected.pending():
            loop.call_soon(ready.set)  # already decrypted, so the socket itself stays quiet
        if self._client.want_write():
            loop.add_writer(descriptor, ready.set)
        timer = loop.call_later(seconds, ready.set)
        try:
            await ready.wait()
        finally:
            timer.cancel()
            loop.remove_reader(descriptor)
            loop.remove_writer(descriptor)
        self._silence += min(time.monotonic() - began, seconds)
        if self._silence > self._keepalive:
            raise TimeoutError("it has stopped answering")
        if self._client.want_write():
            self._client.loop_write()

    def read(self, most_bytes: int) -> bool:
        """Move what has arrived to the inbox, and tell whether the limit put an end to that."""
        while self.inbox_bytes < most_bytes or not self.inbox:
            if not self._read_chunk():
                return False
        return True

    def take(self) -> list[Delivery]:
        messages = self.inbox
        self.inbox, self.inbox_bytes = [], 0
        return messages

    def acknowledge(self, messages: Sequence[Delivery]) -> None:
        self._client.acknowledge(messages)

    def _connect(self) -> None:
        address, session = self._address, dict[str, Any]()
        if self.version == MQTT_5 and self._is_lasting:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _SESSION_EXPIRY
            session = {"clean_start": False, "properties": properties}
        self._client.connect(address.host, address.port, KEEPALIVE, **session)

    def _read_chunk(self) -> bool:
        try:
            chunk = self._socket().recv(_CHUNK)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return False
        if not chunk:
            raise ConnectionResetError("the connection was closed")
        self.inbox += self._client.feed(chunk)
        self.inbox_bytes += len(chunk)
        self._silence = 0.0
        if self._failure:
            raise self._failure
        return True

    def _socket(self) -> socket.socket:
        connected = self._client.socket()
        if not isinstance(connected, socket.socket):
            raise ConnectionResetError("the connection was closed")
        return connected

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: Any, limits: Any) -> None:
        if code.is_failure:
            self._failure = refusal(self._address, code)
        else:
            self._accepted = True
            self._keepalive = getattr(limits, "ServerKeepAlive", 0) or KEEPALIVE
            kept = getattr(limits, "SessionExpiryInterval", _SESSION_EXPIRY)
            if self._is_lasting and kept < _SESSION_EXPIRY:
                text = "%s keeps samples for only %d s after the worker has stopped."
                log.warning(text, self._address, kept)

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, codes: Any, _: Any) -> None:
        self.granted = dict(zip(self._topics, codes, strict=False))

    def _on_unsubscribe(self, *_: Any) -> None:
        self.unsubscribed = True

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, code: Any, _: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._failure = ConnectionResetError(f"it says: {code}")
