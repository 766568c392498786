"""An embedded MQTT broker, for demos and trials. It keeps nothing once it stops."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from iotcore import Broker

from monitors.errors import ServiceError
from stream.messages.limits import LARGEST_MESSAGE
from stream.transports.address import MQTT_3, BrokerAddress


def free_port(preferred: int = 0) -> int:
    try:
        probe = socket.create_server(("127.0.0.1", preferred))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(port: int = 0, host: str = "127.0.0.1") -> Iterator[BrokerAddress]:
    """Run a broker in a child process until the block ends. Port 0 takes a free one."""
    port = port or free_port()
    try:
        listen = socket.gethostbyname(host)
        broker = Broker(port=port, listen=listen, max_payload_size=LARGEST_MESSAGE).start()
    except (OSError, RuntimeError, ValueError) as error:
        raise ServiceError(
            f"Cannot start a broker on {host} port {port} ({error}). Give another `port`."
        ) from None
    try:
        yield BrokerAddress(host, port, versions=(MQTT_3,))
    finally:
        broker.stop()
