"""Which turbine needs attention, why, and how long there is."""

from collections.abc import Iterable
from dataclasses import dataclass
from heapq import nsmallest
from operator import itemgetter

from monitors.core.clock import format_duration, format_time
from monitors.core.findings import describe_findings
from monitors.core.protocol import OK
from stream.scoring.turbine_monitor import Attention, TurbineMonitor
from stream.scoring.view import Views
from stream.tasks import in_slices

_MOST_SHOWN = 300


@dataclass(frozen=True)
class TurbineSummary:
    """One turbine, in words."""

    turbine: str
    attention: Attention
    state: str
    reasons: list[str]
    life: str
    time: str


@dataclass(frozen=True)
class Overview:
    turbines: list[TurbineSummary]  # worst first; among equals, the shortest life comes first
    total: int
    unwell: int


async def overview(turbines: Iterable[list[TurbineMonitor]], views: Views, now: float) -> Overview:
    ranked = [
        (-max([watch.attention(now) for watch in some]), _life(some, now), some[0].turbine, some)
        async for some in in_slices(turbines)
    ]
    worst = nsmallest(_MOST_SHOWN, ranked, key=itemgetter(0, 1, 2))
    shown = [standing(watches, views, now) async for *_, watches in in_slices(worst)]
    return Overview(shown, len(ranked), sum(1 for level, *_ in ranked if level))


def standing(watches: list[TurbineMonitor], views: Views, now: float) -> TurbineSummary:
    worst_first = sorted(watches, key=lambda watch: -watch.attention(now))
    level, life = worst_first[0].attention(now), _life(watches, now)
    reasons = [reason for watch in worst_first for reason in _reasons(watch, views, now)]
    statuses = (watch.record.latest.get("status", OK) for watch in watches)
    unscored = [status.replace("_", " ") for status in statuses if status != OK]
    return TurbineSummary(
        watches[0].turbine,
        level,
        level.label,
        list(dict.fromkeys(reasons)) or [f"Not scored now: {status}" for status in unscored[:1]],
        "" if life == float("inf") else format_duration(life),
        format_time(max(watch.record.time for watch in watches)),
    )


def _life(watches: list[TurbineMonitor], now: float) -> float:
    shortest = float("inf")
    for watch in watches:
        if (life := watch.record.scored.get("rul_seconds")) is not None and not watch.is_silent(
            now
        ):
            shortest = min(shortest, life)
    return shortest


def _reasons(watch: TurbineMonitor, views: Views, now: float) -> list[str]:
    record, reasons = watch.record, []
    if watch.in_alarm:
        reading = f"{watch.monitor}: {views[watch.kind].reading(record.scored)}"
        cause = describe_findings(record.causes[:1])
        reasons.append(
            cause + f", likely {record.alarm_fault}" * bool(record.alarm_fault)
            if cause
            else reading
        )
    if watch.is_silent(now):
        reasons.append(f"No {record.source} samples for {format_duration(now - record.received)}")
    reasons += [f"{name}: {fault.replace('_', ' ')}" for name, fault in watch.sensor_faults.items()]
    if record.latest.get("ageing"):
        reasons.append(f"{watch.monitor}: the model no longer fits")
    return reasons
