"""The keys of `[[gateway]]`, and what they may be together."""

import re
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal

from monitors.core.clock import SECOND, parse_duration
from monitors.errors import InputError, listing
from stream.messages.assembly.pieces import FOR_EVER, MOST_OPEN_ROWS, Timing
from stream.messages.gateways.patterns import CHANNEL, TURBINE, TagPattern, TopicPattern
from stream.messages.gateways.quality import Scale

_JSON_KEYS = {"time", "values", "seq", "rows", "items", "name", "value", "quality", "quality_codes"}
# Whole edge nodes, since a node's `seq` runs through the messages of all its devices.
_SPARKPLUG_TOPIC = re.compile(r"spBv1\.0(/[^/{]+(/\+(/[^/{]+)?)?)?/#")
_SPARKPLUG_NAMES = re.compile(r"\{(group|node|device)\}")
# A Sparkplug node that stays quiet for longer than this is not believed to have been steady.
_SPARKPLUG_QUIET = 3600 * SECOND
_LONGEST_DURATION = 366 * 86400  # seconds


@dataclass(frozen=True)
class Gateway:
    """How to read the messages on some topics. docs/gateways.md explains each key."""

    topic: str
    source: Literal["scada", "vibration"] = "scada"

    # Dotted paths into the JSON, where "" is the whole message.
    time: str = "time"
    values: str = ""
    turbine: str | None = None  # for Sparkplug, a name made of {group}, {node} and {device}
    seq: str | None = None
    rows: str | None = None
    items: str | None = None
    name: str | None = None
    value: str | None = None
    quality: str | None = None

    quality_codes: Scale | None = None
    tag: str | None = None
    clock: Literal["message", "arrival"] = "message"
    assemble: str | float | None = None
    hold: str | float | None = None
    wait: str | float | None = None
    format: Literal["json", "sparkplug", "windwatch"] = "json"
    rebirth: bool = False

    def __post_init__(self) -> None:
        self._check_format()
        if self.format == "sparkplug":
            self._check_sparkplug()
        else:
            self._check_json()
        self._check_timing()

    @cached_property
    def topic_pattern(self) -> TopicPattern:
        return TopicPattern(self.topic)

    @cached_property
    def tag_pattern(self) -> TagPattern | None:
        return None if self.tag is None else TagPattern(self.tag)

    @cached_property
    def timing(self) -> Timing:
        period, wait = _microseconds("assemble", self.assemble), _microseconds("wait", self.wait)
        if self.format == "sparkplug" and self.hold is None:
            return Timing(period, FOR_EVER, _SPARKPLUG_QUIET, wait)
        hold = _microseconds("hold", self.hold)
        return Timing(period, hold, hold, wait)

    @cached_property
    def quality_scale(self) -> Scale:
        """OPC UA calls its code a status."""
        is_status = "status" in (self.quality or "").lower()
        return self.quality_codes or ("opc-ua" if is_status else "opc-da")

    @cached_property
    def sends_whole_rows(self) -> bool:
        """Whether each message is one row of one turbine, as it stands."""
        in_pieces = (self.rows, self.items, self.tag, self.assemble, self.hold)
        return self.clock == "message" and all(key is None for key in in_pieces)

    @property
    def subscription(self) -> str:
        return self.topic_pattern.subscription

    @property
    def turbine_level(self) -> int | None:
        """Which level of the topic names the turbine, from 0."""
        return self.topic_pattern.turbine_level

    @property
    def why_not_on_nats(self) -> str | None:
        """A cluster shares out the turbines by their topics, before any message is read."""
        if self.format == "sparkplug":
            return (
                "Sparkplug B needs an MQTT broker. It is sent at QoS 0, which NATS does not store, "
                "and a node's births, deaths and `seq` span turbines that other workers may hold."
            )
        if self.turbine_level is None:
            return (
                f"The gateway on {self.topic!r} needs an MQTT broker, or {TURBINE} in its `topic`. "
                "On NATS, the topic alone decides which worker gets a message."
            )
        return None

    def _check_format(self) -> None:
        given = {key.name for key in fields(self) if getattr(self, key.name) != key.default}
        unused = {
            "json": {"rebirth"},
            "sparkplug": _JSON_KEYS,
            "windwatch": {*_JSON_KEYS, "rebirth", "turbine", "tag", "clock"},
        }[self.format]
        if needless := sorted(given & unused):
            raise InputError(f'With format = "{self.format}", leave out {listing(needless)}.')

    def _check_sparkplug(self) -> None:
        if not (_SPARKPLUG_TOPIC.fullmatch(self.topic) and self.topic_pattern):
            raise InputError(
                f"The topic {self.topic!r} does not take in whole Sparkplug nodes. Write it like "
                '"spBv1.0/#", "spBv1.0/GROUP/#" or "spBv1.0/GROUP/+/NODE/#".'
            )
        rest, marks = _SPARKPLUG_NAMES.subn("", self.turbine or "{device}")
        if not marks or "{" in rest or "}" in rest:
            raise InputError(
                f"`turbine` is {self.turbine!r}. For Sparkplug, make it of {{group}}, {{node}} and "
                '{device}, like "{node}-{device}".'
            )
        if self.tag_pattern and self.tag_pattern.names_turbine and self.turbine:
            raise InputError(f"Name the turbine once: by `turbine`, or as {TURBINE} in `tag`.")

    def _check_json(self) -> None:
        has_channel = self.topic_pattern.channel_level is not None
        in_tag = self.tag_pattern is not None and self.tag_pattern.names_turbine
        if self.topic.split("/").count(TURBINE) + (self.turbine is not None) + in_tag != 1:
            raise InputError(
                f"Name the turbine once: as {TURBINE} in `topic` or in `tag`, or by `turbine`."
            )
        if self.items is not None and (self.values or has_channel):
            raise InputError(f"`items` name their channels, so leave out `values` and {CHANNEL}.")
        if has_channel and (self.values or self.format != "json"):
            raise InputError(f"With {CHANNEL}, a message is one number, or JSON with a `value`.")
        if has_channel and self.assemble is None and self.hold is None:
            raise InputError(
                f"With {CHANNEL}, a message is only a part of a row. Give the model's period as "
                '`assemble`, like assemble = "10min".'
            )
        if self.name is not None and self.items is None:
            raise InputError("`name` is a field of each of the `items`. Give `items` too.")
        if self.quality_codes is not None and self.quality is None:
            raise InputError("`quality_codes` says how to read `quality`. Give `quality` too.")

    def _check_timing(self) -> None:
        period, hold, wait = self.timing.period, self.timing.hold, self.timing.wait
        if wait and not period:
            raise InputError("`wait` keeps an assembled row open. Give `assemble` too.")
        if wait > (most := MOST_OPEN_ROWS - 2) * period:
            raise InputError(f"`wait` may be {most} times `assemble` at most.")
        if 0 < hold < period:
            raise InputError("`hold` is shorter than `assemble`, so it would hold next to nothing.")


def _microseconds(key: str, duration: str | float | None) -> int:
    if duration is None:
        return 0
    try:
        seconds = parse_duration(duration)
    except InputError as error:
        raise InputError(f"`{key}`: {error}") from None
    if not 1e-3 <= seconds <= _LONGEST_DURATION:
        raise InputError(f"`{key}` is {duration!r}. It may be from 1ms to a year.")
    return round(seconds * SECOND)
