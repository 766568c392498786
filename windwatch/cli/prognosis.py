"""Commands for vibration and remaining useful life."""

import logging
from pathlib import Path
from typing import Annotated, Unpack

import typer

import windwatch
from monitors.prognosis.settings import RulSettings
from windwatch.cli.console.output import print_json, save_and_describe, say
from windwatch.cli.console.parameters import CsvOutput, JsonOption, ModelOutput
from windwatch.cli.console.progress import progress_bar
from windwatch.options.definition import Section, pick
from windwatch.options.prognosis import OnsetChannel, RulOptions
from windwatch.options.reading import RunName, SensorOptions, SnapshotPeriod

log = logging.getLogger(__name__)

RunsArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="RUN...",
        help="Tables of features. Each turbine in them is one bearing, up to its failure.",
    ),
]
DetectorOption = Annotated[
    Path | None,
    typer.Option(
        metavar="MODEL",
        help="Take this model's distance from health as the health indicator.",
        rich_help_panel=Section.METHOD,
    ),
]


def features(
    source: Annotated[
        Path, typer.Argument(metavar="FILE_OR_FOLDER", help="Waveforms: MAT, WAV, NumPy or text.")
    ],
    output: CsvOutput = None,
    period: SnapshotPeriod = None,
    turbine: RunName = None,
    **sensor: Unpack[SensorOptions],
) -> None:
    """Turn vibration waveforms into a table of features.

    Example:
        windwatch fetch turbine-bearing --into data
        windwatch features data/turbine-bearing/waveforms --rate 97656 -o run.csv
    """
    from replay.reading.snapshots import find_snapshots, run_name
    from replay.selection import Sensor
    from windwatch.api.public import plain
    from windwatch.tables.features import feature_sheet
    from windwatch.tables.inputs import refuse_to_overwrite

    # Unlike `windwatch.features`, a command may start processes, and so uses all cores.
    snapshots = find_snapshots(source, pick(Sensor, sensor), plain(period))
    refuse_to_overwrite(output, {snapshot.path for snapshot in snapshots})
    with progress_bar("Extracting", len(snapshots)) as advance:
        sheet = feature_sheet(turbine or run_name(source), snapshots, True, advance)
    sheet.write_csv(output)
    flagged = sum(block["status"] != ["ok"] for block in sheet.blocks)
    if flagged:
        log.warning(
            "%d of %d waveforms are flagged. Their status says why.", flagged, len(snapshots)
        )


def fit(
    runs: RunsArgument,
    output: ModelOutput,
    detector: DetectorOption = None,
    **options: Unpack[RulOptions],
) -> None:
    """Learn from bearings that failed how long a worn one has left.

    Example:
        windwatch rul fit sim/bearing-runs.csv --alarm-within 7d -o bearing.model
    """
    from monitors.prognosis.fitting import fit_rul, hindsight_accuracy
    from windwatch.api.prognosis import read_runs
    from windwatch.api.sources import open_detector

    settings = pick(RulSettings, options)
    named_runs = read_runs(runs, options)
    model = fit_rul(named_runs, settings, open_detector(detector))
    remarks = []
    if model.hindsight:
        trained = settings.train_rows or 0
        counts = [hindsight_accuracy(model, run, trained, name) for name, run in named_runs.items()]
        remarks.append(_hindsight_remark(counts))
    save_and_describe(model, output, *remarks)


def _hindsight_remark(counts: list[tuple[int, int]]) -> str:
    close = sum(close for close, _ in counts)
    estimates = sum(estimates for _, estimates in counts)
    return (
        f"In hindsight, {close} of {estimates} estimates ({close / max(estimates, 1):.0%}) "
        "are within ±20%. The threshold comes from the same data, so this is no forecast."
    )


def evaluate(
    runs: RunsArgument,
    as_json: JsonOption = False,
    onset_channel: OnsetChannel = None,
    detector: DetectorOption = None,
    **options: Unpack[RulOptions],
) -> None:
    """Measure remaining life on each run, with a model of the others.

    Example:
        windwatch rul evaluate sim/bearing-runs.csv
    """
    from windwatch.modelling.life_evaluation import describe

    result = windwatch.evaluate_rul(
        *runs, detector=detector, onset_channel=onset_channel, **options
    )
    if as_json:
        print_json(result)
    else:
        say(*describe(result))
