"""One turbine's cases: how samples open and end them, and what operators do with them."""

import math
from collections.abc import Sequence

from msgspec import Struct, field

from monitors.core.clock import SECOND, format_time, from_datetime
from monitors.core.protocol import Model
from monitors.files.statecodec import encode_state
from stream.messages.requests import Ack
from stream.messages.samples import Reason, RejectedError
from stream.scoring.cases.case import PRIORITIES, Act, Action, Case, Kind, by_urgency
from stream.scoring.cases.signs import Sign, is_much_worse, is_worse
from stream.scoring.turbine_monitor import TurbineMonitor

_DAY = 86400 * SECOND
# A fault that shows only under load comes back with the next wind, which takes up to a week.
RECURRENCE = 7 * _DAY
# Channels whose trouble began this close together have one case. The three phases of a generator
# pass their watch limits days apart, and the sensors of one logger fail in the same sample.
_TOGETHER: dict[Kind, int] = {"watch": 3 * _DAY, "sensor": 0}

# A casebook travels with its turbine's state, which NATS limits to 1 MB. The store has every case.
_FINISHED_KEPT = 20
_MOST_WAITING = 100  # cases of one monitor
_LARGEST = 300_000  # bytes
_REQUESTS_KEPT = 200  # more than one turbine gets between a commit and its acknowledgement


