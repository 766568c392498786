"""Three NATS nodes and three workers go through four failures, beside one undisturbed worker."""

import asyncio
import json
import re
import signal
import tempfile
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
from nats.js import JetStreamContext

from benchmarks.common import table
from benchmarks.rig import (
    Node,
    RunningWorker,
    default_model,
    mosquitto,
    nats_cluster,
    simulated,
    wait_for,
    worker,
)
from monitors.core.batch import Batch
from monitors.files.statecodec import decode_state
from replay.publisher import publish
from stream.messages.samples import Message, encode_message
from stream.messages.topics import topic_for
from stream.storage.history import History
from stream.storage.store import Store
from stream.tasks import in_background
from stream.transports.address import BrokerAddress
from stream.transports.jetstream.checkpoints import Entry
from stream.transports.jetstream.connection import connect
from stream.transports.jetstream.layout import ALARMS, STATES
from stream.transports.jetstream.settings import ClusterSettings
from stream.transports.jetstream.subjects import SAMPLES
from stream.transports.mqtt.sending import Outgoing, deliver

_TURBINES, _PERIOD, _MOST_ROWS = 40, 0.25, 4000  # the period is in seconds
_PARTITIONS = ClusterSettings().partitions


@dataclass
class Outcome:
    """By turbine."""

    states: dict[str, tuple[int, int, bytes]] = field(default_factory=dict)  # scored, missed
    alarms: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    history: set[tuple[str, int, float]] = field(default_factory=set)
    history_rows: int = field(default=0, compare=False)

    def add_alarm(self, payload: bytes) -> None:
        event = json.loads(payload)
        self.alarms[event["turbine"]].append(event | {"id": None})

    def add_history(self, state: Path) -> None:
        with History(state) as history:
            for series in history.series():
                for block in history.results(*series):
                    rows = zip(block["time"], block["spe"], strict=True)
                    self.history |= {(series[0], *row) for row in rows}
                    self.history_rows += len(block["time"])


class _Farm:
    """One sample a message, for as long as the drill takes. Every 50 rows a fault comes."""

    def __init__(self) -> None:
        self.recording: dict[str, Batch] = {}
        for number in range(_TURBINES):
            batch = simulated(_MOST_ROWS, number + 1)
            self.recording[f"No.{number}"] = batch
            for start in range(10 + number, _MOST_ROWS, 50):
                batch.values[start : start + 10, number % 25] += 15
        self.rows, self.ending = 0, False

    async def messages(self) -> AsyncIterator[Outgoing]:
        while not self.ending:
            row = self.rows
            self.rows += 1
            for name, batch in self.recording.items():
                payload = encode_message(Message(batch[row : row + 1], "run", row))
                yield Outgoing(topic_for(name, "scada"), payload, 1)
                await asyncio.sleep(_PERIOD / _TURBINES)


