"""A short cut past paho for the two packets that come with every sample.

paho takes four system calls and a dozen objects to read a message, and one more call to acknowledge
it, which together cost more than scoring it. It still handles every other packet.
The `speed-messages` benchmark shows what this saves.
"""

import struct
from collections.abc import Iterable
from typing import Any

import paho.mqtt.client as paho
from msgspec import Struct
from paho.mqtt.enums import MessageType, MQTTProtocolVersion

_PUBLISH = int(MessageType.PUBLISH)
_PUBACK_HEAD = bytes([MessageType.PUBACK, 2])
_PING = bytes([MessageType.PINGREQ, 0])
_NO_PROPERTIES = bytes([0])
_TYPE_BITS, _QOS_BITS, _RETAIN_BIT = 0b11110000, 0b110, 0b1


class Delivery(Struct, frozen=True, gc=False):
    topic: str
    payload: bytes
    receipt: bytes  # the packet that acknowledges it, and nothing at QoS 0
    retained: bool = False  # kept by the broker from before the subscription


class FedClient(paho.Client):
    """Its owner reads the socket, and passes the bytes to `feed`."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._for_paho = b""
        self._parts: list[bytes] = []  # of a packet that is not whole yet
        self._lacking = 0  # bytes of that packet

    def feed(self, chunk: bytes) -> list[Delivery]:
        """The messages that these bytes complete."""
        self._parts.append(chunk)
        self._lacking -= len(chunk)
        if self._lacking > 0:
            return []
        data, start, deliveries = b"".join(self._parts), 0, []
        has_properties = self.protocol == MQTTProtocolVersion.MQTTv5
        while header := _length(data, start + 1):
            size, body = header
            end = body + size
            if end > len(data):
                self._lacking = end - len(data)
                break
            if data[start] & _TYPE_BITS == _PUBLISH:
                deliveries.append(_delivery(data, start, body, end, has_properties))
            else:
                self._pass_to_paho(data[start:end])
            start = end
        self._parts = [data[start:]]
        return deliveries

    def ping(self) -> None:
        self._packet_queue(MessageType.PINGREQ, _PING, 0, 0)

    def acknowledge(self, deliveries: Iterable[Delivery]) -> None:
        """Call this in order of arrival: some brokers disconnect otherwise."""
        if receipts := b"".join([delivery.receipt for delivery in deliveries]):
            self._packet_queue(MessageType.PUBACK, receipts, 0, 1)

    def _pass_to_paho(self, packet: bytes) -> None:
        self._for_paho = packet
        try:
            self.loop_read()
        except (ValueError, KeyError, IndexError, struct.error):
            raise ConnectionResetError("it does not speak this version of MQTT") from None

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        wanted, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return wanted


def _delivery(data: bytes, start: int, body: int, end: int, has_properties: bool) -> Delivery:
    """A PUBLISH holds a topic, a packet number unless its QoS is 0, properties, and a payload."""
    at = body + 2 + int.from_bytes(data[body : body + 2])
    topic, receipt = _text(data[body + 2 : at]), b""
    if data[start] & _QOS_BITS:
        receipt = _PUBACK_HEAD + data[at : at + 2]
        at += 2
    if has_properties and data[at : at + 1] == _NO_PROPERTIES:
        at += 1
    elif has_properties:
        size, properties = _length(data, at) or (0, end)
        at = properties + size
    return Delivery(topic, data[at:end], receipt, bool(data[start] & _RETAIN_BIT))


def _length(data: bytes, at: int) -> tuple[int, int] | None:
    """MQTT's variable-length integer, and the position after it. None if it is not all there."""
    value, shift = 0, 0
    for byte in data[at : at + 4]:
        value |= (byte & 0x7F) << shift
        shift += 7
        at += 1
        if byte < 0x80:
            return value, at
    if shift == 28:
        raise ConnectionResetError("it does not speak MQTT")
    return None


def _text(topic: bytes) -> str:
    try:
        return topic.decode()
    except UnicodeDecodeError:
        return ""
