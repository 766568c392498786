"""A worker process, a real broker, and what can go wrong between them."""

import asyncio
import json
import signal
import urllib.error

import aiomqtt
import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.errors import ServiceError
from monitors.files.modelfile import save_model
from replay.publisher import publish
from stream.transports.trial_broker import free_port
from tests.support.commands import windwatch
from tests.support.processes import get, start_mosquitto, wait_for
from tests.support.samples import faulty, healthy, sample, write_csv
from windwatch.service.running import run_until_stopped


@pytest.fixture
def options(tmp_path):
    save_model(fit_detection([healthy()], Settings(smooth=4)), tmp_path / "scada.model")
    return ["--model", tmp_path / "scada.model", "--state", tmp_path / "state"]


def assert_history_equals_score(tmp_path, **turbines):
    recording = write_csv(tmp_path / "recording.csv", **turbines)
    offline = windwatch("score", tmp_path / "scada.model", recording)
    assert windwatch("history", "--state", tmp_path / "state").out == offline.out


async def send(address, payloads, topic="windwatch/T1/scada", retain=False):
    async with aiomqtt.Client(address.host, address.port) as client:
        for payload in payloads:
            await client.publish(topic, payload, qos=1, retain=retain)


def numbered(batch, rows):
    return [sample(batch, row, run="a", seq=row) for row in rows]


@pytest.mark.parametrize("packed", [False, True])
async def test_many_turbines_through_the_embedded_broker(
    packed, broker, processes, options, tmp_path
):
    turbines = {f"T{n}": faulty(1500, seed=n) for n in range(5)} | {"North/#1 +5%": faulty()}
    worker = processes.worker(broker, *options)
    await publish(turbines, broker, speed=float("inf"), packed=packed)
    worker.wait_for_samples(7900)
    assert_history_equals_score(tmp_path, **turbines)


async def test_a_lone_sample_is_scored_and_its_alarm_changes_are_published(
    mosquitto, processes, options, tmp_path
):
    address, batch = mosquitto.address, faulty()
    worker = processes.worker(address, *options)
    async with aiomqtt.Client(address.host, address.port) as listener:
        await listener.subscribe("windwatch/T1/alarm", qos=1)
        await send(address, numbered(batch, [0]))
        worker.wait_for_samples(1)
        await send(address, numbered(batch, range(1, 400)))
        async with asyncio.timeout(30):
            raised, cleared = [json.loads((await anext(listener.messages)).payload) for _ in "12"]
    assert (raised["active"], raised["detail"]["top_channel"]) == (True, "c")
    assert (cleared["active"], cleared["turbine"], cleared["monitor"]) == (False, "T1", "scada")
    log = windwatch("history", "--state", tmp_path / "state", "--alarms").rows
    assert [(row["time"], row["active"]) for row in log] == [
        (raised["time"], "1"),
        (cleared["time"], "0"),
    ]


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 0), (signal.SIGKILL, -9)])
async def test_a_worker_stopped_in_mid_stream_carries_on(
    stop, status, mosquitto, processes, options, tmp_path
):
    address, batch = mosquitto.address, faulty(5000, slice(50, 4000))
    first = processes.worker(address, *options)
    sending = asyncio.create_task(send(address, numbered(batch, range(4500))))
    await asyncio.to_thread(first.wait_for_samples, 200)
    first.process.send_signal(stop)
    assert await asyncio.to_thread(first.process.wait, 20) == status
    await sending
    await send(address, numbered(batch, range(4500, 5000)))
    second = processes.worker(address, *options)
    second.wait_for_samples(5000)
    assert second.metric("windwatch_samples_missed_total") == 0
    assert second.metric("windwatch_alarms_total") == 1
    assert_history_equals_score(tmp_path, T1=batch)


async def test_a_replay_and_a_worker_outlast_a_broker_restart(
    mosquitto, processes, options, tmp_path
):
    batch = faulty()
    worker = processes.worker(mosquitto.address, *options)
    replay = asyncio.create_task(publish({"T1": batch}, mosquitto.address, speed=600 * 100))
    await asyncio.to_thread(worker.wait_for_samples, 20)
    mosquitto.stop()
    wait_for(lambda: worker.metric("windwatch_broker_connected") == 0, "the loss to show")
    with pytest.raises(urllib.error.HTTPError, match="503"):
        get(worker.port, "/readyz")
    mosquitto.start()
    await replay
    worker.wait_for_samples(400)
    assert_history_equals_score(tmp_path, T1=batch)


