"""Commands that make models."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from monitors.detection.settings import Settings
from replay.selection import Selection
from windwatch.cli.options import (
    JsonOption,
    ModelArgument,
    ModelOutput,
    RecordingArgument,
    with_curve_options,
    with_exclusions,
    with_selection,
    with_settings,
    with_sweep,
)
from windwatch.tables.inputs import Exclusions, read_all, refuse_to_overwrite

if TYPE_CHECKING:
    from monitors.core.protocol import Model

HealthyArgument = Annotated[list[Path], Argument(metavar="RECORDING...", help="Healthy data.")]


def save_and_describe(model: "Model", output: Path, *remarks: str) -> None:
    from monitors.files.modelfile import save_model

    save_model(model, output)
    print(*model.describe(), *remarks, f"Wrote {output}.", sep="\n")


@with_selection
@with_exclusions
@with_settings
def fit(
    recordings: HealthyArgument,
    output: ModelOutput,
    settings: Settings,
    exclusions: Exclusions,
    selection: Selection,
) -> None:
    """Fit a T²/SPE model to healthy recordings."""
    from windwatch.modelling.fitting import learn

    refuse_to_overwrite(output, *recordings)
    healthy = read_all(recordings, selection, settings.needs)
    unwatched = selection.unwanted(settings.needs)
    save_and_describe(learn(healthy, settings, exclusions.events(selection), unwatched), output)


@with_selection
@with_exclusions
def refit(
    model: ModelArgument,
    recordings: HealthyArgument,
    output: ModelOutput,
    exclusions: Exclusions,
    selection: Selection,
) -> None:
    """Fit the next version of a model, with its settings, to newer data."""
    from monitors.files.modelfile import load_model
    from windwatch.modelling.fitting import relearn

    refuse_to_overwrite(output, model, *recordings)
    old = load_model(model)
    healthy = read_all(recordings, selection, old.channels)
    save_and_describe(relearn(old, healthy, exclusions.events(selection)), output)


@with_selection
@with_exclusions
@with_sweep
def validate(
    recording: RecordingArgument,
    options: dict[str, Any],
    exclusions: Exclusions,
    selection: Selection,
    as_json: JsonOption = False,
) -> None:
    """Measure false alarms on five held-out folds of healthy data.

    --components, --alpha, --sigma and --smooth take lists such as 2,4,6, to try each combination.
    """
    from windwatch.modelling.fitting import SWEPT, healthy_stretches, sweep

    needs = Settings(**{name: options[name] for name in options if name not in SWEPT}).needs
    healthy = healthy_stretches(
        read_all([recording], selection, needs), exclusions.events(selection)
    )
    result = sweep(healthy, options, selection.unwanted(needs))
    if as_json:
        print(json.dumps(result, indent=2))
        return
    rows = [
        (" ".join(f"{name}={row[name]}" for name in SWEPT if name in row), row)
        for row in result.get("sweep", [])
    ] or [*((f"Fold {n}", fold) for n, fold in enumerate(result["folds"], 1)), ("All", result)]
    width = max(len(name) for name, _ in rows)
    print(f"{'':{width}}     Rows   FAR T²  FAR SPE      FAR      ARL  Alarms")
    for name, row in rows:
        rates = "".join(f"{row[rate]:9.1%}" for rate in ("far_t2", "far_spe", "far"))
        print(f"{name:{width}}{row['rows']:9}{rates}{row['arl']:9.1f}{row['alarms']:8}")


@with_selection
@with_exclusions
@with_curve_options
def fit_power_curve(
    recordings: HealthyArgument,
    output: ModelOutput,
    wind: Annotated[str, Option(metavar="CHANNEL", help="The wind speed.")],
    power: Annotated[str, Option(metavar="CHANNEL", help="The active power.")],
    options: dict[str, Any],
    exclusions: Exclusions,
    selection: Selection,
) -> None:
    """Fit a power curve, to watch for underperformance."""
    from monitors.performance.model import CurveSettings
    from windwatch.modelling.fitting import learn

    refuse_to_overwrite(output, *recordings)
    settings = CurveSettings(wind, power, **options)
    healthy = read_all(recordings, selection, settings.needs)
    save_and_describe(learn(healthy, settings, exclusions.events(selection)), output)
