"""Other people's topics and JSON, mapped onto turbines and channels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from monitors.core.batch import Batch
from monitors.core.clock import SECOND, epoch_unit
from monitors.errors import InputError
from stream.messages.samples import Message, Reason, RejectedError, decode_times, number, parse_json

_TURBINE = "{turbine}"


@dataclass(frozen=True)
class Gateway:
    """The keys of `[[gateway]]`. All but the first two are dotted paths into the JSON."""

    topic: str
    source: Literal["scada", "vibration"] = "scada"
    time: str = "time"
    values: str = ""  # the whole message
    turbine: str | None = None
    seq: str | None = None

    def __post_init__(self) -> None:
        levels = self.topic.split("/")
        plain = [level for level in levels if level not in ("+", _TURBINE)]
        if levels[-1] == "#":
            plain.pop()
        if not self.topic or any(mark in level for level in plain for mark in "+#{}\0"):
            raise InputError(
                f"The topic {self.topic!r} is no pattern. {_TURBINE} and + stand for a whole "
                "level, and # for the rest."
            )
        if levels.count(_TURBINE) + (self.turbine is not None) != 1:
            raise InputError(f"Name the turbine once: as {_TURBINE} in `topic`, or by `turbine`.")

    @property
    def subscription(self) -> str:
        return self.topic.replace(_TURBINE, "+")

    def decode(self, topic: str, payload: bytes) -> tuple[str, Message]:
        """The turbine, and its sample. A nested value's channel is its dotted path."""
        fields = dict(_flatten(parse_json(payload), ""))
        if self.turbine is None:
            turbine = topic.split("/")[self.topic.split("/").index(_TURBINE)]
        else:
            turbine = fields.pop(self.turbine, None)
            if type(turbine) not in (str, int):
                raise RejectedError(Reason.SHAPE, f"it names no turbine at `{self.turbine}`")
        time, seq = fields.pop(self.time, None), fields.pop(self.seq, None) if self.seq else None
        if seq is not None and not (type(seq) is int and 0 <= seq <= 2**62):
            raise RejectedError(Reason.SHAPE, f"`{self.seq}` must be a whole number from 0")
        if 0 <= (epoch := number(time)) < 1e20 and type(time) is not bool:
            times = np.array([round(epoch * (epoch_unit(epoch) * SECOND))])
        else:
            times = decode_times([time], self.time)
        prefix = f"{self.values}." if self.values else ""
        values = {
            path[len(prefix) :]: number(v) for path, v in fields.items() if path.startswith(prefix)
        }
        return str(turbine), Message(
            Batch(times, tuple(values), np.array([list(values.values())])), None, seq
        )


def _flatten(document: Any, path: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(document, dict | list):
        yield path.removesuffix("."), document
        return
    if len(path) > 1000:
        raise RejectedError(Reason.TOO_LARGE, "a field's path is over 1000 characters")
    for key, value in document.items() if isinstance(document, dict) else enumerate(document):
        yield from _flatten(value, f"{path}{key}.")
