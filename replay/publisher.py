"""Publishing a recording over MQTT at the pace of its own clock."""

import asyncio
import logging
import math
import socket
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import aiomqtt
import msgspec
import numpy as np

from monitors.core.batch import Batch
from monitors.errors import InputError, ServiceError, one_of
from replay.reading.recording import LazyRecording
from replay.reading.snapshots import Snapshot
from replay.schedule import Schedule
from stream.messages.frames import encode_frame
from stream.messages.samples import Message, encode_message
from stream.messages.topics import REPAIR, SOURCES, topic_for
from stream.messages.waveforms import encode_waveform
from stream.transports.address import BrokerAddress

log = logging.getLogger(__name__)

_IN_FLIGHT = 20  # messages; waiting for each acknowledgement in turn is many times slower
_TICK = 0.01  # seconds; rows that fall due within one travel as one frame
_RECONNECT_FOR = 60  # seconds


@dataclass(frozen=True)
class Outgoing:
    topic: str
    payload: bytes
    rows: int


def parse_speed(speed: str | float) -> float:
    try:
        factor = math.inf if speed == "max" else float(str(speed).removesuffix("x"))
    except ValueError:
        factor = math.nan
    if not factor > 0:
        raise InputError(f"--speed is {speed!r}. Give a factor above 0, such as 60, or max.")
    return factor


async def publish(
    recording: LazyRecording,
    broker: BrokerAddress,
    speed: float = 1.0,
    source: str = "scada",
    loop: bool = False,
    on_sent: Callable[[int], object] = lambda rows: None,
    packed: bool = False,
) -> None:
    """Return once the broker has every row. `on_sent` is given the rows of each message."""
    one_of("--source", source, SOURCES)
    encode = encode_frame if packed else encode_message
    await deliver(_paced(recording, speed, source, loop, encode), broker, on_sent)


async def publish_waveforms(
    turbine: str,
    snapshots: Sequence[Snapshot],
    broker: BrokerAddress,
    speed: float = 1.0,
    loop: bool = False,
    on_sent: Callable[[int], object] = lambda rows: None,
) -> None:
    """As `publish`, with one binary message for each snapshot."""

    def encode(message: Message) -> bytes:
        snapshot = snapshots[message.seq or 0]
        return encode_waveform(snapshot.load(), snapshot.time, message.run, message.seq)

    times = np.array([snapshot.time for snapshot in snapshots])
    timetable = {turbine: Batch(times, (), np.zeros((len(times), 0)))}
    await deliver(_paced(timetable, speed, "vibration", loop, encode, False), broker, on_sent)


async def announce_repair(turbine: str, monitor: str | None, broker: BrokerAddress) -> None:
    async def once() -> AsyncIterator[Outgoing]:
        repair = {"time": datetime.now(UTC), "monitor": monitor}
        yield Outgoing(topic_for(turbine, REPAIR), msgspec.json.encode(repair), 0)

    await deliver(once(), broker, lambda rows: None)


async def deliver(
    messages: AsyncIterator[Outgoing], broker: BrokerAddress, on_sent: Callable[[int], object]
) -> None:
    unconfirmed: deque[Outgoing] = deque()
    give_up, space = None, " "
    while True:
        connected = False
        try:
            async with _client(broker) as client:
                connected = True
                await _send(client, messages, unconfirmed, on_sent, space)
            return
        except aiomqtt.MqttError as error:
            if connected:
                log.warning("Lost the connection to %s. Trying again.", broker)
                give_up = time.monotonic() + _RECONNECT_FOR
                space = "%20"  # NATS hangs up on a space. The worker reads either spelling
            elif give_up is None or time.monotonic() > give_up:
                advice = "Check the user, the password and the certificates."
                if "Errno" in str(error):
                    advice = "Is a broker running there? `windwatch broker` starts one."
                elif "timed out" in str(error):
                    advice = broker.advice
                raise ServiceError(f"Cannot publish to {broker} ({error}). {advice}") from None
            await asyncio.sleep(0.5)


def _client(broker: BrokerAddress) -> aiomqtt.Client:
    no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client = aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        protocol=aiomqtt.ProtocolVersion(broker.version),
        socket_options=[no_delay],
    )
    client.pending_calls_threshold = 2 * _IN_FLIGHT
    return client


async def _paced(
    recording: LazyRecording,
    speed: float,
    source: str,
    loop: bool,
    encode: Callable[[Message], bytes] = encode_message,
    frames: bool = True,
) -> AsyncIterator[Outgoing]:
    """Every deadline counts from the start, so a delay is caught up and never adds to the next."""
    start = time.monotonic()
    while True:
        schedule = Schedule(recording, frames)
        while (due := schedule.next_due()) is not None:
            wait = start + due / speed - time.monotonic()
            await asyncio.sleep(max(wait, _TICK) if wait > 0 else 0)
            now = math.inf if speed == math.inf else max((time.monotonic() - start) * speed, due)
            for turbine, message in schedule.take(now):
                topic = topic_for(turbine, source)
                yield Outgoing(topic, encode(message), len(message.batch))
        if not loop:
            return
        start += schedule.length / speed


async def _send(
    client: aiomqtt.Client,
    messages: AsyncIterator[Outgoing],
    unconfirmed: deque[Outgoing],
    on_sent: Callable[[int], object],
    space: str,
) -> None:
    """Send what an earlier connection left unconfirmed, then the rest, in order."""
    sending: deque[asyncio.Task[None]] = deque()

    async def send(message: Outgoing) -> None:
        await client.publish(message.topic.replace(" ", space), message.payload, qos=1)

    async def confirm_oldest() -> None:
        await sending[0]
        sending.popleft()
        unconfirmed.popleft()

    try:
        sending.extend(asyncio.create_task(send(message)) for message in unconfirmed)
        async for message in messages:
            unconfirmed.append(message)
            on_sent(message.rows)
            sending.append(asyncio.create_task(send(message)))
            while sending and (sending[0].done() or len(sending) >= _IN_FLIGHT):
                await confirm_oldest()
        while sending:
            await confirm_oldest()
    finally:
        for task in sending:
            task.cancel()
        await asyncio.gather(*sending, return_exceptions=True)
