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
import numpy as np
import pytest

from benchmarks.rig import megabytes
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from replay.publisher import publish
from stream.transports.address import BrokerAddress
from stream.transports.mqtt import connection
from stream.transports.mqtt.sending import Outgoing, deliver
from tests.support.commands import windwatch
from tests.support.processes import start_mosquitto, start_nats, until
from tests.support.samples import CHANNELS, faulty, healthy, sample, wearing, write_csv

LONG = os.environ.get("WINDWATCH_CHAOS") == "long"
TURBINES, ROWS, KILLS, RESTARTS, SECONDS = (10, 10_000, 20, 3, 90) if LONG else (4, 2000, 3, 1, 10)
QUEUED_ROWS, QUEUED_WAVEFORMS = (10_000, 300) if LONG else (2000, 4)  # rows of each turbine
MOST_MEGABYTES = 600
pytestmark = pytest.mark.timeout(1800 if LONG else 300)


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


@pytest.mark.parametrize("broker_kind", ["mosquitto", "nats"])
async def test_a_stream_of_single_readings_outlasts_kills(broker_kind, model, processes, tmp_path):
    """Most kills fall while rows are half built. The last rows are closed by the clock."""
    rows, kills = (2000, 10) if LONG else (190, 1)
    turbines = TURBINES if LONG else 2
    recording, dice = farm(turbines, rows), random.Random(7)
    config = tmp_path / "c.toml"
    config.write_text(
        f'[[monitor]]\nmodel = "{model.name}"\n'
        '[[gateway]]\ntopic = "plant/{turbine}/{channel}"\nassemble = "10min"\nwait = "5s"\n'
        '[nats]\npartitions = 3\nlease = "3s"\n'
    )
    if broker_kind == "mosquitto":
        mqtt = start_mosquitto(processes, tmp_path / "broker").address
        url = str(mqtt)
    else:
        url, mqtt = start_nats(processes, tmp_path)

    def start():
        return processes.worker(url, "--config", config, "--state", tmp_path)

    async def readings():
        for row in range(rows):
            for column, channel in enumerate(CHANNELS):
                await asyncio.sleep(SECONDS / 3 / rows / len(CHANNELS))
                for turbine, batch in recording.items():
                    reading = {"time": int(batch.times[row]), "value": batch.values[row, column]}
                    yield Outgoing(f"plant/{turbine}/{channel}", json.dumps(reading).encode(), 1)

    worker = start()
    gateway = asyncio.create_task(deliver(readings(), mqtt, lambda rows: None))
    for _ in range(kills):
        await asyncio.sleep(dice.uniform(1, 3))
        worker.process.kill()
        worker.process.wait()
        worker = await asyncio.to_thread(start)
    await gateway
    await asyncio.to_thread(worker.wait_for_samples, turbines * rows, 300)
    offline = windwatch("score", model, write_csv(tmp_path / "r.csv", **recording)).out
    history = windwatch("history", "--state", tmp_path).out
    assert set(history.splitlines()) == set(offline.splitlines())
    if broker_kind == "mosquitto":  # on NATS, a kill may leave a result in the history twice
        assert history == offline
    assert worker.metric("windwatch_samples_total") == turbines * rows


def register_and_leave(processes, broker, *options):
    """From now on the broker queues for this worker. Gives a function that starts it again."""
    assert processes.worker(broker, *options).stop() == 0
    return lambda: processes.worker(broker, *options)


async def send(address, messages):
    async def outgoing():
        for topic, payload in messages:
            yield Outgoing(topic, payload, 1)

    await deliver(outgoing(), address, lambda rows: None)


def assert_no_trouble(processes, worker):
    """It has kept its connection, and its memory is bounded."""
    peak = megabytes(worker.process.pid, "VmHWM")
    print(f"The worker's memory peaked at {peak:.0f} MB.")
    assert peak < MOST_MEGABYTES
    assert "WARNING" not in processes.log("worker")


