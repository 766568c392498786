"""Evaluating a fault classifier, and saying how it did."""

from collections.abc import Sequence

from monitors.core.clock import format_duration
from monitors.diagnosis.fitting import FaultDataset
from monitors.diagnosis.labels import Labelled
from monitors.errors import InputError, one_of
from monitors.evaluation.faults import Verdict, held_out_periods, sampled_rows

_PUBLISHED_HEALTHY_ROWS, _REPEATS = 300, 10
_SHARES = {
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
    "specificity": "Specificity",
    "average_precision": "Average precision",
    "chance": "By chance",
}


def judge_faults(
    course: FaultDataset,
    streams: Sequence[Labelled],
    split: str = "periods",
    healthy_rows: int | None = None,
) -> Verdict:
    one_of("--split", split, ["periods", "random"])
    if healthy_rows is not None and healthy_rows < 1:
        raise InputError(f"--healthy-rows is {healthy_rows}. Give 1 or more.")
    if split == "periods" and healthy_rows is None:
        return held_out_periods(course, streams)
    return sampled_rows(course, split, healthy_rows or _PUBLISHED_HEALTHY_ROWS, _REPEATS)


def summary(verdict: Verdict) -> list[str]:
    if verdict.leaks:
        lines = ["Ten random splits. THESE FIGURES LEAK: rows of one event fall on both sides."]
    else:
        balance = (
            "at the true class balance" if verdict.alarms else "on ten samples of the healthy rows"
        )
        lines = [f"Whole periods held out, {balance}."]
    lines.append(
        f"Accuracy {verdict.accuracy:.3f}. Always naming the commonest class gives "
        f"{verdict.baseline_accuracy:.3f}."
    )
    if alarms := verdict.alarms:
        lead = alarms.lead_time_seconds or 0
        side = "before" if lead > 0 else "after"
        when = f", typically {format_duration(abs(lead))} {side} they start"
        lines.append(
            f"{alarms.events_caught} of {alarms.events} events are caught{when * bool(lead)}, with "
            f"{alarms.false_alarms_per_month:.1f} false alarms a month."
        )
    return lines


def metric_rows(verdict: Verdict) -> list[list[str]]:
    rows = [["Fault", "Rows", *_SHARES.values()]]
    for name, one in [("any fault", verdict.any_fault), *verdict.faults.items()]:
        shares = (getattr(one, field) for field in _SHARES)
        rows.append([name, str(one.rows), *(f"{share:.3f}" for share in shares)])
    return rows


def confusion_rows(verdict: Verdict) -> list[list[str]]:
    rows = zip(verdict.classes, verdict.confusion, strict=True)
    return [["True, and named", *verdict.classes], *([name, *map(str, row)] for name, row in rows)]
