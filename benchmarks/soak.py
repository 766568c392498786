"""A fleet in real time: a sample of each turbine every 10 s, and a scrape every 15 s.

A visitor keeps the live page open, and a waveform of 6 s comes every 10 s. These cost the same
for any fleet, so the cost of a sample is taken from a first stretch without them.
"""

import asyncio
import json
import os
import socket
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import aiomqtt
import numpy as np

from benchmarks.common import table
from benchmarks.rig import (
    CHANNELS,
    Process,
    RunningWorker,
    cpu_seconds,
    default_model,
    megabytes,
    mosquitto,
    nats_cluster,
    simulated,
    wait_for,
    worker,
)
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_time
from monitors.vibration.waveform import Waveform
from stream.messages.samples import Message, encode_message
from stream.messages.waveforms import encode_waveform
from stream.tasks import in_background
from stream.transports.address import BrokerAddress

_PERIOD, _SCRAPE = 10, 15  # seconds
_WARM_UP, _PLAIN = 30, 90  # seconds
_SOAK = int(os.environ.get("WINDWATCH_SOAK", "480"))  # seconds


@dataclass
class _Farm:
    """Each period, one more turbine in 200 gets a fault, which lasts for five samples."""

    turbines: int

    def __post_init__(self) -> None:
        self.sent: dict[tuple[str, str], float] = {}  # of the faulty samples
        self.latencies: list[float] = []
        self.samples = self.bytes = 0

    async def publish(self, client: aiomqtt.Client) -> None:
        began, numbers, sending = time.monotonic(), np.arange(self.turbines), set[object]()
        for period in range(10**6):
            values = simulated(self.turbines, period + 1).values
            faulty = (period - 3 - numbers % 200) % 200 < 5
            values[faulty, 3] += 20
            times = np.array([1_700_000_000 + _PERIOD * period]) * SECOND
            for n in range(self.turbines):
                if (wait := began + _PERIOD * (period + n / self.turbines) - time.monotonic()) > 0:
                    await asyncio.sleep(wait)
                sample = Message(Batch(times, CHANNELS, values[n : n + 1]), "run", period)
                payload, topic = encode_message(sample), f"windwatch/T{n}/scada"
                if faulty[n]:
                    self.sent[f"T{n}", format_time(int(times[0]))] = time.monotonic()
                sending.add(task := asyncio.create_task(client.publish(topic, payload, qos=1)))
                task.add_done_callback(sending.discard)
                self.samples, self.bytes = self.samples + 1, self.bytes + len(payload) + len(topic)

    async def listen(self, client: aiomqtt.Client) -> None:
        await client.subscribe("windwatch/+/alarm", qos=1)
        async for message in client.messages:
            event = json.loads(message.payload)
            if event["active"] and (sent := self.sent.get((event["turbine"], event["time"]))):
                self.latencies.append(time.monotonic() - sent)


async def _every(seconds: float, job: Callable[[], object]) -> None:
    while True:
        await asyncio.gather(asyncio.to_thread(job), asyncio.sleep(seconds))


async def _waveforms(client: aiomqtt.Client) -> None:
    waveform = Waveform(np.random.default_rng(0).normal(size=6 * 97_656), 97_656)
    payload = encode_waveform(waveform, 0, None, None)
    while True:
        await client.publish("windwatch/T0/vibration", payload, qos=1)
        await asyncio.sleep(_PERIOD)


async def measure(
    broker: BrokerAddress, started: RunningWorker, turbines: int, soak: float, nodes: list[Process]
) -> dict[str, str]:
    farm, pid = _Farm(turbines), started.process.pid

    def stored() -> int:
        return (started.state / "windwatch.sqlite").stat().st_size

    def latency() -> str:
        low, high = 1000 * np.quantile(farm.latencies, [0.5, 0.99])
        return f"{low:.0f}, {high:.0f} ({len(farm.latencies):,} alarms)"

    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    client = aiomqtt.Client(
        broker.host, broker.port, max_inflight_messages=1000, socket_options=no_delay
    )
    client.pending_calls_threshold = 10**6
    scrapes = _every(_SCRAPE, lambda: started.get("/metrics"))
    async with client, in_background(farm.publish(client), farm.listen(client), scrapes):
        await asyncio.sleep(_WARM_UP)
        cpu, samples, disk = cpu_seconds(started.process), farm.samples, stored()
        theirs = sum(map(cpu_seconds, nodes))
        farm.latencies.clear()
        await asyncio.sleep(_PLAIN)
        theirs = sum(map(cpu_seconds, nodes)) - theirs
        cpu, samples = cpu_seconds(started.process) - cpu, farm.samples - samples
        found = {
            "CPU a sample, µs": f"{1e6 * cpu / samples:,.0f}",
            "CPU a sample of the three nodes, µs": f"{1e6 * theirs / samples:,.0f}"
            if nodes
            else "",
            "The worker's share of a core": f"{cpu / _PLAIN:.0%}",
            "Bytes a sample: sent, stored": f"{farm.bytes / farm.samples:.0f}, "
            f"{(stored() - disk) / samples:.0f}",
            "Publish to alarm, ms: p50, p99": latency(),
        }
        farm.latencies.clear()
        memory = []
        async with in_background(_every(1, lambda: started.get("/live/fleet")), _waveforms(client)):
            for _ in range(int(soak)):
                await asyncio.sleep(1)
                memory.append(megabytes(pid, "VmRSS"))
        found["The same with the page open and waveforms"] = latency()
    text = await asyncio.to_thread(started.get, "/metrics")
    series = sum(not line.startswith("#") for line in text.splitlines())
    return found | {
        "MB in each quarter of the soak": ", ".join(
            f"{np.median(part):.0f}" for part in np.array_split(memory, 4)
        ),
        "Peak MB": f"{megabytes(pid, 'VmHWM'):.0f}",
        "A turbine's series, and bytes of a scrape": f"{series / turbines:.1f}, "
        f"{len(text) / turbines:,.0f}",
        "Samples missed": f"{started.total('samples_missed_total'):.0f}",
    }


def _on_mosquitto(turbines: int, soak: float) -> dict[str, str]:
    with mosquitto() as broker, worker(broker, default_model()) as started:
        return asyncio.run(measure(broker, started, turbines, soak, []))


def _on_nats(turbines: int, soak: float) -> dict[str, str]:
    with (
        tempfile.TemporaryDirectory() as folder,
        nats_cluster(Path(folder)) as nodes,
        worker(",".join(node.url for node in nodes), default_model()) as started,
    ):
        wait_for(lambda: started.total("partitions_owned") == started.total("partitions"))
        servers = [node.process for node in nodes]
        return asyncio.run(measure(nodes[0].mqtt, started, turbines, soak, servers))


def report() -> str:
    columns = {
        "1,000 turbines": _on_mosquitto(1000, _SOAK // 4),
        "10,000 turbines": _on_mosquitto(10_000, _SOAK),
        "10,000 on NATS": _on_nats(10_000, _SOAK // 4),
    }
    names = next(iter(columns.values()))
    return table(["", *columns], [[name, *(c[name] for c in columns.values())] for name in names])