async def _balancer(nodes: list[Node]) -> asyncio.Server:
    """One address for the turbines, as DNS or a load balancer would give them."""

    async def pipe(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(ConnectionError):
            while chunk := await reader.read(65536):
                writer.write(chunk)
        writer.close()

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far = await asyncio.open_connection(nodes[0].mqtt.host, nodes[0].mqtt.port)
        await asyncio.gather(pipe(reader, far[1]), pipe(far[0], writer))

    return await asyncio.start_server(relay, "127.0.0.1", 0)


def _settled(workers: Iterable[RunningWorker], rows: int) -> bool:
    """Each worker has its share, and every turbine has been scored that far."""
    pages = [one.get("/metrics") for one in workers]
    owned = [float(re.findall(r"^windwatch_partitions_owned (.*)", p, re.M)[0]) for p in pages]
    scored = re.findall(r"^windwatch_samples_total\S* (.*)", "".join(pages), re.M)
    even = sum(owned) == _PARTITIONS and max(owned) - min(owned) <= 1
    return even and (not rows or sum(float(count) >= rows for count in scored) == _TURBINES)


async def _disturb(
    nodes: list[Node], start: Callable[[], RunningWorker]
) -> tuple[dict[str, float], _Farm, Outcome]:
    everyone = [await asyncio.to_thread(start) for _ in range(3)]
    live, farm, seconds = list(everyone), _Farm(), {}

    async def settle(event: str, ahead: int = 1) -> None:
        began = time.monotonic()
        rows = farm.rows + ahead if farm.rows else 0
        await asyncio.to_thread(wait_for, lambda: _settled(live, rows), 120)
        seconds[event] = time.monotonic() - began
        await asyncio.sleep(1)

    await settle("")
    async with connect([BrokerAddress.parse_nodes(node.url)[0] for node in nodes]) as client:
        jetstream, balancer = client.jetstream(), await _balancer(nodes)
        address = BrokerAddress("127.0.0.1", balancer.sockets[0].getsockname()[1])
        async with in_background(deliver(farm.messages(), address, lambda _: None)) as sending:
            await asyncio.sleep(3)
            live.pop(0).process.kill()
            await settle("A worker is killed")
            paused = live.pop(0)
            paused.process.send_signal(signal.SIGSTOP)
            await settle("Another is paused past its lease")
            paused.process.send_signal(signal.SIGCONT)
            live.append(paused)
            await settle("It wakes up, and gets its share back")
            placed = (await jetstream.stream_info(SAMPLES)).cluster
            (leader,) = (node for node in nodes if placed and node.name == placed.leader)
            nodes.remove(leader)
            leader.process.kill()
            await settle("The node that leads the samples is killed")
            everyone.append(await asyncio.to_thread(start))
            live.append(everyone[-1])
            await settle("A worker is added")
            live.pop(0).process.terminate()
            await settle("A worker is stopped cleanly")
            farm.ending = True
            await sending[0]
        balancer.close()
        await settle("", ahead=0)
        outcome = await _stored(jetstream)
    for one in everyone:
        outcome.add_history(one.state)
    del seconds[""]
    return seconds, farm, outcome


async def _stored(jetstream: JetStreamContext) -> Outcome:
    outcome, states = Outcome(), await jetstream.key_value(STATES)
    for key in await states.keys():
        entry = decode_state((await states.get(key)).value or b"", Entry)
        record, cursor = entry.records["scada"], entry.cursors["scada"]
        outcome.states[entry.turbine] = record.samples, cursor.missed, record.state
    for number in range((await jetstream.stream_info(ALARMS)).state.last_seq):
        outcome.add_alarm((await jetstream.get_msg(ALARMS, number + 1)).data or b"")
    return outcome


def _undisturbed(recording: dict[str, Batch]) -> Outcome:
    outcome = Outcome()
    with mosquitto() as broker, worker(broker, default_model()) as alone:
        asyncio.run(publish(recording, broker, float("inf")))
        wait_for(lambda: alone.total("samples_total") == sum(map(len, recording.values())))
        alone.process.terminate()
        alone.process.wait()
        with Store(alone.state) as store, History(alone.state) as history:
            for (turbine, _), record in store.records().items():
                outcome.states[turbine] = record.samples, 0, record.state
            for event in history.alarms():
                outcome.add_alarm(msgspec.json.encode(event))
        outcome.add_history(alone.state)
    return outcome


def drill(folder: Path, lease: float) -> tuple[dict[str, float], Outcome, Outcome]:
    """The seconds until all is well after each event, the cluster's outcome, and one worker's."""
    with nats_cluster(folder) as nodes, ExitStack() as workers:
        urls, settings = ",".join(node.url for node in nodes), f"[nats]\nlease = {lease}"
        logs = (folder / f"worker-{number}.log" for number in range(9))

        def start() -> RunningWorker:
            return workers.enter_context(worker(urls, default_model(), settings, next(logs)))

        seconds, farm, outcome = asyncio.run(_disturb(nodes, start))
    sent = {name: batch[: farm.rows] for name, batch in farm.recording.items()}
    return seconds, outcome, _undisturbed(sent)


def report() -> str:
    runs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            runs.append(drill(Path(folder), ClusterSettings().lease_seconds))

    def row(title: str, cell: Callable[[dict[str, float], Outcome, Outcome], str]) -> list[str]:
        return [title, *(cell(*run) for run in runs)]

    body = [[f"{event}, s", *(f"{run[0][event]:.1f}" for run in runs)] for event in runs[0][0]]
    body += [
        row("Samples", lambda _, __, alone: f"{alone.history_rows:,}"),
        row("Alarm changes", lambda _, __, alone: f"{sum(map(len, alone.alarms.values())):,}"),
        row("States, alarms and results equal one worker's", lambda _, a, b: str(a == b).lower()),
        row("Results stored twice", lambda _, a, b: str(a.history_rows - b.history_rows)),
    ]
    return table(["", "Run 1", "Run 2", "Run 3"], body)
