"""The remaining-useful-life monitor."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from monitors.channels.names import positions
from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import Column, Floats, Ints, Mask, complete
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_duration
from monitors.core.protocol import MISSING, OK, Results, Training, spread, summary_of
from monitors.detection.model import DetectionModel
from monitors.files.statecodec import encode_state
from monitors.prognosis.estimators.calibrated import Calibrated
from monitors.prognosis.estimators.estimate import Estimate
from monitors.prognosis.estimators.exponential import Exponential
from monitors.prognosis.handover import late_logbook, take_over
from monitors.prognosis.indicator import Conditioning, Fusion
from monitors.prognosis.load import CONTEXT_ONLY, Load
from monitors.prognosis.logbook import Logbook
from monitors.prognosis.ranking import Merit
from monitors.prognosis.state import RulState
from monitors.vibration.parts import follow_parts

RESIDUAL = "residual"
LIFE_COLUMNS = ("rul_seconds", "rul_low_seconds", "rul_high_seconds")
CRITICAL_DIVISOR = 4  # a life this many times shorter than the alarm's leaves no time to plan

_OVER_THE_LIMIT = 2.0  # a severity for the alarm rule
_DAY = 86400  # seconds


@dataclass(frozen=True, eq=False, repr=False)
class RulModel:
    kind: ClassVar[str] = "rul"
    follows_wear: ClassVar[bool] = True
    smaller_is_worse: ClassVar[bool] = True  # of `alarm_size`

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
    load: Load = field(default_factory=Load)

    def __repr__(self) -> str:
        return summary_of(self)

    @property
    def channels(self) -> tuple[str, ...]:
        return self.detector.channels if self.detector else self.logged_channels

    @property
    def logged_channels(self) -> tuple[str, ...]:
        """Those from which the health indicator is computed."""
        return (*self.features, *self.load.channels)

    @property
    def estimator(self) -> Exponential | Calibrated:
        if estimator := self.calibrated or self.textbook:
            return estimator
        raise ValueError("the model has no estimator")

    @cached_property
    def signature(self) -> str:
        """The same for models that compute the same state, whatever they raise an alarm at."""
        steps = self.features, self.load, self.conditioning, self.fusion, self.estimator
        return hashlib.sha256(encode_state([*steps, self.training.period])).hexdigest()[:16]

    def start(self, turbine: str = "") -> RulState:
        return RulState(
            detector=self.detector.start(turbine) if self.detector else None,
            conditioning=self.conditioning.start(),
            estimator=self.estimator.start(),
            origin=None,
            alarm=AlarmState(),
            signature=self.signature,
        )

    def resume(self, earlier: RulState, turbine: str = "") -> RulState:
        """Take over a bearing from another life model, with its baseline, onset and alarm."""
        return take_over(self, earlier, turbine)

    def score(self, batch: Batch, state: RulState) -> tuple[Results, RulState]:
        batch, status, state = self._measure(batch, state)
        readings, latest_load = self.load.readings(batch, state.latest_load or self.load.start())
        status = np.where(status == OK, self.load.status(readings), status)
        features = self.load.corrected(batch.take(self.features), readings)
        estimate, scored, after = self.follow(Batch(batch.times, self.features, features), state)
        status[(status == OK) & ~scored] = MISSING
        if self.load.channels and max(positions(self.features, batch.channels)) < 0:
            status[:] = CONTEXT_ONLY

        life, chance, outlook = self._outlook(estimate, state.baseline_known)
        severity = self._severity(life[:, 0], state.baseline_known)
        alarms, changed, alarm = self.alarm.run(spread(severity, scored), state.alarm)
        scored_rows = batch[scored]
        parts, part_strengths = follow_parts(scored_rows, state.part_strengths)
        degrading = np.zeros(len(batch), dtype=np.int64)
        degrading[scored] = estimate.degrading | estimate.failed
        baseline = "known" if state.baseline_known else "unknown"
        columns: dict[str, Column] = {
            "status": status,
            "health": spread(estimate.health, scored),
            "degrading": degrading,
            **dict(zip(LIFE_COLUMNS, spread(life, scored).T, strict=True)),
            "alarm": alarms,
            "outlook": _spread_texts(outlook, scored),
            "failure_chance": spread(chance, scored),
            "part": _spread_texts(parts, scored),
            "baseline": np.full(len(batch), baseline, dtype=object),
        }
        after = replace(
            after,
            alarm=alarm,
            signature=self.signature,
            logbook=self._logged(scored_rows, readings[scored], state),
            latest_load=latest_load,
            part_strengths=part_strengths,
        )
        return Results.of(batch.times, columns, changed), after

    def follow(self, corrected: Batch, state: RulState) -> tuple[Estimate, Mask, RulState]:
        """From load-corrected features to the estimates, the rows that have one, and the state."""
        features, conditioning = self.conditioning.run(corrected.values, state.conditioning)
        scored = complete(features)
        times = corrected.times[scored]
        if len(times) == 0:
            return Estimate.of_no_rows(), scored, replace(state, conditioning=conditioning)
        origin = int(times[0]) if state.origin is None else state.origin
        t = (times - origin) / SECOND / self.training.period
        indicator = self.fusion.apply(features[scored]) + state.carried_wear
        within = self.alarm_within / self.training.period
        estimate, estimator = self.estimator.run(state.estimator, t, indicator, within)
        after = replace(state, conditioning=conditioning, estimator=estimator, origin=origin)
        return estimate, scored, after

    def forecast(self, state: RulState, times: Ints) -> Floats:
        """The health indicator at later times, as seen from a state."""
        t = (times - (state.origin or 0)) / SECOND / self.training.period
        return self.estimator.path(state.estimator, t)

    def alarm_size(self, result: Mapping[str, Any]) -> tuple[float, str] | None:
        """How bad one scored row is, as a number and its unit."""
        seconds = result.get("rul_seconds")
        return None if seconds is None else (seconds / _DAY, "days left")

    @property
    def critical_size(self) -> float:
        """The `alarm_size` under which a failure is at hand."""
        return self.alarm_within / CRITICAL_DIVISOR / _DAY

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
        load = self.load.describe(self.merits)
        return [method, *self.training.describe(), features, *load, threshold, alarm]

    def _measure(self, batch: Batch, state: RulState) -> tuple[Batch, Column, RulState]:
        """The rows that hold the features, and their status. A detector gives its own."""
        if not (self.detector and state.detector):
            return batch, np.full(len(batch), OK, dtype=object), state
        found, detector = self.detector.score(batch, state.detector)
        return residual_of(found), found.columns["status"], replace(state, detector=detector)

    def _logged(self, rows: Batch, readings: Floats, before: RulState) -> Logbook | None:
        """The logbook with these scored rows. A later model may want any of their channels."""
        if len(rows) == 0:
            return before.logbook
        logbook = before.logbook
        if logbook is None:
            if before.origin is None:
                logbook = Logbook.empty(())
            else:
                logbook = late_logbook(self, before, before.origin, int(rows.times[0]))
            logbook = logbook.with_channels(self.logged_channels, optional=rows.channels)
        values = rows.take(logbook.channels)
        values[:, [logbook.channels.index(name) for name in self.load.channels]] = readings
        return logbook.add(Batch(rows.times, logbook.channels, values))

    def _outlook(self, estimate: Estimate, baseline_known: bool) -> tuple[Floats, Floats, Column]:
        """Lives in seconds and the chance of failure, each NaN where a number would mislead."""
        life = estimate.life * self.training.period
        life[life > self.horizon] = np.nan
        no_threshold = np.full(len(life), self.estimator.threshold is None)
        reasons = {
            "no_threshold": no_threshold,
            "past_threshold": estimate.failed,
            "before_onset" if baseline_known else "baseline_unknown": ~estimate.degrading,
            "beyond_horizon": np.isnan(life[:, 0]),
        }
        unknown = no_threshold | ~estimate.degrading
        life[unknown] = np.nan
        life[estimate.failed] = 0.0
        chance = np.where(estimate.failed, 1.0, np.where(unknown, np.nan, estimate.chance))
        return life, chance, np.select(list(reasons.values()), list(reasons), "estimated")

    def _severity(self, median_life: Floats, baseline_known: bool) -> Floats:
        """A model that cannot vouch for a long life gives NaN for it, which clears no alarm."""
        can_vouch = baseline_known and self.estimator.threshold is not None
        long_life = 0.0 if can_vouch else np.nan
        return np.where(median_life <= self.alarm_within, _OVER_THE_LIMIT, long_life)


def residual_of(results: Results) -> Batch:
    """A detector's scores as one feature that grows in proportion to a fault: 1 is its limit."""
    columns = results.columns
    ratio = np.fmax(columns["t2"] / columns["t2_limit"], columns["spe"] / columns["spe_limit"])
    return Batch(results.times, (RESIDUAL,), np.sqrt(ratio)[:, None])


def _spread_texts(texts: Column, scored: Mask) -> Column:
    column = np.full(len(scored), "", dtype=object)
    column[scored] = texts
    return column
