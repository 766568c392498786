"""Fitting a fault classifier to labelled recordings."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from monitors.core.alarms import AlarmRule
from monitors.core.arrays import FOLDS, Floats, Ints, Mask
from monitors.core.batch import Batch
from monitors.core.protocol import BLOCK_ROWS, Training
from monitors.detection.model import DetectionModel
from monitors.diagnosis.calibration import CLEAR_AFTER, Calibration, threshold_for
from monitors.diagnosis.classifiers import CLASSIFIERS
from monitors.diagnosis.classifiers.classifier import Classifier, LabelledSet
from monitors.diagnosis.examples import Examples, examples_of, features_of
from monitors.diagnosis.inputs.features import GIVEAWAY, FeatureMap
from monitors.diagnosis.inputs.observers import ObserverBank
from monitors.diagnosis.inputs.scaler import Scaler
from monitors.diagnosis.inputs.weights import FeatureWeights
from monitors.diagnosis.labels import Labelled, by_stream
from monitors.diagnosis.model import FaultModel
from monitors.diagnosis.novelty import Novelty
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import one_of
from monitors.evaluation.events import during, events_of

MONTH = 30.44 * 86400  # seconds
_SEARCH_ROWS = 1500  # of health, to keep the search quick
_CLEAR_GAIN = 0.05  # over the usual options; with few events, a smaller one is luck
_LOWEST_SENSOR_THRESHOLD = 0.5  # a generator's seconds of training say little of a month


@dataclass(frozen=True, eq=False)
class FaultDataset:
    """Labelled recordings, with their features chosen and computed."""

    names: tuple[str, ...]
    features: FeatureMap
    examples: Examples
    training: Training
    settings: FaultSettings
    streams: Sequence[Labelled]

    def with_features_from(self, rows: Mask) -> Self:
        """The same examples, with features chosen on only these of the streams' rows."""
        chosen = zip(self.streams, by_stream(rows, self.streams), strict=True)
        streams = [(name, batch[own], events) for (name, batch, events), own in chosen if own.any()]
        barred = [name for name, reason in self.training.left_out.items() if reason == GIVEAWAY]
        features, _ = _fit_features(streams, self.settings, barred, self.features.detector)
        values = features_of(self.streams, features)[self.examples.rows]
        return replace(self, features=features, examples=replace(self.examples, features=values))


def prepare_dataset(
    streams: Sequence[Labelled],
    settings: FaultSettings,
    barred: Collection[str] = (),
    detector: DetectionModel | None = None,
) -> FaultDataset:
    """`barred` are channels that would give the label away."""
    one_of("`method`", settings.method, CLASSIFIERS)
    features, left_out = _fit_features(streams, settings, barred, detector)
    names, examples = examples_of(streams, features, settings)
    training = Training.of([batch for _, batch, _ in streams], len(examples), left_out)
    return FaultDataset(names, features, examples, training, settings, streams)


