"""What a model can see, measured by planting faults in its held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from monitors.core.alarms import AlarmState
from monitors.core.arrays import Floats, Mask, sliding_windows, thinned
from monitors.core.smoothing import empty_window, moving_average
from monitors.detection.imputation import fill_missing
from monitors.detection.training.references import Example
from monitors.detection.verdicts.urgency import degree_sizes, healthy_range
from monitors.detection.verdicts.watch import BLOCKS, SlowWatch

if TYPE_CHECKING:
    from monitors.detection.model import DetectionModel

_TRIALS = 5  # stretches of rows in which each size is planted; it must be found in most
_TRIAL_LENGTH = 2  # times the samples that an alarm needs
_SMALLEST, _LARGEST = 0.02, 500.0  # the sizes that are tried, in deviations of the channel
_HALVINGS = 8  # of that range, in logarithms, which leaves 4%
_USELESS_STEP, _USELESS_DRIFT = 20.0, 10.0  # °C; by then the controller's own limits are near


@dataclass(frozen=True)
class Visibility:
    """Sizes are rises, in the channel's own unit. None means that no size was found."""

    channel: str
    unit: str
    step: float | None  # the smallest that raises an alarm
    drift: float | None  # the smallest that is put on watch
    useless_step: bool
    useless_drift: bool


def measure_visibility(
    model: "DetectionModel",
    examples: Sequence[Example],
    watch: SlowWatch | None,
    blocks: Sequence[Floats],
) -> tuple[Visibility, ...]:
    """`blocks` are each example's held-out blocks, for the `watch`."""
    watched = model.preparation.watched
    units = [model.units.get(channel, "") for channel in watched]
    readings = np.concatenate([thinned(one.held_out.rows.readings, 2000) for one in examples])
    ranges, degrees = healthy_range(readings), degree_sizes(units)
    scales = np.maximum(np.sqrt(np.nanmean((readings - np.nanmean(readings, 0)) ** 2, 0)), 1e-50)
    steps = _smallest(_StepTrials(model, examples).found, scales)
    drifts = np.full(len(watched), np.inf)
    if watch:
        drifts = _smallest(_DriftTrials(watch, examples, blocks).found, scales)
    useless_steps = steps > np.where(degrees > 0, _USELESS_STEP * degrees, ranges)
    useless_drifts = drifts > np.where(degrees > 0, _USELESS_DRIFT * degrees, ranges)
    return tuple(
        Visibility(
            channel,
            units[column],
            _rounded(steps[column]),
            _rounded(drifts[column]),
            bool(useless_steps[column]),
            bool(useless_drifts[column]),
        )
        for column, channel in enumerate(watched)
    )


def _smallest(found: Callable[[Floats], Mask], scales: Floats) -> Floats:
    """By bisection, for all channels at once. Infinite where even the largest is not found."""
    low, high = _SMALLEST * scales, _LARGEST * scales
    ever = np.zeros(len(scales), dtype=bool)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        seen = found(middle)
        low, high = np.where(seen, low, middle), np.where(seen, middle, high)
        ever |= seen
    return np.where(ever, high, np.inf)


def _rounded(size: float) -> float | None:
    return float(f"{size:.2g}") if np.isfinite(size) else None


class _StepTrials:
    """Stretches of held-out rows, spread over the examples and over their time."""

    def __init__(self, model: "DetectionModel", examples: Sequence[Example]) -> None:
        self._model = model
        self._trials = []
        for number in range(_TRIALS):
            example = examples[number * len(examples) // _TRIALS]
            rows = len(example.held_out.rows)
            length = min(_TRIAL_LENGTH * model.alarm.persistence, rows)
            start = round((rows - length) * (number + 0.5) / _TRIALS)
            self._trials.append((example, slice(start, start + length)))

    def found(self, sizes: Floats) -> Mask:
        counts = sum(self._alarms(example, rows, sizes) for example, rows in self._trials)
        return np.asarray(2 * counts > _TRIALS)

    def _alarms(self, example: Example, part: slice, sizes: Floats) -> Floats:
        """Whether a step in each channel raises an alarm in one stretch."""
        model, baseline, held_out = self._model, example.baseline, example.held_out
        rows, widening = held_out.rows[part], held_out.widening[part]
        healthy = fill_missing(
            held_out.residuals[part] / widening / baseline.std, baseline.precision
        )
        std = np.where(np.isinf(baseline.std), 0.0, baseline.std)
        # What the other channels leave of each one's deviation, as an explanation would find it.
        errors = healthy @ baseline.precision / np.diag(baseline.precision) * std * widening
        deviations = errors[:, : len(sizes)] + sizes
        matters = model.matters(deviations, np.zeros_like(deviations), widening, rows.regressors)

        readings = np.nan_to_num(rows.readings)
        planted = [model.preparation.encode(readings + step) for step in np.diag(sizes)]
        shifts = (np.array(planted) - model.preparation.encode(readings)) / widening / baseline.std
        statistics = baseline.statistics((healthy + shifts).reshape(-1, healthy.shape[1]))
        ratios = np.fmax.reduce(statistics / example.limits.complete, axis=1)
        own = ratios.reshape(len(sizes), -1).T
        severity = moving_average(own, empty_window(model.smooth, len(sizes)))[0] * matters
        return np.array(
            [bool(model.alarm.follow(one, AlarmState())[0]) for one in severity.T.tolist()]
        )


class _DriftTrials:
    """Runs of held-out blocks. Training that is too short for one gets blocks without noise."""

    def __init__(
        self, watch: SlowWatch, examples: Sequence[Example], blocks: Sequence[Floats]
    ) -> None:
        self._watch = watch
        self._trials = []
        for number in range(_TRIALS):
            chosen = number * len(examples) // _TRIALS
            run = np.zeros((BLOCKS, len(watch.channels) + 2))
            run[:, -2] = 1.0  # a familiar context
            if len(blocks[chosen]) >= BLOCKS:
                runs = sliding_windows(blocks[chosen], BLOCKS)
                run = runs[int(len(runs) * (number + 0.5) / _TRIALS)]
            self._trials.append((run, examples[chosen].watch_limits))

    def found(self, sizes: Floats) -> Mask:
        offsets = np.hstack([np.diag(sizes), np.zeros((len(sizes), 2))])[:, None, :]
        counts = np.zeros(len(sizes))
        for run, limits in self._trials:
            assert limits is not None
            counts += np.diag(self._watch.measure(run + offsets, limits[None])[0]) > 1
        return 2 * counts > _TRIALS
