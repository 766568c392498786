"""A detection model in sentences: what it learned, what it can see, and what to beware of."""

from typing import TYPE_CHECKING

import numpy as np

from monitors.channels.units import with_unit
from monitors.core.clock import SECOND, format_duration, parse_time
from monitors.detection.baselines.calibration import smallest_alpha
from monitors.detection.training.references import ENOUGH_ROWS
from monitors.detection.training.trends import Trend
from monitors.detection.training.visibility import Visibility
from monitors.errors import listing

if TYPE_CHECKING:
    from monitors.detection.model import DetectionModel

_ALL_SEASONS = 300 * 86400  # seconds of training
_MOST_TRENDS = 8
_ALL = 100  # names in a list


def describe_model(model: "DetectionModel") -> list[str]:
    lags, watched = model.settings.lags, len(model.preparation.watched)
    lagged = f" at {lags + 1} times" if lags else ""
    return [
        f"{model.baseline.detector.describe()}, on {watched} channels{lagged}.",
        *model.training.describe(),
        *_baselines(model),
        *_channels(model),
        *_conditions(model),
        *_limits(model),
        *_visibility(model),
        *(f"Warning: {warning}" for warning in warnings_of(model)),
    ]


def warnings_of(model: "DetectionModel") -> list[str]:
    warnings = []
    if blind := [one.channel for one in model.visibility if _is_blind(one)]:
        advice = "Check the training period, and that `context` has what drives them."
        warnings.append(
            f"the model is nearly blind to {listing(blind)}: only a uselessly large change "
            f"would be seen. {advice}"
        )
    if slow := [one.channel for one in model.visibility if one.useless_step and not _is_blind(one)]:
        warnings.append(
            f"only a very large step raises an alarm in {listing(slow)}. "
            "A smaller one is put on watch after some days."
        )
    largest = sorted(model.trends, key=lambda trend: -_weight(model, trend))
    warnings += [_trend(model, trend) for trend in largest[:_MOST_TRENDS]]
    if len(largest) > _MOST_TRENDS:
        warnings.append(f"the training data has {len(largest) - _MOST_TRENDS} more such changes.")
    return warnings


def conditions_seen(model: "DetectionModel") -> dict[str, tuple[float, float]]:
    """The lowest and the highest reading of each context channel in training."""
    preparation = model.preparation
    low, high = preparation.context.low.tolist(), preparation.context.high.tolist()
    return {
        name: (low[column], high[column])
        for column, name in enumerate(preparation.explaining)
        if name not in preparation.angles
    }


def _baselines(model: "DetectionModel") -> list[str]:
    farm = model.farm
    if not farm:
        return []
    lines = [
        f"{len(farm.turbines)} turbines have a baseline of their own. Any other gets the pooled "
        "one, which is less sensitive."
    ]
    short = [
        name for name, rows in zip(farm.turbines, farm.rows, strict=True) if rows < ENOUGH_ROWS
    ]
    if short:
        lines.append(
            f"With under {ENOUGH_ROWS} rows, these borrow from the farm: {listing(short)}."
        )
    return lines


def _channels(model: "DetectionModel") -> list[str]:
    preparation, lines = model.preparation, []
    if preparation.constants:
        lines.append("A channel that was constant in health is reported if it moves.")
    if preparation.angles:
        lines.append(f"Taken as angles in degrees: {listing(preparation.angles, _ALL)}.")
    if preparation.slow:
        slow = listing(preparation.slow.channels, _ALL)
        lines.append(f"Logged more slowly than the rest, and held between readings: {slow}.")
    if preparation.explaining:
        lines.append(f"Context: {listing(preparation.explaining, _ALL)}.")
    if preparation.gate.channels:
        settings = model.settings
        gates = [*settings.producing, *(f"not {text}" for text in settings.curtailed)]
        settle = format_duration(preparation.gate.settle)
        lines.append(f"Scored while {' and '.join(gates)}, from {settle} after a restart.")
    return lines


def _conditions(model: "DetectionModel") -> list[str]:
    ranges = [
        with_unit(f"{name!r} from {low:.4g} to {high:.4g}", model.units.get(name, ""))
        for name, (low, high) in conditions_seen(model).items()
    ]
    if not ranges:
        return []
    lines = [f"Conditions seen: {', '.join(ranges)}. Beyond those, the expected range widens."]
    span = (parse_time(model.training.end) - parse_time(model.training.start)) / SECOND
    if span < _ALL_SEASONS:
        lines.append(
            f"Training spans {format_duration(span)}, so other seasons are unseen. "
            "Refit once there is a year."
        )
    return lines


def _limits(model: "DetectionModel") -> list[str]:
    settings = model.settings
    limits = model.farm.shared.limits if model.farm else model.limits
    values = ", ".join(
        f"{name} {limit:.{4 if limit < 1 else 3}f}"
        for name, limit in zip(("T²", "SPE"), limits.complete, strict=True)
        if not np.isnan(limit)
    )
    smoothed = f", averaged over {model.smooth} samples" if model.smooth > 1 else ""
    lines = [f"Limits ({settings.limits}, α = {settings.alpha:g}{smoothed}): {values}."]
    smallest = smallest_alpha(model.training.rows, model.smooth)
    if settings.limits == "validated" and settings.alpha < smallest:
        lines.append(f"So few rows cannot support that α: expect about {smallest:g} in its place.")
    return [*lines, model.alarm.describe()]


def _visibility(model: "DetectionModel") -> list[str]:
    if not model.visibility:
        return ["This file does not say what the model can see. A refit measures that."]
    rows = [("Channel", "Step that alarms", "Drift that is watched")]
    for one in model.visibility:
        name = one.channel if one.channel.isprintable() else repr(one.channel)
        rows.append((name, _size(one.step, one.unit), _size(one.drift, one.unit)))
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    turbine = " on a typical turbine" if model.farm else ""
    return [
        f"The smallest rise that it sees{turbine}, as planted in held-out rows:",
        *(f"  {name:{first}}  {step:{second}}  {drift}" for name, step, drift in rows),
    ]


def _size(size: float | None, unit: str) -> str:
    return "none" if size is None else with_unit(f"{size:g}", unit)


def _is_blind(visibility: Visibility) -> bool:
    return visibility.useless_step and visibility.useless_drift


def _weight(model: "DetectionModel", trend: Trend) -> float:
    assert model.urgency
    least = model.urgency.above[model.preparation.watched.index(trend.channel)]
    return abs(trend.size) / max(float(least), 1e-50)


def _trend(model: "DetectionModel", trend: Trend) -> str:
    size = with_unit(f"{trend.size:+g}", model.units.get(trend.channel, ""))
    change = (
        f"a step of {size} near {trend.step_at[:10]}" if trend.step_at else f"a trend of {size}"
    )
    turbine = f" of {trend.turbine!r}" if trend.turbine else ""
    return (
        f"in the training data, {trend.channel!r}{turbine} has {change}. "
        "If that is a fault, it is learned as healthy: `exclude` it."
    )