def fit_faults(dataset: FaultDataset) -> FaultModel:
    examples, settings, period = dataset.examples, dataset.settings, dataset.training.period
    method = CLASSIFIERS[settings.method]
    random = np.random.default_rng(settings.seed)
    rows, classes = examples.sample(random, method.most_rows, method.most_rows // 2)
    scaler, feature_weights, training_set = build_training_set(
        dataset, examples.features[rows], classes, settings.seed
    )
    folds = examples.folds[rows]
    fit = partial(method.fit, options=tune(method, training_set, folds, settings.search))

    z = feature_weights.apply(scaler.apply(examples.features))
    held_out = held_out_scores(fit, training_set, folds, z, examples.folds)
    calibration = Calibration.fit(held_out, examples.truth)
    present = np.nan_to_num(scaler.apply(examples.features[rows])[:, : dataset.features.width])
    clear_after = max(CLEAR_AFTER, settings.lasting // 2)
    return FaultModel(
        faults=dataset.names,
        examples=tuple(examples.faults.sum(axis=0).tolist()),
        training=dataset.training,
        settings=settings,
        features=dataset.features,
        scaler=scaler,
        emphasis=feature_weights,
        classifier=fit(training_set),
        calibration=calibration,
        novelty=Novelty.fit(present, classes, folds),
        thresholds=thresholds(calibration.apply(held_out), examples, period, settings),
        alarm=AlarmRule.choose(period, settings.lasting, clear_after),
        knows_health=bool(examples.healthy.any()),
    )


def build_training_set(
    dataset: FaultDataset, features: Floats, classes: Ints, seed: int
) -> tuple[Scaler, FeatureWeights, LabelledSet]:
    """These rows scaled and weighted, and the two steps that did so."""
    one_unit, settings = dataset.features.one_unit, dataset.settings
    scaler = Scaler.fit(features, one_unit)
    scaled = LabelledSet(scaler.apply(features), classes, len(dataset.names) + 1, seed, one_unit)
    if settings.history and not CLASSIFIERS[settings.method].incremental:
        feature_weights = FeatureWeights.fit(scaled)
    else:
        feature_weights = FeatureWeights.equal(features.shape[1])
    return scaler, feature_weights, replace(scaled, z=feature_weights.apply(scaled.z))


def held_out_scores(
    fit: Callable[[LabelledSet], Classifier],
    training_set: LabelledSet,
    folds: Ints,
    z: Floats,
    folds_of_z: Ints,
) -> Floats:
    """Each row of `z` by a classifier of the other folds. NaN marks a class that they lack."""
    held_out = np.full((len(z), training_set.count), np.nan)
    for fold in range(FOLDS):
        others, own = training_set[folds != fold], folds_of_z == fold
        if own.any() and len(others.taught) > 1:
            held_out[np.ix_(own, others.taught)] = scores_of(fit(others), z[own])[:, others.taught]
    return held_out


def thresholds(
    chances: Floats, examples: Examples, period: float, settings: FaultSettings
) -> Floats:
    """The budget of false alarms is shared equally between the faults."""
    allowed = settings.budget * len(examples) * period / MONTH / examples.faults.shape[1]
    found = [threshold_for(p, examples.healthy, allowed, settings.lasting) for p in chances.T[1:]]
    return np.maximum(found, _LOWEST_SENSOR_THRESHOLD if settings.generator else 0.0)


def tune(
    method: type[Classifier], training_set: LabelledSet, folds: Ints, trials: int
) -> dict[str, Any]:
    """Random search, by the average precision of the classes in held-out periods."""
    random = np.random.default_rng(training_set.seed)
    drawn = [method.usual, *(method.draw(random) for _ in range(trials))]
    candidates = [options for n, options in enumerate(drawn) if options not in drawn[:n]]
    if len(candidates) == 1:
        return method.usual
    # Health is thinned, so that the rare faults keep all their rows.
    kept = (training_set.classes > 0) | (random.random(len(folds)) < _SEARCH_ROWS / len(folds))
    thinned, one_half = training_set[kept], folds[kept] % 2 == 0
    merits = [_merit(method, options, thinned, one_half) for options in candidates]
    merits[0] *= 1 + _CLEAR_GAIN
    return candidates[int(np.argmax(merits))]


def scores_of(classifier: Classifier, z: Floats) -> Floats:
    blocks = range(0, len(z), BLOCK_ROWS)
    return np.concatenate([classifier.scores(z[start : start + BLOCK_ROWS])[0] for start in blocks])


def _merit(
    method: type[Classifier], options: dict[str, Any], training_set: LabelledSet, one_half: Mask
) -> float:
    """The sum of each class's average precision, in each half under a classifier of the other."""
    from sklearn.metrics import average_precision_score

    precisions = [0.0]
    for side in (one_half, ~one_half):
        trained, tested = training_set[side], training_set[~side]
        if len(trained.taught) > 1 and len(tested.z):
            scores = scores_of(method.fit(trained, options), tested.z)
            for number in np.intersect1d(trained.taught, tested.taught):
                true = tested.classes == number
                precisions.append(average_precision_score(true, scores[:, number]))
    return float(np.sum(precisions))


def _fit_features(
    streams: Sequence[Labelled],
    settings: FaultSettings,
    barred: Collection[str],
    detector: DetectionModel | None,
) -> tuple[FeatureMap, dict[str, str]]:
    observers = None
    if settings.generator:
        observers = ObserverBank.fit(list(map(_only_health, streams)), settings.generator)
    return FeatureMap.fit([batch for _, batch, _ in streams], settings, barred, detector, observers)


def _only_health(stream: Labelled) -> Batch:
    turbine, batch, events = stream
    faulty = during(batch.times, events_of(turbine, batch, events))
    return Batch(batch.times, batch.channels, np.where(faulty[:, None], np.nan, batch.values))
