"""Judging a fault classifier: on whole periods held out, or by the published random split."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import FOLDS, Floats, Ints, Mask, runs, thinned
from monitors.core.clock import SECOND
from monitors.core.protocol import HEALTHY
from monitors.diagnosis.classifiers import CLASSIFIERS
from monitors.diagnosis.fitting import MONTH, FaultDataset, fit_faults, lesson_of, scores_of, tune
from monitors.diagnosis.labels import Labelled, events_named
from monitors.errors import InputError
from monitors.evaluation.events import during

_CURVE_POINTS = 200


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
class Verdict:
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


def held_out_periods(course: FaultDataset, streams: Sequence[Labelled]) -> Verdict:
    """Every row at the true class balance, judged by a whole model of the other periods."""
    examples = course.examples
    chances, over = np.zeros(examples.truth.shape), np.zeros(examples.faults.shape, dtype=bool)
    unknown, rule = np.zeros(len(examples), dtype=bool), None
    for fold in np.unique(examples.folds):
        own, others = examples.folds == fold, examples[examples.folds != fold]
        if others.truth.any(axis=0).sum() < 2:
            raise InputError(
                "All the faults lie in one period, so none can be held out. Give more."
            )
        model = fit_faults(course, others)
        z, rule = model.scaler.apply(examples.features[own]), model.alarm
        chances[own] = model.calibration.apply(scores_of(model.classifier, model.emphasis.apply(z)))
        unknown[own] = model.novelty.unknown(np.nan_to_num(z[:, : course.features.width]))
        over[own] = (chances[own, 1:] > model.thresholds) & ~unknown[own, None]
    assert rule is not None
    named = np.where(over.any(axis=1), np.where(over, chances[:, 1:], -1).argmax(axis=1) + 1, 0)
    flags = np.column_stack([~over.any(axis=1), over])
    alarms = _alarms(course, streams, ~flags[:, 0], rule)
    return _verdict("periods", course, examples.truth, chances, flags, named, alarms)


def sampled_rows(course: FaultDataset, split: str, healthy_rows: int, repeats: int) -> Verdict:
    """Every fault label and so many healthy rows, as in Gogoi (2023). The likeliest class is named.

    A `random` split of 70 to 30 leaks, as neighbouring rows of one event fall on both sides.
    """
    examples, settings = course.examples, course.settings
    method = CLASSIFIERS[settings.method]
    truth, scores = [], []
    for seed in range(settings.seed, settings.seed + repeats):
        random = np.random.default_rng(seed)
        rows, classes = examples.sample(random, healthy_rows, len(examples))
        folds = examples.folds[rows]
        tests = [folds == fold for fold in range(FOLDS)]
        if split == "random":
            tests = [random.permutation(len(rows)) >= 0.7 * len(rows)]
        for test in (test for test in tests if test.any() and len(set(classes[~test])) > 1):
            taught, tested = examples.features[rows[~test]], examples.features[rows[test]]
            scaler, emphasis, lesson = lesson_of(course, taught, classes[~test], seed)
            classifier = method.fit(lesson, tune(method, lesson, folds[~test], settings.search))
            scores.append(scores_of(classifier, emphasis.apply(scaler.apply(tested))))
            truth.append(np.eye(lesson.count, dtype=bool)[classes[test]])
    if not scores:
        raise InputError("There are too few labelled rows to split. Give more.")
    chances = np.concatenate(scores)
    named = chances.argmax(axis=1)
    return _verdict(
        split,
        course,
        np.concatenate(truth),
        chances,
        np.eye(chances.shape[1], dtype=bool)[named],
        named,
    )


def class_metrics(true: Mask, chance: Floats, flagged: Mask) -> ClassMetrics:
    from sklearn.metrics import average_precision_score, precision_recall_curve

    hits = int(np.sum(true & flagged))
    precision, recall = hits / max(int(flagged.sum()), 1), hits / max(int(true.sum()), 1)
    curve, area = np.zeros((0, 2)), 0.0
    if true.any():
        precisions, recalls, _ = precision_recall_curve(true, chance, drop_intermediate=True)
        curve = thinned(np.column_stack([recalls, precisions])[:-1], _CURVE_POINTS)
        area = float(average_precision_score(true, chance))
    f1 = 2 * precision * recall / (precision + recall) if hits else 0.0
    specificity = int(np.sum(~true & ~flagged)) / max(int(np.sum(~true)), 1)
    return ClassMetrics(
        int(true.sum()),
        precision,
        recall,
        f1,
        specificity,
        area,
        float(true.mean()),
        curve.tolist(),
    )


def _verdict(
    split: str,
    course: FaultDataset,
    truth: Mask,
    chances: Floats,
    flags: Mask,
    named: Ints,
    alarms: Alarms | None = None,
) -> Verdict:
    confusion = truth.T.astype(np.int64) @ np.eye(truth.shape[1], dtype=np.int64)[named]
    columns = zip(course.names, truth.T[1:], chances.T[1:], flags.T[1:], strict=True)
    return Verdict(
        split=split,
        leaks=split == "random",
        rows=len(truth),
        accuracy=float(np.trace(confusion) / confusion.sum()),
        baseline_accuracy=float(confusion.sum(axis=1).max() / confusion.sum()),
        any_fault=class_metrics(~truth[:, 0], 1 - chances[:, 0], ~flags[:, 0]),
        faults={name: class_metrics(true, p, flagged) for name, true, p, flagged in columns},
        classes=[HEALTHY, *course.names],
        confusion=confusion.tolist(),
        alarms=alarms,
    )


def _alarms(
    course: FaultDataset, streams: Sequence[Labelled], over: Mask, rule: AlarmRule
) -> Alarms:
    examples, settings = course.examples, course.settings
    horizon = settings.window[1] if settings.task == "prediction" else 0.0
    leads, events, false_alarms = [], 0, 0
    for number, stream in enumerate(streams):
        times = examples.times[examples.streams == number]
        alarm = rule.run(2.0 * over[examples.streams == number], AlarmState())[0] == 1
        known = [event for name in course.names for event in events_named(stream, name, settings)]
        near = during(times, known, horizon)
        false_alarms += sum(not near[first:after].any() for first, after in runs(alarm))
        for event in known:
            window = during(times, [event], horizon)
            events += bool(window.any())
            leads += [(event.start - time) / SECOND for time in times[window & alarm][:1].tolist()]
    months = len(examples) * course.training.period / MONTH
    return Alarms(
        events, len(leads), float(np.median(leads)) if leads else None, false_alarms / months
    )
