"""Kills and restarts at random moments change nothing. `make chaos` runs the long form."""

import asyncio
import json
import os
import random
import resource
import socket
import sqlite3
from contextlib import closing

import aiomqtt
import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from replay.publisher import publish
from stream.transports.address import BrokerAddress
from tests.support.commands import windwatch
from tests.support.processes import start_mosquitto, until
from tests.support.samples import faulty, healthy, write_csv

LONG = os.environ.get("WINDWATCH_CHAOS") == "long"
TURBINES, ROWS, KILLS, RESTARTS, SECONDS = (10, 10_000, 20, 3, 90) if LONG else (4, 2000, 3, 1, 10)


def farm(turbines, rows):
    recording = {f"T{number}": healthy(rows, seed=number + 1) for number in range(turbines)}
    for number, batch in enumerate(recording.values()):
        for start in range(100 + 37 * number, rows, 700):
            batch.values[start : start + 80, number % 8] += 15 * (number % 8 + 1)
    return recording


@pytest.fixture
def model(tmp_path):
    save_model(fit_detection([healthy()], Settings()), tmp_path / "scada.model")
    return tmp_path / "scada.model"


def stored(state):
    """Alarms are numbered as they come, which differs between turbines from run to run."""
    alarms = windwatch("history", "--state", state, "--alarms").rows
    log = sorted(tuple(value for name, value in row.items() if name != "id") for row in alarms)
    return windwatch("history", "--state", state, "--details").out, log


async def listen(address, heard):
    """A subscriber with a lasting session, which comes back whenever the broker does."""
    while True:
        try:
            client = aiomqtt.Client(
                address.host, address.port, identifier="ear", clean_session=False
            )
            async with client:
                await client.subscribe("windwatch/+/alarm", qos=1)
                heard.setdefault("ready", None)
                async for message in client.messages:
                    heard[json.loads(message.payload)["id"]] = message.payload
        except aiomqtt.MqttError:
            await asyncio.sleep(0.1)


@pytest.mark.timeout(900)
async def test_a_disturbed_run_equals_an_undisturbed_one(model, mosquitto, processes, tmp_path):
    recording, dice = farm(TURBINES, ROWS), random.Random(6)
    calm = start_mosquitto(processes, tmp_path / "calm-broker").address
    worker = processes.worker(calm, "--model", model, "--state", tmp_path / "calm")
    await publish(recording, calm, float("inf"))
    worker.wait_for_samples(TURBINES * ROWS)
    worker.process.terminate()

    def start():
        return processes.worker(mosquitto.address, "--model", model, "--state", tmp_path / "chaos")

    worker, heard = start(), {}
    ear = asyncio.create_task(listen(mosquitto.address, heard))
    await until(lambda: heard)
    replay = asyncio.create_task(publish(recording, mosquitto.address, ROWS * 600 / SECONDS))
    for event in dice.sample(["kill"] * KILLS + ["restart"] * RESTARTS, KILLS + RESTARTS):
        await asyncio.sleep(dice.uniform(0, 1.2))
        if event == "kill":
            worker.process.kill()
            worker.process.wait()
            worker = await asyncio.to_thread(start)
        else:
            await asyncio.to_thread(lambda: (mosquitto.stop(), mosquitto.start()))
    await replay
    await asyncio.to_thread(worker.wait_for_samples, TURBINES * ROWS)

    history, alarms = stored(tmp_path / "chaos")
    assert (history, alarms) == stored(tmp_path / "calm")
    assert (history.count("\n"), worker.metric("windwatch_samples_missed_total")) == (
        TURBINES * ROWS + 1,
        0,
    )
    assert len(alarms) >= 2 * TURBINES * (ROWS // 700)
    await until(lambda: len(heard) == len(alarms) + 1)
    ear.cancel()
    print(f"{TURBINES * ROWS} samples and {len(alarms)} alarm changes are the same.")


async def test_cut_connections_lose_nothing(model, mosquitto, processes, tmp_path):
    links = []

    async def pipe(reader, writer):
        try:
            while chunk := await reader.read(65536):
                writer.write(chunk)
        except ConnectionError:
            pass

    async def relay(reader, writer):
        far = await asyncio.open_connection("127.0.0.1", mosquitto.address.port)
        links.extend([writer, far[1]])
        await asyncio.gather(pipe(reader, far[1]), pipe(far[0], writer))

    proxy = await asyncio.start_server(relay, "127.0.0.1", 0, family=socket.AF_INET)
    address = BrokerAddress("127.0.0.1", proxy.sockets[0].getsockname()[1])
    worker = await asyncio.to_thread(
        processes.worker, address, "--model", model, "--state", tmp_path
    )
    recording = farm(3, 1500)
    replay = asyncio.create_task(publish(recording, mosquitto.address, 1500 * 600 / 4))
    for _ in range(5):
        await asyncio.sleep(0.7)
        while links:
            links.pop().transport.abort()
    await replay
    await asyncio.to_thread(worker.wait_for_samples, 4500)
    proxy.close()
    assert processes.log("worker").count("Connected") > 2
    offline = windwatch("score", model, write_csv(tmp_path / "r.csv", **recording), "--details")
    assert stored(tmp_path)[0] == offline.out


async def test_a_full_disk_pauses_scoring_and_loses_nothing(model, mosquitto, processes, tmp_path):
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux, to limit another process's files")
    worker = processes.worker(mosquitto.address, "--model", model, "--state", tmp_path / "state")
    unlimited = resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (200_000, unlimited[1]))
    recording = farm(2, 4000)
    await publish(recording, mosquitto.address, float("inf"))
    await until(lambda: worker.metric("windwatch_store_writable") == 0)
    assert "Cannot store results" in processes.log("worker")
    resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, unlimited)
    await until(lambda: len(windwatch("history", "--state", tmp_path / "state").rows) == 8000)
    offline = windwatch("score", model, write_csv(tmp_path / "r.csv", **recording), "--details")
    assert stored(tmp_path / "state")[0] == offline.out


async def test_a_model_is_reloaded_and_a_bad_one_leaves_the_old(model, broker, processes, tmp_path):
    worker = processes.worker(broker, "--model", model, "--state", tmp_path / "state")

    async def limit_in_use():
        before = worker.metric("windwatch_samples_total") or 0
        await publish({"T1": faulty(150)}, broker, float("inf"))
        worker.wait_for_samples(before + 150)
        return worker.metric("windwatch_spe_limit")

    old = await limit_in_use()
    model.write_bytes(b"half a model")
    await until(lambda: worker.metric("windwatch_config_loaded") == 0)
    assert await limit_in_use() == old
    new = fit_detection([healthy()], Settings(alpha=0.2))
    save_model(new, model)
    await until(lambda: worker.metric("windwatch_config_loaded") == 1)
    assert worker.metric("windwatch_alarm_active") == 0
    assert await limit_in_use() == new.limits.complete[1] != old


async def test_results_are_deleted_after_their_retention_and_alarms_stay(
    model, broker, processes, tmp_path
):
    worker = processes.worker(broker, "--model", model, "--state", tmp_path, "--retention", "10s")
    await publish({"old": faulty(), "young": faulty()}, broker, float("inf"))
    worker.wait_for_samples(800)
    with closing(sqlite3.connect(tmp_path / "windwatch.sqlite")) as database, database:
        database.execute("UPDATE results SET received = received + iif(turbine = 'old', -1e3, 1e3)")
    await until(
        lambda: (
            {row["turbine"] for row in windwatch("history", "--state", tmp_path).rows} == {"young"}
        )
    )
    assert len(windwatch("history", "--state", tmp_path, "--alarms").rows) == 4
