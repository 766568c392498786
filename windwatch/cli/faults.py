"""Commands for classifiers that name faults, or warn before them."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Unpack

import typer

import windwatch
from monitors.diagnosis.settings import FaultSettings
from windwatch.cli.console.output import print_json, save_and_describe, say
from windwatch.cli.console.parameters import JsonOption, ModelOutput
from windwatch.options.definition import Section, pick
from windwatch.options.faults import FaultOptions, HealthyRows, Split
from windwatch.options.results import LabelledOptions

LabelledArgument = Annotated[
    list[Path], typer.Argument(metavar="RECORDING...", help="Data with known faults in it.")
]
DetectorOption = Annotated[
    Path | None,
    typer.Option(
        metavar="MODEL",
        help="Also learn from how far each channel is from what this model expects.",
        rich_help_panel=Section.METHOD,
    ),
]


def fit(
    recordings: LabelledArgument,
    output: ModelOutput,
    detector: DetectorOption = None,
    **options: Unpack[FaultOptions],
) -> None:
    """Learn to name faults, or to warn before them.

    Example:
        windwatch faults fit sim/past.csv --labels sim/past-faults.csv \\
            --method svm --search 0 -o faults.model
    """
    save_and_describe(windwatch.fit_faults(*recordings, detector=detector, **options), output)


def update(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model of `faults fit --method learn++`.")
    ],
    recordings: LabelledArgument,
    output: ModelOutput,
    **options: Unpack[LabelledOptions],
) -> None:
    """Teach a classifier new faults, without its earlier data.

    Example:
        windwatch faults fit sim/past.csv --labels sim/past-faults.csv \\
            --until 2023-03-12 --method learn++ --search 0 -o v1.model
        windwatch faults update v1.model sim/past.csv --labels sim/past-faults.csv \\
            --since 2023-03-12 --until 2023-03-23 -o v2.model
    """
    save_and_describe(windwatch.update_faults(model, *recordings, **options), output)


def evaluate(
    recordings: LabelledArgument,
    report: Annotated[
        Path | None,
        typer.Option(metavar="HTML", help="Also write the confusion matrix and the curves."),
    ] = None,
    as_json: JsonOption = False,
    detector: DetectorOption = None,
    split: Split = "periods",
    healthy_rows: HealthyRows = None,
    **options: Unpack[FaultOptions],
) -> None:
    """Measure a classifier on periods that it has not seen.

    Example:
        windwatch faults evaluate sim/past.csv --labels sim/past-faults.csv \\
            --until 2023-04-05 --method svm --search 0
    """
    from windwatch.api.faults import evaluation_of
    from windwatch.modelling.fault_evaluation import confusion_rows, metric_rows, summary
    from windwatch.reporting.classifier import evaluation
    from windwatch.reporting.document import write_page
    from windwatch.tables.inspection import aligned

    result = evaluation_of(recordings, detector, split, healthy_rows, options)
    if report:
        settings = pick(FaultSettings, options)
        title = ", ".join(path.name for path in recordings)
        write_page(report, title, f"{settings.method} for {settings.task}", evaluation(result))
    if as_json:
        print_json(asdict(result))
        return
    say(*summary(result))
    say("", *aligned(metric_rows(result)))
    say("", *aligned(confusion_rows(result)))
