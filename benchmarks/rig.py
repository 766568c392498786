"""Real processes on loopback, a simulated load for them, and what they use. Needs Linux's /proc."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_time
from monitors.core.protocol import Model
from monitors.detection.baselines.farm import FarmBaselines
from monitors.detection.fitting import fit_detection
from monitors.detection.model import DetectionModel
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from stream.transports.address import BrokerAddress
from stream.transports.trial_broker import free_port

CHANNELS = tuple(f"channel_{number:02}" for number in range(25))
TRAINING_ROWS, COMPONENTS = 1570, 4
ROOT = Path(__file__).parents[1]
Process = subprocess.Popen[bytes]


def simulated(rows: int, seed: int) -> Batch:
    """Four causes behind 25 channels, ten seconds apart. They are rounded, so some repeat."""
    mixing = np.random.default_rng(0).normal(size=(COMPONENTS, len(CHANNELS)))
    random = np.random.default_rng([1, seed])
    noise = random.normal(size=(rows, len(CHANNELS)))
    values = 50 + 5 * random.normal(size=(rows, COMPONENTS)) @ mixing + noise
    return Batch(
        parse_time("2024-03-01") + 10 * SECOND * np.arange(rows), CHANNELS, values.round(1)
    )


@cache
def default_model() -> DetectionModel:
    return fit_detection([simulated(TRAINING_ROWS, 0)], Settings())


@cache
def farm_model(turbines: int) -> DetectionModel:
    """With a baseline for each of T0, T1 and so on. Eight are fitted, and the rest are copies."""
    names = tuple(f"T{number}" for number in range(turbines))
    healthy = [simulated(TRAINING_ROWS, 1_000_000 + number) for number in range(8)]
    model = fit_detection(healthy, Settings(), turbines=names[: len(healthy)])
    farm, copies = model.farm, np.arange(turbines) % len(healthy)
    if not (farm and farm.shared.watch) or farm.whitenings is None or farm.errors is None:
        raise ValueError("the default model has no baseline or no watch for each turbine")
    watch = replace(farm.shared.watch, limits=farm.shared.watch.limits[copies])
    large = FarmBaselines(
        turbines=names,
        rows=farm.rows[copies],
        shared=replace(farm.shared, watch=watch),
        means=farm.means[copies],
        weights=farm.weights[copies],
        whitenings=farm.whitenings[copies],
        errors=farm.errors[copies],
    )
    return replace(model, farm=large)


@contextmanager
def publisher(broker: BrokerAddress) -> Iterator[paho.Client]:
    """paho in a thread, which takes less from the worker's machine than an asyncio client."""
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    client.connect(broker.host, broker.port)
    connected = client.socket()
    assert isinstance(connected, socket.socket)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def wait_for(check: Callable[[], object], patience: float = 300) -> None:
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(OSError):
            if check():
                return
        time.sleep(0.05)
    raise TimeoutError("a process under test never got there")


@contextmanager
def running(*command: object, log: Path = Path(os.devnull)) -> Iterator[Process]:
    words, one_core = list(map(str, command)), os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with (
        log.open("a") as errors,
        subprocess.Popen(
            words, stdout=subprocess.PIPE, stderr=errors, env=one_core, cwd=ROOT
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def mosquitto() -> Iterator[BrokerAddress]:
    """On the shipped settings, but for its files."""
    address = BrokerAddress("127.0.0.1", free_port())
    shipped = (ROOT / "deploy/mosquitto.conf").read_text()
    text = re.sub(r"^(persistence|log_dest).*", "", shipped, flags=re.MULTILINE)
    with tempfile.NamedTemporaryFile("w") as config:
        print(text.replace("1883 0.0.0.0", f"{address.port} 127.0.0.1"), file=config, flush=True)
        with running(shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", config.name):
            wait_for(lambda: _answers(address.port))
            yield address


@dataclass(frozen=True)
class Node:
    name: str
    process: Process
    url: str
    mqtt: BrokerAddress


@contextmanager
def nats_cluster(folder: Path) -> Iterator[list[Node]]:
    """Three nodes on the shipped settings, but for their addresses and files."""
    routes = {f"nats-{number}": free_port() for number in (1, 2, 3)}
    shipped = (ROOT / "deploy/nats.conf").read_text()
    for name, port in routes.items():
        shipped = shipped.replace(f"{name}:6222", f"127.0.0.1:{port}")
    with ExitStack() as stack:
        nodes, checks = [], []
        for name, route in routes.items():
            ports = {4222: free_port(), 1884: free_port(), 8222: free_port(), 6222: route}
            text = shipped.replace("$NODE", name).replace('"/nats"', f'"{folder / name}"')
            for usual, port in ports.items():
                text = text.replace(f"0.0.0.0:{usual}", f"127.0.0.1:{port}")
            (config := folder / f"{name}.conf").write_text(text)
            server = Path(sys.executable).with_name("nats-server")
            process = stack.enter_context(running(server, "-c", config, log=folder / f"{name}.log"))
            mqtt = BrokerAddress("127.0.0.1", ports[1884])
            nodes.append(Node(name, process, f"nats://127.0.0.1:{ports[4222]}", mqtt))
            checks.append(ports[8222])
        wait_for(lambda: all(_get(port, "/healthz") for port in checks))
        yield nodes


def cpu_seconds(process: Process) -> float:
    """User and system time, of all its threads."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int | str, field: str) -> float:
    """`VmRSS` is the memory now, and `VmHWM` its peak."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6


@dataclass(frozen=True)
class RunningWorker:
    process: Process
    port: int
    state: Path

    def get(self, path: str) -> str:
        return _get(self.port, path)

    def total(self, metric: str) -> float:
        found = re.findall(rf"^windwatch_{metric}\b\S* (\S+)", self.get("/metrics"), re.MULTILINE)
        return sum(map(float, found))


@contextmanager
def worker(
    broker: object, model: Model, settings: str = "", log: Path = Path(os.devnull)
) -> Iterator[RunningWorker]:
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        save_model(model, folder / "scada.model")
        (config := folder / "worker.toml").write_text(
            f'[[monitor]]\nmodel = "scada.model"\n{settings}'
        )
        options = ["--broker", broker, "--port", port, "--state", folder, "--config", config]
        with running(sys.executable, "-m", "windwatch", "monitor", *options, log=log) as process:
            started = RunningWorker(process, port, folder)
            wait_for(lambda: started.get("/readyz"))
            yield started


def _get(port: int, path: str) -> str:
    with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=30) as page:
        return str(page.read().decode())


def _answers(port: int) -> bool:
    with socket.create_connection(("127.0.0.1", port)):
        return True
