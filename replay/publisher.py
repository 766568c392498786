"""Publishing a recording over MQTT at the pace of its own clock."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Sequence
from datetime import UTC, datetime

import msgspec
import numpy as np

from monitors.core.batch import Batch
from monitors.errors import InputError, one_of
from replay.reading.recording import LazyRecording
from replay.reading.snapshots import Snapshot
from replay.schedule import Schedule
from stream.messages.frames import encode_frame
from stream.messages.samples import Message, encode_message
from stream.messages.topics import REPAIR, SOURCES, topic_for
from stream.messages.waveforms import encode_waveform
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.sending import Outgoing, deliver, deliver_one

_TICK = 0.01  # seconds; rows that fall due within one travel as one frame


def parse_speed(speed: str | float) -> float:
    try:
        factor = math.inf if speed == "max" else float(str(speed).removesuffix("x"))
    except ValueError:
        factor = math.nan
    if not factor > 0:
        raise InputError(f"`speed` is {speed!r}. Give a factor above 0, such as 60, or max.")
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
    """Return once the broker has every row. `on_sent` gets the rows that it confirms."""
    one_of("`source`", source, SOURCES)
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
    messages = _paced(timetable, speed, "vibration", loop, encode, frames=False)
    await deliver(messages, broker, on_sent)


async def announce_repair(turbine: str, monitor: str | None, broker: BrokerAddress) -> None:
    repair = {"time": datetime.now(UTC), "monitor": monitor}
    await deliver_one(topic_for(turbine, REPAIR), msgspec.json.encode(repair), broker)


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
            now = math.inf  # by the recording's clock
            if speed < math.inf:
                now = max((time.monotonic() - start) * speed, due)
            for turbine, message in schedule.take(now):
                topic = topic_for(turbine, source)
                yield Outgoing(topic, encode(message), len(message.batch))
        if not loop:
            return
        start += schedule.length / speed
