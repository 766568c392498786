"""The rare moments of a takeover, brought about one by one on a real NATS server."""

import asyncio
import json
from contextlib import ExitStack

import pytest
from msgspec.structs import replace

from monitors.errors import InputError
from stream.messages.intake import Intake
from stream.scoring.fleet import Fleet
from stream.storage.store import Store
from stream.transports.address import BrokerAddress
from stream.transports.jetstream.checkpoints import SharedCheckpoints
from stream.transports.jetstream.connection import connect
from stream.transports.jetstream.layout import ALARMS, SAMPLES, Cluster, claim_subject
from stream.transports.jetstream.pinned import Consumer
from stream.transports.jetstream.placement import share
from stream.transports.jetstream.settings import ClusterSettings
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
    assert fleet.watches_of("T2")[0].record.samples == 160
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
                taken += [one.message.data for one in reader.take() if one.message.data]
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
    await cluster.jetstream.update_stream(config.evolve(metadata={"format_version": "2"}))
    with pytest.raises(InputError, match="format version 2"):
        await Cluster.open(cluster.client, SETTINGS)


def test_every_partition_has_one_worker_and_few_move_when_another_joins():
    def owners(workers):
        pairs = [(number, name) for name in workers for number in share(name, workers, 240)]
        assert sorted(number for number, _ in pairs) == list(range(240))
        return set(pairs)

    moved = owners("abcdefghij") - owners("abcdefghi")
    assert 24 <= len(moved) <= 48
