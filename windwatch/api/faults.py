"""Classifiers that name faults, or warn before them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Unpack

from monitors.core.protocol import Model
from monitors.diagnosis import fitting, updating
from monitors.diagnosis.labels import Labelled
from monitors.diagnosis.settings import FaultSettings
from monitors.evaluation.faults import FaultEvaluation
from replay.selection import Selection
from windwatch.api.public import public
from windwatch.api.sources import ModelOrFile, Tables, open_detector, open_model, sources_of
from windwatch.modelling.fault_evaluation import evaluate_classifier
from windwatch.options.definition import pick
from windwatch.options.faults import FaultOptions, HealthyRows, Split
from windwatch.options.results import LabelledOptions
from windwatch.tables.inputs import LabelSources, read_all


@public
def fit_faults(
    *recordings: Tables, detector: ModelOrFile | None = None, **options: Unpack[FaultOptions]
) -> Model:
    """Learn to name faults from a history in which they are known.

    Parameters
    ----------
    *recordings
        Files or DataFrames with faults in them. `labels`, `label_column` or `status` says when.
    detector
        A model from `fit`, or its file. How far each channel is from its expected value is then
        learned from too.

    Returns
    -------
    A classifier. Its scores have a column `fault`.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> model = windwatch.fit_faults(
    ...     "sim/past.csv", labels="sim/past-faults.csv", method="svm", search=0
    ... )
    >>> scores = windwatch.score(model, "sim/scada.csv", turbine="sim-02")
    >>> "blocked cooling" in set(scores["fault"])
    True
    """
    return fitting.fit_faults(_training_data(recordings, detector, options))


@public
def update_faults(
    model: ModelOrFile, *recordings: Tables, **options: Unpack[LabelledOptions]
) -> Model:
    """Teach a classifier new faults, without the data that it learned from before.

    Parameters
    ----------
    model
        A classifier from `fit_faults(method="learn++")`, or its file.
    *recordings
        Files or DataFrames with the new faults in them.

    Returns
    -------
    The next version of the classifier, which knows the old faults and the new.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> past, faults = "sim/past.csv", "sim/past-faults.csv"
    >>> first = windwatch.fit_faults(
    ...     past, labels=faults, until="2023-03-12", method="learn++", search=0
    ... )
    >>> second = windwatch.update_faults(
    ...     first, past, labels=faults, since="2023-03-12", until="2023-03-23"
    ... )
    >>> second.training.version
    2
    """
    earlier = open_model(model)
    streams = _labelled_streams(recordings, options, earlier.channels)
    return updating.update_faults(earlier, streams)


@public
def evaluate_faults(
    *recordings: Tables,
    detector: ModelOrFile | None = None,
    split: Split = "periods",
    healthy_rows: HealthyRows = None,
    **options: Unpack[FaultOptions],
) -> dict[str, Any]:
    """Measure how well `fit_faults` would do on periods that it has not seen.

    Parameters
    ----------
    *recordings
        Files or DataFrames with faults in them. `labels`, `label_column` or `status` says when.
    detector
        As for `fit_faults`.

    Returns
    -------
    What `windwatch faults evaluate --json` prints, such as the precision and recall of each of the
    `faults`, the `confusion` matrix, and the events that the `alarms` caught.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> result = windwatch.evaluate_faults(
    ...     "sim/past.csv", labels="sim/past-faults.csv", until="2023-04-05", method="svm", search=0
    ... )
    >>> list(result["faults"])
    ['blocked cooling']
    """
    return asdict(evaluation_of(recordings, detector, split, healthy_rows, options))


def evaluation_of(
    tables: Sequence[Tables],
    detector: ModelOrFile | None,
    split: str,
    healthy_rows: int | None,
    options: FaultOptions,
) -> FaultEvaluation:
    return evaluate_classifier(_training_data(tables, detector, options), split, healthy_rows)


def _training_data(
    tables: Sequence[Tables], detector: ModelOrFile | None, options: FaultOptions
) -> fitting.FaultDataset:
    settings, model = pick(FaultSettings, options), open_detector(detector)
    streams = _labelled_streams(tables, options, model.channels if model else ())
    giveaways = pick(LabelSources, options).giveaways(pick(Selection, options))
    return fitting.prepare_dataset(streams, settings, giveaways, model)


def _labelled_streams(
    tables: Sequence[Tables], options: LabelledOptions, needed: Sequence[str]
) -> list[Labelled]:
    sources = sources_of(*tables)
    selection, labels = pick(Selection, options), pick(LabelSources, options)
    label_column = [labels.label_column] if labels.label_column else []
    recordings = read_all(sources, selection, [*needed, *label_column])
    return labels.streams(recordings, sources, selection, widen=True)
