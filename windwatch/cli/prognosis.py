"""Commands for vibration and remaining useful life."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from monitors.errors import InputError
from monitors.prognosis.settings import RulSettings
from replay.selection import Selection, Sensor
from windwatch.cli.models import save_and_describe
from windwatch.cli.options import (
    BrokerOption,
    CsvOutput,
    JsonOption,
    ModelOutput,
    with_access,
    with_rul_settings,
    with_selection,
    with_sensor,
)
from windwatch.cli.progress import progress_bar
from windwatch.tables.inputs import load_detector, read_all, refuse_to_overwrite

if TYPE_CHECKING:
    from monitors.core.batch import Batch

log = logging.getLogger(__name__)

RunsArgument = Annotated[
    list[Path],
    Argument(metavar="RUN...", help="Tables of features. Each turbine in them is a run."),
]
DetectorOption = Annotated[
    Path | None, Option(metavar="MODEL", help="Take this detector's residual as the indicator.")
]


def _runs(paths: list[Path], selection: Selection) -> dict[str, "Batch"]:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A run is given twice, and would be judged by its own copy.")
    runs = {}
    for path, recording in zip(paths, read_all(paths, selection), strict=True):
        for turbine, batch in recording.items():
            runs[f"{path}: {turbine}" if turbine in runs else turbine] = batch
    return runs


@with_sensor
def features(
    source: Annotated[Path, Argument(metavar="FILE_OR_FOLDER", help="MAT, WAV, NumPy or text.")],
    sensor: Sensor,
    output: CsvOutput = None,
    period: Annotated[
        str | None, Option(metavar="DURATION", help="The step between numbered snapshots.")
    ] = None,
    turbine: Annotated[str | None, Option(metavar="ID", help="Default: the source's name.")] = None,
) -> None:
    """Turn vibration waveforms into a table of features."""
    from replay.reading.snapshots import find_snapshots, run_name
    from windwatch.tables.features import feature_sheet

    snapshots = find_snapshots(source, sensor, period)
    refuse_to_overwrite(output, *{snapshot.path for snapshot in snapshots})
    with progress_bar("Extracting", len(snapshots)) as advance:
        sheet = feature_sheet(turbine or run_name(source), snapshots, True, advance)
    sheet.write_csv(output)
    if flawed := sum(block["status"] != ["ok"] for block in sheet.blocks):
        log.warning(
            "%d of %d waveforms are flagged. Their status says why.", flawed, len(snapshots)
        )


@with_selection
@with_rul_settings
def fit(
    runs: RunsArgument,
    output: ModelOutput,
    settings: RulSettings,
    selection: Selection,
    detector: DetectorOption = None,
) -> None:
    """Fit a health indicator and a model of its growth to earlier runs."""
    from monitors.prognosis.fitting import fit_rul, hindsight_accuracy

    refuse_to_overwrite(output, *runs, *filter(None, [detector]))
    batches = list(_runs(runs, selection).values())
    model, remarks = fit_rul(batches, settings, load_detector(detector)), []
    if model.hindsight:
        counts = [hindsight_accuracy(model, run, settings.train_rows or 0) for run in batches]
        within, estimates = map(sum, zip(*counts, strict=True))
        remarks = [
            f"In hindsight, {within} of {estimates} estimates ({within / max(estimates, 1):.0%}) "
            "are within ±20%. The threshold comes from the same data, so this is no forecast."
        ]
    save_and_describe(model, output, *remarks)


@with_selection
@with_rul_settings
def evaluate(
    runs: RunsArgument,
    settings: RulSettings,
    selection: Selection,
    detector: DetectorOption = None,
    onset_channel: Annotated[
        str | None, Option(metavar="NAME", help="Judge from where this rises. Default: RMS.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Judge remaining life on each run with a model of the others."""
    import msgspec

    from windwatch.modelling.life_evaluation import describe, judge_lives

    result = judge_lives(_runs(runs, selection), settings, onset_channel, load_detector(detector))
    text = msgspec.json.format(msgspec.json.encode(result)).decode()
    print(text if as_json else "\n".join(describe(result)))


@with_access
def repair(
    turbine: Annotated[str, Argument(metavar="TURBINE", help="The turbine that was repaired.")],
    broker: BrokerOption,
    access: dict[str, Any],
    monitor: Annotated[
        str | None, Option(metavar="NAME", help="Default: all its remaining-life monitors.")
    ] = None,
) -> None:
    """Tell the worker that a bearing is new, so that its life starts afresh."""
    import asyncio

    from windwatch import api

    asyncio.run(api.repair(turbine, broker, monitor=monitor, **access))
    print(f"The broker has the repair of {turbine!r}. See the worker's log for the outcome.")
