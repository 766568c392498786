"""Sparkplug's topics and payloads, as far as they can be read without a birth."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError
from msgspec import Struct

from monitors.core.clock import SECOND
from stream.messages import limits
from stream.messages.gateways import Gateway
from stream.messages.samples import LATEST, Reason, RejectedError, number
from stream.messages.sparkplug.schema import Payload

NAMESPACE = "spBv1.0"
UNKNOWN = 0  # the data type of a metric that does not say

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type: Int8 to Int64
_BOOLEAN = 11
_TEXTS = (12, 14)  # String and Text
_NUMBERS = range(_BOOLEAN + 1)
_BOOLEAN_ARRAY = 32
_ARRAYS = dict(enumerate(["i1", "<i2", "<i4", "<i8", "u1", "<u2", "<u4", "<u8", "<f4", "<f8"], 22))
_LONGEST_ARRAY = 100  # a longer one is a waveform or a spectrum, and no set of channels
_GOOD_QUALITY = range(192, 256)  # the specification has 192 for good, 0 for bad and 500 for stale
_MILLISECOND = SECOND // 1000


class Metric(Struct, frozen=True, gc=False):
    name: str | None  # None where only the alias was sent
    alias: int | None
    member: str  # such as "/Gearbox/Oil" in an instance of a template, and otherwise empty
    datatype: int
    time: int | None
    value: int | float | bool | bytes | None  # as it was sent; None if null or of bad quality
    is_historical: bool


class SparkplugMessage(Struct, frozen=True):
    kind: str  # NBIRTH, NDATA, NDEATH, DBIRTH, DDATA or DDEATH
    group: str
    node: str
    device: str  # empty for the node's own messages
    seq: int | None
    time: int  # the payload's own, or else its arrival
    metrics: list[Metric]
    gateway: Gateway
    renames: Mapping[str, str]

    @property
    def sender(self) -> str:
        """Its node, unless the configuration chooses the turbines' names and so may join some."""
        is_chosen = self.gateway.turbine or self.gateway.tag
        return "" if is_chosen else f"{self.group}/{self.node}"


def decode_sparkplug(
    gateway: Gateway, topic: str, payload: bytes, received: float, renames: Mapping[str, str]
) -> SparkplugMessage | None:
    """None for what is meant for others: commands, and the states of host applications."""
    match topic.split("/")[1:]:
        case [group, "NBIRTH" | "NDATA" | "NDEATH" as kind, node] if group and node:
            device = ""
        case [group, "DBIRTH" | "DDATA" | "DDEATH" as kind, node, device] if (
            group and node and device
        ):
            pass
        case ["STATE", *_] | [_, "NCMD" | "DCMD", *_]:
            return None
        case _:
            raise RejectedError(Reason.TOPIC, "its topic is not of Sparkplug B's form")
    if max(map(len, (group, node, device))) > limits.LONGEST_NAME:
        raise RejectedError(Reason.TOO_LARGE, f"a name is over {limits.LONGEST_NAME} characters")
    content = _parse(payload)
    has_clock = gateway.clock == "message"
    metrics = [one for metric in content.metrics for one in _metrics_of(metric, has_clock)]
    time = (_time(content) if has_clock else None) or round(received * SECOND)
    seq = content.seq if content.HasField("seq") else None
    return SparkplugMessage(kind, group, node, device, seq, time, metrics, gateway, renames)


def readings_of(name: str, metric: Metric, datatype: int) -> dict[str, float] | None:
    """A metric's numbers by channel, or None if they cannot be told without its data type.

    >>> readings_of("pitch", Metric(None, 1, "", UNKNOWN, None, 0xFFFE, False), datatype=2)
    {'pitch': -2.0}
    """
    value = metric.value
    if value is None:
        return {name: math.nan} if datatype in _NUMBERS or datatype in _TEXTS else {}
    if isinstance(value, bool | float):
        return {name: float(value)}
    if datatype == UNKNOWN:
        return None
    if isinstance(value, int):
        return {name: float(_signed(value, datatype))} if datatype in _NUMBERS else {}
    if datatype in _TEXTS:
        return {name: number(value)}
    return {f"{name}.{index}": element for index, element in enumerate(_elements(value, datatype))}


def rebirth_request(group: str, node: str, now: float) -> tuple[str, bytes]:
    """The topic and the payload that ask a node to send its births again."""
    payload = Payload(timestamp=round(now * 1000))
    payload.metrics.add(
        name=b"Node Control/Rebirth",
        timestamp=payload.timestamp,
        datatype=_BOOLEAN,
        boolean_value=True,
    )
    return f"{NAMESPACE}/{group}/NCMD/{node}", payload.SerializeToString()


def _parse(payload: bytes) -> Any:
    try:
        content = Payload.FromString(payload)
    except DecodeError:
        raise RejectedError(Reason.SHAPE, "it is no Sparkplug B payload") from None
    if content.uuid == b"SPBV1.0_COMPRESSED":
        raise RejectedError(Reason.SHAPE, "it is compressed. Turn compression off on the node")
    if len(content.metrics) > limits.MOST_CONTAINERS:
        raise RejectedError(Reason.TOO_LARGE, f"it has over {limits.MOST_CONTAINERS} metrics")
    return content


def _metrics_of(metric: Any, has_clock: bool) -> Iterator[Metric]:
    name = _text(metric.name) or None
    alias = metric.alias if metric.HasField("alias") else None
    for member, leaf, is_usable in _members(metric, "", True):
        field = leaf.WhichOneof("value")
        value = getattr(leaf, field) if field and is_usable else None
        time = (_time(leaf) or _time(metric)) if has_clock else None
        is_historical = metric.is_historical or leaf.is_historical
        if has_clock or not is_historical:  # the arrival clock would make it a present value
            yield Metric(name, alias, member, leaf.datatype, time, value, is_historical)


def _members(metric: Any, path: str, is_usable: bool) -> Iterator[tuple[str, Any, bool]]:
    """The metric itself, or each member of an instance of a template, with its path."""
    is_usable = is_usable and not metric.is_null and _has_good_quality(metric)
    if not metric.HasField("template_value"):
        yield path, metric, is_usable
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from _members(member, f"{path}/{_text(member.name)}", is_usable)


def _has_good_quality(metric: Any) -> bool:
    if not metric.HasField("properties"):
        return True
    for key, code in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == b"Quality" and code.WhichOneof("value"):
            return (code.int_value or code.long_value) in _GOOD_QUALITY
    return True


def _text(name: bytes) -> str:
    return name.decode(errors="replace")


def _time(stamped: Any) -> int | None:
    time: int = stamped.timestamp * _MILLISECOND
    if time > LATEST:
        raise RejectedError(Reason.TIME, "its times must be milliseconds since 1970")
    return time or None


def _signed(value: int, datatype: int) -> int:
    """Signed integers travel in unsigned fields. Some senders widen them first, and some do not."""
    if (bits := _SIGNED_BITS.get(datatype)) is None:
        return value
    value %= 1 << bits
    return value - (1 << bits) if value >> (bits - 1) else value


def _elements(packed: bytes, datatype: int) -> list[float]:
    if datatype == _BOOLEAN_ARRAY:
        count = int.from_bytes(packed[:4], "little")
        elements = np.unpackbits(np.frombuffer(packed[4:], np.uint8))[:count]
    elif datatype in _ARRAYS:
        kind = np.dtype(_ARRAYS[datatype])
        elements = np.frombuffer(packed, kind, len(packed) // kind.itemsize)
    else:
        return []
    return list(map(float, elements.tolist())) if len(elements) <= _LONGEST_ARRAY else []
