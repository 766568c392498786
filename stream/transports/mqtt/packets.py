"""A short cut past paho for the two packets that come with every sample.

paho takes four system calls and a dozen objects to read a message, and one more call to acknowledge
it, which together cost more than scoring it. It still handles every other packet.
"""

from collections.abc import Iterable

import paho.mqtt.client as paho
from msgspec import Struct
from paho.mqtt.enums import MessageType, MQTTProtocolVersion

_PUBLISH, _PUBACK_HEAD = int(MessageType.PUBLISH), bytes([MessageType.PUBACK, 2])
_QOS_BITS = 0b110


class Delivery(Struct, frozen=True, gc=False):
    topic: str
    payload: bytes
    receipt: bytes  # the packet that acknowledges it, and nothing at QoS 0


class Client(paho.Client):
    """Its owner reads the socket, and passes the bytes to `feed`."""

    _for_paho = b""
    _awaited = 0  # bytes that the packet at hand still lacks
    _parts: tuple[bytes, ...] = ()

    def feed(self, chunk: bytes) -> list[Delivery]:
        self._parts, self._awaited = (*self._parts, chunk), self._awaited - len(chunk)
        if self._awaited > 0:
            return []
        data, at, deliveries = b"".join(self._parts), 0, []
        has_properties = self.protocol == MQTTProtocolVersion.MQTTv5
        while header := _length(data, at + 1):
            size, body = header
            if (end := body + size) > len(data):
                self._awaited = end - len(data)
                break
            if data[at] & 0xF0 == _PUBLISH:
                rest, receipt = body + 2 + int.from_bytes(data[body : body + 2]), b""
                topic = data[body + 2 : rest]
                if data[at] & _QOS_BITS:
                    rest, receipt = rest + 2, _PUBACK_HEAD + data[rest : rest + 2]
                if has_properties:
                    rest = sum(_length(data, rest) or [end])
                deliveries.append(Delivery(_text(topic), data[rest:end], receipt))
            else:
                self._for_paho = data[at:end]
                self.loop_read()
            at = end
        self._parts = (data[at:],)
        return deliveries

    def acknowledge(self, deliveries: Iterable[Delivery]) -> None:
        """Call this in order of arrival: some brokers disconnect otherwise."""
        if receipts := b"".join([delivery.receipt for delivery in deliveries]):
            self._packet_queue(MessageType.PUBACK, receipts, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        wanted, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return wanted


def _length(data: bytes, at: int) -> tuple[int, int] | None:
    """MQTT's variable-length integer, and the position after it. None if it is not all there."""
    value = shift = 0
    for byte in data[at : at + 4]:
        value, shift, at = value | (byte & 0x7F) << shift, shift + 7, at + 1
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
