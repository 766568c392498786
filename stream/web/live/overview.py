"""The worklist: which turbine needs attention, why, since when, and who has it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter, itemgetter
from typing import Literal, NamedTuple

from monitors.core.clock import SECOND, format_duration, format_time
from monitors.core.protocol import OK
from stream.scoring.cases.case import Case, Priority
from stream.scoring.health import Health
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.tasks import in_slices
from stream.worker import Worker

PAGE_SIZE = 50  # turbines
CASE_LABELS = {
    "alarm": Health.ALARM.label,
    "watch": Health.WATCH.label,
    "sensor": Health.SENSOR.label,
    "stop": Health.STOPPED.label,
}
# A turbine is not called well before its first score. After too long, it is `Health.UNSCORED`.
NOT_SCORED_YET = "Not scored yet"

# These open no case, as they end when the data or the model is put right.
_GAP_PRIORITIES = {
    Health.SILENT: Priority.MEDIUM,
    Health.UNSCORED: Priority.MEDIUM,
    Health.STOPPED: Priority.MEDIUM,
    Health.AGEING: Priority.LOW,
}


class Urgency(NamedTuple):
    """Sorts the most pressing concern first."""

    put_aside: bool = False  # shelved or closed
    ended: bool = False
    priority: int = max(Priority) + 1
    taken: bool = False


_NOTHING = Urgency(put_aside=True, ended=True)


@dataclass(frozen=True)
class Search:
    """Which turbines to list. An empty field lets all pass."""

    text: str = ""  # each word must be in the turbine's name, or in a case's cause or owner
    state: str = ""  # a label of `Health`
    priority: str = ""  # a label of `Priority`
    status: Literal["", "new", "acknowledged", "shelved", "closed"] = ""  # of any of its cases
    page: int = 1

    def finds(self, text: str) -> bool:
        text = _searchable(text)
        return all(word in text for word in _searchable(self.text).split())


@dataclass(frozen=True)
class Concern:
    """One thing that is the matter with a turbine: a case, or a state that opens none."""

    label: str
    text: str
    priority: str
    since: str = ""
    duration: str = ""  # up to its end, or to the turbine's latest sample
    ended: bool = False
    eased_to: str = ""
    lost_mwh: float | None = None
    case: int | None = None
    status: str = ""
    owner: str = ""


@dataclass(frozen=True)
class TurbineSummary:
    """One turbine, in words."""

    turbine: str
    health: Health
    state: str
    concerns: list[Concern]  # the most pressing first
    remarks: list[str]
    life: str  # with the damaged part, where the vibration tells it
    time: str


@dataclass(frozen=True)
class Overview:
    turbines: list[TurbineSummary]  # one page of those that match, the most pressing first
    page: int
    pages: int
    matching: int
    total: int
    unwell: int
    states: dict[str, int]  # turbines of the whole fleet by state, the worst first
    new_cases: int


class TurbineStatus:
    """What is needed to rank and to find a turbine. Words are made only for those shown."""

    def __init__(self, monitors: list[TurbineMonitor], cases: list[Case], now: float) -> None:
        self.name = monitors[0].turbine
        self._monitors, self._now = monitors, now
        self.cases = sorted(cases, key=self._urgency_of)
        self.health = max(monitor.health(now) for monitor in monitors)
        self.state = self.health.label
        if self.health == Health.OK and not all(monitor.record.scored for monitor in monitors):
            self.state = NOT_SCORED_YET
        self._life = min(map(self._life_of, monitors))
        self._gaps = [(one, gap) for one in monitors if (gap := self._gap_of(one))]

    @property
    def rank(self) -> tuple[object, ...]:
        """Lower is more pressing. Among equals, the shorter life and the larger harm come first."""
        urgency = min(self._urgencies(), default=_NOTHING)
        is_well = self.state == Health.OK.label
        lost = sum(case.lost_mwh or 0 for case in self.cases)
        size = abs(self.cases[0].size or 0) if self.cases and self.cases[0].channel else 0
        return urgency, -self.health, is_well, self._life, -lost, -size, self.name

    def matches(self, search: Search) -> bool:
        if search.state and search.state != self.state:
            return False
        if search.status and all(case.status(self._now) != search.status for case in self.cases):
            return False
        if search.priority and search.priority not in self._priorities():
            return False
        if not search.text:
            return True
        causes = (" ".join([*case.channels, case.fault, case.owner]) for case in self.cases)
        return search.finds(" ".join([self.name, *causes]))

    def summary(self) -> TurbineSummary:
        latest = max(monitor.record.time for monitor in self._monitors)
        ranked = [
            (Urgency(priority=_GAP_PRIORITIES[gap]), one) for gap, one in self._gap_concerns()
        ]
        ranked += [(self._urgency_of(case), self._concern(case, latest)) for case in self.cases]
        ranked.sort(key=itemgetter(0))
        return TurbineSummary(
            self.name,
            self.health,
            self.state,
            [concern for _, concern in ranked],
            list(dict.fromkeys(self._remarks())),
            self._outlook(),
            format_time(latest),
        )

    def _urgencies(self) -> list[Urgency]:
        of_gaps = [Urgency(priority=_GAP_PRIORITIES[gap]) for _, gap in self._gaps]
        return [*map(self._urgency_of, self.cases), *of_gaps]

    def _urgency_of(self, case: Case) -> Urgency:
        status = case.status(self._now)
        put_aside = status in ("shelved", "closed")
        return Urgency(put_aside, not case.lasts, case.priority, taken=status != "new")

    def _gap_of(self, monitor: TurbineMonitor) -> Health | None:
        """Why a monitor might miss a fault. An alarm is held meanwhile, and must not hide this."""
        if monitor.is_silent(self._now):
            return Health.SILENT
        if not monitor.blindness:
            return Health.AGEING if monitor.health(self._now) == Health.AGEING else None
        if monitor.blindness.cause != "stopped":
            return Health.UNSCORED
        has_case = any(case.kind == "stop" and case.lasts for case in self.cases)
        return None if has_case else Health.STOPPED

    def _life_of(self, monitor: TurbineMonitor) -> float:
        life = monitor.record.scored.get("rul_seconds")
        return math.inf if life is None or monitor.is_silent(self._now) else float(life)

    def _outlook(self) -> str:
        words = []
        if math.isfinite(self._life):
            words.append(f"{format_duration(self._life)} of life left")
        for monitor in sorted(self._monitors, key=self._life_of):
            if part := monitor.record.scored.get("part"):
                words.append(f"{part.replace('_', ' ')} damaged")
                break
        return ", ".join(words)

    def _priorities(self) -> set[str]:
        return {Priority(urgency.priority).label for urgency in self._urgencies()}

    def _concern(self, case: Case, latest: int) -> Concern:
        return Concern(
            CASE_LABELS[case.kind],
            cause_of(case),
            case.priority.label,
            since=format_time(case.start),
            duration=duration_between(case.start, case.end or latest),
            ended=not case.lasts,
            eased_to=eased_to(case),
            lost_mwh=case.lost_mwh,
            case=case.number,
            status=case.status(self._now),
            owner=case.owner,
        )

    def _gap_concerns(self) -> list[tuple[Health, Concern]]:
        """One for each cause, however many monitors it blinds."""
        by_cause: dict[tuple[Health, str], tuple[Health, Concern]] = {}
        for monitor, gap in self._gaps:
            concern = self._gap_concern(monitor, gap)
            cause = monitor.blindness.cause if monitor.blindness else concern.text
            by_cause.setdefault((gap, cause), (gap, concern))
        return list(by_cause.values())

    def _gap_concern(self, monitor: TurbineMonitor, gap: Health) -> Concern:
        record, blindness = monitor.record, monitor.blindness
        if gap == Health.SILENT:
            text, since = f"No {record.source} samples arrive", format_time(record.time)
            duration = format_duration(round(self._now - record.received))
        elif blindness:
            text, since = blindness.explanation, format_time(blindness.since)
            duration = duration_between(blindness.since, record.time)
        else:
            text, since, duration = f"The model {monitor.name} no longer fits", "", ""
        return Concern(gap.label, text, _GAP_PRIORITIES[gap].label, since, duration)

    def _remarks(self) -> Iterator[str]:
        for monitor in self._monitors:
            explained = monitor.blindness.explanation if monitor.blindness else None
            yield from (remark for remark in monitor.remarks if remark != explained)
            status = monitor.record.latest.get("status", OK)
            if status != OK and self.health == Health.OK:
                yield f"Not scored now: {status.replace('_', ' ')}"


async def overview(worker: Worker, now: float, search: Search | None = None) -> Overview:
    search = search or Search()
    notable, quiet = await _divide(worker, now)
    ranked = [(one.rank, one) async for one in in_slices(notable) if one.matches(search)]
    ranked.sort(key=itemgetter(0))
    quiet_names = sorted(_matching_quiet(quiet, search))
    matching = len(ranked) + len(quiet_names)
    pages = max(1, math.ceil(matching / PAGE_SIZE))
    page = min(max(search.page, 1), pages)
    start, end = (page - 1) * PAGE_SIZE, page * PAGE_SIZE
    shown = [turbine for _, turbine in ranked[start:end]]
    for name in quiet_names[max(start - len(ranked), 0) : max(end - len(ranked), 0)]:
        shown.append(TurbineStatus(quiet[name], [], now))

    worst_first = sorted(notable, key=attrgetter("health"), reverse=True)
    states = Counter(turbine.state for turbine in worst_first)
    states += Counter({Health.OK.label: len(quiet)})
    return Overview(
        turbines=[turbine.summary() for turbine in shown],
        page=page,
        pages=pages,
        matching=matching,
        total=states.total(),
        unwell=sum(turbine.health != Health.OK for turbine in notable),
        states=dict(states),
        new_cases=sum(case.status(now) == "new" for one in notable for case in one.cases),
    )


async def _divide(
    worker: Worker, now: float
) -> tuple[list[TurbineStatus], dict[str, list[TurbineMonitor]]]:
    """The turbines of which there is something to say, and the monitors of the others by name.

    Most of a fleet is quiet, and ranking those too takes twice as long at 10,000 turbines.
    """
    notable, quiet = [], {}
    async for monitors in in_slices(worker.turbines()):
        name = monitors[0].turbine
        cases = worker.cases_of(name)
        if cases or not _are_quiet(monitors, now):
            notable.append(TurbineStatus(monitors, cases, now))
        else:
            quiet[name] = monitors
    return notable, quiet


def _are_quiet(monitors: list[TurbineMonitor], now: float) -> bool:
    for monitor in monitors:
        scored = monitor.record.scored
        if not scored or scored.get("rul_seconds") is not None or monitor.health(now) != Health.OK:
            return False
    return True


def _matching_quiet(names: Iterable[str], search: Search) -> Iterable[str]:
    if search.priority or search.status or search.state not in ("", Health.OK.label):
        return []
    return filter(search.finds, names) if search.text else names


def cause_of(case: Case) -> str:
    """A stop's own summary would repeat its label and its lost energy."""
    return "No power, although there is wind" if case.kind == "stop" else case.summary


def eased_to(case: Case) -> str:
    """A case keeps its worst kind. This is the milder one that it shows now, if any."""
    if not case.conditions or case.kind in case.conditions:
        return ""
    return CASE_LABELS[case.conditions[0]].lower()


def duration_between(start: int, end: int) -> str:
    return format_duration((end - start) / SECOND) if end > start else ""


def _searchable(text: str) -> str:
    """So that "gearbox oil" finds `Gearbox_Oil_Temp`."""
    return text.casefold().replace("_", " ")
