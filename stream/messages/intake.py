"""From a topic and a payload to what the fleet can act on."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import msgspec
import numpy as np
from msgspec.structs import replace

from monitors.core.batch import Batch
from stream.messages import frames, limits, waveforms
from stream.messages.assembly.pieces import Piece, Pieces, check_names, renamed
from stream.messages.gateways import Gateway
from stream.messages.gateways.documents import read_pieces
from stream.messages.requests import Ack, Forget, decode_request
from stream.messages.samples import (
    Message,
    Reason,
    RejectedError,
    decode_message,
    decode_times,
    parse_json,
)
from stream.messages.sparkplug.payloads import SparkplugMessage, decode_sparkplug
from stream.messages.topics import ACK, FORGET, LANES, REPAIR, SOURCES, split_topic


@dataclass(frozen=True)
class Repair:
    time: int | None
    monitor: str | None


Content: TypeAlias = Message | Pieces | SparkplugMessage | Repair | Ack | Forget | RejectedError


class Arrival(msgspec.Struct, frozen=True):
    topic: str
    turbine: str = ""
    source: str = ""
    content: Content | None = None  # None for what is meant for others, such as an alarm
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

    def decode(
        self, topic: str, payload: bytes, received: float | None = None, retained: bool = False
    ) -> Arrival:
        """Touches no state, so it may run in a thread. It never raises.

        `received` is when the broker got the message, where it says so, and otherwise now.
        """
        try:
            if len(payload) > limits.LARGEST_MESSAGE:
                raise RejectedError(Reason.TOO_LARGE, f"it is over {limits.LARGEST_MESSAGE} bytes")
            if self.gateways and (gateway := self._gateway_for(topic)):
                return self._from_gateway(
                    gateway, topic, payload, received or time.time(), retained
                )
            return self._from_own_topic(topic, payload)
        except RejectedError as error:
            return Arrival(topic, content=error)
        except Exception as error:
            return Arrival(topic, content=RejectedError(Reason.INTERNAL, repr(error)))

    def _gateway_for(self, topic: str) -> Gateway | None:
        """A gateway's # may cover our own requests and alarms, which are not its to read."""
        if _is_alarm(topic) or ((parts := split_topic(topic)) and parts[1] not in SOURCES):
            return None
        for gateway in self.gateways:
            if gateway.topic_pattern.matches(topic):
                return gateway
        return None

    def _from_own_topic(self, topic: str, payload: bytes) -> Arrival:
        if not (parts := split_topic(topic)):
            if _is_alarm(topic):
                return Arrival(topic)
            raise RejectedError(Reason.TOPIC, "its topic names no turbine")
        turbine, leaf = parts
        if leaf == REPAIR:
            return Arrival(topic, turbine, leaf, _repair(payload))
        if leaf == ACK:
            return Arrival(topic, turbine, leaf, decode_request(payload, Ack))
        if leaf == FORGET:
            return Arrival(topic, turbine, leaf, decode_request(payload, Forget))
        if leaf == "vibration" and payload.startswith(waveforms.MARK):
            message, flaw = waveforms.waveform_features(payload)
            return Arrival(topic, turbine, leaf, self._checked(turbine, message), flaw)
        return Arrival(topic, turbine, leaf, self._checked(turbine, _own_message(payload)))

    def _from_gateway(
        self, gateway: Gateway, topic: str, payload: bytes, received: float, retained: bool
    ) -> Arrival:
        if gateway.format == "sparkplug":
            content = decode_sparkplug(gateway, topic, payload, received, self.renames)
            return Arrival(topic, "", gateway.source, content)
        if gateway.format == "windwatch":
            return self._own_in_pieces(gateway, topic, payload)
        pieces, seq = read_pieces(gateway, topic, payload, received)
        turbine = pieces[0].turbine if pieces else ""
        if gateway.sends_whole_rows and len(pieces) == 1:
            message = self._checked(turbine, Message(_row(pieces[0]), None, seq))
            return Arrival(topic, turbine, gateway.source, message)
        on_arrival = gateway.clock == "arrival"
        pieces = renamed(pieces, self.renames)
        parts = Pieces(pieces, gateway.timing, seq, on_arrival, on_arrival and retained)
        return Arrival(topic, turbine, gateway.source, parts)

    def _own_in_pieces(self, gateway: Gateway, topic: str, payload: bytes) -> Arrival:
        """Our own samples and frames, for a gateway that assembles them."""
        own_topic = split_topic(topic)
        turbine = own_topic[0] if own_topic else gateway.topic_pattern.names(topic)[0] or ""
        message = self._checked(turbine, _own_message(payload))
        batch = message.batch
        pieces = [
            Piece(turbine, row_time, dict(zip(batch.channels, row, strict=True)))
            for row_time, row in zip(batch.times.tolist(), batch.values.tolist(), strict=True)
        ]
        parts = Pieces(pieces, gateway.timing, run=message.run)
        return Arrival(topic, turbine, gateway.source, parts)

    def _checked(self, turbine: str, message: Message) -> Message:
        channels = message.batch.channels
        check_names(turbine, channels, message.run or "")
        if not self.renames:
            return message
        new_names = tuple(self.renames.get(channel, channel) for channel in channels)
        return replace(message, batch=replace(message.batch, channels=new_names))


def _is_alarm(topic: str) -> bool:
    return topic.startswith("windwatch/") and topic.endswith("/alarm")


def _own_message(payload: bytes) -> Message:
    if payload.startswith(frames.MARK):
        return frames.decode_frame(payload)
    return decode_message(payload)


def _row(piece: Piece) -> Batch:
    values = np.array([list(piece.readings.values())])
    return Batch(np.array([piece.time]), tuple(piece.readings), values)


def _repair(payload: bytes) -> Repair:
    try:
        wire = msgspec.convert(parse_json(payload), _RepairWire)
    except msgspec.ValidationError as error:
        raise RejectedError(Reason.SHAPE, f"a repair has `time` and `monitor` ({error})") from None
    return Repair(None if wire.time is None else int(decode_times([wire.time])[0]), wire.monitor)