class Casebook(Struct):
    """Each method that changes cases gives those that it changed, so that they can be stored."""

    cases: list[Case] = field(default_factory=list)  # the current and the latest finished ones
    last_number: int = 0
    requests: list[str] = field(default_factory=list)  # the ids of the latest acts

    def current(self, monitor: str | None = None) -> list[Case]:
        cases = [c for c in self.cases if c.is_current and monitor in (None, c.monitor)]
        return sorted(cases, key=by_urgency)

    def follow(
        self, monitor: TurbineMonitor, previous: int, time: int, signs: Sequence[Sign], now: float
    ) -> list[Case]:
        """Take up the signs of the sample at `time`. The sample before it was at `previous`."""
        cases = [case for case in self.cases if case.monitor == monitor.name and case.is_current]
        shown: dict[int, list[Kind]] = {}
        changed = []
        for sign in signs:
            case = _case_for(sign, cases)
            if case is None:
                case = self._open(monitor, sign, time)
                cases.append(case)
            if _take_up(case, sign, monitor.assignment.model, now):
                changed.append(case)
            kinds = shown.setdefault(case.number, [])
            if sign.kind not in kinds:
                kinds.append(sign.kind)
        excess = len(cases) - _MOST_WAITING
        for case in cases:
            conditions = shown.get(case.number, [])
            if conditions != case.conditions:
                _set_conditions(case, conditions, previous, now)
                changed.append(case)
            elif _is_stale(case, time) and (excess > 0 or _has_waited(case, now)):
                case.lapsed = True
                excess -= 1
                changed.append(case)
        return changed

    def interrupt(
        self, monitor: str, time: int, why: str, now: float, doubt: bool = True
    ) -> list[Case]:
        """A monitor starts afresh or goes away, and so no longer sees the cases that last."""
        cases = self.remark(monitor, why, now, doubt)
        for case in cases:
            _set_conditions(case, [], time, now)
        return cases

    def remark(self, monitor: str, why: str, now: float, doubt: bool = True) -> list[Case]:
        """Note on a monitor's lasting cases that it has changed under them."""
        cases = [case for case in self.cases if case.monitor == monitor and case.lasts]
        for case in cases:
            case.acts.append(Act(round(now * SECOND), "interrupted", detail=why))
            case.in_doubt = doubt
        return cases

    def lapse(self, monitor: str | None = None, after: float = -math.inf) -> list[Case]:
        """Take the cases that ended after a time off the worklist, with no verdict."""
        cases = [c for c in self.current(monitor) if c.end is not None and c.end >= after]
        for case in cases:
            case.lapsed = True
        return cases

    def act(self, ack: Ack, now: float, archived: Case | None = None) -> list[Case]:
        """`archived` is the stored case of the number asked for, in case it has left this book."""
        request = ack.id or (ack.time and f"{ack.time} {ack.case} {ack.monitor} {ack.action}")
        if request in self.requests:
            return []
        cases = self._meant_by(ack, archived)
        self._check_room(ack, cases)
        time = round(now * SECOND)
        if ack.time:
            time = min(time, from_datetime(ack.time))
        for case in cases:
            action, detail = _apply(ack, case, time)
            case.acts.append(Act(time, action, ack.by, ack.note, detail))
        if archived and cases[0] is archived:
            self.cases.append(archived)
        if request:
            self.requests = [*self.requests, request][-_REQUESTS_KEPT:]
        return cases

    def trim(self) -> None:
        """Drop the oldest finished cases."""
        finished = [case for case in self.cases if not case.is_current]
        kept = finished[-_FINISHED_KEPT:]
        while kept and len(encode_state(kept)) > _LARGEST:
            kept.pop(0)
        dropped = {case.number for case in finished[: len(finished) - len(kept)]}
        self.cases = [case for case in self.cases if case.number not in dropped]

    def _open(self, monitor: TurbineMonitor, sign: Sign, time: int) -> Case:
        """A watch may date its drift from within an earlier case, which keeps that time."""
        start = sign.since
        for earlier in self.cases:
            alike = _is_related(earlier, sign) and sign.channel in earlier.sizes
            if alike and earlier.monitor == monitor.name and earlier.end and earlier.end < time:
                start = max(start, earlier.end)
        self.last_number += 1
        case = Case(
            monitor.turbine,
            self.last_number,
            monitor.name,
            monitor.kind,
            sign.kind,
            start,
            channel=sign.channel,
            sizes={sign.channel: None},
        )
        self.cases.append(case)
        return case

    def _meant_by(self, ack: Ack, archived: Case | None) -> list[Case]:
        whose = f" of the monitor {ack.monitor!r}" if ack.monitor else ""
        if ack.case is None:
            cases = [case for case in self.current(ack.monitor) if case.is_open]
            missing = f"this turbine has no open case{whose}"
        else:
            known = [*self.cases, archived] if archived else self.cases
            cases = [c for c in known if c.number == ack.case and ack.monitor in (None, c.monitor)]
            cases = cases[:1]
            missing = f"this turbine has no case {ack.case}{whose}"
        if not cases:
            raise RejectedError(Reason.NO_CASE, missing)
        if ack.action == "acknowledge" and not ack.close and not cases[0].is_open:
            raise RejectedError(Reason.NO_CASE, f"case {ack.case} is not open. Reopen it first")
        return cases

    def _check_room(self, ack: Ack, cases: list[Case]) -> None:
        """Closing an open case always works, as that is what makes room."""
        if ack.close and not ack.note and cases[0].is_open:
            return
        held = {case.number: case for case in [*self.current(), *cases]}
        if len(encode_state(held)) + len(cases) * len(ack.note.encode()) > _LARGEST:
            detail = "this turbine's cases hold too many notes. Close some, with no note"
            raise RejectedError(Reason.TOO_LARGE, detail)


def _is_related(case: Case, sign: Sign) -> bool:
    """A watch and an alarm are two levels of one trouble."""
    return case.kind == sign.kind or {case.kind, sign.kind} == {"alarm", "watch"}


def _case_for(sign: Sign, cases: list[Case]) -> Case | None:
    """The case that a sign continues or repeats, if there is one."""
    related = [case for case in cases if _is_related(case, sign)]
    for case in related:
        if sign.kind in case.conditions and (sign.kind == "alarm" or sign.channel in case.sizes):
            return case
    for case in reversed(related):
        if sign.channel in case.sizes and (case.end is None or sign.since - case.end <= RECURRENCE):
            return case
    for case in related:
        if case.lasts and abs(sign.since - case.start) <= _TOGETHER.get(sign.kind, -1):
            return case
    return None


