"""A case: one trouble of one turbine, from its first sign until an operator's verdict."""

from enum import IntEnum
from typing import Literal, TypeAlias

from msgspec import Struct, field

from stream.messages.requests import Verdict

Kind: TypeAlias = Literal["alarm", "watch", "sensor", "stop"]
Status: TypeAlias = Literal["new", "acknowledged", "shelved", "closed", "lapsed"]
Action: TypeAlias = Literal[
    "acknowledged", "noted", "shelved", "closed", "reopened", "worsened", "interrupted"
]

_CHANNELS_NAMED = 3  # in a summary; a logger that fails takes dozens with it


class Priority(IntEnum):
    HIGH = 1
    MEDIUM = 2
    LOW = 3

    @property
    def label(self) -> str:
        return self.name.lower()


PRIORITIES: dict[Kind, Priority] = {
    "alarm": Priority.HIGH,
    "stop": Priority.MEDIUM,
    "sensor": Priority.MEDIUM,
    "watch": Priority.LOW,
}


class Act(Struct, frozen=True):
    """Something that an operator did to a case, or that the worker has to say of it."""

    time: int  # by the wall clock
    action: Action
    by: str = ""
    note: str = ""
    detail: str = ""  # the verdict, the end of a shelving, or what the worker saw


class Case(Struct, omit_defaults=True):
    turbine: str
    number: int  # counts the turbine's cases, from 1
    monitor: str
    model_kind: str
    kind: Kind  # a watch that raises an alarm becomes an alarm, and stays one
    start: int  # by the samples' own clock, as `end` is
    end: int | None = None  # the time of its last sample; None while it lasts
    channel: str = ""  # the one that it began with
    fault: str = ""  # the likely fault, the damaged part, or what ails a sensor
    unit: str = ""  # of `size`
    sizes: dict[str, float | None] = field(default_factory=dict)  # the worst, by channel
    lost_mwh: float | None = None
    occurrences: int = 1
    conditions: list[Kind] = field(default_factory=list)  # what the latest sample showed of it
    end_seen: float = 0.0  # the worker's clock when it ended
    alarm_ended: int | None = None  # when its latest alarm did; a watch may have gone on

    owner: str = ""
    acknowledged: bool = False
    shelved_until: int | None = None  # by the wall clock
    verdict: Verdict | None = None
    known_sizes: dict[str, float | None] = field(default_factory=dict)  # at the latest act
    in_doubt: bool = False  # its monitor changed meanwhile, so its end does not prove health
    lapsed: bool = False
    acts: list[Act] = field(default_factory=list)
    revision: int = 0  # counts its changes, to tell the newer of two workers' copies

    @property
    def priority(self) -> Priority:
        return PRIORITIES[self.kind]

    @property
    def size(self) -> float | None:
        return self.sizes.get(self.channel)

    @property
    def channels(self) -> list[str]:
        return [name for name in self.sizes if name]

    @property
    def lasts(self) -> bool:
        return self.end is None

    @property
    def is_open(self) -> bool:
        return self.verdict is None and not self.lapsed

    @property
    def is_current(self) -> bool:
        """Whether it belongs on the worklist. Closing a case does not end what the turbine does."""
        return self.is_open or self.lasts

    def status(self, now: float) -> Status:
        if self.verdict:
            return "closed"
        if self.lapsed:
            return "lapsed"
        if self.shelved_until is not None and now * 1e6 < self.shelved_until:
            return "shelved"
        return "acknowledged" if self.acknowledged else "new"

    @property
    def summary(self) -> str:
        """The cause and the worst size, in words."""
        if self.kind == "stop":
            return f"Stopped in wind, with {self.lost_mwh or 0:.1f} MWh lost"
        if self.kind == "sensor":
            return f"{self.channel}: {self.fault.replace('_', ' ')}{self._other_channels()}"
        fault = self.fault.replace("_", " ")
        if not self.channel:
            size = "" if self.size is None else _amount(self.size, self.unit)
            return ", ".join(filter(None, [fault, size])) or f"{self.monitor} raised its alarm"
        text = f"{self.channel} is off its expected value"
        if self.size is not None:
            side = "above" if self.size > 0 else "below"
            text = f"{self.channel} up to {_amount(abs(self.size), self.unit)} {side} expected"
        if fault:
            text += f", likely {fault}"
        return text + self._other_channels()

    def _other_channels(self) -> str:
        others = [name for name in self.channels if name != self.channel]
        if not others:
            return ""
        named = ", ".join(others[:_CHANNELS_NAMED])
        if len(others) > _CHANNELS_NAMED:
            named += f" and {len(others) - _CHANNELS_NAMED} more"
        return f" (also {named})"


def by_urgency(case: Case) -> tuple[bool, Priority, int]:
    """A key for sorting: what lasts comes first, then the higher priority, then the older."""
    return not case.lasts, case.priority, case.start


def _amount(size: float, unit: str) -> str:
    """
    >>> _amount(12.345, "°C"), _amount(1234.5, ""), _amount(12.0, "% under the curve")
    ('12.3 °C', '1,234', '12% under the curve')
    """
    number = f"{size:,.0f}" if abs(size) >= 100 else f"{size:.3g}"
    return number + unit if unit.startswith("%") else f"{number} {unit}".rstrip()
