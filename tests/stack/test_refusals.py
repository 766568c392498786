"""A real broker that says no, or sets limits."""

import asyncio
import json
import math
from contextlib import asynccontextmanager, suppress

import aiomqtt
import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.errors import ServiceError
from monitors.files.modelfile import save_model
from replay.publisher import publish
from stream.storage.store import Store
from stream.tasks import in_background
from stream.transports.address import MQTT_3, MQTT_5, BrokerAddress
from stream.transports.mqtt import client
from stream.transports.mqtt.client import connect
from stream.transports.mqtt.connection import open_session
from stream.transports.mqtt.outbox import Outbox
from stream.transports.mqtt.sending import Outgoing, deliver
from tests.support.commands import windwatch
from tests.support.processes import start_mosquitto, start_nats, until, wait_for
from tests.support.samples import faulty, healthy, write_csv

EVERYTHING = "topic readwrite #\n"


@pytest.fixture
def options(tmp_path):
    save_model(fit_detection([healthy()], Settings()), tmp_path / "scada.model")
    return ["--model", tmp_path / "scada.model", "--state", tmp_path / "state"]


@asynccontextmanager
async def in_front_of(broker, handle):
    """An address at which `handle` sees each connection first."""

    async def pipe(reader, writer):
        with suppress(ConnectionError):
            while chunk := await reader.read(65536):
                writer.write(chunk)
        writer.close()

    async def accept(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(broker.host, broker.port)
        await handle(reader, writer, far_reader, far_writer)
        await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    server = await asyncio.start_server(accept, "127.0.0.1", 0)
    yield BrokerAddress("127.0.0.1", server.sockets[0].getsockname()[1])
    server.close()


async def outgoing(*sizes):
    for size in sizes:
        yield Outgoing("windwatch/T1/vibration", bytes(size), 1)


def test_a_replay_that_is_denied_fails_with_the_topic(processes, tmp_path):
    address = start_mosquitto(processes, tmp_path / "m", acl="topic read #\n").address
    recording = write_csv(tmp_path / "r.csv", T1=healthy(840))
    outcome = windwatch("replay", recording, "--broker", address, "--speed", "max", status=1)
    assert "on windwatch/T1/scada: Not authorized" in outcome.err
    assert "840" not in outcome.out
    assert "Not authorized" in windwatch("repair", "T1", "--broker", address, status=1).err


async def test_a_refusal_is_told_at_once_and_not_with_the_next_row(processes, tmp_path):
    address = start_mosquitto(processes, tmp_path / "m", acl="topic read #\n").address
    with pytest.raises(ServiceError, match="Not authorized"):
        await asyncio.wait_for(publish({"T1": healthy(5)}, address, speed=1), 60)


async def test_denied_alarms_are_kept_in_order_and_hold_up_no_other_turbine(
    processes, options, tmp_path
):
    broker = start_mosquitto(
        processes, tmp_path / "m", acl=EVERYTHING + "topic deny windwatch/T1/alarm\n"
    )
    address = broker.address
    worker = processes.worker(address, *options)
    async with aiomqtt.Client(address.host, address.port) as listener, asyncio.timeout(90):

        async def two_changes():
            events = [json.loads((await anext(listener.messages)).payload) for _ in range(2)]
            return [(event["turbine"], event["active"]) for event in events]

        await listener.subscribe("windwatch/+/alarm", qos=1)
        await publish({"T1": faulty(), "T2": faulty()}, address, math.inf)
        assert await two_changes() == [("T2", True), ("T2", False)]
        await until(lambda: worker.metric("windwatch_alarms_publishable") == 0)
        assert "on windwatch/T1/alarm: Not authorized" in processes.log("worker")
        broker.set_rights(EVERYTHING)
        assert await two_changes() == [("T1", True), ("T1", False)]
    await until(lambda: worker.metric("windwatch_alarms_publishable") == 1)


@pytest.mark.parametrize(
    ("setting", "version", "cause"),
    [
        ("max_packet_size", MQTT_5, "takes at most 2,000,000 bytes.* has 2,350,000"),
        ("max_packet_size", MQTT_3, "2,350,000 bytes.*size limit"),
        ("message_size_limit", MQTT_5, "2,350,000 bytes.*size.limit"),
    ],
)
async def test_a_message_over_the_limit_ends_a_replay_that_counts_only_the_confirmed(
    setting, version, cause, processes, tmp_path
):
    port = start_mosquitto(processes, tmp_path / "m", **{setting: 2_000_000}).address.port
    address, confirmed = BrokerAddress("127.0.0.1", port, versions=(version,)), []
    with pytest.raises(ServiceError, match=cause):
        await deliver(outgoing(10, 10, 10, 2_350_000, 10), address, confirmed.append)
    assert confirmed == [1, 1, 1]


async def test_a_message_over_the_limit_of_nats_ends_a_replay(processes, tmp_path):
    _, address = start_nats(processes, tmp_path)
    with pytest.raises(ServiceError, match="size limit"):
        await deliver(outgoing(18 * 2**20), address, lambda rows: None)


async def test_no_more_messages_are_in_flight_than_the_broker_allows(processes, tmp_path):
    broker = start_mosquitto(processes, tmp_path / "m", max_inflight_messages=10)
    unanswered, confirmed = bytearray(), []

    async def delay_the_first_messages(reader, writer, far_reader, far_writer):
        far_writer.write(await reader.read(1000))
        writer.write(await far_reader.read(1000))
        with suppress(TimeoutError):
            while True:
                unanswered.extend(await asyncio.wait_for(reader.read(65536), 2))
        far_writer.write(unanswered)

    async with in_front_of(broker.address, delay_the_first_messages) as address:
        await deliver(outgoing(*[10] * 50), address, confirmed.append)
    assert unanswered.count(b"windwatch/T1") == 10
    assert sum(confirmed) == 50


@pytest.mark.parametrize("code", [0x88, 0x89, 0x97, 0x9F], ids=hex)
async def test_a_refusal_that_may_pass_is_waited_out(code, mosquitto, processes, options):
    refusals = []

    async def refuse_at_first(reader, writer, far_reader, far_writer):
        if refusals:
            await reader.read(1000)
            writer.write(bytes([0x20, 3, 0, refusals.pop(), 0]))
            writer.close()

    async with in_front_of(mosquitto.address, refuse_at_first) as address:
        refusals += [code] * 2
        await deliver(outgoing(10), address, lambda rows: None)
        assert not refusals
        if code == 0x9F:
            refusals += [code] * 6
            await asyncio.to_thread(processes.worker, address, *options)
            assert "Connection rate exceeded" in processes.log("worker")
            assert "password" not in processes.log("worker")


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_broker_that_grants_only_qos_0_is_named(version, processes, options, tmp_path):
    address = start_mosquitto(processes, tmp_path / "m", max_qos=0).address
    worker = processes.worker(address, *options, "--mqtt-version", version)
    wait_for(lambda: worker.metric("windwatch_delivery_guaranteed") == 0, "the metric")
    assert "grants only QoS 0 for windwatch/+/scada" in processes.log("worker")
    command = ["repair", "T1", "--broker", address, "--mqtt-version", version]
    assert "QoS 1" in windwatch(*command, status=1).err


async def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(broker, processes, tmp_path):
    _, nats = start_nats(processes, tmp_path)
    for port in (broker.port, nats.port):
        confirmed = []
        await deliver(outgoing(10), BrokerAddress("127.0.0.1", port), confirmed.append)
        assert confirmed == [1]
    with pytest.raises(ServiceError, match="Leave out `mqtt_version`"):
        async with connect(BrokerAddress("127.0.0.1", nats.port, versions=(MQTT_5,))):
            pass


async def test_alarms_go_back_to_mqtt_5_after_a_passing_fallback(mosquitto, tmp_path):
    versions = []

    async def hang_up_once(reader, writer, far_reader, far_writer):
        greeting = await reader.read(1000)
        versions.append(greeting.partition(b"MQTT")[2][0])
        if len(versions) == 1:
            writer.close()
        else:
            far_writer.write(greeting)

    async with in_front_of(mosquitto.address, hang_up_once) as address:
        with Store(tmp_path / "state") as store:
            outbox = Outbox(address, store)
            first = asyncio.create_task(outbox.run())
            await until(lambda: outbox.working)
            outbox.insist_on_mqtt_5()
            await first
            async with in_background(outbox.run()):
                await until(lambda: outbox.working)
    assert versions == [MQTT_5, MQTT_3, MQTT_5]


async def test_a_broker_that_shortens_the_session_is_warned_of(mosquitto, caplog):
    async def grant_an_hour(reader, writer, far_reader, far_writer):
        far_writer.write(await reader.read(1000))
        await far_reader.read(1000)
        writer.write(b"\x20\x08\x00\x00\x05\x11" + (3600).to_bytes(4))

    async with in_front_of(mosquitto.address, grant_an_hour) as address, open_session(address, "w"):
        assert "keeps samples for only 3600 s" in caplog.text


async def test_a_message_that_is_never_answered_is_sent_again(mosquitto, monkeypatch):
    monkeypatch.setattr(client, "_CONFIRMATION_TIMEOUT", 3)
    swallowed, confirmed = [], []

    async def swallow_the_first(reader, writer, far_reader, far_writer):
        if not swallowed:
            far_writer.write(await reader.read(1000))
            writer.write(await far_reader.read(1000))
            swallowed.append(await reader.read(1000))

    async with in_front_of(mosquitto.address, swallow_the_first) as address:
        await deliver(outgoing(10), address, confirmed.append)
    assert (b"windwatch/T1" in swallowed[0], confirmed) == (True, [1])


async def test_a_replay_that_nobody_hears_is_warned_of(mosquitto, caplog):
    await deliver(outgoing(10, 10), mosquitto.address, lambda rows: None)
    assert caplog.text.count("Nobody subscribes to windwatch/T1/vibration") == 1
