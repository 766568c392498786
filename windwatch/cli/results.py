"""Commands that apply a model to recordings."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from replay.selection import Selection
from windwatch.cli.options import (
    CsvOutput,
    DetailsOption,
    JsonOption,
    ModelArgument,
    RecordingArgument,
    with_labels,
    with_selection,
)
from windwatch.tables.inputs import LabelSources, refuse_to_overwrite

if TYPE_CHECKING:
    from monitors.core.protocol import Model
    from replay.reading.recording import LazyRecording

RecordingsArgument = Annotated[
    list[Path], Argument(metavar="RECORDING...", help="CSV or Excel files.")
]
AllowMissing = Annotated[
    bool, Option("--allow-missing", help="Go on even if some of the model's channels are absent.")
]


def _read_for(
    model: "Model", paths: list[Path], selection: Selection, allow_missing: bool, *also: str | None
) -> list["LazyRecording"]:
    """`--channel` need not repeat the channels that the model's options name."""
    from replay.reading.recording import open_recording
    from windwatch.modelling.scoring import check_channels

    named = getattr(getattr(model, "settings", None), "needs", ())
    recordings = [open_recording(path, selection, [*named, *filter(None, also)]) for path in paths]
    for path, recording in zip(paths, recordings, strict=True):
        check_channels(model, recording, str(path), allow_missing)
    return recordings


@with_selection
def score(
    model: ModelArgument,
    recording: RecordingArgument,
    selection: Selection,
    output: CsvOutput = None,
    details: DetailsOption = False,
    contributions: Annotated[
        bool, Option("--contributions", help="Add each channel's part of T² and of SPE.")
    ] = False,
    allow_missing: AllowMissing = False,
) -> None:
    """Score a recording, and write a CSV row for each sample."""
    from monitors.files.modelfile import load_model
    from windwatch.modelling.scoring import score_recording

    refuse_to_overwrite(output, model, recording)
    loaded = load_model(model)
    (rows,) = _read_for(loaded, [recording], selection, allow_missing)
    score_recording(loaded, rows, details, contributions).write_csv(output)


@with_selection
@with_labels
def evaluate(
    model: ModelArgument,
    recordings: RecordingsArgument,
    labels: LabelSources,
    selection: Selection,
    horizon: Annotated[
        str | None,
        Option(metavar="DURATION", help="An alarm this long before an event is an early warning."),
    ] = None,
    allow_missing: AllowMissing = False,
    as_json: JsonOption = False,
) -> None:
    """Judge a model against labels or an event log."""
    from monitors.core.clock import parse_duration
    from monitors.evaluation import scorecard
    from monitors.files.modelfile import load_model
    from windwatch.modelling.detection_evaluation import describe

    loaded = load_model(model)
    streams = labels.streams(
        _read_for(loaded, recordings, selection, allow_missing), recordings, selection
    )
    card = scorecard.evaluate(loaded, streams, parse_duration(horizon or 0, zero=True))
    print(json.dumps(asdict(card), indent=2) if as_json else "\n".join(describe(card)))


@with_selection
def report(
    model: ModelArgument,
    recordings: RecordingsArgument,
    output: Annotated[Path, Option("-o", "--output", metavar="HTML", help="The file to write.")],
    selection: Selection,
    compare: Annotated[
        list[Path] | None, Option(metavar="MODEL", help="Show this model beside it. Repeatable.")
    ] = None,
    allow_missing: AllowMissing = False,
) -> None:
    """Write one self-contained HTML file on a model and its recordings."""
    from monitors.files.modelfile import load_model
    from windwatch.reporting.page import write_report

    refuse_to_overwrite(output, model, *recordings, *(compare or []))
    loaded, others = load_model(model), {str(path): load_model(path) for path in compare or []}
    also = [name for other in others.values() for name in other.channels]
    rows = _read_for(loaded, recordings, selection, allow_missing, *also)
    title = f"{model.name} on {', '.join(path.name for path in recordings)}"
    write_report(output, title, loaded, rows, others)
    print(f"Wrote {output}.")
