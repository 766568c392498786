import asyncio
import math
from types import SimpleNamespace

import aiomqtt
import numpy as np
import pytest

from monitors.errors import ServiceError
from replay import publisher
from stream.messages.samples import decode_message
from stream.transports.address import BrokerAddress
from stream.transports.trial_broker import free_port
from tests.support.samples import START, batch_of, healthy


@pytest.fixture
def clock(monkeypatch):
    """A clock on which every sleep overruns by 30 ms."""
    clock = SimpleNamespace(now=0.0)

    async def sleep(seconds):
        clock.now += seconds + 0.03

    monkeypatch.setattr(publisher, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(publisher, "asyncio", SimpleNamespace(sleep=sleep))
    return clock


@pytest.mark.parametrize("speed", [1, 600, 60_000])
async def test_rows_are_never_early_and_delays_do_not_add_up(clock, speed):
    recording = {"A": healthy(1000), "B": batch_of(np.ones(300), period=1000, start=START + 10**8)}
    lateness = []
    async for outgoing in publisher._paced(recording, speed, "scada", loop=False):
        due = (decode_message(outgoing.payload).batch.times - START) / 1e6 / speed
        lateness += (clock.now - due).tolist()
    assert len(lateness) == 1300
    assert 0 <= min(lateness) <= max(lateness) < 0.05


async def test_a_loop_keeps_the_pace_and_starts_a_new_run(clock):
    messages = publisher._paced({"A": healthy(3)}, 600, "scada", loop=True)
    sent = [(decode_message((await anext(messages)).payload), round(clock.now)) for _ in range(7)]
    assert [(message.seq, second) for message, second in sent] == [(n % 3, n) for n in range(7)]
    assert len({message.run for message, _ in sent}) == 3


async def test_full_speed_sends_every_row_in_order_in_frames(broker):
    batch, received = healthy(20_000), []
    async with aiomqtt.Client(broker.host, broker.port) as listener:
        await listener.subscribe("windwatch/A/vibration", qos=1)
        await publisher.publish({"A": batch}, broker, math.inf, "vibration")
        async with asyncio.timeout(30):
            while sum(len(message.batch) for message in received) < len(batch):
                received.append(decode_message((await anext(listener.messages)).payload))
    assert [message.seq for message in received] == list(range(0, 20_000, 500))
    np.testing.assert_array_equal(np.vstack([m.batch.values for m in received]), batch.values)


async def test_no_broker_is_an_error_that_names_the_address():
    address = BrokerAddress("127.0.0.1", free_port())
    with pytest.raises(ServiceError, match=str(address)):
        await publisher.publish({"A": healthy(1)}, address)
