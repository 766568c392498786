"""Making models of health, and keeping them."""

import logging
from pathlib import Path
from typing import Any, Unpack

from monitors.core.protocol import Model
from monitors.detection.settings import Settings
from monitors.files.modelfile import load_model, save_model
from monitors.performance.model import CurveSettings
from replay.selection import Selection
from windwatch.api.public import public
from windwatch.api.sources import ModelOrFile, Tables, open_model, sources_of
from windwatch.findings.roles.advice import context_hint
from windwatch.modelling.describing import facts_of
from windwatch.modelling.fitting import SWEPT, healthy_stretches, learn, relearn, sweep
from windwatch.options.definition import File, fields_among, pick
from windwatch.options.models import (
    FitOptions,
    Power,
    PowerCurveOptions,
    RefitOptions,
    ValidateOptions,
    Wind,
)
from windwatch.tables.inputs import Exclusions, read_all

log = logging.getLogger(__name__)


@public
def fit(*healthy: Tables, **options: Unpack[FitOptions]) -> Model:
    """Learn how healthy turbines behave, so that a departure from it raises an alarm.

    A gearbox runs hotter under load and in summer. Give wind speed, power, rotor speed and outdoor
    temperature as `context`, so that the model expects that heat and reports only the rest.

    Parameters
    ----------
    *healthy
        Files or DataFrames of a healthy period: some months at least, and better a year.

    Returns
    -------
    A detection model, for `score`, `evaluate`, `report` and `save`.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> context = ["wind_speed", "power", "rotor_speed", "ambient_temp"]
    >>> model = windwatch.fit("sim/healthy.csv", context=context, producing="power>50")
    >>> "generator_temp" in model.channels
    True
    """
    settings, selection = pick(Settings, options), pick(Selection, options)
    recordings = read_all(sources_of(*healthy), selection, settings.needs)
    excluded = pick(Exclusions, options).events(selection, recordings)
    model = learn(recordings, settings, excluded, selection.unwanted(settings.needs))
    if not settings.context and (hint := context_hint(recordings[0])):
        log.warning("%s", hint)
    return model


@public
def fit_power_curve(
    *healthy: Tables, wind: Wind, power: Power, **options: Unpack[PowerCurveOptions]
) -> Model:
    """Learn how much power the wind should give, to watch for lost production.

    Parameters
    ----------
    *healthy
        Files or DataFrames of a period in which the turbines performed well.

    Returns
    -------
    A power-curve model, for `score`, `report` and `save`.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> curve = windwatch.fit_power_curve("sim/healthy.csv", wind="wind_speed", power="power")
    >>> scores = windwatch.score(curve, "sim/scada.csv", turbine="sim-07")
    >>> bool(scores["performance"].min() < 0.95)
    True
    """
    settings = CurveSettings(wind, power, **fields_among(CurveSettings, options))
    selection = pick(Selection, options)
    recordings = read_all(sources_of(*healthy), selection, settings.needs)
    return learn(recordings, settings, pick(Exclusions, options).events(selection, recordings))


@public
def refit(model: ModelOrFile, *healthy: Tables, **options: Unpack[RefitOptions]) -> Model:
    """Fit the next version of a model to newer data, with the same settings and channels.

    Parameters
    ----------
    model
        A detection model or a power curve, or its file. The periods that it left out stay out.
    *healthy
        Files or DataFrames of all the data to learn from.

    Returns
    -------
    The new model. The old one is unchanged.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> first = windwatch.fit("sim/healthy.csv", until="2023-04-01")
    >>> second = windwatch.refit(first, "sim/healthy.csv", until="2023-05-01")
    >>> second.training.version
    2
    """
    earlier, selection = open_model(model), pick(Selection, options)
    recordings = read_all(sources_of(*healthy), selection, earlier.channels)
    return relearn(earlier, recordings, pick(Exclusions, options).events(selection, recordings))


@public
def validate(healthy: Tables, *more: Tables, **options: Unpack[ValidateOptions]) -> dict[str, Any]:
    """Measure how often a model would raise false alarms.

    The healthy data is cut into five periods, and each is scored by a model of the other four.
    `components`, `alpha`, `sigma` and `smooth` may be lists, to try each combination.

    Parameters
    ----------
    healthy, *more
        Files or DataFrames of a healthy period.

    Returns
    -------
    What `windwatch validate --json` prints. `far` is the share of rows over a limit, `alarms`
    counts the alarms, `folds` has each period, and `sweep` has each combination.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> result = windwatch.validate("sim/healthy.csv", until="2023-04-01", producing="power>50")
    >>> len(result["folds"]), result["far"] < 0.1
    (5, True)
    """
    to_try, selection = fields_among(Settings, options), pick(Selection, options)
    fixed = {name: value for name, value in to_try.items() if name not in SWEPT}
    needed = Settings(**fixed).needs
    recordings = read_all(sources_of(healthy, *more), selection, needed)
    excluded = pick(Exclusions, options).events(selection, recordings)
    return sweep(healthy_stretches(recordings, excluded), to_try, selection.unwanted(needed))


@public
def describe(model: ModelOrFile) -> dict[str, Any]:
    """Say what a model watches, and the smallest change that it would see.

    Parameters
    ----------
    model
        A model of any kind, or its file.

    Returns
    -------
    What `windwatch describe --json` prints. `description` has it in sentences. For a detection
    model, `watched` gives each channel's `smallest_step` that raises an alarm and `smallest_drift`
    that is put on watch, in its `unit`. Either is None if no size was seen.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> context = ["wind_speed", "power", "rotor_speed", "ambient_temp"]
    >>> model = windwatch.fit("sim/healthy.csv", context=context, until="2023-05-01")
    >>> windwatch.describe(model)["watched"]["generator_temp"]["unit"]
    '°C'
    """
    return facts_of(open_model(model))


@public
def save(model: Model, path: File) -> None:
    """Write a model to a file, which later releases of Windwatch can read too.

    Parameters
    ----------
    model
        A model of any kind.
    path
        The file to write.

    Returns
    -------
    Nothing.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> windwatch.save(windwatch.fit_rul("sim/bearing-runs.csv"), "bearing.model")
    """
    save_model(model, Path(path))


@public
def load(path: File) -> Model:
    """Read a model from its file. The file holds only data, so no code in it can run.

    Parameters
    ----------
    path
        A file that `save` or a command wrote.

    Returns
    -------
    The model.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> windwatch.save(windwatch.fit_rul("sim/bearing-runs.csv"), "bearing.model")
    >>> windwatch.load("bearing.model").kind
    'rul'
    """
    return load_model(Path(path))
