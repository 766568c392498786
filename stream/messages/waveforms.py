"""The binary message that carries a waveform: a mark, a line of JSON, and the samples."""

from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from monitors.core.batch import Batch
from monitors.core.clock import format_time
from monitors.vibration.features import extract_features
from monitors.vibration.waveform import Bearing, Waveform
from stream.messages.limits import MOST_VALUES
from stream.messages.samples import Message, Reason, RejectedError, Seq, decode_times

MARK = b"WWF1"


class _Header(msgspec.Struct, omit_defaults=True):
    time: Any
    rate: Annotated[float, msgspec.Meta(ge=1e-3, le=1e9)]
    type: Literal["int16", "float32", "float64"]  # little-endian
    run: str | None = None
    seq: Seq | None = None
    bearing: Bearing | None = None
    turns: list[Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]] | None = None


def encode_waveform(waveform: Waveform, time: int, run: str | None, seq: int | None) -> bytes:
    """In single precision where that loses nothing."""
    with np.errstate(over="ignore"):
        single = waveform.samples.astype("<f4")
    exact = np.array_equal(single, waveform.samples)
    turns = None if waveform.turns is None else waveform.turns.tolist()
    kind: Any = "float32" if exact else "float64"
    header = _Header(format_time(time), waveform.rate, kind, run, seq, waveform.bearing, turns)
    samples = single if exact else waveform.samples.astype("<f8")
    return MARK + msgspec.json.encode(header) + b"\n" + samples.tobytes()


def waveform_features(payload: bytes) -> tuple[Message, str | None]:
    """The waveform as one row of features, and its flaw."""
    line, _, content = payload.removeprefix(MARK).partition(b"\n")
    try:
        header = msgspec.json.decode(line, type=_Header)
        samples = np.frombuffer(content, np.dtype(header.type).newbyteorder("<"))
    except (ValueError, RecursionError) as error:
        raise RejectedError(Reason.WAVEFORM, str(error)) from None
    if len(samples) > MOST_VALUES:
        raise RejectedError(Reason.TOO_LARGE, f"it has over {MOST_VALUES} samples")
    turns = None if header.turns is None else np.array(header.turns)
    if turns is not None and not (len(turns) > 1 and np.all(np.diff(turns) > 1e-6)):
        raise RejectedError(Reason.WAVEFORM, "`turns` must be two or more rising times")
    times = decode_times([header.time])
    with np.errstate(invalid="ignore"):  # any bytes may come, and some are a signalling NaN
        waveform = Waveform(samples.astype(np.float64), header.rate, header.bearing, turns)
    features, flaw = extract_features(waveform)
    batch = Batch(times, tuple(features), np.array([list(features.values())]))
    return Message(batch, header.run, header.seq), flaw
