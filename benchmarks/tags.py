"""A farm that sends each tag once a second on a topic of its own, through Mosquitto at QoS 1."""

import os
import socket
import time
from contextlib import suppress

import numpy as np

from benchmarks.common import table
from benchmarks.rig import (
    CHANNELS,
    cpu_seconds,
    default_model,
    megabytes,
    mosquitto,
    simulated,
    wait_for,
    worker,
)
from stream.transports.address import BrokerAddress

_TURBINES = 100
_TAGS = (*CHANNELS, *(f"other_{number:02}" for number in range(50 - len(CHANNELS))))
_PERIOD = 10  # seconds, which is the model's
_PERIODS = int(os.environ.get("WINDWATCH_TAG_PERIODS", "12"))
_SCRAPE = 15  # seconds
_GATEWAY = f'[[gateway]]\ntopic = "plant/{{turbine}}/{{channel}}"\nassemble = {_PERIOD}\n'
_CONNECT = b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04tags"  # 3.1.1, clean, no keep-alive
_PUBLISH_AT_QOS_1 = 0x32


class _Sender:
    """Writes MQTT's packets itself, as a client library would need most of a core for them."""

    def __init__(self, broker: BrokerAddress, has_times: bool) -> None:
        self._socket = socket.create_connection((broker.host, broker.port))
        self._socket.sendall(_CONNECT)
        self._has_times, self._count = has_times, 0

    def send(self, turbine: int, second: int, values: list[float]) -> None:
        packets = []
        for tag, value in zip(_TAGS, values, strict=True):
            topic = f"plant/T{turbine}/{tag}".encode()
            text = f'{{"time":{second},"value":{value}}}' if self._has_times else str(value)
            self._count += 1
            number = self._count % 65535 + 1
            body = len(topic).to_bytes(2) + topic + number.to_bytes(2) + text.encode()
            packets.append(bytes([_PUBLISH_AT_QOS_1, len(body)]) + body)
        self._socket.sendall(b"".join(packets))
        with suppress(BlockingIOError):
            self._socket.recv(2**20, socket.MSG_DONTWAIT)  # the broker's receipts

    def close(self) -> None:
        self._socket.close()


def _measure(has_times: bool) -> list[str]:
    settings = _GATEWAY if has_times else _GATEWAY + 'clock = "arrival"\n'
    with mosquitto() as broker, worker(broker, default_model(), settings) as started:
        sender, seconds = _Sender(broker, has_times), _PERIODS * _PERIOD
        first = (int(time.time()) // _PERIOD + 1) * _PERIOD
        time.sleep(first - time.time())
        cpu_before = cpu_seconds(started.process)
        for second in range(seconds + 1):  # the last second closes the last whole period
            watched = simulated(_TURBINES, second + 1).values
            for turbine, values in enumerate(np.hstack([watched, watched]).tolist()):
                time.sleep(max(first + second + turbine / _TURBINES - time.time(), 0))
                sender.send(turbine, first + second, values)
            if second % _SCRAPE == _SCRAPE - 1:
                started.get("/metrics")
        sent = time.time()
        cpu = cpu_seconds(started.process) - cpu_before
        wait_for(lambda: started.total("samples_total") >= _TURBINES * _PERIODS)
        behind, messages = time.time() - sent, (seconds + 1) * _TURBINES * len(_TAGS)
        sender.close()
        lost = started.total("samples_skipped_total") + started.total("messages_rejected_total")
        return [
            "JSON with a time" if has_times else "A bare number, on the arrival clock",
            f"{messages / (sent - first):,.0f}",
            f"{cpu / (sent - first):.0%}",
            f"{behind:.1f}",
            f"{started.total('samples_total'):,.0f}",
            f"{lost:,.0f}",
            f"{megabytes(started.process.pid, 'VmHWM'):.0f}",
        ]


def report() -> str:
    header = ["Each message", "Messages a second", "Worker's share of a core"]
    header += ["Seconds behind at the end", "Rows", "Skipped or rejected", "Peak MB"]
    return table(header, [_measure(has_times=True), _measure(has_times=False)])


if __name__ == "__main__":
    print(report())
