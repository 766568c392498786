"""A turbine's state as bytes, and back without the loss of a bit."""

from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")


def _pack(array: Any) -> tuple[str, tuple[int, ...], bytes]:
    return array.dtype.str, array.shape, array.tobytes()


def _unpack(_: Any, packed: Any) -> Any:
    dtype, shape, content = packed
    return np.frombuffer(content, dtype).reshape(shape)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_pack)


def encode_state(state: object) -> bytes:
    return _ENCODER.encode(state)


def decode_state(content: bytes, state_type: type[T]) -> T:
    return msgspec.msgpack.decode(content, type=state_type, dec_hook=_unpack)
