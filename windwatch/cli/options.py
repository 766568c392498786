"""Groups of options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from monitors.detection.settings import Settings
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError
from monitors.prognosis.settings import RulSettings
from replay.selection import Selection, Sensor
from windwatch.tables.inputs import Exclusions, LabelSources

Command = Callable[..., None]

_NUMBER_TYPES: dict[str, tuple[type, ...]] = {
    "components": (int, float, str),
    "alpha": (float,),
    "sigma": (float,),
    "smooth": (int,),
}

RecordingArgument = Annotated[
    Path, Argument(metavar="RECORDING", help="A table: CSV, Excel, Parquet and more.")
]
ModelArgument = Annotated[Path, Argument(metavar="MODEL", help="A model file.")]
DetailsOption = Annotated[
    bool, Option("--details", help="Add the causes, the sensor faults and the ageing advice.")
]
ModelOutput = Annotated[Path, Option("-o", "--output", metavar="MODEL", help="The file to write.")]
CsvOutput = Annotated[
    Path | None, Option("-o", "--output", metavar="CSV", help="Write here, not to standard output.")
]
BrokerOption = Annotated[str, Option(metavar="URL", help="Such as mqtt://127.0.0.1:1883.")]
HostOption = Annotated[str, Option(metavar="ADDRESS", help="The address to listen on.")]
JsonOption = Annotated[bool, Option("--json", help="Print JSON.")]


def _text(metavar: str, help_text: str) -> Any:
    return Annotated[str | None, Option(metavar=metavar, help=help_text)]


def _texts(metavar: str, help_text: str) -> Any:
    return Annotated[list[str] | None, Option(metavar=metavar, help=f"{help_text} Repeatable.")]


def _count(help_text: str) -> Any:
    return Annotated[int | None, Option(metavar="N", help=help_text)]


def _number(metavar: str, help_text: str) -> Any:
    return Annotated[float | None, Option(metavar=metavar, help=help_text)]


def _file(help_text: str) -> Any:
    return Annotated[Path | None, Option(metavar="CSV", help=help_text)]


def _group(
    parameter: str, build: Callable[..., Any], **options: Any
) -> Callable[[Command], Command]:
    """Give a command these options, and pass it `build(those that were given)` as `parameter`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            values = {name: given.pop(name) for name in options}
            chosen = {name: value for name, value in values.items() if value is not None}
            command(**given, **{parameter: build(**chosen)})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != parameter]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
            for name, option in options.items()
        ]
        run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        return run

    return decorate


def _split(options: dict[str, Any]) -> dict[str, Any]:
    """Turn each text of `_NUMBER_TYPES` into a list of numbers, or of the names of rules."""
    for name, types in _NUMBER_TYPES.items():
        if name in options:
            options[name] = [_convert(name, text, types) for text in options[name].split(",")]
    return options


def _convert(name: str, text: str, types: tuple[type, ...]) -> Any:
    for convert in types:
        with suppress(ValueError):
            return convert(text.strip())
    raise InputError(f"--{name} is {text!r}. Give a {'whole ' * (float not in types)}number.")


def _settings(**options: Any) -> Settings:
    for name, values in _split(options).items():
        if name in _NUMBER_TYPES:
            if len(values) > 1:
                raise InputError(
                    f"--{name} takes one value here. `windwatch validate` tries several."
                )
            options[name] = values[0]
    return Settings(**options)


with_selection = _group(
    "selection",
    Selection,
    sheet=_texts("NAME", "A sheet, a file in a zip, or a glob. Each is one turbine."),
    rows=_text("A:B", "Data rows, from 0, with B excluded."),
    since=_text("TIME", "Rows from this time on."),
    until=_text("TIME", "Rows before this time."),
    channel=_texts("GLOB", "Keep only these channels."),
    drop=_texts("GLOB", "Leave out these channels."),
    rename=_texts("OLD=NEW", "Rename a channel, after --channel and --drop."),
    turbine=_text("ID", "Pick one of several turbines, or name the only one."),
    turbine_column=_text("NAME", "The column that names the turbine."),
    time_column=_text("NAME", "The column that holds the time."),
    period=_text("DURATION", "The step between rows that have no time. Default: 10s."),
    dates=_text("dmy|mdy", "How to read a date such as 01/02/2024."),
    decimal=_text("point|comma", "The decimal mark, where the file leaves it open."),
    timezone=_text("NAME", "The zone of times with no offset, such as Europe/Paris. Default: UTC."),
    encoding=_text("NAME", "The code page of a file that is not Unicode, such as cp1250."),
    channel_map=_file("Pairs of a column's name and its channel's."),
    join=_texts("FILE", "Add the channels of this table, on the slower of the two clocks."),
    events=_file("Add a channel for each code of this status log, which counts its entries."),
)

