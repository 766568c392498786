"""Real servers and commands on loopback."""

import asyncio
import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from stream.transports.address import BrokerAddress
from stream.transports.trial_broker import free_port

ROOT = Path(__file__).parents[2]
SEARCH_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])


def program(*names):
    """The first of these programs that is installed, or a skip."""
    found = next(filter(None, (shutil.which(name, path=SEARCH_PATH) for name in names)), None)
    return found or pytest.skip(f"needs the program {names[0]}")


def wait_for(check, what, timeout=60):
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        try:
            if result := check():
                return result
        except OSError:
            pass
        time.sleep(0.05)
    raise AssertionError(f"gave up waiting for {what}")


async def until(check):
    async with asyncio.timeout(30):
        while not check():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


def listening(port):
    with socket.create_connection(("127.0.0.1", port), timeout=1):
        return True


def get(port, path):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
        return response.read().decode()


def metric(text, name, **labels):
    """The sum of the series that match, or None if there is none."""
    values = [
        sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    ]
    return sum(values) if values else None


class Processes:
    """Ends what it started, and prints the logs for pytest to show on a failure."""

    def __init__(self, logs):
        self._logs, self._started = logs, []
        logs.mkdir(parents=True, exist_ok=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self._started):
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
        for log in self._logs.iterdir():
            print(f"--- {log.name}\n{log.read_text()[-3000:]}")

    def start(self, name, *command):
        with (self._logs / name).open("a") as log:
            process = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, "PATH": SEARCH_PATH},
            )
        self._started.append(process)
        return process

    def log(self, name):
        return (self._logs / name).read_text()

    def worker(self, broker, *options):
        port = free_port()
        arguments = ["monitor", "--broker", broker, "--port", port, *options]
        process = self.start("worker", "windwatch", *arguments)
        wait_for(lambda: process.poll() is not None or get(port, "/readyz"), "the worker")
        assert process.poll() is None, self.log("worker")[-1000:]
        return WorkerProcess(process, port)


@dataclass
class WorkerProcess:
    process: subprocess.Popen
    port: int

    def metric(self, name, **labels):
        return metric(get(self.port, "/metrics"), name, **labels)

    def stop(self):
        self.process.terminate()
        return self.process.wait(20)

    def wait_for_samples(self, count, timeout=60, **labels):
        wait_for(
            lambda: (self.metric("windwatch_samples_total", **labels) or 0) >= count,
            f"{count} samples",
            timeout,
        )


@dataclass
class Mosquitto:
    processes: Processes
    config: Path
    address: BrokerAddress

    def start(self):
        self.process = self.processes.start("mosquitto", program("mosquitto"), "-c", self.config)
        wait_for(lambda: listening(self.address.port), "Mosquitto")
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(10)

    def set_rights(self, acl):
        """For one that was started with `acl`."""
        (self.config.parent / "acl").write_text(acl)
        self.process.send_signal(signal.SIGHUP)


def as_this_user():
    """As root, Mosquitto would switch to a user who cannot enter the test's folder."""
    return f"\nuser {pwd.getpwuid(os.getuid()).pw_name}\n"


def start_nats(processes, folder, more="", jetstream=True):
    """A lone server. Gives its URL and its MQTT address."""
    port, mqtt = free_port(), BrokerAddress("127.0.0.1", free_port())
    text = f'server_name: lone\nlisten: "127.0.0.1:{port}"\nmax_payload: 17MB\n{more}\n'
    if jetstream:
        text += f'jetstream {{store_dir: "{folder}"}}\nmqtt {{listen: "127.0.0.1:{mqtt.port}"}}\n'
    (folder / "nats.conf").write_text(text)
    processes.start("nats", program("nats-server"), "-c", folder / "nats.conf")
    wait_for(lambda: listening(port), "NATS")
    return f"nats://127.0.0.1:{port}", mqtt


def start_mosquitto(processes, folder, config=None, acl=None, **changes):
    """Mosquitto on the shipped settings with some changes, unless others are given."""
    folder.mkdir()
    port = free_port()
    text = config or (ROOT / "deploy/mosquitto.conf").read_text()
    text = text.replace("1883 0.0.0.0", f"{port} 127.0.0.1").replace("/mosquitto/data", str(folder))
    if acl is not None:
        (folder / "acl").write_text(acl)
        changes["acl_file"] = folder / "acl"
    for name, value in changes.items():
        text = re.sub(rf"^{name} .*", "", text, flags=re.MULTILINE) + f"\n{name} {value}"
    (folder / "mosquitto.conf").write_text(text + as_this_user())
    return Mosquitto(processes, folder / "mosquitto.conf", BrokerAddress("127.0.0.1", port)).start()
