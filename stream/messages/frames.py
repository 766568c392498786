"""The packed frame: a mark, a line of JSON, then the times and the values in binary."""

from typing import Literal

import msgspec
import numpy as np

from monitors.core.batch import Batch
from stream.messages import limits
from stream.messages.samples import (
    EARLIEST,
    LATEST,
    Message,
    Reason,
    RejectedError,
    Seq,
    parse_json,
)

MARK = b"WWP1"


class _Header(msgspec.Struct, omit_defaults=True):
    channels: tuple[str, ...]
    type: Literal["float32", "float64"]  # little-endian
    run: str | int | None = None
    seq: Seq | None = None


def encode_frame(message: Message) -> bytes:
    batch = message.batch
    header = msgspec.json.encode(_Header(batch.channels, "float64", message.run, message.seq))
    numbers = batch.times.astype("<i8").tobytes(), batch.values.astype("<f8").tobytes()
    return b"".join([MARK, header, b"\n", *numbers])


def decode_frame(payload: bytes) -> Message:
    start = payload.find(b"\n") + 1 or len(payload)
    try:
        header = msgspec.convert(parse_json(payload[len(MARK) : start]), _Header)
    except msgspec.ValidationError as error:
        raise RejectedError(Reason.SHAPE, str(error)) from None
    kind, width = np.dtype(header.type).newbyteorder("<"), len(header.channels)
    row_size = 8 + width * kind.itemsize
    rows, rest = divmod(len(payload) - start, row_size)
    if rest or not rows:
        detail = f"its {len(payload) - start} bytes are no whole number of rows of {row_size}"
        raise RejectedError(Reason.SHAPE, detail)
    if len(set(header.channels)) != width:
        raise RejectedError(Reason.SHAPE, "it names a channel twice")
    if rows > limits.MOST_CONTAINERS or rows * width > limits.MOST_VALUES:
        raise RejectedError(Reason.TOO_LARGE, "it has too many rows or values. Send smaller frames")
    times = np.frombuffer(payload, "<i8", rows, start).astype(np.int64)
    if times.min() < EARLIEST or times.max() > LATEST:
        raise RejectedError(Reason.TIME, "its times must be microseconds since 1970")
    with np.errstate(invalid="ignore"):  # any bytes may come, and some are a signalling NaN
        values = np.multiply(np.frombuffer(payload, kind, offset=start + 8 * rows), 1, dtype=float)
    batch = Batch(times, header.channels, values.reshape(rows, width))
    return Message(batch, None if header.run is None else str(header.run), header.seq)
