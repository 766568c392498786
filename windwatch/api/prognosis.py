"""Vibration features and remaining useful life."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from monitors.core.batch import Batch
from monitors.core.protocol import Model
from monitors.errors import InputError
from monitors.prognosis import fitting
from monitors.prognosis.settings import RulSettings
from replay.reading.recording import read_recording
from replay.reading.snapshots import find_snapshots, run_name
from replay.selection import Selection, Sensor
from windwatch.api.public import plain, public
from windwatch.api.sources import ModelOrFile, Tables, open_detector, sources_of
from windwatch.modelling.life_evaluation import judge_lives
from windwatch.options.definition import File, pick
from windwatch.options.prognosis import OnsetChannel, RulOptions
from windwatch.options.reading import RunName, SensorOptions, SnapshotPeriod
from windwatch.tables.features import feature_sheet


@public
def features(
    source: File,
    *,
    period: SnapshotPeriod = None,
    turbine: RunName = None,
    **sensor: Unpack[SensorOptions],
) -> pd.DataFrame:
    """Turn vibration waveforms into a table of features, such as RMS and kurtosis.

    Parameters
    ----------
    source
        A file of waveforms, or a folder with a file for each.

    Returns
    -------
    A row for each waveform, for `fit_rul` and `score`. `status` is `ok`, or names its flaw.

    Examples
    --------
    >>> import numpy as np
    >>> import windwatch
    >>> np.save("noise.npy", np.random.default_rng(0).normal(size=25_600))
    >>> windwatch.features("noise.npy", rate=25_600)["RMS"].round(1).tolist()
    [1.0]
    """
    snapshots = find_snapshots(Path(source), pick(Sensor, sensor), plain(period))
    return feature_sheet(turbine or run_name(Path(source)), snapshots, processes=False).to_frame()


@public
def fit_rul(
    *runs: Tables, detector: ModelOrFile | None = None, **options: Unpack[RulOptions]
) -> Model:
    """Learn from bearings that failed how long a worn one has left.

    Parameters
    ----------
    *runs
        Files or DataFrames of features. Each turbine in them is one bearing, up to its failure.
    detector
        A model from `fit`, or its file. Its distance from health is then the health indicator.

    Returns
    -------
    A life model. Its scores have `rul_seconds`, between `rul_low_seconds` and `rul_high_seconds`.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> model = windwatch.fit_rul("sim/bearing-runs.csv", alarm_within="7d")
    >>> scores = windwatch.score(model, "sim/vibration.csv")
    >>> set(scores[scores["alarm"] == 1]["turbine"])
    {'sim-03'}
    """
    settings = pick(RulSettings, options)
    return fitting.fit_rul(read_runs(runs, options), settings, open_detector(detector))


@public
def evaluate_rul(
    *runs: Tables,
    detector: ModelOrFile | None = None,
    onset_channel: OnsetChannel = None,
    **options: Unpack[RulOptions],
) -> dict[str, Any]:
    """Measure how well `fit_rul` would do, by judging each run with a model of the others.

    Parameters
    ----------
    *runs
        Files or DataFrames of features. Each turbine in them is one bearing, up to its failure.
    detector
        As for `fit_rul`.

    Returns
    -------
    What `windwatch rul evaluate --json` prints. `coverage` is how often the 90% interval held the
    true life, and `runs` has the figures of each run.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> windwatch.evaluate_rul("sim/bearing-runs.csv")["coverage"] > 0.7
    True
    """
    settings = pick(RulSettings, options)
    return judge_lives(read_runs(runs, options), settings, onset_channel, open_detector(detector))


def read_runs(tables: Sequence[Tables], options: RulOptions) -> dict[str, Batch]:
    """Each turbine of each table, under a name of its own."""
    sources, selection = sources_of(*tables), pick(Selection, options)
    if selection.sheet:  # each sheet is a run, also where one follows another in time
        selection = replace(selection, turbine_per_file=True)
    files = [source.resolve() for source in sources if isinstance(source, Path)]
    if len(set(files)) < len(files):
        raise InputError("A run is given twice, and would be judged by its own copy.")
    runs: dict[str, Batch] = {}
    for source in sources:
        for turbine, batch in read_recording(source, selection).items():
            if isinstance(source, pd.DataFrame):
                runs[f"{len(runs) + 1}: {turbine}"] = batch
            elif turbine in runs:
                runs[f"{source}: {turbine}"] = batch
            else:
                runs[turbine] = batch
    return runs
