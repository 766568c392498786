"""Finding the turbines, times and readings in a gateway's JSON, whatever its shape."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from monitors.core.clock import SECOND, epoch_unit
from stream.messages.assembly.pieces import Piece
from stream.messages.gateways.gateway import Gateway
from stream.messages.gateways.quality import is_good
from stream.messages.samples import LATEST, Reason, RejectedError, decode_times, number, parse_json

ABSENT: Any = object()
_LONGEST_PATH = 1000  # characters
_LARGEST_SEQ = 2**62
_DECIMAL_COMMA = re.compile(rb"-?[\d.]{1,20},[\d.]{1,20}")

# A reading's own object, the sample around it and the whole message: a field is sought in turn.
_Scopes = Sequence[Any]
_Reading = tuple[str, Any, _Scopes]  # its tag, and its value as it was sent


def read_pieces(
    gateway: Gateway, topic: str, payload: bytes, received: float
) -> tuple[list[Piece], int | None]:
    """The readings of a message, and its `seq`."""
    turbine, channel = gateway.topic_pattern.names(topic)
    document = parse_json(payload) if channel is None else parse_bare(payload)
    reader = _Reader(gateway, turbine, round(received * SECOND))
    if gateway.rows is None:
        reader.read_sample([document], channel)
    else:
        for sample in _list_at(document, gateway.rows, "rows"):
            reader.read_sample([sample, document], channel)
    if reader.foreign_tag is not None and not reader.pieces:
        detail = f"its tags, such as {reader.foreign_tag!r}, are not of the form {gateway.tag!r}"
        raise RejectedError(Reason.SHAPE, detail)
    return list(reader.pieces.values()), _seq(gateway, document)


def parse_bare(payload: bytes) -> Any:
    """One tag's payload, which is JSON, or else a number or a word as plain text."""
    text = payload.strip().removeprefix(b"\xef\xbb\xbf")
    if text.startswith((b"{", b"[", b'"')):
        return parse_json(text)
    try:
        return float(text)
    except ValueError:
        if _DECIMAL_COMMA.fullmatch(text):
            detail = f"{text.decode()!r} has a comma. Have the gateway write numbers like 1510.5"
            raise RejectedError(Reason.SHAPE, detail) from None
        return {b"true": True, b"false": False}.get(text.lower())


def find(document: Any, path: str) -> Any:
    """What is at a dotted path, or ABSENT. A key may have dots of its own.

    >>> find({"a": {"b.c": [5, 6]}}, "a.b.c.1")
    6
    """
    if not path:
        return document
    if isinstance(document, list):
        index, _, rest = path.partition(".")
        is_there = index.isdecimal() and int(index) < len(document)
        return find(document[int(index)], rest) if is_there else ABSENT
    if not isinstance(document, dict):
        return ABSENT
    if path in document:
        return document[path]
    dot = path.find(".")
    while dot >= 0:
        if (found := find(document.get(path[:dot]), path[dot + 1 :])) is not ABSENT:
            return found
        dot = path.find(".", dot + 1)
    return ABSENT


def leaves(
    document: Any, is_whole: Callable[[Any], bool] = lambda _: False, path: str = ""
) -> Iterator[tuple[str, Any, Any]]:
    """The dotted path of each plain value and of each `is_whole` object, itself, and its parent."""
    if len(path) > _LONGEST_PATH:
        raise RejectedError(Reason.TOO_LARGE, f"a field's path is over {_LONGEST_PATH} characters")
    if not isinstance(document, dict | list):
        return
    for key, child in document.items() if isinstance(document, dict) else enumerate(document):
        if isinstance(child, dict | list) and not is_whole(child):
            yield from leaves(child, is_whole, f"{path}{key}.")
        else:
            yield f"{path}{key}", child, document


def time_of(stamp: Any, field: str) -> int:
    """From ISO text, or from an epoch in any unit."""
    epoch = math.nan if isinstance(stamp, bool) else number(stamp)
    if 0 <= epoch < 1e20 and (time := round(epoch * (epoch_unit(epoch) * SECOND))) <= LATEST:
        return time
    return int(decode_times([stamp], field)[0])


