"""The JSON that carries samples: one sample, or a frame of several."""

import json
import math
from datetime import datetime
from enum import StrEnum
from itertools import chain
from typing import Annotated, Any

import msgspec
import numpy as np

from monitors.core.arrays import Ints
from monitors.core.batch import Batch
from monitors.core.clock import format_time, from_datetime
from stream.messages import limits

EARLIEST = from_datetime(datetime.fromisoformat("0001-01-01T00:00:00Z"))
LATEST = from_datetime(datetime.fromisoformat("9999-12-31T23:59:59.999999Z"))


Seq = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class Reason(StrEnum):
    """Why a message was rejected. These are the values of the metric's `reason` label."""

    TOPIC = "bad_topic"
    JSON = "bad_json"
    SHAPE = "bad_shape"
    TIME = "bad_time"
    WAVEFORM = "bad_waveform"
    TOO_LARGE = "too_large"
    TOO_MANY_TURBINES = "too_many_turbines"
    NO_MONITOR = "no_monitor"
    CHANNELS = "unknown_channels"
    NO_BIRTH = "no_birth"
    NO_CASE = "no_case"
    INTERNAL = "internal_error"


class RejectedError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Message(msgspec.Struct, frozen=True, eq=False):
    batch: Batch
    run: str | None = None
    seq: int | None = None  # of the first row


class _Wire(msgspec.Struct, omit_defaults=True):
    time: Any = None
    run: str | int | None = None
    seq: Seq | None = None
    values: dict[str, Any] | None = None
    channels: list[str] | None = None
    rows: list[list[Any]] | None = None


class _Tidy(_Wire):
    """The usual message, whose values need no second look."""

    time: datetime | list[datetime] | None = None
    values: dict[str, float | None] | None = None
    rows: list[list[float | None]] | None = None


_TIDY = msgspec.json.Decoder(_Tidy)
_ALL_BUT_MARKS = bytes(set(range(256)) - set(b'[]{}"'))


def encode_message(message: Message) -> bytes:
    batch = message.batch
    times = [format_time(time) for time in batch.times.tolist()]
    rows = batch.values.tolist()  # msgspec writes NaN as null
    if len(batch) == 1:
        values = dict(zip(batch.channels, rows[0], strict=True))
        wire = _Wire(times[0], message.run, message.seq, values)
    else:
        wire = _Wire(times, message.run, message.seq, channels=list(batch.channels), rows=rows)
    return msgspec.json.encode(wire)


def decode_message(payload: bytes) -> Message:
    """A value that is not a number is missing, and the rest of its sample is kept."""
    wire = _read(payload)
    run = None if wire.run is None else str(wire.run)
    if wire.values is not None and wire.rows is None:
        return Message(_sample(wire, wire.values), run, wire.seq)
    if wire.values is None and wire.channels is not None and wire.rows:
        times = wire.time if isinstance(wire.time, list) else [wire.time]
        channels = tuple(wire.channels)
        _check_frame(times, channels, wire.rows)
        return Message(_batch(wire, times, channels, wire.rows), run, wire.seq)
    raise RejectedError(Reason.SHAPE, "it needs either `values`, or `channels` and `rows`")


def _sample(wire: _Wire, values: dict[str, Any]) -> Batch:
    """A tidy sample takes a short cut, as the benchmark `speed-messages` is made of them."""
    if type(wire.time) is datetime:
        time = from_datetime(wire.time)
        if EARLIEST <= time <= LATEST:
            row = np.fromiter(values.values(), np.float64, len(values))
            return Batch(np.array([time]), tuple(values), row[None])
    return _batch(wire, [wire.time], tuple(values), [list(values.values())])


def _batch(
    wire: _Wire, times: list[Any], channels: tuple[str, ...], rows: list[list[Any]]
) -> Batch:
    cells = chain.from_iterable(rows)
    values = np.fromiter(cells if isinstance(wire, _Tidy) else map(number, cells), np.float64)
    return Batch(decode_times(times), channels, values.reshape(len(rows), len(channels)))


def _read(payload: bytes) -> _Wire:
    _check_size(payload)
    try:
        return _TIDY.decode(payload)
    except (msgspec.DecodeError, UnicodeError):
        pass
    try:
        return msgspec.convert(parse_json(payload), _Wire)
    except msgspec.ValidationError as error:
        raise RejectedError(Reason.SHAPE, str(error)) from None


def _check_frame(times: list[Any], channels: tuple[str, ...], rows: list[list[Any]]) -> None:
    if len(times) != len(rows):
        raise RejectedError(Reason.SHAPE, f"it has {len(times)} times for {len(rows)} rows")
    if set(map(len, rows)) != {len(channels)}:
        raise RejectedError(Reason.SHAPE, f"a row does not have {len(channels)} values")
    if len(set(channels)) != len(channels):
        raise RejectedError(Reason.SHAPE, "it names a channel twice")


def _check_size(payload: bytes) -> None:
    containers = payload.count(b"[") + payload.count(b"{")
    values = payload.count(b",") if len(payload) > limits.MOST_VALUES else 0
    if containers > limits.MOST_CONTAINERS or values > limits.MOST_VALUES:
        raise RejectedError(Reason.TOO_LARGE, "it has too many rows or values. Send smaller frames")
    if containers > limits.DEEPEST_NESTING and _nesting(payload) > limits.DEEPEST_NESTING:
        raise RejectedError(Reason.TOO_LARGE, f"it is nested over {limits.DEEPEST_NESTING} deep")


def parse_json(payload: bytes) -> Any:
    _check_size(payload)
    try:
        try:
            return msgspec.json.decode(payload)
        except msgspec.DecodeError:
            # Python's parser also takes what gateways send in practice: NaN, 1e999, a BOM.
            document = json.loads(payload)
            msgspec.json.encode(document)  # it lets half a surrogate pair through, which is no text
            return document
    except (ValueError, RecursionError) as error:
        raise RejectedError(Reason.JSON, f"it is not JSON ({error})") from None


def _nesting(payload: bytes) -> int:
    """Escapes go first, and then every other stretch between quotes is a string."""
    marks = payload.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _ALL_BUT_MARKS)
    codes = np.frombuffer(marks, np.uint8)
    brackets = codes[~np.logical_xor.accumulate(codes == ord('"')) & (codes != ord('"'))]
    return int(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0))


def decode_times(texts: list[Any], field: str = "time") -> Ints:
    try:
        tidy = set(map(type, texts)) == {datetime}
        times = list(map(from_datetime, texts if tidy else msgspec.convert(texts, list[datetime])))
        if min(times) >= EARLIEST and max(times) <= LATEST:
            return np.array(times, dtype=np.int64)
    except msgspec.ValidationError:
        pass
    raise RejectedError(Reason.TIME, f"`{field}` must be text like 2024-03-01T12:00:00Z")


def number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