def assert_equals_score(state, model, recording):
    offline = windwatch("score", model, write_csv(state / "r.csv", **recording), "--details")
    assert stored(state)[0] == offline.out


def alarm_changes(model, recording, folder):
    """Each turbine's, as the file's scores have them."""
    rows = windwatch("score", model, write_csv(folder / "r.csv", **recording)).rows
    changes, before = [], {}
    for row in rows:
        if row["alarm"] != before.get(row["turbine"], "0"):
            changes.append((row["turbine"], row["time"], row["alarm"] == "1"))
        before[row["turbine"]] = row["alarm"]
    return sorted(changes)


def changes_in(heard):
    events = [json.loads(payload) for payload in heard.values() if payload]
    return sorted((event["turbine"], event["time"], event["active"]) for event in events)


@pytest.mark.parametrize(
    ("in_flight", "version"),
    [(0, "5"), (20, "3.1.1")] + ([(0, "3.1.1"), (5000, "3.1.1"), (5000, "5")] if LONG else []),
)
async def test_a_worker_catches_up_after_a_long_absence(
    in_flight, version, model, processes, tmp_path
):
    """0 is no limit on the messages in flight, and 20 is Mosquitto's default."""
    broker = start_mosquitto(processes, tmp_path / "broker", max_inflight_messages=in_flight)
    options = ["--model", model, "--state", tmp_path, "--mqtt-version", version]
    come_back = register_and_leave(processes, broker.address, *options)
    recording, heard = farm(TURBINES, QUEUED_ROWS), {}
    messages = (
        (f"windwatch/{turbine}/scada", sample(batch, row, seq=row))
        for row in range(QUEUED_ROWS)
        for turbine, batch in recording.items()
    )
    await send(broker.address, messages)
    ear = asyncio.create_task(listen(broker.address, heard))
    await until(lambda: heard)
    worker = await asyncio.to_thread(come_back)
    await asyncio.to_thread(worker.wait_for_samples, TURBINES * QUEUED_ROWS, 600)
    assert_no_trouble(processes, worker)
    assert_equals_score(tmp_path, model, recording)
    expected = alarm_changes(model, recording, tmp_path)
    await until(lambda: changes_in(heard) == expected)
    ear.cancel()


@pytest.mark.parametrize("broker_kind", ["mosquitto", "nats"] if LONG else ["mosquitto"])
def test_a_backlog_of_waveforms_is_worked_off(broker_kind, processes, tmp_path):
    run, turbines = tmp_path / "run", 1 if broker_kind == "mosquitto" else 24
    count = QUEUED_WAVEFORMS if broker_kind == "mosquitto" else 4  # of each turbine
    run.mkdir()
    for number in range(count):
        noise = np.random.default_rng(number).standard_normal(6 * 97_656, dtype=np.float32)
        np.save(run / f"{number:03}.npy", noise * (1 + number / count))
    life, earlier = tmp_path / "life.model", write_csv(tmp_path / "earlier.csv", T=wearing())
    windwatch("rul", "fit", earlier, "--rename", "rms=RMS", "--indicator", "RMS", "-o", life)
    if broker_kind == "mosquitto":
        mqtt = start_mosquitto(processes, tmp_path / "broker").address
        url = str(mqtt)
    else:
        url, mqtt = start_nats(processes, tmp_path)
    come_back = register_and_leave(processes, url, "--model", life, "--state", tmp_path)
    reading = [run, "--rate", 97_656, "--period", "1d"]
    for number in range(turbines):
        windwatch("replay", *reading, "--turbine", f"T{number}", "--broker", mqtt, "--speed", "max")
    worker = come_back()
    worker.wait_for_samples(turbines * count, 900)
    assert_no_trouble(processes, worker)
    windwatch("features", *reading, "--turbine", "T0", "-o", tmp_path / "features.csv")
    offline = windwatch("score", life, tmp_path / "features.csv")
    assert windwatch("history", "--state", tmp_path, "--turbine", "T0").out == offline.out


