"""Fitting a fault classifier to labelled recordings."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from monitors.core.alarms import AlarmRule
from monitors.core.arrays import FOLDS, Floats, Ints
from monitors.core.batch import Batch
from monitors.core.protocol import BLOCK_ROWS, HEALTHY, Training
from monitors.detection.model import DetectionModel
from monitors.diagnosis.calibration import CLEAR_AFTER, Calibration, Scaler, threshold_for
from monitors.diagnosis.classifiers import CLASSIFIERS
from monitors.diagnosis.classifiers.classifier import Classifier, Lesson
from monitors.diagnosis.emphasis import Emphasis
from monitors.diagnosis.examples import Examples
from monitors.diagnosis.features import FeatureMap
from monitors.diagnosis.labels import UNKNOWN, Labelled, fault_names
from monitors.diagnosis.model import FaultModel
from monitors.diagnosis.novelty import Novelty
from monitors.diagnosis.observers import ObserverBank
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError, one_of
from monitors.evaluation.events import during, events_of

MONTH = 30.44 * 86400  # seconds
_SEARCH_ROWS = 1500
_CLEAR_GAIN = 0.05  # over the usual options; with few events, a smaller one is luck


@dataclass(frozen=True, eq=False)
class FaultDataset:
    """What is common to all the models of one set of recordings."""

    names: tuple[str, ...]
    features: FeatureMap
    examples: Examples
    training: Training
    settings: FaultSettings


def prepare_dataset(
    streams: Sequence[Labelled],
    settings: FaultSettings,
    barred: Collection[str] = (),
    detector: DetectionModel | None = None,
) -> FaultDataset:
    one_of("--method", settings.method, CLASSIFIERS)
    batches = [batch for _, batch, _ in streams]
    observers = None
    if settings.generator:
        observers = ObserverBank.fit(list(map(_only_health, streams)), settings.generator)
    features, left_out = FeatureMap.fit(batches, settings, barred, detector, observers)
    names, examples = examples_of(streams, features, settings)
    training = Training.of(batches, len(examples), left_out)
    return FaultDataset(names, features, examples, training, settings)


def examples_of(
    streams: Sequence[Labelled],
    features: FeatureMap,
    settings: FaultSettings,
    known: tuple[str, ...] = (),
) -> tuple[tuple[str, ...], Examples]:
    """With the names of the faults: those that are `known`, then the others that have a row."""
    labelled = fault_names(streams, settings)
    if not labelled:
        raise InputError("No fault is labelled. Give --label-column, --labels or --status.")
    if reserved := {HEALTHY, UNKNOWN} & set(labelled):
        raise InputError(f"A fault cannot be called {reserved.pop()!r}. Rename it.")
    names = tuple(dict.fromkeys([*known, *labelled]))
    examples = Examples.of(streams, names, features, settings)
    if not examples.faults.any() or not (known or examples.truth[:, 0].any()):
        raise InputError(
            f"{examples.faults.any(axis=1).sum()} of {len(examples)} rows have a fault, and both "
            "kinds are needed. Check that the labels' times and turbines are the recording's."
        )
    kept = [n for n, name in enumerate(names) if name in known or examples.faults[:, n].any()]
    return tuple(names[n] for n in kept), replace(examples, faults=examples.faults[:, kept])


def _only_health(stream: Labelled) -> Batch:
    turbine, batch, events = stream
    faulty = during(batch.times, events_of(turbine, batch, events))
    return Batch(batch.times, batch.channels, np.where(faulty[:, None], np.nan, batch.values))


def fit_faults(course: FaultDataset, examples: Examples | None = None) -> FaultModel:
    """On all of a course, or on some of its examples."""
    examples, settings = examples or course.examples, course.settings
    method, random = CLASSIFIERS[settings.method], np.random.default_rng(settings.seed)
    rows, classes = examples.sample(random, method.most_rows, method.most_rows // 2)
    scaler, emphasis, lesson = lesson_of(course, examples.features[rows], classes, settings.seed)
    folds = examples.folds[rows]
    options = tune(method, lesson, folds, settings.search)

    z = emphasis.apply(scaler.apply(examples.features))
    fit = partial(method.fit, options=options)
    held_out = held_out_scores(fit, lesson, folds, z, examples.folds)
    calibration = Calibration.fit(held_out, examples.truth)
    present = np.nan_to_num(scaler.apply(examples.features[rows])[:, : course.features.width])
    return FaultModel(
        faults=course.names,
        examples=tuple(examples.faults.sum(axis=0).tolist()),
        training=course.training,
        settings=settings,
        features=course.features,
        scaler=scaler,
        emphasis=emphasis,
        classifier=fit(lesson),
        calibration=calibration,
        novelty=Novelty.fit(present, classes, folds),
        thresholds=thresholds(
            calibration.apply(held_out), examples, course.training.period, settings
        ),
        alarm=AlarmRule.choose(
            course.training.period, settings.lasting, max(CLEAR_AFTER, settings.lasting // 2)
        ),
    )


def held_out_scores(
    fit: Callable[[Lesson], Classifier], lesson: Lesson, folds: Ints, z: Floats, folds_of_z: Ints
) -> Floats:
    """Each row of `z` by a classifier of the other folds. NaN marks a class that they lack."""
    held_out = np.full((len(z), lesson.count), np.nan)
    for fold in range(FOLDS):
        others, own = lesson[folds != fold], folds_of_z == fold
        if own.any() and len(others.taught) > 1:
            held_out[np.ix_(own, others.taught)] = scores_of(fit(others), z[own])[:, others.taught]
    return held_out


def lesson_of(
    course: FaultDataset, features: Floats, classes: Ints, seed: int
) -> tuple[Scaler, Emphasis, Lesson]:
    scaler = Scaler.fit(features, course.features.one_unit)
    lesson = Lesson(
        scaler.apply(features), classes, len(course.names) + 1, seed, course.features.one_unit
    )
    choose = course.settings.history and not CLASSIFIERS[course.settings.method].incremental
    emphasis = Emphasis.fit(lesson) if choose else Emphasis.none(features.shape[1])
    return scaler, emphasis, replace(lesson, z=emphasis.apply(lesson.z))


def thresholds(
    chances: Floats, examples: Examples, period: float, settings: FaultSettings
) -> Floats:
    """The budget of false alarms is shared equally between the faults."""
    allowed = settings.budget * len(examples) * period / MONTH / examples.faults.shape[1]
    healthy = examples.truth[:, 0]
    found = [threshold_for(p, healthy, allowed, settings.lasting) for p in chances.T[1:]]
    # A generator's seconds of training say little of a month, so a sensor needs even odds too.
    return np.maximum(found, 0.5 if settings.generator else 0.0)


def tune(method: type[Classifier], lesson: Lesson, folds: Ints, trials: int) -> dict[str, Any]:
    """Random search, by the mean average precision of the classes in held-out periods."""
    from sklearn.metrics import average_precision_score

    random = np.random.default_rng(lesson.seed)
    drawn = [method.usual, *(method.draw(random) for _ in range(trials))]
    candidates = [options for n, options in enumerate(drawn) if options not in drawn[:n]]
    if len(candidates) == 1:
        return method.usual
    # Health is thinned, so that the rare faults keep all their rows.
    kept = (lesson.classes > 0) | (random.random(len(folds)) < _SEARCH_ROWS / len(folds))
    lesson, halves = lesson[kept], folds[kept] % 2 == 0

    def merit(options: dict[str, Any]) -> float:
        precisions = [0.0]
        for side in (halves, ~halves):
            taught, tested = lesson[side], lesson[~side]
            if len(taught.taught) > 1 and len(tested.z):
                scores = scores_of(method.fit(taught, options), tested.z)
                shared = np.intersect1d(taught.taught, tested.taught)
                precisions += [
                    average_precision_score(tested.classes == c, scores[:, c]) for c in shared
                ]
        return float(np.sum(precisions))

    merits = [merit(options) for options in candidates]
    merits[0] *= 1 + _CLEAR_GAIN
    return candidates[int(np.argmax(merits))]


def scores_of(classifier: Classifier, z: Floats) -> Floats:
    blocks = range(0, len(z), BLOCK_ROWS)
    return np.concatenate([classifier.scores(z[start : start + BLOCK_ROWS])[0] for start in blocks])
