"""Teaching a Learn++ model one more batch, without the earlier ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitors.core.arrays import Floats
from monitors.core.batch import all_channels
from monitors.core.protocol import Model, Training
from monitors.diagnosis.calibration import Calibration
from monitors.diagnosis.classifiers.classifier import LabelledSet
from monitors.diagnosis.classifiers.incremental import LearnPlusPlus
from monitors.diagnosis.examples import examples_of
from monitors.diagnosis.fitting import held_out_scores, thresholds
from monitors.diagnosis.labels import Labelled
from monitors.diagnosis.model import FaultModel
from monitors.diagnosis.novelty import Novelty
from monitors.errors import InputError, require_channels
from monitors.files.modelfile import fingerprint


def update_faults(old: Model, streams: Sequence[Labelled]) -> FaultModel:
    """A class that the batch lacks keeps its calibration and its threshold."""
    if not (isinstance(old, FaultModel) and isinstance(old.classifier, LearnPlusPlus)):
        raise InputError("Only a classifier whose method is learn++ can take another batch.")
    ensemble, settings = old.classifier, old.settings
    batches = [batch for _, batch, _ in streams]
    require_channels(old.channels, all_channels(batches))
    names, examples = examples_of(streams, old.features, settings, old.faults)
    random = np.random.default_rng(settings.seed)
    rows, classes = examples.sample(random, ensemble.most_rows, ensemble.most_rows // 2)
    z, folds = old.scaler.apply(examples.features), examples.folds[rows]
    training_set = LabelledSet(
        z[rows], classes, len(names) + 1, settings.seed, old.features.one_unit
    )

    held_out = held_out_scores(ensemble.extended, training_set, folds, z, examples.folds)
    fresh = Calibration.fit(held_out, examples.truth)
    present = np.isin(np.arange(training_set.count), classes)

    def renewed(before: Floats, after: Floats) -> Floats:
        """A value for each class, or for each fault: the new one where the batch has rows."""
        return np.where(present[-len(after) :], after, np.append(before, after[len(before) :]))

    calibration = Calibration(
        renewed(old.calibration.slopes, fresh.slopes),
        renewed(old.calibration.intercepts, fresh.intercepts),
    )
    limits = thresholds(calibration.apply(held_out), examples, old.training.period, settings)
    novelty = Novelty.fit(training_set.filled[:, : old.features.width], classes, folds)
    counts = examples.faults.sum(axis=0)
    counts[: len(old.examples)] += old.examples
    training = Training.of(batches, len(examples), old.training.left_out)
    return replace(
        old,
        faults=names,
        examples=tuple(counts.tolist()),
        training=replace(training, version=old.training.version + 1, parent=fingerprint(old)),
        classifier=ensemble.extended(training_set),
        calibration=calibration,
        novelty=old.novelty.joined(novelty),
        thresholds=renewed(old.thresholds, limits),
        knows_health=old.knows_health or bool(examples.healthy.any()),
    )
