"""Fitting a detection model to healthy recordings."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from monitors.checks.channel_kinds import goes_round
from monitors.core.alarms import AlarmRule
from monitors.core.batch import Batch
from monitors.detection.baselines.calibration import smallest_alpha
from monitors.detection.baselines.season import Season
from monitors.detection.inputs.context_estimate import ContextEstimate
from monitors.detection.inputs.training import TrainingSet, prepare_training, require_rows
from monitors.detection.methods import DETECTORS
from monitors.detection.model import DetectionModel
from monitors.detection.settings import USUAL_ALPHA, Settings
from monitors.detection.training.held_out import HeldOut
from monitors.detection.training.references import (
    Example,
    FarmFit,
    fit_pooled,
    hold_out_pooled,
    pooled_rows,
)
from monitors.detection.training.trends import find_trends
from monitors.detection.training.visibility import measure_visibility
from monitors.detection.verdicts.urgency import Urgency, degree_sizes
from monitors.detection.verdicts.watch import BlockClock
from monitors.detection.verdicts.watch_limits import HealthyBlocks, WatchPlan
from monitors.errors import InputError, one_of


def fit_detection(
    healthy: Sequence[Batch],
    options: Settings,
    unwatched: Collection[str] = (),
    turbines: Sequence[str] = (),
    *,
    measured: bool = True,
) -> DetectionModel:
    """Fit one model to one or more stretches of healthy data.

    `unwatched` channels are there only for the conditions of `producing` and `curtailed`.
    `turbines` names the turbine of each stretch, so that each can have a baseline of its own.
    `measured` finds out what the model can see, which a model that is only a trial does without.
    """
    settings = options.resolved()
    one_of("`method`", settings.method, DETECTORS)
    by_turbine = stretches_by_turbine(healthy, turbines, settings)
    is_farm = len(by_turbine) > 1

    data = prepare_training(healthy, settings, unwatched)
    rows = pooled_rows(data, by_turbine) if is_farm else data.rows(healthy)
    require_rows(len(rows), "Select more rows, or `drop` the channels with long gaps")
    _check_alpha(settings, len(rows))
    pooled = hold_out_pooled(rows, settings)
    model = _pooled_model(data, pooled)
    examples = [Example(pooled, model.baseline, model.limits, None)]
    watch = None
    if settings.limits == "validated":
        model, examples = _with_watch(model, data, pooled, by_turbine if is_farm else {})
        watch = model.farm.shared.watch if model.farm else model.watch
    if not measured:
        return model
    blocks = [_blocks(model, example.held_out).evidence for example in examples]
    return replace(model, visibility=measure_visibility(model, examples, watch, blocks))


def stretches_by_turbine(
    healthy: Sequence[Batch], turbines: Sequence[str], settings: Settings
) -> dict[str, list[Batch]]:
    """Where turbines get no baselines of their own, all the stretches come under an empty name."""
    if not (turbines and settings.has_own_baselines):
        return {"": list(healthy)}
    by_turbine: dict[str, list[Batch]] = {}
    for turbine, stretch in zip(turbines, healthy, strict=True):
        by_turbine.setdefault(turbine, []).append(stretch)
    return by_turbine


def _check_alpha(settings: Settings, rows: int) -> None:
    """The default is let through on few rows, and the model's description says what it got."""
    smallest = smallest_alpha(rows, settings.smooth or 1)
    if settings.limits == "validated" and settings.alpha < min(smallest, USUAL_ALPHA):
        raise InputError(
            f"`alpha` is {settings.alpha:g}, and {rows} rows cannot show how far so rare a sample "
            f"goes. Give {min(smallest, USUAL_ALPHA):g} or more, or select more rows."
        )


def _pooled_model(data: TrainingSet, pooled: HeldOut) -> DetectionModel:
    """The fast alarm, with one baseline for all turbines."""
    settings, rows = data.settings, pooled.rows
    reference = fit_pooled(pooled, settings)
    training = replace(data.training, rows=len(rows), outliers=pooled.set_aside)
    alarm = AlarmRule.choose(training.period, settings.persistence, settings.clear_after)
    if settings.persistence is None:  # with lags, one spike is in several rows
        fastest = alarm.fastest + settings.lags
        alarm = replace(alarm, fastest=fastest, persistence=max(alarm.persistence, fastest))
    has_context = rows.regressors.size > 0
    read = (*data.preparation.watched, *data.preparation.explaining)
    return DetectionModel(
        training=training,
        settings=settings,
        preparation=data.preparation,
        baseline=reference.baseline,
        limits=reference.limits,
        smooth=settings.smooth or 1,
        alarm=alarm,
        ageing=reference.ageing,
        stand_in=ContextEstimate.fit(rows.features, rows.regressors) if has_context else None,
        units={name: data.units[name] for name in read if data.units[name]},
        discounts_echoes=True,
    )


def _with_watch(
    model: DetectionModel, data: TrainingSet, pooled: HeldOut, turbines: dict[str, list[Batch]]
) -> tuple[DetectionModel, list[Example]]:
    """Add what the published methods lack: sizes that matter, seasons, the slow watch, and the
    `turbines`' own baselines. Also gives examples to measure the result on."""
    watched = data.preparation.watched
    units = [data.units[name] for name in watched]
    compass = np.isin(watched, model.angles) & goes_round(pooled.rows.readings)
    urgency = Urgency.fit(pooled.rows.readings, units, compass)
    season = Season.fit(data.preparation, data.units, pooled.regression, pooled.rows.regressors)
    model = replace(model, urgency=urgency, season=season)
    plan = WatchPlan(
        channels=watched,
        clock=BlockClock.of(model.training.period),
        degrees=degree_sizes(units),
        least=urgency.above,
        seasonal=season.unlearned if season else np.zeros(len(watched)),
        compass=compass,
        has_context=bool(data.preparation.explaining),
    )
    blocks = {"": _blocks(model, pooled.in_sample())}
    watch = plan.fit([_blocks(model, pooled)])
    model = replace(model, watch=watch)
    examples = [Example(pooled, model.baseline, model.limits, watch.limits[0])]

    farm_fit = FarmFit(data, turbines, pooled, plan, partial(_blocks, model))
    if turbines and (farm := farm_fit.fit()):
        training = replace(model.training, rows=int(farm.rows.sum()), outliers=farm_fit.set_aside)
        model = replace(model, farm=farm, training=training)
        examples, blocks = farm_fit.examples, farm_fit.blocks
    least_trend = np.where(plan.compass, np.inf, urgency.above)
    trends = [
        trend
        for turbine, own in blocks.items()
        if np.all(np.diff(own.times) > 0)  # pooled turbines differ, which is no trend
        for trend in find_trends(turbine, own, watched, least_trend)
    ]
    return replace(model, trends=tuple(trends)), examples


def _blocks(model: DetectionModel, held_out: HeldOut) -> HealthyBlocks:
    rows = held_out.rows
    expected = model.preparation.decode(rows.features - held_out.residuals)
    evidence = model.evidence(rows.readings, expected, held_out.widening, rows.regressors)
    return HealthyBlocks.of(rows.times, evidence, BlockClock.of(model.training.period))
