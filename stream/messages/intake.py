"""From a topic and a payload to what the fleet can act on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec.structs import replace
from paho.mqtt.client import topic_matches_sub

from stream.messages import frames, limits, waveforms
from stream.messages.gateways import Gateway
from stream.messages.requests import Ack, Forget, decode_request
from stream.messages.samples import (
    Message,
    Reason,
    RejectedError,
    decode_message,
    decode_times,
    parse_json,
)
from stream.messages.topics import ACK, FORGET, LANES, REPAIR, split_topic


@dataclass(frozen=True)
class Repair:
    time: int | None
    monitor: str | None


class Arrival(msgspec.Struct, frozen=True):
    topic: str
    turbine: str = ""
    source: str = ""
    content: Message | Repair | Ack | Forget | RejectedError | None = None  # None: its own alarms
    flaw: str | None = None  # of a waveform
    position: int = 0  # in the broker's log, if it keeps one


class _RepairWire(msgspec.Struct, forbid_unknown_fields=True):
    time: Any = None
    monitor: str | None = None


@dataclass(frozen=True)
class Intake:
    gateways: Sequence[Gateway] = ()
    renames: Mapping[str, str] = field(default_factory=dict)

    def subscriptions(self, lane: str) -> list[str]:
        own = [gateway.subscription for gateway in self.gateways if gateway.source == lane]
        return list(dict.fromkeys([*LANES[lane], *own]))

    def decode(self, topic: str, payload: bytes) -> Arrival:
        """Touches no state, so it may run in a thread. It never raises."""
        try:
            if len(payload) > limits.LARGEST_MESSAGE:
                raise RejectedError(Reason.TOO_LARGE, f"it is over {limits.LARGEST_MESSAGE} bytes")
            return self._checked(self._decode(topic, payload))
        except RejectedError as error:
            return Arrival(topic, content=error)
        except Exception as error:
            return Arrival(topic, content=RejectedError(Reason.INTERNAL, repr(error)))

    def _decode(self, topic: str, payload: bytes) -> Arrival:
        if topic.startswith("windwatch/") and topic.endswith("/alarm"):  # a gateway's # caught it
            return Arrival(topic)
        parts = split_topic(topic)
        is_request = parts is not None and parts[1] in (REPAIR, ACK, FORGET)
        for gateway in () if is_request else self.gateways:
            if topic_matches_sub(gateway.subscription, topic):
                turbine, message = gateway.decode(topic, payload)
                return Arrival(topic, turbine, gateway.source, message)
        if not parts:
            raise RejectedError(Reason.TOPIC, "its topic names no turbine")
        if parts[1] == REPAIR:
            return Arrival(topic, *parts, _repair(payload))
        if parts[1] == ACK:
            return Arrival(topic, *parts, decode_request(payload, Ack))
        if parts[1] == FORGET:
            return Arrival(topic, *parts, decode_request(payload, Forget))
        if parts[1] == "vibration" and payload.startswith(waveforms.MARK):
            return Arrival(topic, *parts, *waveforms.waveform_features(payload))
        if payload.startswith(frames.MARK):
            return Arrival(topic, *parts, frames.decode_frame(payload))
        return Arrival(topic, *parts, decode_message(payload))

    def _checked(self, arrival: Arrival) -> Arrival:
        if not isinstance(message := arrival.content, Message):
            return arrival
        channels = message.batch.channels
        if not arrival.turbine:
            raise RejectedError(Reason.TOPIC, "its turbine has no name")
        if len(channels) > limits.MOST_CHANNELS:
            raise RejectedError(Reason.TOO_LARGE, f"it has over {limits.MOST_CHANNELS} channels")
        if max(map(len, (arrival.turbine, message.run or "", *channels))) > limits.LONGEST_NAME:
            raise RejectedError(
                Reason.TOO_LARGE, f"a name is over {limits.LONGEST_NAME} characters"
            )
        if not self.renames:
            return arrival
        batch = replace(message.batch, channels=tuple(self.renames.get(c, c) for c in channels))
        return replace(arrival, content=Message(batch, message.run, message.seq))


def _repair(payload: bytes) -> Repair:
    try:
        wire = msgspec.convert(parse_json(payload), _RepairWire)
    except msgspec.ValidationError as error:
        raise RejectedError(Reason.SHAPE, f"a repair has `time` and `monitor` ({error})") from None
    return Repair(None if wire.time is None else int(decode_times([wire.time])[0]), wire.monitor)
