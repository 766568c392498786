"""Fitting what turbines are compared with: one pooled reference, and a farm of their own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from monitors.core.arrays import Floats
from monitors.core.batch import Batch
from monitors.detection.baselines.baseline import Baseline, residual_std
from monitors.detection.baselines.calibration import Limits, Trial, learn_allowance
from monitors.detection.baselines.farm import FarmBaselines, Reference
from monitors.detection.baselines.regression import Regression, spread_of
from monitors.detection.imputation import draw_missing
from monitors.detection.inputs.training import FEWEST_ROWS, TrainingRows, TrainingSet, pieces
from monitors.detection.methods import DETECTORS
from monitors.detection.methods.whitened import Whitened
from monitors.detection.settings import Settings
from monitors.detection.training.held_out import HeldOut, trials_of
from monitors.detection.verdicts.ageing import Ageing
from monitors.detection.verdicts.watch_limits import HealthyBlocks, WatchPlan

T = TypeVar("T")

ENOUGH_ROWS = 2000  # two weeks of production; a turbine with fewer borrows from the farm
_BORROWED_ROWS = 300  # the weight of the farm's regression, on a turbine with no rows of its own
_BORROWED_ROOM = 0.5  # on top of the farm's watch limits, since a short stretch may be unusual
_POOLED_TURBINES, _POOLED_ROWS = 50, 40_000  # of a farm, for its pooled baseline
_TYPICAL_TURBINES, _TYPICAL_ROWS = 8, 8_000  # for what the turbines share; the rows are of each


@dataclass(frozen=True, eq=False)
class Example:
    """A turbine's held-out rows with what it is compared with, to try planted faults on."""

    held_out: HeldOut
    baseline: Baseline
    limits: Limits
    watch_limits: Floats | None


def pooled_rows(data: TrainingSet, turbines: Mapping[str, Sequence[Batch]]) -> TrainingRows:
    """A sample of a farm's rows."""
    names = _evenly(list(turbines), _POOLED_TURBINES)
    samples = []
    for name in names:
        rows = data.rows(turbines[name])
        samples.append(rows[pieces(len(rows), _POOLED_ROWS / len(names) / max(len(rows), 1))])
    return TrainingRows.join(samples)


def hold_out_pooled(rows: TrainingRows, settings: Settings) -> HeldOut:
    outliers = 0
    method = DETECTORS[str(settings.method)]
    if method.sets_aside_outliers:
        residuals = rows.features - Regression.fit(rows.regressors, rows.features).predict(
            rows.regressors
        )
        keep = method.inliers(residuals / np.maximum(residual_std(residuals), 1e-100))
        rows, outliers = rows[keep], int(np.sum(~keep))
    held_out = HeldOut.of(rows, *Regression.validated(rows.regressors, rows.features), settings)
    if held_out.set_aside and not rows.regressors.size:  # a plain mean is not robust to them
        rows = held_out.rows
        regression, residuals = Regression.validated(rows.regressors, rows.features)
        held_out = replace(held_out, regression=regression, residuals=residuals)
    return replace(held_out, set_aside=held_out.set_aside + outliers)


def fit_pooled(held_out: HeldOut, settings: Settings) -> Reference:
    """Without its watch."""
    residuals = held_out.even_residuals
    baseline = Baseline.fit(held_out.regression, residuals, settings)
    if settings.limits == "textbook":
        z = baseline.scale(held_out.rows.features, held_out.rows.regressors)
        textbook = baseline.detector.textbook_limits(baseline.for_detector(z), settings.alpha)
        limits = Limits(textbook, learn_allowance([(baseline, z)]))
        return Reference(baseline, limits, Ageing.fit(z), None)
    return _validated(baseline, trials_of(baseline, residuals, settings), settings)


def _validated(baseline: Baseline, trials: list[Trial], settings: Settings) -> Reference:
    limits = Limits.validated(trials, settings.alpha, settings.smooth or 1)
    return Reference(baseline, limits, Ageing.fit(np.concatenate([z for _, z in trials])), None)


