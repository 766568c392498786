"""Fitting a detection model to healthy recordings."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from monitors.core.alarms import AlarmRule
from monitors.core.arrays import Floats, contiguous_folds
from monitors.core.batch import Batch
from monitors.detection.baselines.baseline import Baseline, residual_std
from monitors.detection.baselines.calibration import Limits, Trial, learn_allowance
from monitors.detection.baselines.regression import Regression
from monitors.detection.inputs.context_estimate import ContextEstimate
from monitors.detection.inputs.training import prepare_training
from monitors.detection.methods import DETECTORS
from monitors.detection.model import DetectionModel
from monitors.detection.settings import Settings
from monitors.detection.verdicts.ageing import Ageing
from monitors.errors import one_of

_LEAST_STD = 0.3  # of that in all the rows


def fit_detection(
    healthy: Sequence[Batch], options: Settings, unwatched: Collection[str] = ()
) -> DetectionModel:
    """Fit one model to one or more stretches of healthy data.

    `unwatched` channels are there only for the conditions of `producing` and `curtailed`.
    """
    settings = options.resolved()
    method = DETECTORS[one_of("`method`", settings.method, DETECTORS)]
    data = prepare_training(healthy, settings, unwatched)
    regression = Regression.fit(data.regressors, data.features)
    residuals = data.features - regression.predict(data.regressors)
    keep = method.inliers(residuals / np.maximum(residual_std(residuals), 1e-100))
    features, regressors = data.features[keep], data.regressors[keep]

    baseline, smooth = Baseline.fit(features, regressors, settings), settings.smooth or 1
    if settings.limits == "textbook":
        z = baseline.scale(features, regressors)
        trials = [(baseline, z)]
        textbook = baseline.detector.textbook_limits(baseline.for_detector(z), settings.alpha)
        limits = Limits(textbook, learn_allowance(trials))
    else:
        trials = _held_out(features, regressors, baseline, settings)
        limits = Limits.validated(trials, settings.alpha, smooth)
    training = replace(data.training, rows=len(features), outliers=int(np.sum(~keep)))
    alarm = AlarmRule.choose(training.period, settings.persistence, settings.clear_after)
    # With lags, one spike is in several rows.
    alarm = replace(alarm, fastest=min(alarm.fastest + settings.lags, alarm.persistence))
    ageing = Ageing.fit(np.concatenate([z for _, z in trials]))
    stand_in = ContextEstimate.fit(features, regressors) if regressors.size else None
    return DetectionModel(
        training, settings, data.preparation, baseline, limits, smooth, alarm, ageing, stand_in
    )


def _held_out(
    features: Floats, regressors: Floats, whole: Baseline, settings: Settings
) -> list[Trial]:
    """Each fold, with a baseline that was fitted on the others.

    A channel may move in one fold only. Scaled by the others alone it would score without bound,
    and the limit would deafen the model.
    """
    trials = []
    for fold in contiguous_folds(len(features)):
        others = np.delete(features, fold, axis=0), np.delete(regressors, fold, axis=0)
        baseline = Baseline.fit(*others, whole.detector.pinned(settings), _LEAST_STD * whole.std)
        trials.append((baseline, baseline.scale(features[fold], regressors[fold])))
    return trials
