"""Following Sparkplug's births, deaths and `seq`, so that its metrics become named readings."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from monitors.errors import listing
from stream.messages import limits
from stream.messages.assembly.pieces import Piece, renamed
from stream.messages.cursor import Cursors
from stream.messages.samples import Reason, RejectedError
from stream.messages.sparkplug.births import Birth, EdgeNode
from stream.messages.sparkplug.payloads import (
    UNKNOWN,
    Metric,
    SparkplugMessage,
    readings_of,
    rebirth_request,
)

SPARKPLUG = "sparkplug"  # in place of a source, in the keys of the cursors of nodes and births

_SEQ_LIMIT = 256  # both `seq` and `bdSeq` wrap around here
_BIRTH_NUMBER = "bdSeq"
_CONTROLS = (_BIRTH_NUMBER, "Node Control/", "Device Control/")
_REBIRTH_INTERVAL = 30.0  # seconds; a rebirth is large, and every host on the broker gets it
_MOST_METRICS = 50_000  # of one birth, which may declare the tags of a whole farm
_MOST_CURSORS = 4 * limits.MOST_TURBINES  # a turbine's two sources, its birth and its node
_REBIRTH_ADVICE = "Restart the node, or let Windwatch ask for a birth with rebirth = true"


@dataclass
class Outcome:
    """What one message means for the turbines."""

    pieces: list[Piece] = field(default_factory=list)
    ended: dict[str, list[str]] = field(default_factory=dict)  # channels whose sender died
    missed: int = 0  # messages of the node
    affected: list[str] = field(default_factory=list)  # turbines that those may have been of
    no_turbine: str | None = None  # a node that has turned out to have devices
    request: tuple[str, bytes] | None = None
    rejection: RejectedError | None = None


class Session:
    """One message, read against what is stored of its node."""

    def __init__(self, message: SparkplugMessage, cursors: Cursors) -> None:
        self._message, self._cursors = message, cursors
        self._name = f"{message.group}/{message.node}"
        self._outcome = Outcome()
        if cursors.get(self._key(message.device)) is None and len(cursors) >= _MOST_CURSORS:
            raise RejectedError(Reason.TOO_MANY_TURBINES, "this worker knows too many devices")
        cursor = cursors.edit((self._name, SPARKPLUG))
        cursor.node = cursor.node or EdgeNode()
        self._node = cursor.node

    def follow(self, now: float) -> Outcome:
        kind = self._message.kind
        if kind == "NDEATH":  # the broker sends it, so it has no `seq`
            if self._ends_this_session():
                self._end(["", *self._node.devices])
            return self._outcome
        if kind == "NBIRTH":
            self._start_session()
        self._follow_seq()
        self._follow_sender()
        if self._outcome.missed or self._outcome.rejection or self._lacks_birth():
            self._ask_for_rebirth(now)
        return self._outcome

    def _start_session(self) -> None:
        self._end(["", *self._node.devices])
        self._node.birth_number = self._birth_number()
        self._node.next_seq = None

    def _follow_sender(self) -> None:
        """The sender is a device, or the node itself under the empty name."""
        kind, device = self._message.kind, self._message.device
        if device and device not in self._node.devices:
            self._add_device(device)
        if kind == "DDEATH":
            self._end([device])
            return
        if kind.endswith("BIRTH"):
            self._register_birth()
        if self._is_turbine(device):
            self._read_metrics()

    def _key(self, device: str) -> tuple[str, str]:
        return f"{self._name}/{device}", SPARKPLUG

    def _birth(self, device: str) -> Birth | None:
        cursor = self._cursors.get(self._key(device))
        return cursor.birth if cursor else None

    def _lacks_birth(self) -> bool:
        """Without one, the values that never change are unknown."""
        birth = self._birth(self._message.device)
        return self._message.kind.endswith("DATA") and not (birth and birth.is_alive)

    def _birth_number(self) -> int | None:
        for metric in self._message.metrics:
            if metric.name == _BIRTH_NUMBER and isinstance(metric.value, int):
                return metric.value
        return None

    def _ends_this_session(self) -> bool:
        """A broker may send the will of an earlier connection after the next one's birth.

        pysparkplug says goodbye with the number of its next birth, so that one counts too.
        """
        born, died = self._node.birth_number, self._birth_number()
        return born is None or died is None or (died - born) % _SEQ_LIMIT <= 1

    def _follow_seq(self) -> None:
        message, node = self._message, self._node
        if message.seq is None:
            return
        if node.next_seq is not None:
            missed = (message.seq - node.next_seq) % _SEQ_LIMIT
            is_behind = message.time < node.last_time or (
                message.time == node.last_time and missed >= _SEQ_LIMIT // 2
            )
            if missed and is_behind:  # sent again, or overtaken by a later one
                return
            if missed:
                self._outcome.missed = missed
                self._outcome.affected = list(self._channels([message.device, *node.devices]))
        node.next_seq, node.last_time = (message.seq + 1) % _SEQ_LIMIT, message.time

    def _add_device(self, device: str) -> None:
        if len(self._node.devices) >= limits.MOST_TURBINES:
            raise RejectedError(Reason.TOO_MANY_TURBINES, "its node has too many devices")
        was_turbine = self._is_turbine("")
        self._node.devices.add(device)
        if was_turbine and not self._is_turbine(""):
            self._outcome.no_turbine = self._turbine("")

    def _register_birth(self) -> None:
        self._end([self._message.device])
        birth = Birth()
        for metric in self._message.metrics:
            if metric.name is None or len(metric.name + metric.member) > limits.LONGEST_NAME:
                continue
            birth.datatypes[metric.name + metric.member] = metric.datatype
            if metric.alias is not None:
                birth.names[metric.alias] = metric.name
        if len(birth.datatypes) > _MOST_METRICS:
            raise RejectedError(Reason.TOO_LARGE, f"it declares over {_MOST_METRICS} metrics")
        self._cursors.edit(self._key(self._message.device)).birth = birth

    def _end(self, devices: list[str]) -> None:
        """The aliases end with their sender, as its next birth may give them to other metrics."""
        for turbine, channels in self._channels(devices).items():
            self._outcome.ended.setdefault(turbine, []).extend(channels)
        for device in devices:
            if (birth := self._birth(device)) and birth.is_alive:
                birth.is_alive, birth.names = False, {}
                self._cursors.edit(self._key(device))

    def _is_turbine(self, device: str) -> bool:
        """A node's own metrics are about the node, unless it has no devices or is the turbine."""
        template = self._message.gateway.turbine or "{device}"
        return bool(device) or not self._node.devices or "{device}" not in template

    def _turbine(self, device: str) -> str:
        message = self._message
        template = message.gateway.turbine or "{device}"
        return template.format(
            group=message.group, node=message.node, device=device or message.node
        )

    def _place(self, device: str, tag: str) -> tuple[str, str] | None:
        """The turbine and the channel of a metric, or None if it is no measurement."""
        gateway = self._message.gateway
        if tag.startswith(_CONTROLS):
            return None
        if device and gateway.turbine and "{device}" not in gateway.turbine:
            tag = f"{device}/{tag}"  # the devices are parts of one turbine
        if gateway.tag_pattern is None:
            return self._turbine(device), tag
        names = gateway.tag_pattern.names(tag)
        return None if names is None else (names[0] or self._turbine(device), names[1])

    def _channels(self, devices: Iterable[str]) -> dict[str, list[str]]:
        """What these devices have declared or sent, by turbine."""
        channels = defaultdict(list)
        for device in filter(self._is_turbine, dict.fromkeys(devices)):
            birth = self._birth(device)
            for tag in birth.datatypes if birth else ():
                if place := self._place(device, tag):
                    channels[place[0]].append(self._message.renames.get(place[1], place[1]))
        return channels

    def _read_metrics(self) -> None:
        message = self._message
        birth = self._birth(message.device) or Birth(is_alive=False)
        found: list[tuple[Metric, str, str, float]] = []
        unknown = []
        for metric in message.metrics:
            readings = _named_readings(metric, birth)
            if readings is None:
                unknown.append(metric.name or f"alias {metric.alias}")
            for tag, value in (readings or {}).items():
                self._remember(tag, metric, birth)
                if place := self._place(message.device, tag):
                    found.append((metric, *place, value))
        self._outcome.pieces = renamed(self._by_time(found), message.renames)
        if unknown:
            advice = "It has been asked for one" if message.gateway.rebirth else _REBIRTH_ADVICE
            detail = f"no birth of its sender has declared {listing(unknown)}. {advice}"
            self._outcome.rejection = RejectedError(Reason.NO_BIRTH, detail)

    def _remember(self, tag: str, metric: Metric, birth: Birth) -> None:
        """A tag that no birth has declared must still end with its sender."""
        if tag not in birth.datatypes and len(birth.datatypes) < _MOST_METRICS:
            birth.datatypes[tag] = metric.datatype
            self._cursors.edit(self._key(self._message.device)).birth = birth

    def _by_time(self, found: list[tuple[Metric, str, str, float]]) -> Iterable[Piece]:
        """Each reading has its own time, unless the message is to make one row.

        That is so for a birth, whose metrics may bear the times of their last changes.
        """
        message = self._message
        present = [entry for entry in found if not entry[0].is_historical]
        has_repeats = len({entry[1:3] for entry in present}) < len(present)
        is_one_row = message.kind.endswith("BIRTH") or not message.gateway.timing.period
        newest = max((metric.time or message.time for metric, *_ in present), default=0)
        pieces: dict[tuple[str, int], Piece] = {}
        for metric, turbine, channel, value in found:
            joins_row = is_one_row and not has_repeats and not metric.is_historical
            key = turbine, newest if joins_row else metric.time or message.time
            pieces.setdefault(key, Piece(*key, {})).readings[channel] = value
        return pieces.values()

    def _ask_for_rebirth(self, now: float) -> None:
        message = self._message
        if message.gateway.rebirth and abs(now - self._node.rebirth_asked) >= _REBIRTH_INTERVAL:
            self._node.rebirth_asked = now
            self._outcome.request = rebirth_request(message.group, message.node, now)


def _named_readings(metric: Metric, birth: Birth) -> dict[str, float] | None:
    name = metric.name
    if name is None and metric.alias is not None:
        name = birth.names.get(metric.alias)
    if name is None:
        return None
    name += metric.member
    if len(name) > limits.LONGEST_NAME:
        return {}
    return readings_of(name, metric, metric.datatype or birth.datatypes.get(name, UNKNOWN))
