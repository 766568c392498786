"""Judging a fault classifier: on whole events held out, or by the published random split."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import Floats, Ints, Mask, runs, thinned
from monitors.core.clock import SECOND
from monitors.core.protocol import BLOCK_ROWS, HEALTHY
from monitors.diagnosis.classifiers import CLASSIFIERS
from monitors.diagnosis.fitting import (
    MONTH,
    FaultDataset,
    build_training_set,
    fit_faults,
    scores_of,
    tune,
)
from monitors.diagnosis.labels import by_stream, events_named
from monitors.diagnosis.model import OVER_THE_LIMIT
from monitors.diagnosis.naming import likeliest_fault
from monitors.errors import InputError
from monitors.evaluation.events import clipped, during
from monitors.evaluation.folds import EventFolds, event_folds

FEWEST_EVENTS = 5  # of a fault: with fewer, one lucky event moves its recall by a quarter or more

_CURVE_POINTS = 200
_TRAINING_SHARE = 0.7  # of the published random split


@dataclass(frozen=True)
class ClassMetrics:
    rows: int
    precision: float
    recall: float
    f1: float
    specificity: float
    average_precision: float
    chance: float  # the average precision of guessing
    curve: list[list[float]]  # recall and precision


@dataclass(frozen=True)
class Alarms:
    events: int
    events_caught: int
    lead_time_seconds: float | None  # the median time from the alarm to an event's start
    false_alarms_per_month: float


@dataclass(frozen=True)
class FaultEvaluation:
    split: str
    leaks: bool
    rows: int
    accuracy: float  # a row with two faults counts twice, and can be right only once
    baseline_accuracy: float  # of always naming the commonest class
    any_fault: ClassMetrics
    faults: dict[str, ClassMetrics]
    classes: list[str]
    confusion: list[list[int]]  # true classes down, named ones across
    alarms: Alarms | None = None
    separate_events: dict[str, int] = field(default_factory=dict)  # of each fault
    too_few_events: list[str] = field(default_factory=list)  # the faults that cannot be judged


class _Predictions(NamedTuple):
    """For the judged rows. The tables have a column for health, and then one for each fault."""

    truth: Mask
    chances: Floats
    flags: Mask  # what the classifier claims, which may be several faults
    named: Ints  # the one class that it names


def held_out_periods(dataset: FaultDataset) -> FaultEvaluation:
    """Every row at the true class balance, judged by a whole model of the other folds."""
    truth, folds = dataset.examples.truth, event_folds(dataset)
    chances, over = np.zeros(truth.shape), np.zeros(dataset.examples.faults.shape, dtype=bool)
    for blind, held_out in _each_fold(dataset, folds):
        model = fit_faults(replace(blind, examples=blind.examples[~held_out]))
        rows = np.flatnonzero(held_out)
        for block in np.split(rows, range(BLOCK_ROWS, len(rows), BLOCK_ROWS)):
            classified = model.classify(blind.examples.features[block])
            chances[block], over[block] = classified.chances, classified.over
    if not dataset.examples.healthy.any():  # it raises no alarm, and always names a fault
        return _evaluation("periods", dataset, folds, _naming_likeliest(truth, chances))
    flagged = np.asarray(over.any(axis=1))
    flags = np.column_stack([~flagged, over])
    predictions = _Predictions(truth, chances, flags, likeliest_fault(chances, over))
    evaluation = _evaluation("periods", dataset, folds, predictions)
    return replace(evaluation, alarms=_alarms(dataset, flagged, model.alarm))


def sampled_rows(
    dataset: FaultDataset, split: str, healthy_rows: int, repeats: int
) -> FaultEvaluation:
    """Every fault label and so many healthy rows, as in Gogoi (2023). The likeliest class is named.

    A `random` split of 70 to 30 leaks, as neighbouring rows of one event fall on both sides.
    """
    examples, folds = dataset.examples, event_folds(dataset)
    splits = [(dataset, None)] if split == "random" else _each_fold(dataset, folds)
    true_classes, scores = [], []
    for blind, held_out in splits:
        for seed in range(dataset.settings.seed, dataset.settings.seed + repeats):
            random = np.random.default_rng(seed)
            rows, classes = examples.sample(random, healthy_rows, len(examples))
            if held_out is None:
                test = random.permutation(len(rows)) >= _TRAINING_SHARE * len(rows)
            else:
                test = held_out[rows]
            if test.any() and len(set(classes[~test])) > 1:
                scores.append(_scores(blind, rows[~test], classes[~test], rows[test], seed))
                true_classes.append(classes[test])
    if not scores:
        raise InputError("There are too few labelled rows to split. Give more.")
    truth = np.eye(len(dataset.names) + 1, dtype=bool)[np.concatenate(true_classes)]
    return _evaluation(split, dataset, folds, _naming_likeliest(truth, np.concatenate(scores)))


def class_metrics(true: Mask, chance: Floats, flagged: Mask) -> ClassMetrics:
    from sklearn.metrics import average_precision_score, precision_recall_curve

    hits = int(np.sum(true & flagged))
    precision = hits / max(int(flagged.sum()), 1)
    recall = hits / max(int(true.sum()), 1)
    curve, area = np.zeros((0, 2)), 0.0
    if true.any():
        precisions, recalls, _ = precision_recall_curve(true, chance, drop_intermediate=True)
        curve = thinned(np.column_stack([recalls, precisions])[:-1], _CURVE_POINTS)
        area = float(average_precision_score(true, chance))
    return ClassMetrics(
        rows=int(true.sum()),
        precision=precision,
        recall=recall,
        f1=2 * precision * recall / (precision + recall) if hits else 0.0,
        specificity=int(np.sum(~true & ~flagged)) / max(int(np.sum(~true)), 1),
        average_precision=area,
        chance=float(true.mean()),
        curve=curve.tolist(),
    )


def _each_fold(dataset: FaultDataset, folds: EventFolds) -> Iterator[tuple[FaultDataset, Mask]]:
    """The data set with features that were chosen without a fold, and that fold's examples."""
    examples = dataset.examples
    fold_of_example = folds.of_rows[examples.rows]
    present = np.unique(fold_of_example)
    if any(examples.truth[fold_of_example != fold].any(axis=0).sum() < 2 for fold in present):
        raise InputError(
            "There are too few events to judge: once one is held out, no other is left to learn "
            f"from. Events of one fault within {dataset.features.remembered_rows} rows of each "
            "other count as one. Give more events, or turn `history` off."
        )
    for fold in present:
        yield dataset.with_features_from(folds.of_rows != fold), fold_of_example == fold


