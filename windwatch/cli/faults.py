"""Commands for supervised diagnosis and prediction."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitors.diagnosis.settings import FaultSettings
from replay.selection import Selection
from windwatch.cli.models import save_and_describe
from windwatch.cli.options import (
    JsonOption,
    ModelOutput,
    with_fault_settings,
    with_labels,
    with_selection,
)
from windwatch.tables.inputs import LabelSources, load_detector, read_all, refuse_to_overwrite

if TYPE_CHECKING:
    from monitors.diagnosis.fitting import FaultDataset
    from monitors.diagnosis.labels import Labelled

LabelledArgument = Annotated[
    list[Path], Argument(metavar="RECORDING...", help="With faults in it.")
]
DetectorOption = Annotated[
    Path | None, Option(metavar="MODEL", help="Add this detector's residual to the features.")
]


def _course(
    paths: list[Path],
    selection: Selection,
    labels: LabelSources,
    settings: FaultSettings,
    detector: Path | None,
) -> tuple["FaultDataset", list["Labelled"]]:
    from monitors.diagnosis.fitting import prepare_dataset

    model = load_detector(detector)
    recordings = read_all(paths, selection, model.channels if model else ())
    streams = labels.streams(recordings, paths, selection, widen=True)
    return prepare_dataset(streams, settings, labels.giveaways(), model), streams


@with_selection
@with_labels
@with_fault_settings
def fit(
    recordings: LabelledArgument,
    output: ModelOutput,
    settings: FaultSettings,
    labels: LabelSources,
    selection: Selection,
    detector: DetectorOption = None,
) -> None:
    """Fit a classifier that names faults, or warns before them."""
    from monitors.diagnosis.fitting import fit_faults

    refuse_to_overwrite(
        output, *recordings, *filter(None, [detector, labels.labels, labels.status])
    )
    save_and_describe(
        fit_faults(_course(recordings, selection, labels, settings, detector)[0]), output
    )


@with_selection
@with_labels
def update(
    model: Annotated[Path, Argument(metavar="MODEL", help="Of `faults fit --method learn++`.")],
    recordings: LabelledArgument,
    output: ModelOutput,
    labels: LabelSources,
    selection: Selection,
) -> None:
    """Teach a classifier a batch with new faults. The earlier batches are not needed."""
    from monitors.diagnosis.updating import update_faults
    from monitors.files.modelfile import load_model

    refuse_to_overwrite(output, model, *recordings, *filter(None, [labels.labels, labels.status]))
    old = load_model(model)
    rows = read_all(recordings, selection, old.channels)
    streams = labels.streams(rows, recordings, selection, widen=True)
    save_and_describe(update_faults(old, streams), output)


@with_selection
@with_labels
@with_fault_settings
def evaluate(
    recordings: LabelledArgument,
    settings: FaultSettings,
    labels: LabelSources,
    selection: Selection,
    detector: DetectorOption = None,
    split: Annotated[
        str, Option(metavar="periods|random", help="Random is the published way, and leaks.")
    ] = "periods",
    healthy_rows: Annotated[
        int | None, Option(metavar="N", help="Use only this many healthy rows, as published.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="HTML", help="Also write the confusion matrix and the curves.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Judge such a classifier on periods that it has not seen."""
    from windwatch.modelling.fault_evaluation import (
        confusion_rows,
        judge_faults,
        metric_rows,
        summary,
    )
    from windwatch.reporting.classifier import evaluation
    from windwatch.reporting.page import write_page
    from windwatch.tables.inspection import aligned

    refuse_to_overwrite(report, *recordings)
    verdict = judge_faults(
        *_course(recordings, selection, labels, settings, detector), split, healthy_rows
    )
    if report:
        names = ", ".join(path.name for path in recordings)
        write_page(report, names, f"{settings.method} for {settings.task}", evaluation(verdict))
    tables = [
        *summary(verdict),
        "",
        *aligned(metric_rows(verdict)),
        "",
        *aligned(confusion_rows(verdict)),
    ]
    print(json.dumps(asdict(verdict), indent=2) if as_json else "\n".join(tables))