def _set_conditions(case: Case, conditions: list[Kind], previous: int, now: float) -> None:
    """Those that it no longer shows ended with the sample at `previous`."""
    if "alarm" in case.conditions and "alarm" not in conditions:
        case.alarm_ended = previous
    case.conditions = conditions
    case.end = None if conditions else max(previous, case.start)
    case.end_seen = 0.0 if conditions else now


def _take_up(case: Case, sign: Sign, model: Model, now: float) -> bool:
    """Add what a sign tells to its case, and say whether that has changed."""
    before = case.kind, case.fault, case.lost_mwh, dict(case.sizes)
    begins = sign.kind not in case.conditions
    if begins:
        _begin(case, sign.kind, now)
    if sign.channel and sign.channel not in case.sizes:
        case.sizes[sign.channel] = None
        if case.channel and _is_handled(case, now):
            _bring_back(case, f"It now shows in {sign.channel} too.", now)
        case.channel = case.channel or sign.channel
    if sign.size is not None and math.isfinite(sign.size):
        _take_up_size(case, sign, sign.size, model, now)
    if sign.lost_mwh is not None:
        lost = sign.lost_mwh + sign.earlier_mwh if begins else sign.lost_mwh
        case.lost_mwh = (case.lost_mwh or 0.0) + lost
    case.fault = case.fault or sign.fault
    return before != (case.kind, case.fault, case.lost_mwh, case.sizes)


def _begin(case: Case, kind: Kind, now: float) -> None:
    """A condition that the case's previous sample did not show."""
    if not case.lasts:
        case.occurrences += 1
        case.end = None
    if PRIORITIES[kind] < case.priority:
        case.kind = kind
        _bring_back(case, "The watch has become an alarm.", now)
    elif kind == "alarm" and case.verdict:
        _bring_back(case, "The alarm is back.", now)
    elif kind == "stop" and case.acknowledged:  # whoever restarted it believes that it runs
        _bring_back(case, "It has stopped again.", now)


def _take_up_size(case: Case, sign: Sign, size: float, model: Model, now: float) -> None:
    worst = case.sizes.get(sign.channel)
    if worst is not None and not is_worse(size, worst, model):
        return
    case.sizes[sign.channel] = size
    if sign.channel == case.channel:
        case.unit = sign.unit
    if not _is_handled(case, now):
        return
    known = case.known_sizes.get(sign.channel)
    if known is None:
        case.known_sizes[sign.channel] = size
    elif is_much_worse(size, known, model):
        change = f"from {known:.3g} to {size:.3g} {sign.unit}".rstrip()
        _bring_back(case, f"{sign.channel or 'It'} has gone {change}.", now)


def _is_handled(case: Case, now: float) -> bool:
    return case.status(now) != "new"


def _bring_back(case: Case, why: str, now: float) -> None:
    _make_new(case)
    case.acts.append(Act(round(now * SECOND), "worsened", detail=why))


def _make_new(case: Case) -> None:
    case.acknowledged = False
    case.shelved_until = None
    case.verdict = None
    case.lapsed = False


def _is_stale(case: Case, time: int) -> bool:
    """It ended long ago by itself, and no operator has taken it."""
    if case.end is None or time - case.end <= RECURRENCE or case.in_doubt:
        return False
    return not any(act.action in ("acknowledged", "reopened") for act in case.acts)


def _has_waited(case: Case, now: float) -> bool:
    """After a backlog or a replay, a case is weeks old before anyone can have seen it."""
    return (now - case.end_seen) * SECOND > RECURRENCE


def _apply(ack: Ack, case: Case, time: int) -> tuple[Action, str]:
    """Gives the act's name and its detail."""
    if ack.action == "note":
        return "noted", ""
    _make_new(case)
    if ack.action == "reopen":
        case.owner = ""
        return "reopened", ""
    case.owner = ack.by or case.owner
    case.known_sizes = dict(case.sizes)
    if ack.close:
        case.verdict = ack.close
        return "closed", ack.close
    if ack.shelve:
        case.shelved_until = time + round(ack.shelve * SECOND)
        return "shelved", f"until {format_time(case.shelved_until // SECOND * SECOND)}"
    case.acknowledged = True
    return "acknowledged", ""