def _scores(dataset: FaultDataset, trained: Ints, classes: Ints, tested: Ints, seed: int) -> Floats:
    """Of the `tested` examples, by a bare classifier of the `trained` ones."""
    examples, settings = dataset.examples, dataset.settings
    method = CLASSIFIERS[settings.method]
    scaler, feature_weights, training_set = build_training_set(
        dataset, examples.features[trained], classes, seed
    )
    options = tune(method, training_set, examples.folds[trained], settings.search)
    z = feature_weights.apply(scaler.apply(examples.features[tested]))
    return scores_of(method.fit(training_set, options), z)


def _naming_likeliest(truth: Mask, chances: Floats) -> _Predictions:
    named = np.where(truth.any(axis=0), chances, -1).argmax(axis=1)
    return _Predictions(truth, chances, np.eye(chances.shape[1], dtype=bool)[named], named)


def _evaluation(
    split: str, dataset: FaultDataset, folds: EventFolds, predictions: _Predictions
) -> FaultEvaluation:
    truth, chances, flags, named = predictions
    confusion = truth.T.astype(np.int64) @ np.eye(truth.shape[1], dtype=np.int64)[named]
    counts = folds.separate_events
    return FaultEvaluation(
        split=split,
        leaks=split == "random",
        rows=len(truth),
        accuracy=float(np.trace(confusion) / confusion.sum()),
        baseline_accuracy=float(confusion.sum(axis=1).max() / confusion.sum()),
        any_fault=class_metrics(~truth[:, 0], 1 - chances[:, 0], ~flags[:, 0]),
        faults={
            name: class_metrics(truth[:, number], chances[:, number], flags[:, number])
            for number, name in enumerate(dataset.names, 1)
        },
        classes=[HEALTHY, *dataset.names],
        confusion=confusion.tolist(),
        separate_events=counts,
        too_few_events=[name for name in counts if counts[name] < FEWEST_EVENTS],
    )


def _alarms(dataset: FaultDataset, flagged: Mask, rule: AlarmRule) -> Alarms:
    """What the alarm rule makes of the examples in which a fault was flagged."""
    settings, streams = dataset.settings, dataset.streams
    severity = np.full(sum(len(batch) for _, batch, _ in streams), np.nan)
    severity[dataset.examples.rows] = np.where(flagged, OVER_THE_LIMIT, 0.0)
    leads, events, false_alarms = [], 0, 0
    for stream, own_severity in zip(streams, by_stream(severity, streams), strict=True):
        judged = ~np.isnan(own_severity)
        times = stream[1].times[judged]
        alarm = rule.run(own_severity[judged], AlarmState())[0] == 1
        known = [event for name in dataset.names for event in events_named(stream, name, settings)]
        near = during(times, known, settings.lookback)
        false_alarms += sum(not near[first:after].any() for first, after in runs(alarm))
        for event in clipped(known, stream[1].times, settings.lookback):
            window = during(times, [event], settings.lookback)
            if window.any():
                events += 1
            if np.any(window & alarm):
                leads.append((event.start - int(times[window & alarm][0])) / SECOND)
    months = len(dataset.examples) * dataset.training.period / MONTH
    lead = float(np.median(leads)) if leads else None
    return Alarms(events, len(leads), lead, false_alarms / months)