async def test_what_a_default_mosquitto_drops_is_counted(processes, options, tmp_path):
    plain = "listener 1883 0.0.0.0\nallow_anonymous true\nset_tcp_nodelay true"
    address = start_mosquitto(processes, tmp_path / "plain", plain).address
    batch = healthy(1502)
    worker = processes.worker(address, *options)
    await send(address, numbered(batch, [0]))
    worker.wait_for_samples(1)
    worker.process.terminate()
    worker.process.wait(20)
    await send(address, numbered(batch, range(1, 1501)))
    worker = processes.worker(address, *options)
    worker.wait_for_samples(1001)
    await send(address, numbered(batch, [1501]))
    missed = wait_for(lambda: worker.metric("windwatch_samples_missed_total"), "the gap")
    assert missed + worker.metric("windwatch_samples_total") == 1502


async def test_a_retained_sample_is_scored_once(mosquitto, processes, options):
    batch = healthy(2)
    await send(mosquitto.address, [sample(batch, 0)], retain=True)
    first = processes.worker(mosquitto.address, *options)
    first.wait_for_samples(1)
    first.process.terminate()
    first.process.wait(20)
    second = processes.worker(mosquitto.address, *options)
    wait_for(lambda: second.metric("windwatch_samples_skipped_total"), "the retained sample")
    assert second.metric("windwatch_samples_total") == 1


async def test_bad_messages_are_counted_and_logged_and_stop_nothing(broker, processes, options):
    worker = processes.worker(broker, *options)
    await send(broker, [b"\xff\x00", b"[1]", b'{"time": 5, "values": {"a": 1}}'])
    await send(broker, [sample(healthy(1), 0)], topic="windwatch/<b>T2/scada")
    worker.wait_for_samples(1)
    for reason in ("bad_json", "bad_shape", "bad_time"):
        assert worker.metric("windwatch_messages_rejected_total", reason=reason) == 1
        assert reason in processes.log("worker")
    assert "<b>" not in get(worker.port, "/")


async def test_a_gateway_that_is_removed_is_unsubscribed(mosquitto, processes, options, tmp_path):
    config = tmp_path / "c.toml"
    config.write_text('[[monitor]]\nmodel = "scada.model"\n[[gateway]]\ntopic = "plant/{turbine}"')
    processes.worker(mosquitto.address, "--state", tmp_path / "state", "--config", config).stop()
    worker = processes.worker(mosquitto.address, *options)
    await send(mosquitto.address, [b"{}"], topic="plant/T1")
    await send(mosquitto.address, [sample(healthy(1), 0)])
    worker.wait_for_samples(1)
    assert worker.metric("windwatch_messages_rejected_total") == 0


def test_the_commands_bring_a_loop_that_can_watch_sockets(broker, monkeypatch):
    """As on Windows, whose default loop has no `add_reader`."""

    class LoopWithoutReaders(asyncio.SelectorEventLoop):
        add_reader = asyncio.AbstractEventLoop.add_reader

    monkeypatch.setattr(asyncio.events, "new_event_loop", LoopWithoutReaders)
    with pytest.raises(ServiceError, match="SelectorEventLoop"):
        asyncio.run(publish({"T1": healthy(1)}, broker))
    windwatch("repair", "T1", "--broker", broker)
    assert run_until_stopped(publish({"T1": healthy(1)}, broker))


def test_a_worker_started_before_its_broker_waits_for_it(processes, options):
    port, web = free_port(), free_port()
    url = f"mqtt://127.0.0.1:{port}"
    processes.start("worker", "windwatch", "monitor", "--broker", url, "--port", web, *options)
    wait_for(lambda: get(web, "/healthz"), "the worker")
    embedded = processes.start("broker", "windwatch", "broker", "--port", port)
    wait_for(lambda: get(web, "/readyz"), "the connection")
    embedded.terminate()
    assert embedded.wait(20) == 0


def test_a_broker_that_refuses_ends_the_worker_with_the_reason(processes, options, tmp_path):
    closed = start_mosquitto(processes, tmp_path / "closed", "listener 1883 0.0.0.0")
    outcome = windwatch("monitor", "--broker", closed.address, "--port", 0, *options, status=1)
    assert "refused the connection: Not authorized" in outcome.err