async def test_large_messages_in_every_partition_do_not_get_a_worker_cut_off(
    model, processes, tmp_path
):
    """Padded to the size of a waveform, but quick to score."""
    url, mqtt = start_nats(processes, tmp_path)
    come_back = register_and_leave(processes, url, "--model", model, "--state", tmp_path)
    recording = {f"T{number}": healthy(2, seed=number + 1) for number in range(48)}
    messages = (
        (f"windwatch/{turbine}/scada", sample(batch, row, seq=row) + b" " * 2_350_000)
        for turbine, batch in recording.items()
        for row in range(2)
    )
    await send(mqtt, messages)
    worker = come_back()
    worker.wait_for_samples(96, 200)
    assert "Slow Consumer" not in processes.log("nats")
    assert_no_trouble(processes, worker)


async def test_a_connection_is_kept_through_a_long_turn(mosquitto, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE", 3)
    async with connection.open_session(mosquitto.address, "busy") as session:
        session.subscribe(["a"], [])
        await asyncio.sleep(7)  # Mosquitto waits for one and a half keepalives
        await send(mosquitto.address, [("a", b"late")])
        while not session.inbox:
            await session.wait(1)
            session.read(1000)
    assert [message.payload for message in session.inbox] == [b"late"]


async def test_no_alarm_change_is_lost_to_access_rules_that_come_and_go(model, processes, tmp_path):
    allowing = "topic readwrite #\n"
    denying = "topic read #\ntopic write windwatch/+/scada\n"
    broker = start_mosquitto(processes, tmp_path / "broker", acl=denying)
    address, recording, heard = broker.address, farm(TURBINES, ROWS), {}
    worker = processes.worker(address, "--model", model, "--state", tmp_path)
    ear = asyncio.create_task(listen(address, heard))
    await until(lambda: heard)
    replay = asyncio.create_task(publish(recording, address, ROWS * 600 / (SECONDS / 2)))
    await until(lambda: "Not authorized" in processes.log("worker"))
    assert changes_in(heard) == []
    for _ in range(3 if LONG else 1):
        worker.process.kill()
        worker.process.wait()
        worker = await asyncio.to_thread(
            processes.worker, address, "--model", model, "--state", tmp_path
        )
        for rights in (allowing, denying):
            broker.set_rights(rights)
            await asyncio.sleep(SECONDS / 15)
    await replay
    await asyncio.to_thread(worker.wait_for_samples, TURBINES * ROWS)
    broker.set_rights(allowing)
    assert_equals_score(tmp_path, model, recording)
    expected = alarm_changes(model, recording, tmp_path)
    await until(lambda: changes_in(heard) == expected)
    ear.cancel()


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
    assert_equals_score(tmp_path, model, recording)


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
    assert_equals_score(tmp_path / "state", model, recording)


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
    assert worker.metric("windwatch_alarm_active") == 1  # until the new model has seen health
    assert await limit_in_use() == new.limits.complete[1] != old


async def test_results_are_deleted_after_their_retention_and_alarms_stay(
    model, broker, processes, tmp_path
):
    worker = processes.worker(broker, "--model", model, "--state", tmp_path, "--retention", "10s")
    await publish({"old": faulty(), "young": faulty()}, broker, float("inf"))
    worker.wait_for_samples(800)
    with closing(sqlite3.connect(tmp_path / "windwatch.sqlite")) as database, database:
        old = "series = (SELECT id FROM series WHERE turbine = 'old')"
        for table in ("recent", "blocks"):
            database.execute(f"UPDATE {table} SET received = received + iif({old}, -1e3, 1e3)")
    await until(
        lambda: (
            {row["turbine"] for row in windwatch("history", "--state", tmp_path).rows} == {"young"}
        )
    )
    assert len(windwatch("history", "--state", tmp_path, "--alarms").rows) == 4
