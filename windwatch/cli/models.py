"""Commands that make models of health."""

from pathlib import Path
from typing import Annotated, Any, Unpack

import typer

import windwatch
from windwatch.cli.console.output import print_json, save_and_describe, say, say_description
from windwatch.cli.console.parameters import (
    JsonOption,
    ModelArgument,
    ModelOutput,
)
from windwatch.options.models import (
    FitOptions,
    Power,
    PowerCurveOptions,
    RefitOptions,
    ValidateOptions,
    Wind,
)

HealthyArgument = Annotated[
    list[Path],
    typer.Argument(metavar="RECORDING...", help="Healthy data: some months, and better a year."),
]


def fit(recordings: HealthyArgument, output: ModelOutput, **options: Unpack[FitOptions]) -> None:
    """Learn how healthy turbines behave, and write that as a model.

    A gearbox runs hotter under load and in summer. Give wind speed, power, rotor speed and outdoor
    temperature as `context`, so that the model expects that heat and reports only the rest.

    Example:
        windwatch fit sim/healthy.csv -o scada.model --producing 'power>50' \\
            --context wind_speed --context power \\
            --context rotor_speed --context ambient_temp
    """
    save_and_describe(windwatch.fit(*recordings, **options), output)


def fit_power_curve(
    recordings: HealthyArgument,
    output: ModelOutput,
    wind: Wind,
    power: Power,
    **options: Unpack[PowerCurveOptions],
) -> None:
    """Learn a power curve, to watch for lost production.

    Example:
        windwatch power-curve fit sim/healthy.csv -o power.model \\
            --wind wind_speed --power power --temperature ambient_temp
    """
    model = windwatch.fit_power_curve(*recordings, wind=wind, power=power, **options)
    save_and_describe(model, output)


def refit(
    model: ModelArgument,
    recordings: HealthyArgument,
    output: ModelOutput,
    **options: Unpack[RefitOptions],
) -> None:
    """Fit the next version of a model to newer data.

    It keeps the model's settings and channels, and the periods that it left out stay out.

    Example:
        windwatch refit scada.model sim/healthy.csv -o scada-2.model \\
            --exclude 2023-06-01..2023-06-20
    """
    save_and_describe(windwatch.refit(model, *recordings, **options), output)


def describe(model: ModelArgument, as_json: JsonOption = False) -> None:
    """Show what a model watches, and the smallest change it sees.

    Example:
        windwatch describe scada.model
    """
    facts = windwatch.describe(model)
    if as_json:
        print_json(facts)
    else:
        say_description(facts["description"])


def validate(
    recordings: HealthyArgument, as_json: JsonOption = False, **options: Unpack[ValidateOptions]
) -> None:
    """Measure how often a model would raise false alarms.

    The healthy data is cut into five folds, and each is scored by a model of the other four.
    `components`, `alpha`, `sigma` and `smooth` take lists, to try each combination.

    FAR is the share of rows over a limit, and ARL the mean number of rows between two such rows.

    Example:
        windwatch validate sim/healthy.csv --until 2023-04-01 --components 2,4
    """
    result = windwatch.validate(recordings, **options)
    if as_json:
        print_json(result)
    else:
        say(*_false_alarm_table(_named_trials(result)))


def _named_trials(result: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each combination of a sweep, or else each fold and then their total."""
    from windwatch.modelling.fitting import SWEPT

    if "sweep" not in result:
        folds = [(f"Fold {number}", fold) for number, fold in enumerate(result["folds"], 1)]
        return [*folds, ("All", result)]
    return [
        (" ".join(f"{name}={trial[name]}" for name in SWEPT if name in trial), trial)
        for trial in result["sweep"]
    ]


def _false_alarm_table(trials: list[tuple[str, dict[str, Any]]]) -> list[str]:
    width = max(len(name) for name, _ in trials)
    lines = [f"{'':{width}}     Rows   FAR T²  FAR SPE      FAR      ARL  Alarms"]
    for name, trial in trials:
        rates = "".join(f"{trial[rate]:9.1%}" for rate in ("far_t2", "far_spe", "far"))
        lines.append(
            f"{name:{width}}{trial['rows']:9}{rates}{trial['arl']:9.1f}{trial['alarms']:8}"
        )
    return lines