class _Reader:
    """Gathers the readings of one message by turbine and time."""

    def __init__(self, gateway: Gateway, turbine: str | None, received: int) -> None:
        self._gateway, self._turbine, self._received = gateway, turbine, received
        self._times: dict[str | float, int] = {}  # by stamp, as most readings share one
        self.pieces: dict[tuple[str, int], Piece] = {}
        self.foreign_tag: str | None = None  # one that `tag` does not match

    def read_sample(self, scopes: _Scopes, channel: str | None) -> None:
        gateway = self._gateway
        if channel is not None:
            readings = [self._single_reading(scopes, channel)]
        elif gateway.items is not None:
            readings = list(self._items(scopes))
        else:
            readings = list(self._fields(scopes))
        self._check_values(readings)
        for reading in readings:
            self._add(*reading)
        if not readings and gateway.tag is None:  # a keep-alive
            self._piece(self._turbine, scopes)

    def _single_reading(self, scopes: _Scopes, channel: str) -> _Reading:
        if not isinstance(scopes[0], dict | list):
            return channel, scopes[0], scopes
        return channel, find(scopes[0], self._gateway.value or "value"), scopes

    def _check_values(self, readings: list[_Reading]) -> None:
        """A bad reading may come without a value. If all the good ones do, the key is wrong."""
        if all(value is ABSENT for _, value, _ in readings) and any(
            self._is_good(scopes) for *_, scopes in readings
        ):
            path = self._gateway.value or "value"
            raise RejectedError(Reason.SHAPE, f"it has no `{path}`. Name the field with `value`")

    def _items(self, scopes: _Scopes) -> Iterator[_Reading]:
        """From a list of readings, or from an object that has them under their names."""
        gateway = self._gateway
        name, value, path = gateway.name or "name", gateway.value or "value", gateway.items or ""
        items = find(scopes[0], path)
        if isinstance(items, dict) and find(items, name) is ABSENT:
            tagged = list(items.items())
        else:
            tagged = [(find(item, name), item) for item in _list_at(scopes[0], path, "items")]
        for tag, item in tagged:
            if type(tag) not in (str, int):
                detail = f"one of its items has no `{name}`. Name that field with `name`"
                raise RejectedError(Reason.SHAPE, detail)
            yield str(tag), find(item, value) if isinstance(item, dict) else item, [item, *scopes]

    def _fields(self, scopes: _Scopes) -> Iterator[_Reading]:
        """A nested value's tag is its dotted path below `values`."""
        gateway = self._gateway
        prefix = f"{gateway.values}." if gateway.values else ""
        no_readings = (gateway.time, gateway.turbine, gateway.seq, gateway.quality)
        for path, value, parent in leaves(scopes[0], self._is_reading):
            if path in no_readings or not path.startswith(prefix):
                continue
            tag = path.removeprefix(prefix)
            if isinstance(value, dict):
                yield tag, find(value, gateway.value or ""), [value, *scopes]
            elif path.endswith(".Value") and _has_bad_status(parent):
                yield tag, None, scopes
            else:
                yield tag, value, scopes

    def _is_reading(self, node: Any) -> bool:
        """Whether this is one reading's own object. A bad one may have no value at all."""
        value, quality = self._gateway.value, self._gateway.quality
        if value is None or not isinstance(node, dict):
            return False
        if find(node, value) is not ABSENT:
            return True
        has_only_quality = quality is not None and find(node, quality) is not ABSENT
        return has_only_quality and not any(map(self._is_reading, node.values()))

    def _add(self, tag: str, value: Any, scopes: _Scopes) -> None:
        turbine, channel = self._turbine, tag
        if pattern := self._gateway.tag_pattern:
            if not (names := pattern.names(tag)):
                self.foreign_tag = tag
                return
            turbine, channel = names[0] or turbine, names[1]
        if isinstance(value, dict):  # OPC UA 1.04 wraps a value with its type
            value = value.get("Body")
        reading = number(value) if self._is_good(scopes) else math.nan
        self._piece(turbine, scopes).readings[channel] = reading

    def _is_good(self, scopes: _Scopes) -> bool:
        gateway = self._gateway
        if gateway.quality is None:
            return not ("Value" in (gateway.value or "") and _has_bad_status(scopes[0]))
        return is_good(_first(scopes, gateway.quality), gateway.quality_scale)

    def _piece(self, turbine: str | None, scopes: _Scopes) -> Piece:
        if turbine is None:
            path = self._gateway.turbine or ""
            if type(name := _first(scopes, path)) not in (str, int):
                raise RejectedError(Reason.SHAPE, f"it names no turbine at `{path}`")
            turbine = str(name)
        key = turbine, self._time(scopes)
        if key not in self.pieces:
            self.pieces[key] = Piece(*key, {})
        return self.pieces[key]

    def _time(self, scopes: _Scopes) -> int:
        if self._gateway.clock == "arrival":
            return self._received
        path = self._gateway.time
        stamp = _first(scopes, path)
        if type(stamp) not in (str, int, float):
            raise RejectedError(
                Reason.TIME,
                f'it has no time at `{path}`. Name the field with `time`, or set clock = "arrival"',
            )
        if stamp not in self._times:
            self._times[stamp] = time_of(stamp, path)
        return self._times[stamp]


def _first(scopes: _Scopes, path: str) -> Any:
    for scope in scopes:
        if (found := find(scope, path)) is not ABSENT:
            return found
    return None


def _list_at(document: Any, path: str, key: str) -> list[Any]:
    """Some gateways leave out the brackets around a list of one."""
    found = find(document, path)
    if not isinstance(found, list | dict):
        raise RejectedError(Reason.SHAPE, f"it has no list at `{path}`, where `{key}` points")
    return found if isinstance(found, list) else [found]


def _has_bad_status(parent: Any) -> bool:
    """OPC UA's own mark beside a `Value` holds even where `quality` does not name it."""
    status = parent.get("StatusCode", parent.get("Status")) if isinstance(parent, dict) else None
    if isinstance(status, str):
        return status.startswith(("Bad", "Uncertain"))
    return type(status) in (dict, int) and not is_good(status, "opc-ua")


def _seq(gateway: Gateway, document: Any) -> int | None:
    seq = _first([document], gateway.seq) if gateway.seq else None
    if seq is not None and not (type(seq) is int and 0 <= seq <= _LARGEST_SEQ):
        raise RejectedError(Reason.SHAPE, f"`{gateway.seq}` must be a whole number from 0")
    return seq
