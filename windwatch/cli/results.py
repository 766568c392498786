"""Commands that apply a model to recordings."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Unpack

import typer

import windwatch
from windwatch.cli.console.output import print_json, say
from windwatch.cli.console.parameters import (
    CsvOutput,
    JsonOption,
    ModelArgument,
    RecordingsArgument,
)
from windwatch.options.definition import pick
from windwatch.options.reading import SelectionOptions
from windwatch.options.results import (
    AllowMissing,
    Contributions,
    Details,
    Expected,
    Failed,
    LabelledOptions,
    WarningHorizon,
)


def score(
    model: ModelArgument,
    recordings: RecordingsArgument,
    output: CsvOutput = None,
    details: Details = False,
    expected: Expected = False,
    contributions: Contributions = False,
    allow_missing: AllowMissing = False,
    **selection: Unpack[SelectionOptions],
) -> None:
    """Compare each sample with a model, and write the results as CSV.

    Example:
        windwatch score scada.model sim/scada.csv --details -o scores.csv
    """
    from replay.selection import Selection
    from windwatch.api.results import score_sheet

    sheet = score_sheet(
        windwatch.load(model),
        recordings,
        pick(Selection, selection),
        details=details,
        expected=expected,
        contributions=contributions,
        allow_missing=allow_missing,
    )
    sheet.write_csv(output)


def evaluate(
    model: ModelArgument,
    recordings: RecordingsArgument,
    horizon: WarningHorizon = None,
    allow_missing: AllowMissing = False,
    as_json: JsonOption = False,
    **options: Unpack[LabelledOptions],
) -> None:
    """Count the known faults that a model finds, and its false alarms.

    With no known faults, every row counts as healthy.

    Example:
        windwatch evaluate scada.model sim/scada.csv --labels sim/faults.csv
    """
    from windwatch.api.results import scorecard_of
    from windwatch.modelling.detection_evaluation import describe

    card = scorecard_of(windwatch.load(model), recordings, horizon, allow_missing, options)
    if as_json:
        print_json(asdict(card))
    else:
        say(*describe(card))


def report(
    model: ModelArgument,
    recordings: RecordingsArgument,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="HTML", help="The file to write.")
    ],
    compare: Annotated[
        list[Path] | None,
        typer.Option(metavar="MODEL", help="Show this model beside it. Repeatable."),
    ] = None,
    allow_missing: AllowMissing = False,
    failed: Failed = (),
    **selection: Unpack[SelectionOptions],
) -> None:
    """Write what a model makes of recordings as one HTML file.

    Example:
        windwatch report scada.model sim/scada.csv -o report.html
    """
    others = {str(path): path for path in compare or []}
    windwatch.report(
        model,
        *recordings,
        output=output,
        compare=others,
        allow_missing=allow_missing,
        failed=failed,
        **selection,
    )
    print(f"Wrote {output}.")
