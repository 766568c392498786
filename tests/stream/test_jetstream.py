"""The rare moments of a takeover, brought about one by one on a real NATS server."""

import asyncio
import json
from contextlib import ExitStack, suppress

import aiomqtt
import pytest
from msgspec.structs import replace

from monitors.errors import InputError
from stream.messages.intake import Intake
from stream.scoring.fleet import Fleet
from stream.storage.store import Store
from stream.transports.address import BrokerAddress
from stream.transports.jetstream.checkpoints import SharedCheckpoints
from stream.transports.jetstream.connection import connect
from stream.transports.jetstream.layout import ALARMS, Cluster
from stream.transports.jetstream.partition import Partition
from stream.transports.jetstream.pinned import Consumer
from stream.transports.jetstream.placement import share
from stream.transports.jetstream.settings import ClusterSettings
from stream.transports.jetstream.subjects import (
    SAMPLES,
    Route,
    checked_routes,
    claim_subject,
    topic_of,
)
from stream.worker import Shard, StaleError
from tests.support.commands import windwatch
from tests.support.processes import start_nats
from tests.support.samples import faulty, sample

SETTINGS = ClusterSettings(partitions=1, lease=2)


@pytest.fixture
async def cluster(processes, tmp_path):
    async with connect(BrokerAddress.parse_nodes(start_nats(processes, tmp_path)[0])) as client:
        yield await Cluster.open(client, SETTINGS)


@pytest.fixture
def hold(cluster, assignments, tmp_path):
    """Gives a function that scores rows, as a worker would that has just taken the partition."""
    with ExitStack() as stores:

        async def holder(name):
            checkpoints = SharedCheckpoints(
                cluster, 0, stores.enter_context(Store(tmp_path / name))
            )
            await checkpoints.load()
            shard, batch = Shard(Fleet(assignments), checkpoints), faulty()
            await shard.restore()

            async def score(rows):
                messages = {n + 1: sample(batch, n, seq=n) for n in rows}
                arrivals = [
                    replace(Intake().decode("windwatch/T2/scada", payload), position=position)
                    for position, payload in messages.items()
                ]
                await shard.score(list(filter(checkpoints.lacks, arrivals)))
                return shard.fleet

            return score

        yield holder


async def alarms(cluster):
    count = (await cluster.jetstream.stream_info(ALARMS)).state.messages
    return [json.loads((await cluster.jetstream.get_msg(ALARMS, n + 1)).data) for n in range(count)]


async def test_of_two_owners_only_one_counts_a_sample(hold, cluster, tmp_path):
    former = await hold("former")
    await former(range(50))
    await (await hold("heir"))(range(40, 150))
    with pytest.raises(StaleError):
        await former(range(50, 140))
    fleet = await (await hold("third"))(range(160))
    assert fleet.monitors_of("T2")[0].record.samples == 160
    assert fleet.cursors["T2", "scada"].skipped == {}
    stored = [windwatch("history", "--state", tmp_path / one).rows for one in ("former", "heir")]
    assert list(map(len, stored)) == [50, 100]
    assert windwatch("history", "--state", tmp_path / "former", "--alarms").rows == []
    assert [event["active"] for event in await alarms(cluster)] == [True]


async def test_an_alarm_that_its_worker_could_not_publish_comes_from_the_next(hold, cluster):
    await cluster.jetstream.delete_stream(ALARMS)
    with pytest.raises(StaleError):
        await (await hold("former"))(range(300))
    await Cluster.open(cluster.client, SETTINGS)
    await hold("heir")
    assert [event["active"] for event in await alarms(cluster)] == [True, False]


async def take(reader, count):
    taken = []
    async with asyncio.timeout(20):
        while len(taken) < count:
            if await reader.wait():
                taken += [one.message.data for one in await reader.take(10**6) if one.message.data]
    return taken


async def test_a_pin_outlasts_slow_scoring_and_an_heir_starts_at_the_unacknowledged(cluster):
    async def send(*texts):
        for text in texts:
            await cluster.jetstream.publish(claim_subject(0), text)

    async def inherit():
        async with Consumer(cluster, 0).reading() as reader:
            return await take(reader, 3)

    await send(b"1")
    async with Consumer(cluster, 0).reading() as reader:
        assert await take(reader, 1) == [b"1"]
        await reader.acknowledge()
        heir = asyncio.create_task(inherit())
        await send(b"2", b"3")
        await asyncio.sleep(2 * SETTINGS.lease)  # so these are delivered again
        await send(b"4")
        assert await take(reader, 3) == [b"2", b"3", b"4"]
        assert not heir.done()
    assert await heir == [b"2", b"3", b"4"]


async def test_a_reader_stops_at_a_gap(cluster):
    async with Consumer(cluster, 0).reading() as reader:
        await cluster.jetstream.publish(claim_subject(0), b"1")
        await take(reader, 1)
        await cluster.jetstream.reset_consumer(SAMPLES, "partition-0")
        with pytest.raises(StaleError, match="missing"):
            await take(reader, 1)


async def test_a_cluster_keeps_its_partitions_and_takes_a_new_lease(cluster):
    with pytest.raises(InputError, match="set `partitions = 1`"):
        await Cluster.open(cluster.client, ClusterSettings(partitions=2))
    changed = await Cluster.open(cluster.client, ClusterSettings(1, lease=30, backlog="1h"))
    assert (await changed.workers.status()).ttl == 30
    config = (await cluster.jetstream.stream_info(SAMPLES)).config
    assert config.max_age == 3600
    await cluster.jetstream.update_stream(config.evolve(metadata={"format_version": "3"}))
    with pytest.raises(InputError, match="format version 3"):
        await Cluster.open(cluster.client, SETTINGS)


