"""Naming the real Enercon turbine's faults, and warning before them."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from benchmarks.common import only, rows, table
from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from monitors.diagnosis.fitting import FaultDataset, prepare_dataset
from monitors.diagnosis.labels import Labelled, label_rows
from monitors.diagnosis.settings import FaultSettings
from monitors.evaluation.faults import FaultEvaluation, held_out_periods, sampled_rows
from replay.datasets import data_folder
from windwatch.tables.inputs import LabelSources

_CODES = ("62=FF", "80=EF", "228=AF", "9=GF", "60=MF")
_AVERAGES = ("windspeed", "Rotation", "Power", "reactive Power", "blade angle A")
_HEALTHY_ROWS = 300  # as published
_INVERTERS = "inverters=*Sys * inverter*"


@cache
def _turbine(until: str | None = None) -> Batch:
    return rows("enercon/SCADA_data.csv.gz", drop="Error", until=until)


def _labelled(batch: Batch) -> list[Labelled]:
    return LabelSources(labels=data_folder() / "enercon/fault_data.csv").streams([{"T": batch}])


def published_dataset(method: str) -> FaultDataset:
    """The 29 features, with each classifier's usual options."""
    temperatures = [n for n in _turbine().channels if "temp" in n and ": Blade" not in n]
    batch = only(_turbine(), [*(f"WEC: ava. {name}" for name in _AVERAGES), *temperatures])
    return prepare_dataset(
        _labelled(batch), FaultSettings(method, history=False, group=_INVERTERS, search=0)
    )


def sampled() -> str:
    methods = ("svm", "knn", "forest", "xgboost", "bayesian")
    datasets = {f"`{method}`, 29 features": published_dataset(method) for method in methods}
    ours = {
        "**Default**": FaultSettings(group=_INVERTERS),
        "`svm`": FaultSettings("svm", group=_INVERTERS),
        "`svm`, `--memory` 12, 36, 288 and 1500": FaultSettings(
            "svm", group=_INVERTERS, memory=(12, 36, 288, 1500)
        ),
    }
    datasets |= {name: prepare_dataset(_labelled(_turbine()), one) for name, one in ours.items()}
    body = [
        [name, _accuracy(dataset, "random", 10), _accuracy(dataset, "periods", 3)]
        for name, dataset in datasets.items()
    ]
    return table(["Classifier", "Random split (leaks)", "Whole weeks and events held out"], body)


def _accuracy(dataset: FaultDataset, split: str, repeats: int) -> str:
    evaluation = sampled_rows(dataset, split, _HEALTHY_ROWS, repeats)
    if not evaluation.leaks and len(evaluation.too_few_events) == len(evaluation.faults):
        return f"{evaluation.accuracy:.3f} (too few events)"
    return f"{evaluation.accuracy:.3f}"


def _logged(batch: Batch) -> list[Labelled]:
    log = LabelSources(status=data_folder() / "enercon/status_data_wec.csv", code=_CODES)
    return log.streams([{"T": batch}], widen=True)


def stream(
    labelled: Callable[[Batch], list[Labelled]] = _labelled, **options: Any
) -> FaultEvaluation:
    streams = labelled(_turbine("2015-01-16"))
    return held_out_periods(prepare_dataset(streams, FaultSettings(group=_INVERTERS, **options)))


def whole_stream() -> str:
    tasks = {
        "Any fault now": stream(),
        "An hour ahead": stream(horizon="1h"),
        "12 to 24 hours ahead": stream(horizon="12h..24h"),
        "Any fault now, labels from the status log": stream(_logged),
    }
    body = []
    for name, evaluation in tasks.items():
        one, alarms = evaluation.any_fault, evaluation.alarms
        assert alarms is not None
        caught = f"{alarms.events_caught} of {alarms.events}"
        body.append(
            [
                name,
                f"{one.average_precision:.3f}",
                f"{one.chance:.3f}",
                caught,
                f"{alarms.false_alarms_per_month:.1f}",
            ]
        )
    return table(
        ["Task", "Average precision", "By chance", "Events caught", "False alarms a month"], body
    )


def labels() -> str:
    batch, names = _turbine(), tuple(sorted(code.partition("=")[2] for code in _CODES))
    ours, theirs = (
        label_rows(labelled(batch)[0], names, FaultSettings()).faults
        for labelled in (_logged, _labelled)
    )
    later = batch.times > batch.times[theirs.any(axis=1)].max()
    body = []
    for name, log, given in zip(names, ours.T, theirs.T, strict=True):
        early = np.isin(batch.times + 3600 * SECOND, batch.times[log])
        kinds = log & given, given & ~log, given & ~log & early, log & ~given & ~later, log & later
        body.append([name, *(int(np.sum(kind)) for kind in kinds)])
    header = [
        "In both",
        "Table only",
        "Of those, an hour early",
        "Log only",
        "Log, after the table",
    ]
    return table(["Fault", *header], body)
