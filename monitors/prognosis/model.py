"""The remaining-useful-life monitor."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import Column, Floats, Ints, complete
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_duration
from monitors.core.protocol import MISSING, OK, Results, Training, spread
from monitors.detection.model import DetectionModel, DetectionState
from monitors.prognosis.calibrated import Calibrated
from monitors.prognosis.estimate import Estimate
from monitors.prognosis.exponential import Exponential
from monitors.prognosis.indicator import Conditioning, ConditioningState, Fusion
from monitors.prognosis.ranking import Merit

RESIDUAL = "residual"
LIFE_COLUMNS = ("rul_seconds", "rul_low_seconds", "rul_high_seconds")


@dataclass(frozen=True, eq=False)
class RulState:
    detector: DetectionState | None
    conditioning: ConditioningState
    estimator: Floats
    origin: int | None  # time of the first scored sample
    alarm: AlarmState


@dataclass(frozen=True, eq=False)
class RulModel:
    kind: ClassVar[str] = "rul"
    follows_wear: ClassVar[bool] = True

    features: tuple[str, ...]
    merits: dict[str, Merit]  # of every candidate
    training: Training
    detector: DetectionModel | None  # if there is one, its residual is the only feature
    conditioning: Conditioning
    fusion: Fusion
    textbook: Exponential | None  # exactly one of these two is there
    calibrated: Calibrated | None
    hindsight: bool  # the textbook's threshold is where the training runs ended
    horizon: float  # seconds; a longer life gets no number
    alarm_within: float  # seconds
    alarm: AlarmRule

    @property
    def channels(self) -> tuple[str, ...]:
        return self.detector.channels if self.detector else self.features

    @property
    def estimator(self) -> Exponential | Calibrated:
        if estimator := self.calibrated or self.textbook:
            return estimator
        raise ValueError("the model has no estimator")

    def start(self, turbine: str = "") -> RulState:
        detector = self.detector.start(turbine) if self.detector else None
        return RulState(
            detector, self.conditioning.start(), self.estimator.start(), None, AlarmState()
        )

    def score(self, batch: Batch, state: RulState) -> tuple[Results, RulState]:
        status, detector = np.full(len(batch), OK, dtype=object), state.detector
        if self.detector and detector:
            found, detector = self.detector.score(batch, detector)
            batch, status = residual_of(found), found.columns["status"]
        features, conditioning = self.conditioning.run(
            batch.take(self.features), state.conditioning
        )
        scored = complete(features)
        status[(status == OK) & ~scored] = MISSING
        times, period = batch.times[scored], self.training.period
        origin, estimator = state.origin, state.estimator
        estimate = Estimate(np.zeros(0), scored[:0], scored[:0], np.zeros((0, 3)), np.zeros(0))
        if len(times):
            origin = int(times[0]) if origin is None else origin
            t, fused = (times - origin) / SECOND / period, self.fusion.apply(features[scored])
            estimate, estimator = self.estimator.run(
                estimator, t, fused, self.alarm_within / period
            )

        life, chance, words = self._honest(estimate)
        severity = np.where(life[:, 0] <= self.alarm_within, 2.0, 0.0)
        alarms, changed, alarm = self.alarm.run(spread(severity, scored), state.alarm)
        degrading, outlook = np.zeros(len(batch), dtype=np.int64), np.full(len(batch), "", object)
        degrading[scored], outlook[scored] = estimate.degrading | estimate.failed, words
        columns: dict[str, Column] = {
            "status": status,
            "health": spread(estimate.health, scored),
            "degrading": degrading,
            **dict(zip(LIFE_COLUMNS, spread(life, scored).T, strict=True)),
            "alarm": alarms,
            "outlook": outlook,
            "failure_chance": spread(chance, scored),
        }
        results = Results.of(batch.times, columns, changed)
        return results, RulState(detector, conditioning, estimator, origin, alarm)

    def forecast(self, state: RulState, times: Ints) -> Floats:
        """The health indicator at later times, as seen from a state."""
        t = (times - (state.origin or 0)) / SECOND / self.training.period
        return self.estimator.path(state.estimator, t)

    def describe(self) -> list[str]:
        if self.calibrated:
            method = "Exponential degradation model, calibrated on earlier runs."
            ranked = (f"{name} {self.merits[name].total:.2f}" for name in self.features)
            features = (
                f"Features, by monotonicity + trendability + prognosability: {', '.join(ranked)}."
            )
            threshold = self.calibrated.describe()
        else:
            method = "Textbook exponential model. Its interval is far too narrow on other bearings."
            ranked = (f"{name} {self.merits[name].monotonicity:.3f}" for name in self.features)
            features = f"Features, by monotonicity: {', '.join(ranked)}."
            source = "hindsight: the value at which training ended" if self.hindsight else "given"
            threshold = f"Failure threshold: {self.estimator.threshold or 0:.2f} ({source})."
        alarm = f"The alarm is for a remaining life under {format_duration(self.alarm_within)}."
        if self.estimator.threshold is None:
            threshold, alarm = "There is no basis for a failure threshold.", "No life is estimated."
        return [method, *self.training.describe(), features, threshold, alarm]

    def _honest(self, estimate: Estimate) -> tuple[Floats, Floats, Column]:
        """Lives in seconds and the chance of failure, each NaN where a number would mislead."""
        life = estimate.life * self.training.period
        life[life > self.horizon] = np.nan
        reasons = {
            "no_threshold": np.full(len(life), self.estimator.threshold is None),
            "past_threshold": estimate.failed,
            "before_onset": ~estimate.degrading,
            "beyond_horizon": np.isnan(life[:, 0]),
        }
        unknown = reasons["no_threshold"] | reasons["before_onset"]
        life[unknown], life[estimate.failed] = np.nan, 0.0
        chance = np.where(estimate.failed, 1.0, np.where(unknown, np.nan, estimate.chance))
        return life, chance, np.select(list(reasons.values()), list(reasons), "estimated")


def residual_of(results: Results) -> Batch:
    """A detector's scores as one feature that grows in proportion to a fault: 1 is its limit."""
    columns = results.columns
    ratio = np.fmax(columns["t2"] / columns["t2_limit"], columns["spe"] / columns["spe_limit"])
    return Batch(results.times, (RESIDUAL,), np.sqrt(ratio)[:, None])
