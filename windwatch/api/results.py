"""Applying a model to recordings: scores, evaluations and reports."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from monitors.core.clock import parse_duration
from monitors.core.protocol import Model
from monitors.evaluation import scorecard
from replay.reading.recording import LazyRecording, Source, open_recording, open_recordings
from replay.selection import Selection, several
from windwatch.api.public import plain, public
from windwatch.api.sources import ModelOrFile, Tables, name_of, open_model, sources_of
from windwatch.modelling.scoring import check_channels, score_recording
from windwatch.options.definition import Duration, File, pick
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
from windwatch.reporting.page import write_report
from windwatch.tables.inputs import LabelSources, refuse_to_overwrite
from windwatch.tables.sheets import Sheet


@public
def score(
    model: ModelOrFile,
    recording: Tables,
    *more: Tables,
    details: Details = False,
    expected: Expected = False,
    contributions: Contributions = False,
    allow_missing: AllowMissing = False,
    **selection: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Compare each sample of a recording with a model, exactly as the live worker would.

    Parameters
    ----------
    model
        A model of any kind, or its file.
    recording, *more
        Files or DataFrames. Several are joined by turbine and time.

    Returns
    -------
    A row for each sample, by turbine and then by time. `status` is `ok` or says why the row has no
    score, and `alarm` is 1 or 0. The other columns depend on the kind of model.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> context = ["wind_speed", "power", "rotor_speed", "ambient_temp"]
    >>> model = windwatch.fit("sim/healthy.csv", context=context, producing="power>50")
    >>> scores = windwatch.score(model, "sim/scada.csv", turbine="sim-02")
    >>> scores[scores["alarm"] == 1]["top_channel"].iloc[0]
    'generator_temp'
    """
    sheet = score_sheet(
        open_model(model),
        sources_of(recording, *more),
        pick(Selection, selection),
        details=details,
        expected=expected,
        contributions=contributions,
        allow_missing=allow_missing,
    )
    return sheet.to_frame()


def score_sheet(
    model: Model,
    sources: Sequence[Source],
    selection: Selection,
    *,
    details: bool,
    expected: bool,
    contributions: bool,
    allow_missing: bool,
) -> Sheet:
    """Rows are scored as they are taken, so a long recording is written in little memory."""
    recording = open_recording(sources, selection, _named_channels(model))
    check_channels(model, recording, name_of(sources), allow_missing)
    return score_recording(model, recording, details, contributions, expected)


@public
def evaluate(
    model: ModelOrFile,
    *recordings: Tables,
    horizon: WarningHorizon = None,
    allow_missing: AllowMissing = False,
    **options: Unpack[LabelledOptions],
) -> dict[str, Any]:
    """Count the known faults that a model finds, and its false alarms.

    The faults come from `labels`, `label_column` or `status`. With none, all rows count as healthy.

    Parameters
    ----------
    model
        A model of any kind, or its file.
    *recordings
        Files or DataFrames that the model was not fitted on.

    Returns
    -------
    What `windwatch evaluate --json` prints, such as `false_alarms`, and `events`, which says of
    each fault whether and when it was found.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> context = ["wind_speed", "power", "rotor_speed", "ambient_temp"]
    >>> model = windwatch.fit("sim/healthy.csv", context=context, producing="power>50")
    >>> card = windwatch.evaluate(model, "sim/scada.csv", labels="sim/faults.csv", turbine="sim-02")
    >>> card["events"][0]["alarmed"]
    True
    """
    sources = sources_of(*recordings)
    return asdict(scorecard_of(open_model(model), sources, horizon, allow_missing, options))


def scorecard_of(
    model: Model,
    sources: Sequence[Source],
    horizon: Duration | None,
    allow_missing: bool,
    options: LabelledOptions,
) -> scorecard.Scorecard:
    selection, labels = pick(Selection, options), pick(LabelSources, options)
    label_column = [labels.label_column] if labels.label_column else []
    recordings = _open_for(model, sources, selection, allow_missing, label_column)
    streams = labels.streams(recordings, sources, selection)
    return scorecard.evaluate(model, streams, parse_duration(plain(horizon) or 0, zero=True))


@public
def report(
    model: ModelOrFile,
    *recordings: Tables,
    output: File,
    compare: Mapping[str, ModelOrFile] | None = None,
    allow_missing: AllowMissing = False,
    failed: Failed = (),
    **selection: Unpack[SelectionOptions],
) -> None:
    """Write what a model makes of recordings as one HTML file, which opens offline.

    Parameters
    ----------
    model
        A model of any kind, or its file.
    *recordings
        Files or DataFrames.
    output
        The file to write.
    compare
        Other models to show beside it, by the names to give them.

    Returns
    -------
    Nothing.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> model = windwatch.fit_rul("sim/bearing-runs.csv")
    >>> windwatch.report(model, "sim/vibration.csv", output="bearings.html")
    """
    sources, chosen = sources_of(*recordings), pick(Selection, selection)
    compare = compare or {}
    refuse_to_overwrite(output, model, sources, list(compare.values()), chosen)
    loaded = open_model(model)
    others = {name: open_model(other) for name, other in compare.items()}
    their_channels = [name for other in others.values() for name in other.channels]
    rows = _open_for(loaded, sources, chosen, allow_missing, their_channels)
    title = _title(model, sources, output)
    write_report(Path(output), title, loaded, rows, others, several(failed))


def _title(model: ModelOrFile, sources: Sequence[Source], output: File) -> str:
    files = [source.name for source in sources if isinstance(source, Path)]
    if isinstance(model, str | Path) and files:
        return f"{Path(model).name} on {', '.join(files)}"
    return Path(output).stem


def _open_for(
    model: Model,
    sources: Sequence[Source],
    selection: Selection,
    allow_missing: bool,
    also_needed: Collection[str],
) -> list[LazyRecording]:
    recordings = open_recordings(sources, selection, [*_named_channels(model), *also_needed])
    for recording in recordings:
        check_channels(model, recording, name_of(sources), allow_missing)
    return recordings


def _named_channels(model: Model) -> Sequence[str]:
    """Those that the model's own options name, such as its context.

    They are read whatever the selection says, so the `channel` that served `fit` serves here too.
    """
    settings = getattr(model, "settings", None)
    return getattr(settings, "needs", ())
