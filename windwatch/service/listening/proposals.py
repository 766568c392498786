"""From the messages that were heard to the `[[gateway]]` entries that read them."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import Any

from monitors.core.batch import usual_period
from monitors.core.clock import format_duration, parse_duration
from monitors.errors import InputError
from stream.messages.assembly.pieces import Piece
from stream.messages.gateways import Gateway
from stream.messages.gateways.documents import parse_bare, read_pieces
from stream.messages.gateways.quality import Scale
from stream.messages.intake import Intake
from stream.messages.samples import RejectedError
from stream.messages.sparkplug.payloads import NAMESPACE
from stream.messages.topics import split_topic
from windwatch.service.listening.naming import guess_naming
from windwatch.service.listening.pacing import USUAL_PERIOD, Pace, guess_pace, period_for
from windwatch.service.listening.recorder import Heard, Recorder
from windwatch.service.listening.shapes import Guess, Shape, guess_shape

_COMMENTS = {
    "assemble": "set this to the period of the model",
    "hold": "some tags are sent only when they change",
    "wait": "some readings come after those of later periods",
    "clock": "no time was found in the messages",
}
_OPC_DA_GOOD = 192
_OPC_UA_UNCERTAIN = 0x4000_0000  # the smallest status that is not Good


@dataclass
class Proposal:
    gateway: Gateway
    heard: list[Heard]
    step: float | None  # seconds between readings
    doubt: str = ""
    turbines: set[str] = field(default_factory=set)

    @property
    def pace(self) -> str:
        if self.step is None:
            return "No tag came twice, so the period is unknown. Listen for longer."
        return f"Readings come every {format_duration(self.step)}."

    def as_toml(self) -> list[str]:
        lines = ["[[gateway]]"]
        for key in fields(self.gateway):
            value = getattr(self.gateway, key.name)
            if value != key.default:
                comment = f"  # {_COMMENTS[key.name]}" if key.name in _COMMENTS else ""
                lines.append(f"{key.name} = {_quoted(value)}{comment}")
        return lines


def propose(heard: Sequence[Heard]) -> list[Proposal]:
    """One for each kind of message. The narrowest topics come first, as the first match reads."""
    sparkplug: dict[str, list[Heard]] = defaultdict(list)
    kinds: dict[tuple[object, ...], list[tuple[Heard, Guess]]] = defaultdict(list)
    for one in heard:
        levels = one.topic.split("/")
        if levels[0] == NAMESPACE:
            if len(levels) > 3:  # a host application's STATE has three
                sparkplug[levels[1]].append(one)
        elif not _is_ours(one.topic) and (guess := _guess(one.payload)):
            depth = None if guess.shape.is_one_reading else len(levels)
            kinds[re.sub(r"\d+", "0", levels[0]), depth, guess.shape].append((one, guess))
    found = [_propose_sparkplug(group, own) for group, own in sparkplug.items()]
    found += [_propose_json(messages) for messages in kinds.values()]
    by_topic: dict[str, Proposal] = {}
    for proposal in sorted(filter(None, found), key=lambda one: -len(one.heard)):
        by_topic.setdefault(proposal.gateway.subscription, proposal)
    _join_shared_turbines(list(by_topic.values()))
    return sorted(by_topic.values(), key=lambda one: _breadth(one.gateway.subscription))


def _join_shared_turbines(proposals: list[Proposal]) -> None:
    """Kinds of message that are about one turbine are parts of its rows, so they share a period."""
    for proposal in proposals:
        sharing = [other for other in proposals if other.turbines & proposal.turbines]
        if len(sharing) > 1:
            period = max((period_for(one.step) for one in sharing), key=parse_duration)
            for one in sharing:
                is_held = parse_duration(one.gateway.hold or period) > parse_duration(period)
                hold = one.gateway.hold if is_held else None
                one.gateway = replace(one.gateway, assemble=period, hold=hold)


def _is_ours(topic: str) -> bool:
    return bool(split_topic(topic)) or (topic.startswith("windwatch/") and topic.endswith("/alarm"))


def _breadth(subscription: str) -> tuple[bool, int, str]:
    return subscription.endswith("#"), subscription.count("+"), subscription


def _guess(payload: bytes) -> Guess | None:
    try:
        return guess_shape(parse_bare(payload))
    except RejectedError:
        return None


def _propose_sparkplug(group: str, heard: list[Heard]) -> Proposal | None:
    try:
        gateway = Gateway(f"{NAMESPACE}/{group}/#", format="sparkplug")
    except InputError:
        return None
    recorder = Recorder(Intake([gateway]))
    for one in heard:
        recorder.hear(one)
    batches = [rows for rows in recorder.finish(heard[-1].received).values() if len(rows) > 1]
    step = usual_period(batches) if batches else None
    return Proposal(replace(gateway, assemble=period_for(step)), heard, step)


def _propose_json(messages: list[tuple[Heard, Guess]]) -> Proposal | None:
    heard, guesses = [one for one, _ in messages], [guess for _, guess in messages]
    shape = guesses[0].shape
    keys = _shape_keys(shape, guesses)
    tags: dict[str, set[str]] = {one.topic: set() for one in heard}
    if not shape.is_one_reading:
        for topic, piece in _pieces(Gateway("{turbine}/#", **keys), heard):
            tags[topic].update(piece.readings)
    naming = guess_naming(tags, shape.is_one_reading, _commonest(one.turbine for one in guesses))
    try:
        gateway = Gateway(
            naming.topic, turbine=naming.turbine, tag=naming.tag, assemble=USUAL_PERIOD, **keys
        )
    except InputError:
        return None
    fresh = [one for one in heard if not one.retained]  # a retained one may be of any age
    pace = guess_pace([piece for _, piece in _pieces(gateway, fresh)])
    turbines = {piece.turbine for _, piece in _pieces(gateway, heard)}
    return Proposal(_paced(gateway, shape, pace), heard, pace.step, naming.doubt, turbines)


def _shape_keys(shape: Shape, guesses: list[Guess]) -> dict[str, Any]:
    keys = {key: getattr(shape, key) for key in ("rows", "items", "values", "name", "value")}
    keys |= {"time": shape.time} if shape.time else {"clock": "arrival"}
    if quality := _commonest(guess.quality for guess in guesses):
        codes = [code for guess in guesses for code in guess.quality_codes]
        keys |= {"quality": quality, "quality_codes": _scale(codes)}
    return keys


def _paced(gateway: Gateway, shape: Shape, pace: Pace) -> Gateway:
    """Whole rows are left as they are, which scores them sooner."""
    is_in_parts = shape.is_one_reading or shape.items is not None or not pace.is_whole
    if not is_in_parts and pace.step is not None:
        return replace(gateway, assemble=None)
    return replace(gateway, assemble=pace.assemble, hold=pace.hold, wait=pace.wait)


def _scale(codes: list[Any]) -> Scale | None:
    """Most readings are good, so where most codes are 0 they are OPC UA's."""
    numbers = [code for code in codes if type(code) is int]
    if not numbers:
        return None
    if _OPC_DA_GOOD in numbers:
        return "opc-da"
    if max(numbers) >= _OPC_UA_UNCERTAIN or set(numbers) == {0}:
        return "opc-ua"
    return None


def _pieces(gateway: Gateway, heard: Iterable[Heard]) -> Iterator[tuple[str, Piece]]:
    for one in heard:
        with suppress(RejectedError):  # the trial of the whole configuration reports it
            pieces, _ = read_pieces(gateway, one.topic, one.payload, one.received)
            for piece in sorted(pieces, key=attrgetter("time")):
                yield one.topic, piece


def _commonest(names: Iterable[str | None]) -> str | None:
    counts = Counter(filter(None, names))
    return counts.most_common(1)[0][0] if counts else None


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too, but JSON leaves some control characters as they are."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(one if one.isprintable() else f"\\U{ord(one):08X}" for one in quoted)
