"""The short cut past paho, on packets laid out as the MQTT specification has them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from stream.transports.mqtt.packets import Delivery, FedClient

LONG = bytes(range(200))
STREAMS = {
    4: b"\x32\x08\x00\x01a\x01\x02one"
    + b"\x31\xcb\x01\x00\x01b"
    + LONG
    + b"\x3a\x05\x00\x01c\x00\x07",
    5: b"\x32\x0b\x00\x01a\x01\x02\x02\x01\x01one"
    + (b"\x31\xcc\x01\x00\x01b\x00" + LONG)
    + b"\x3a\x06\x00\x01c\x00\x07\x00",
}


def client(version):
    return FedClient(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion(version))


@pytest.mark.parametrize("version", STREAMS)
@given(size=st.integers(1, 250))
def test_packets_may_be_cut_anywhere(version, size):
    reader, data = client(version), STREAMS[version]
    found = [one for at in range(0, len(data), size) for one in reader.feed(data[at : at + size])]
    assert found == [
        Delivery("a", b"one", b"\x40\x02\x01\x02"),
        Delivery("b", LONG, b"", retained=True),
        Delivery("c", b"", b"\x40\x02\x00\x07"),
    ]


def test_a_length_without_an_end_drops_the_connection():
    with pytest.raises(ConnectionResetError):
        client(4).feed(b"\x30\xff\xff\xff\xff\xff")
