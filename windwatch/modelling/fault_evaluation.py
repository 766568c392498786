"""Evaluating a fault classifier, and saying how it did."""

from monitors.core.clock import format_duration
from monitors.diagnosis.fitting import FaultDataset
from monitors.errors import InputError, one_of
from monitors.evaluation.faults import (
    FEWEST_EVENTS,
    Alarms,
    FaultEvaluation,
    held_out_periods,
    sampled_rows,
)

# As in Gogoi (2023).
_PUBLISHED_HEALTHY_ROWS = 300
_REPEATS = 10

_SHARES = {
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
    "specificity": "Specificity",
    "average_precision": "Average precision",
    "chance": "By chance",
}


def evaluate_classifier(
    dataset: FaultDataset, split: str = "periods", healthy_rows: int | None = None
) -> FaultEvaluation:
    one_of("`split`", split, ["periods", "random"])
    if healthy_rows is not None and healthy_rows < 1:
        raise InputError(f"`healthy_rows` is {healthy_rows}. Give 1 or more.")
    if split == "periods" and healthy_rows is None:
        return held_out_periods(dataset)
    return sampled_rows(dataset, split, healthy_rows or _PUBLISHED_HEALTHY_ROWS, _REPEATS)


def summary(evaluation: FaultEvaluation) -> list[str]:
    lines = [_method(evaluation)]
    if evaluation.too_few_events:
        counts = evaluation.separate_events
        each = ", ".join(f"{name!r} ({counts[name]})" for name in evaluation.too_few_events)
        lines.append(
            f"There are too few events to judge {each}. Under {FEWEST_EVENTS} separate events, "
            "a fault's figures are mostly luck, and a lone event cannot be learned at all."
        )
    lines.append(
        f"Accuracy {evaluation.accuracy:.3f}. Always naming the commonest class gives "
        f"{evaluation.baseline_accuracy:.3f}."
    )
    if evaluation.alarms:
        lines.append(_caught(evaluation.alarms))
    return lines


def metric_rows(evaluation: FaultEvaluation) -> list[list[str]]:
    rows = [["Fault", "Rows", *_SHARES.values()]]
    for name, one in [("any fault", evaluation.any_fault), *evaluation.faults.items()]:
        shares = (getattr(one, field) for field in _SHARES)
        rows.append([name, str(one.rows), *(f"{share:.3f}" for share in shares)])
    return rows


def confusion_rows(evaluation: FaultEvaluation) -> list[list[str]]:
    rows = zip(evaluation.classes, evaluation.confusion, strict=True)
    return [
        ["True, and named", *evaluation.classes],
        *([name, *map(str, row)] for name, row in rows),
    ]


def _method(evaluation: FaultEvaluation) -> str:
    if evaluation.leaks:
        return "Ten random splits. THESE FIGURES LEAK: rows of one event fall on both sides."
    if evaluation.any_fault.rows == evaluation.rows:
        balance = "with no healthy row, so this classifier cannot tell health"
    elif evaluation.alarms:
        balance = "at the true class balance"
    else:
        balance = "on ten samples of the healthy rows"
    return f"Whole periods and events held out, {balance}."


def _caught(alarms: Alarms) -> str:
    when = ""
    if lead := alarms.lead_time_seconds:
        side = "before" if lead > 0 else "after"
        when = f", typically {format_duration(abs(lead))} {side} they start"
    return (
        f"{alarms.events_caught} of {alarms.events} events are caught{when}, with "
        f"{alarms.false_alarms_per_month:.1f} false alarms a month."
    )