class FarmFit:
    """A few typical turbines give what the farm shares. Then each turbine is fitted in turn, so
    that only one's rows are in memory."""

    def __init__(
        self,
        data: TrainingSet,
        turbines: Mapping[str, Sequence[Batch]],
        pooled: HeldOut,
        plan: WatchPlan,
        blocks_of: Callable[[HeldOut], HealthyBlocks],
    ) -> None:
        self._data, self._turbines, self._settings = data, turbines, data.settings
        self._pooled, self._spread = pooled.regression, spread_of(pooled.rows.regressors)
        self._plan, self._blocks_of = plan, blocks_of
        self.examples: list[Example] = []
        self.blocks: dict[str, HealthyBlocks] = {}  # in-sample, to look for trends in
        self.set_aside = 0

    def fit(self) -> FarmBaselines | None:
        """None if no turbine has rows enough for a baseline of its own."""
        typical = self._typical_turbines()
        if not typical:
            return None
        shared = self._shared(typical)
        assert shared.watch
        rows, means, weights, detectors, watch_limits = [], [], [], [], []
        for turbine in self._turbines:
            held_out = typical.get(turbine) or self._hold_out(turbine)
            if not held_out:
                continue
            own_share = min(len(held_out.rows) / ENOUGH_ROWS, 1.0)
            baseline = self._own_baseline(shared.baseline, held_out, own_share)
            limits = self._plan.limits(shared.watch, self._blocks_of(held_out))
            if own_share < 1:
                borrowed = shared.watch.limits[0] * (1 + _BORROWED_ROOM * (1 - own_share))
                limits = own_share * limits + (1 - own_share) * borrowed
            self.blocks[turbine] = self._blocks_of(held_out.in_sample())
            self.set_aside += held_out.set_aside
            if turbine in typical:
                self.examples.append(Example(held_out, baseline, shared.limits, limits))
            rows.append(len(held_out.rows))
            means.append(held_out.regression.mean)
            weights.append(held_out.regression.weights)
            watch_limits.append(limits)
            if isinstance(baseline.detector, Whitened):
                detectors.append(baseline.detector)
        return FarmBaselines(
            turbines=tuple(self.blocks),
            rows=np.array(rows),
            shared=replace(shared, watch=replace(shared.watch, limits=np.array(watch_limits))),
            means=np.array(means),
            weights=np.array(weights),
            whitenings=np.array([one.whitening for one in detectors]) if detectors else None,
            errors=np.array([one.errors for one in detectors]) if detectors else None,
        )

    def _typical_turbines(self) -> dict[str, HeldOut]:
        """Some of the half with the most rows."""
        sizes = {name: sum(map(len, stretches)) for name, stretches in self._turbines.items()}
        median = np.median(list(sizes.values()))
        names = _evenly([name for name in sizes if 2 * sizes[name] >= median], _TYPICAL_TURBINES)
        return {name: held_out for name in names if (held_out := self._hold_out(name))}

    def _hold_out(self, turbine: str) -> HeldOut | None:
        rows = self._data.rows(self._turbines[turbine])
        if len(rows) < FEWEST_ROWS:
            return None
        borrowed = _BORROWED_ROWS * max(1 - len(rows) / ENOUGH_ROWS, 0.0)
        own = self._pooled.adapted(rows.regressors, rows.features, self._spread, borrowed)
        return HeldOut.of(rows, *own, self._settings)

    def _shared(self, typical: Mapping[str, HeldOut]) -> Reference:
        settings = self._settings
        samples = [
            one.even_residuals[pieces(len(one.rows), _TYPICAL_ROWS / len(one.rows))]
            for one in typical.values()
        ]
        together = np.concatenate(samples)
        method = DETECTORS[str(settings.method)]
        if method.sets_aside_outliers:
            together = together[
                method.inliers(together / np.maximum(residual_std(together), 1e-100))
            ]
        baseline = Baseline.fit(self._pooled, together, settings)
        long_enough = [sample for sample in samples if len(sample) >= ENOUGH_ROWS]
        if isinstance(baseline.detector, Whitened) and long_enough:
            trials = []
            for sample in long_enough:
                own = replace(baseline, detector=self._own_detector(baseline, sample))
                trials += trials_of(own, sample, settings)
        else:
            trials = trials_of(baseline, together, settings)
        watch = self._plan.fit([self._blocks_of(one) for one in typical.values()])
        return replace(_validated(baseline, trials, settings), watch=watch)

    def _own_baseline(self, shared: Baseline, held_out: HeldOut, own_share: float) -> Baseline:
        detector = shared.detector
        if isinstance(detector, Whitened):
            own = self._own_detector(shared, held_out.even_residuals)
            detector = (
                own if own_share == 1 else detector.blended(own, own_share, self._settings.lags)
            )
        precision = detector.precision(shared.precision)
        return Baseline(held_out.regression, shared.std, precision, detector)

    def _own_detector(self, shared: Baseline, residuals: Floats) -> Whitened:
        return Whitened.fit(draw_missing(residuals / shared.std, shared.precision), self._settings)


def _evenly(items: list[T], most: int) -> list[T]:
    positions = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[position] for position in positions]