async def test_a_cluster_of_format_1_is_taken_over_with_each_sample_once(processes, tmp_path):
    url, mqtt = start_nats(processes, tmp_path)
    async with (
        connect(BrokerAddress.parse_nodes(url)) as client,
        aiomqtt.Client(mqtt.host, mqtt.port) as turbine,
    ):
        jetstream = (await Cluster.open(client, SETTINGS)).jetstream
        config = (await jetstream.stream_info(SAMPLES)).config
        former = {"format_version": "1", "partitions": "1"}
        await jetstream.update_stream(config.evolve(metadata=former))
        await turbine.publish("windwatch/T1/scada", b"before", qos=1)
        await Cluster.open(client, SETTINGS)
        await turbine.publish("windwatch/T1/scada", b"after", qos=1)
        stored = await jetstream.subscribe(f"{SAMPLES}.>", stream=SAMPLES)
        assert [(await stored.next_msg(20)).data for _ in range(2)] == [b"before", b"after"]
        assert (await jetstream.stream_info(SAMPLES)).config.metadata["format_version"] == "2"


async def test_alarm_changes_have_an_age_limit_and_an_operators_own_is_kept(cluster):
    async def days_after(**changes):
        config = (await cluster.jetstream.stream_info(ALARMS)).config
        await cluster.jetstream.update_stream(config.evolve(max_age=changes.pop("found") * 86400))
        await Cluster.open(cluster.client, ClusterSettings(1, **changes))
        return (await cluster.jetstream.stream_info(ALARMS)).config.max_age / 86400

    assert (await cluster.jetstream.stream_info(ALARMS)).config.max_age == 400 * 86400
    assert await days_after(found=0) == 400
    assert await days_after(found=30) == 30
    assert await days_after(found=30, alarm_retention="7d") == 7


async def add_consumers(jetstream, stream, count):
    """Their names sort before that of a source's consumer."""
    for start in range(0, count, 100):
        names = (f"A{number}" for number in range(start, start + 100))
        await asyncio.gather(
            *(
                jetstream.add_consumer(stream, name=name, mem_storage=True, inactive_threshold=600)
                for name in names
            )
        )


async def test_thousands_of_consumers_stop_nothing(processes, tmp_path):
    async with connect(BrokerAddress.parse_nodes(start_nats(processes, tmp_path)[0])) as client:
        jetstream = client.jetstream(timeout=30)
        mqtt = {"name": "$MQTT_msgs", "subjects": ["$MQTT.msgs.>"], "retention": "interest"}
        await jetstream.add_stream(**mqtt, max_consumers=5000)
        await add_consumers(jetstream, "$MQTT_msgs", 1100)  # a page has 1,024 names
        await Cluster.open(client, ClusterSettings(partitions=1100))
        await add_consumers(jetstream, SAMPLES, 1100)
        assert (await jetstream.stream_info(SAMPLES)).state.consumer_count == 1100


async def test_a_gateways_topics_reach_their_turbines_partition_until_it_is_removed(
    processes, tmp_path
):
    url, mqtt = start_nats(processes, tmp_path)
    routes = [Route("site/+/+/#", 2), Route("/v1.0/+", 2)]
    topics = ["windwatch/No.7/ack", "site/a/No.7", "site/b/No.7/oil//x.y", "/v1.0/No.7"]
    async with (
        connect(BrokerAddress.parse_nodes(url)) as client,
        aiomqtt.Client(mqtt.host, mqtt.port) as gateway,
    ):

        async def stored_with(routes):
            await Cluster.open(client, ClusterSettings(), routes)
            for topic in topics:
                await gateway.publish(topic, qos=1)
            return [(await stored.next_msg(20)).subject for _ in range(expected(routes))]

        def expected(routes):
            return 1 + sum(2 if "#" in route.subscription else 1 for route in routes)

        await Cluster.open(client, ClusterSettings())
        stored = await client.jetstream().subscribe(f"{SAMPLES}.>", stream=SAMPLES)
        assert list(map(topic_of, await stored_with([]))) == topics[:1]
        subjects = await stored_with(routes)
        assert sorted(map(topic_of, subjects)) == sorted(topics)
        assert len({subject.split(".")[1] for subject in subjects}) == 1
        assert set(map(topic_of, await stored_with(routes[1:]))) == {topics[0], topics[3]}
        await asyncio.sleep(0.5)
        jetstream = client.jetstream()
        assert (await jetstream.stream_info(SAMPLES)).state.messages == 7


@pytest.mark.parametrize(
    ("routes", "cause"),
    [
        ([Route("a/+/#", 1), Route("+/b", 0)], "would come twice"),
        ([Route("+/+/+", 1)], "would come twice"),
        ([Route("my plant/+", 1)], "a space"),
    ],
)
def test_gateway_topics_that_nats_would_garble_are_refused(routes, cause):
    with pytest.raises(InputError, match=cause):
        checked_routes(routes)


def test_a_gateway_on_our_own_topics_needs_no_second_way_in():
    plant = Route("plant/+/+", 1)
    assert checked_routes([Route("windwatch/+/scada", 1), plant, plant]) == [plant]


async def test_a_partition_is_released_although_its_first_cancellation_is_swallowed(cluster):
    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(1000)
        await asyncio.sleep(1000)

    running = asyncio.create_task(stubborn())
    await asyncio.sleep(0)
    await asyncio.wait_for(Partition(cluster, 0, None, None).release(running), 20)
    assert running.cancelled()


def test_every_partition_has_one_worker_and_few_move_when_another_joins():
    def owners(workers):
        pairs = [(number, name) for name in workers for number in share(name, workers, 240)]
        assert sorted(number for number, _ in pairs) == list(range(240))
        return set(pairs)

    moved = owners("abcdefghij") - owners("abcdefghi")
    assert 24 <= len(moved) <= 48