_GATE = {
    "producing": _texts("CONDITION", "Score only while this holds, such as 'power>50'."),
    "curtailed": _texts("CONDITION", "Do not score while this holds."),
    "settle": _text("DURATION", "Wait this long after a restart. Default: 30min."),
}
_ALPHA = "The share of healthy samples allowed over a limit. Default: 0.01."
_MODEL = {
    "method": _text(
        "NAME", "whitened (default), pca, robust-pca, nipals, kernel-pca or half-space-trees."
    ),
    "components": _text("N|kaiser|wold|0.9", "A count, a rule or a share of the variance."),
    "alpha": _text("A", _ALPHA),
    "limits": _text("validated|textbook", "From held-out folds (default), or as published."),
    "sigma": _text("S", "The kernel's width. Default: tuned on healthy folds."),
    "landmarks": _count("Approximate the kernel with this many rows."),
    "lags": _count("Model each sample together with this many before it."),
    "smooth": _text("N", "Average T² and SPE over this many samples."),
    "gaps": _text("fill|window", "Train on incomplete rows, or on the longest complete run."),
    "checks": Annotated[
        bool | None,
        Option("--checks/--no-checks", help="Look for sensor faults, counters and angles."),
    ],
    "context": _texts("CHANNEL", "Watch what is left once this is accounted for."),
    **_GATE,
    "angle": _texts("GLOB", "These channels are angles in degrees."),
    "range": _texts("GLOB=LOW:HIGH", "Readings outside this are sensor faults."),
    "persistence": _count("Raise an alarm after exactly this many samples over a limit."),
    "clear_after": _count("Clear an alarm after exactly this many quiet samples."),
}

with_settings = _group("settings", _settings, **_MODEL)
with_sweep = _group("options", lambda **options: _split(options), **_MODEL)
with_curve_options = _group(
    "options",
    dict,
    temperature=_text("CHANNEL", "The air temperature in °C, to allow for its density."),
    **_GATE,
    half_life=_text("DURATION", "Of the average that is judged. Default: 12h."),
    alpha=_number("A", _ALPHA),
)
with_exclusions = _group(
    "exclusions",
    Exclusions,
    exclude=_texts("START..END", "Leave out a known bad period."),
    exclude_events=_file("Leave out the periods in this table."),
)
with_labels = _group(
    "labels",
    LabelSources,
    label_column=_text("NAME", "A column that names the fault, and is 0 or empty in health."),
    labels=_file("A table of times, or of intervals with a start and an end."),
    status=_file("A status log."),
    code=_texts("CODE=NAME", "A status that means a fault."),
    code_column=_text("NAME", "The status log's column of codes."),
    margin=_text("DURATION", "Widen each fault of the status log. `faults` takes one row."),
)
with_sensor = _group(
    "sensor",
    Sensor,
    rate=_number("HZ", "The waveforms' sampling rate, unless their files give it."),
    column=_count("The column that holds the vibration, counting from 0."),
    variable=_text("NAME", "The array that holds it, in a MAT or NumPy file."),
    bearing=_text("N,D,PITCH[,ANGLE]", "Rollers, their diameter, the pitch diameter, the angle."),
    orders=_text("I,O,R,C", "Or the impacts in a turn: inner race, outer race, roller, cage."),
    shaft_rpm=_number("RPM", "The shaft's speed, where the files have no tachometer times."),
    pulses_per_turn=_count("Of the tachometer. Default: 1."),
)
with_rul_settings = _group(
    "settings",
    RulSettings,
    method=_text("calibrated|textbook", "Default: calibrated, given three or more whole runs."),
    threshold=_number("X", "The indicator at failure, for the textbook model."),
    unfailed=Annotated[
        bool | None,
        Option("--unfailed", help="The runs did not fail, so their end is no threshold."),
    ],
    train_rows=_count("Learn the indicator from each run's first rows."),
    indicator=_text("CHANNEL", "Take this one channel as the indicator."),
    smooth=_count("Average features over this many rows. Default: 6."),
    min_monotonicity=_number("M", "Keep the features that trend more than this. Default: 0.3."),
    alarm_within=_text("DURATION", "Alarm when this much is left. Default: a fifth of a life."),
)
with_access = _group(
    "access",
    dict,
    username=_text("NAME", "Its password is read from WINDWATCH_PASSWORD."),
    password_file=_text("FILE", "Or from this file."),
    password_env=_text("NAME", "Or from this variable."),
    ca_file=_text("PEM", "The authority that signed the broker's certificate."),
    cert_file=_text("PEM", "This client's certificate."),
    key_file=_text("PEM", "Its key."),
    mqtt_version=_text("3.1.1|5", "Default: 3.1.1."),
)
with_fault_settings = _group(
    "settings",
    FaultSettings,
    method=_text("NAME", "extra-trees (default), forest, xgboost, svm, knn, bayesian or learn++."),
    task=_text("detection|diagnosis|prediction", "Default: diagnosis."),
    horizon=_text("DURATION", "Predict this far ahead, such as 1h or 12h..24h."),
    history=Annotated[
        bool | None, Option("--history/--no-history", help="Use the past too, and differences.")
    ],
    memory=Annotated[
        list[int] | None, Option(metavar="N", help="Half-lives of running means. Default: 3 rows.")
    ],
    group=_texts("NAME=GLOB", "Replace these channels by their mean and spread."),
    search=_count("Random options to try. Default: 4."),
    budget=_number("N", "False alarms allowed in a month. Default: 2."),
    persistence=_count(
        "Samples over a threshold before an alarm. Default: 1, or 10 for a generator."
    ),
    seed=_count("Default: 0."),
    generator=_text("CHANNELS", "Use observer residuals of these ten, with commas between."),
)
