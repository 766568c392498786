"""A fleet in real time: a sample of each turbine every 10 s, and a scrape every 15 s.

A visitor keeps the live page open, and a waveform of 6 s comes every 10 s. These cost the same
for any fleet, so the cost of a sample is taken from a first stretch without them. A last one
shows whether that cost grows with the history.
"""

import json
import os
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import paho.mqtt.client as paho

from benchmarks.common import table
from benchmarks.rig import (
    CHANNELS,
    Process,
    RunningWorker,
    cpu_seconds,
    farm_model,
    megabytes,
    mosquitto,
    nats_cluster,
    publisher,
    simulated,
    wait_for,
    worker,
)
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_time
from monitors.vibration.waveform import Waveform
from stream.messages.samples import Message, encode_message
from stream.messages.waveforms import encode_waveform
from stream.transports.address import BrokerAddress

_PERIOD, _SCRAPE = 10, 15  # seconds
_WARM_UP, _PLAIN = 30, 90  # seconds
_SOAK = int(os.environ.get("WINDWATCH_SOAK", "480"))  # seconds
_Span = tuple[float, float]  # from and to, on the monotonic clock


class _Farm:
    """Each period, one more turbine in 200 gets a fault, which lasts for five samples."""

    def __init__(self, client: paho.Client, turbines: int) -> None:
        self._client, self._turbines = client, turbines
        self._sent: dict[tuple[str, str], float] = {}  # of the faulty samples
        self.alarms: list[_Span] = []  # from the sample's publish to the alarm's arrival
        self.samples = 0
        self.bytes = 0
        client.on_message = self._on_alarm
        client.subscribe("windwatch/+/alarm", qos=1)

    def publish(self, stop: threading.Event) -> None:
        began, numbers = time.monotonic(), np.arange(self._turbines)
        for period in count():
            values = simulated(self._turbines, period + 1).values
            faulty = (period - 3 - numbers % 200) % 200 < 5
            values[faulty, 3] += 20
            times = np.array([1_700_000_000 + _PERIOD * period]) * SECOND
            for n in range(self._turbines):
                if stop.wait(began + _PERIOD * (period + n / self._turbines) - time.monotonic()):
                    return
                sample = Message(Batch(times, CHANNELS, values[n : n + 1]), "run", period)
                payload, topic = encode_message(sample), f"windwatch/T{n}/scada"
                if faulty[n]:
                    self._sent[f"T{n}", format_time(int(times[0]))] = time.monotonic()
                self._client.publish(topic, payload, qos=1)
                self.samples += 1
                self.bytes += len(payload) + len(topic)

    def _on_alarm(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        event = json.loads(message.payload)
        if event["active"] and (sent := self._sent.get((event["turbine"], event["time"]))):
            self.alarms.append((sent, time.monotonic()))


@contextmanager
def _in_thread(job: Callable[[threading.Event], None]) -> Iterator[None]:
    stop = threading.Event()
    thread = threading.Thread(target=job, args=[stop])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def _every(seconds: float, job: Callable[[], object]) -> Iterator[list[_Span]]:
    """Gives the times at which it ran."""
    spans: list[_Span] = []

    def repeat(stop: threading.Event) -> None:
        began = -seconds
        while not stop.wait(began + seconds - time.monotonic()):
            began = time.monotonic()
            job()
            spans.append((began, time.monotonic()))

    with _in_thread(repeat):
        yield spans


def _latency(alarms: list[_Span]) -> str:
    if not alarms:
        return "no alarm"
    low, high = 1000 * np.quantile([heard - sent for sent, heard in alarms], [0.5, 0.99])
    return f"{low:.0f}, {high:.0f} ({len(alarms):,} alarms)"


def _during(alarms: list[_Span], spans: list[_Span]) -> list[_Span]:
    return [one for one in alarms if any(one[0] < end and start < one[1] for start, end in spans)]


def _plain_stretch(farm: _Farm, started: RunningWorker, nodes: list[Process]) -> dict[str, str]:
    def counters() -> Any:
        stored = (started.state / "windwatch.sqlite").stat().st_size
        theirs = sum(map(cpu_seconds, nodes))
        return np.array([cpu_seconds(started.process), theirs, farm.samples, stored])

    time.sleep(_WARM_UP)
    before = counters()
    farm.alarms.clear()
    time.sleep(_PLAIN)
    cpu, theirs, samples, stored = counters() - before
    return {
        "CPU a sample, µs": f"{1e6 * cpu / samples:,.0f}",
        "CPU a sample of the three nodes, µs": f"{1e6 * theirs / samples:,.0f}" if nodes else "",
        "The worker's share of a core": f"{cpu / _PLAIN:.0%}",
        "Bytes a sample: sent, stored": f"{farm.bytes / farm.samples:.0f}, {stored / samples:.0f}",
        "Publish to alarm, ms: p50, p99": _latency(farm.alarms),
    }


def _busy_stretch(
    client: paho.Client, farm: _Farm, started: RunningWorker, seconds: int
) -> dict[str, str]:
    waveform = Waveform(np.random.default_rng(0).normal(size=6 * 97_656), 97_656)
    payload, memory = encode_waveform(waveform, 0, None, None), []
    farm.alarms.clear()
    with (
        _every(1, lambda: started.get("/live/fleet")),
        _every(_PERIOD, lambda: client.publish("windwatch/T0/vibration", payload, qos=1)),
    ):
        for _ in range(seconds):
            time.sleep(1)
            memory.append(megabytes(started.process.pid, "VmRSS"))
    quarters = [f"{np.median(part):.0f}" for part in np.array_split(memory, 4)]
    return {
        "The same with the page open and waveforms": _latency(farm.alarms),
        "MB in each quarter of the soak": ", ".join(quarters),
        "Peak MB": f"{megabytes(started.process.pid, 'VmHWM'):.0f}",
    }


def _last_stretch(started: RunningWorker, soak: int) -> dict[str, str]:
    seconds = _SCRAPE * max(soak // 8 // _SCRAPE, 1)  # an eighth of the soak, in whole scrapes
    before = cpu_seconds(started.process)
    time.sleep(seconds)
    cpu = cpu_seconds(started.process) - before
    return {"The share of a core after that": f"{cpu / seconds:.0%}"}


def measure(
    broker: BrokerAddress, started: RunningWorker, turbines: int, soak: int, nodes: list[Process]
) -> dict[str, str]:
    with publisher(broker) as client:
        farm = _Farm(client, turbines)
        with _in_thread(farm.publish), _every(_SCRAPE, lambda: started.get("/metrics")) as scrapes:
            found = _plain_stretch(farm, started, nodes)
            found["Of those, during a scrape"] = _latency(_during(farm.alarms, scrapes))
            found |= _busy_stretch(client, farm, started, soak)
            found |= _last_stretch(started, soak)
        time.sleep(2)
        text = started.get("/metrics")
    series = sum(not line.startswith("#") for line in text.splitlines())
    scored = sum(map(float, re.findall(r"^windwatch_samples_total\S* (\S+)", text, re.MULTILINE)))
    return found | {
        "A turbine's series, and bytes of a scrape": f"{series / turbines:.1f}, "
        f"{len(text) / turbines:,.0f}",
        "Samples unscored 2 s after the last": f"{farm.samples - scored:,.0f}",
    }


def on_mosquitto(turbines: int, soak: int) -> dict[str, str]:
    with mosquitto() as broker, worker(broker, farm_model(turbines)) as started:
        return measure(broker, started, turbines, soak, [])


def on_nats(turbines: int, soak: int) -> dict[str, str]:
    with (
        tempfile.TemporaryDirectory() as folder,
        nats_cluster(Path(folder)) as nodes,
        worker(",".join(node.url for node in nodes), farm_model(turbines)) as started,
    ):
        wait_for(lambda: started.total("partitions_owned") == started.total("partitions"))
        return measure(nodes[0].mqtt, started, turbines, soak, [node.process for node in nodes])


def report() -> str:
    columns = {
        "1,000 turbines": on_mosquitto(1000, _SOAK // 4),
        "10,000 turbines": on_mosquitto(10_000, _SOAK),
        "25,000 turbines": on_mosquitto(25_000, _SOAK // 4),
        "10,000 on NATS": on_nats(10_000, _SOAK),
    }
    names = next(iter(columns.values()))
    return table(["", *columns], [[name, *(c[name] for c in columns.values())] for name in names])
