"""A worker's cases for their readers: as records, as text, and as a table of known faults."""

import time
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, get_args

from monitors.core.clock import SECOND, format_time
from monitors.errors import InputError
from stream.messages.requests import Verdict
from stream.scoring.cases.case import Act, Case, by_urgency
from stream.scoring.view import runbook_of
from stream.storage.history import History
from windwatch.tables.sheets import Sheet
from windwatch.views import VIEWS

FIELDS = (
    "turbine",
    "case",
    "monitor",
    "kind",
    "priority",
    "status",
    "start",
    "end",
    "summary",
    "channel",
    "channels",
    "fault",
    "size",
    "unit",
    "lost_mwh",
    "occurrences",
    "owner",
    "shelved_until",
    "verdict",
    "runbook",
    "acts",
)
_LABEL_HEADER = ["turbine", "start", "end", "label", "verdict", "case_id", "monitor", "note"]


def read_cases(states: Sequence[Path], turbine: str | None, monitor: str | None) -> list[Case]:
    """Open ones first, the most pressing at the top, and then the others from the newest.

    In a cluster, each worker that has held a turbine has a copy of its cases. The newest counts.
    """
    newest: dict[tuple[str, int], Case] = {}
    for state in _holding(states, turbine, monitor):
        with History(state, turbine) as history:
            for case in history.cases():
                known = newest.get((case.turbine, case.number))
                if known is None or known.revision < case.revision:
                    newest[case.turbine, case.number] = case
    cases = [case for case in newest.values() if monitor in (None, case.monitor)]
    still_open = sorted((case for case in cases if case.is_open), key=by_urgency)
    finished = sorted((case for case in cases if not case.is_open), key=lambda case: -case.start)
    return still_open + finished


def _holding(states: Sequence[Path], turbine: str | None, monitor: str | None) -> list[Path]:
    """The folders that know these names. It is an error if none does."""
    holding, errors = [], []
    for state in states:
        with History(state):  # each must be a state folder
            pass
        try:
            with History(state, turbine, monitor):
                holding.append(state)
        except InputError as error:
            errors.append(error)
    if errors and not holding:
        raise errors[0]
    return holding


def as_record(case: Case) -> dict[str, Any]:
    """The `FIELDS` of a case, with its times as text."""
    status, alert = case.status(time.time()), runbook_of(case, VIEWS)
    written = {
        "case": case.number,
        "priority": case.priority.label,
        "status": status,
        "start": _time_text(case.start),
        "end": _time_text(case.end),
        "shelved_until": _time_text(case.shelved_until) if status == "shelved" else None,
        "runbook": f"docs/runbooks.md#{alert.lower()}" if alert else None,
        "acts": [_act_record(act) for act in case.acts],
    }
    return {name: written[name] if name in written else getattr(case, name) for name in FIELDS}


def _act_record(act: Act) -> dict[str, str]:
    moment = format_time(act.time)
    return {
        "time": moment,
        "action": act.action,
        "by": act.by,
        "note": act.note,
        "detail": act.detail,
    }


def _time_text(moment: int | None) -> str | None:
    return None if moment is None else format_time(moment)


def describe_case(case: Case) -> list[str]:
    state = f"closed as {case.verdict}" if case.verdict else case.status(time.time())
    owner = f" ({case.owner})" if case.owner else ""
    period = f"Since {_minute(case.start)}"
    if case.end is not None:
        period = f"From {_minute(case.start)} to {_minute(case.end)}"
    repeats = f", {case.occurrences} times" if case.occurrences > 1 else ""
    lines = [
        f"{case.turbine}, case {case.number}: {case.kind}, {case.priority.label} priority, "
        f"{state}{owner}",
        f"  {case.summary}.",
        f"  {period} UTC{repeats}, seen by {case.monitor}.",
    ]
    if case.is_open and (runbook := as_record(case)["runbook"]):
        lines.append(f"  What to do: {runbook}")
    lines += [f"  {_describe_act(act)}" for act in case.acts]
    return [_printable(line) for line in lines]


def _describe_act(act: Act) -> str:
    text = f"{_minute(act.time)} {act.action}"
    if act.by:
        text += f" by {act.by}"
    if act.detail:
        text += f" ({act.detail})"
    return f"{text}: {act.note}" if act.note else text


def _minute(moment: int) -> str:
    return format_time(moment // SECOND * SECOND)[:16].replace("T", " ")


def _printable(text: str) -> str:
    """Names and notes come over the network, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def label_sheet(
    states: Sequence[Path], turbine: str | None, monitor: str | None, verdicts: Collection[str]
) -> tuple[Sheet, int]:
    """The closed cases as a table of events, and how many they are."""
    for verdict in verdicts:
        if verdict not in get_args(Verdict):
            raise InputError(f"`verdict` is {verdict!r}. Give confirmed, false-alarm or sensor.")
    wanted = verdicts or get_args(Verdict)
    cases = [case for case in read_cases(states, turbine, monitor) if case.verdict in wanted]
    cases.sort(key=lambda case: (case.turbine, case.start))
    rows = [
        (
            case.turbine,
            case.start,
            _latest_time(states, case) if case.end is None else case.end,
            _label(case),
            case.verdict,
            case.number,
            case.monitor,
            " | ".join(_printable(act.note) for act in case.acts if act.note),
        )
        for case in cases
    ]
    columns = {name: [row[n] for row in rows] for n, name in enumerate(_LABEL_HEADER)}
    return Sheet(_LABEL_HEADER, [columns]), len(rows)


def _label(case: Case) -> str:
    """Readers of events pass over the label `normal`, so a false alarm counts as health."""
    if case.verdict == "false-alarm":
        return "normal"
    if case.verdict == "sensor" or case.kind == "sensor":
        return "sensor fault"
    if case.kind == "stop":
        return "stop in wind"
    return case.fault or case.channel or case.monitor


def _latest_time(states: Sequence[Path], case: Case) -> int:
    """A case that was closed while it lasts reaches up to its monitor's latest sample."""
    latest = case.start
    for state in states:
        with History(state) as history:
            if span := history.span(case.turbine, case.monitor):
                latest = max(latest, span[1])
    return latest
