"""A case as the page shows it: what happened, what to do, and what has been done."""

from dataclasses import dataclass

from monitors.core.clock import format_time
from stream.scoring.cases.case import Case
from stream.scoring.view import Views, runbook_of
from stream.web.live.overview import CASE_LABELS, cause_of, duration_between, eased_to


@dataclass(frozen=True)
class Runbook:
    name: str
    meaning: str
    steps: tuple[str, ...]


@dataclass(frozen=True)
class CaseCard:
    number: int
    label: str
    priority: str
    summary: str
    monitor: str
    channels: list[str]
    start: str
    end: str  # empty while it lasts
    eased_to: str
    duration: str
    occurrences: int
    lost_mwh: float | None
    status: str
    owner: str
    shelved_until: str
    verdict: str
    acts: list[dict[str, str]]
    runbook: Runbook | None


def case_card(case: Case, views: Views, latest_sample: int, now: float) -> CaseCard:
    status = case.status(now)
    return CaseCard(
        number=case.number,
        label=CASE_LABELS[case.kind],
        priority=case.priority.label,
        summary=cause_of(case),
        monitor=case.monitor,
        channels=list(case.channels),
        start=format_time(case.start),
        end="" if case.end is None else format_time(case.end),
        eased_to=eased_to(case),
        duration=duration_between(case.start, case.end or latest_sample),
        occurrences=case.occurrences,
        lost_mwh=case.lost_mwh,
        status=status,
        owner=case.owner,
        shelved_until=format_time(case.shelved_until or 0) if status == "shelved" else "",
        verdict=(case.verdict or "").replace("-", " "),
        acts=[
            {
                "time": format_time(act.time),
                "action": act.action,
                "by": act.by,
                "note": act.note,
                "detail": act.detail,
            }
            for act in case.acts
        ],
        runbook=_runbook(case, views),
    )


def _runbook(case: Case, views: Views) -> Runbook | None:
    name = runbook_of(case, views)
    for view in views.values():
        for alert in view.alerts:
            if alert.name == name:
                return Runbook(name, alert.meaning, alert.steps)
    return None
