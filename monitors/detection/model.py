"""The T²/SPE monitor."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from monitors.checks.sensors import FAULTS
from monitors.core.alarms import GROSS, AlarmRule, AlarmState
from monitors.core.arrays import Column, Floats, Ints, Mask, has_gaps, last_true
from monitors.core.batch import Batch, concatenate
from monitors.core.clock import format_duration
from monitors.core.memory import Memory, blank_memory, recall, records_of
from monitors.core.protocol import Results, Training, spread
from monitors.core.smoothing import empty_window, window_means
from monitors.core.spans import Spans
from monitors.detection.baselines.baseline import Baseline
from monitors.detection.baselines.calibration import Limits
from monitors.detection.inputs.context_estimate import ContextEstimate
from monitors.detection.inputs.preparation import Preparation, Prepared
from monitors.detection.settings import Settings
from monitors.detection.verdicts.ageing import Ageing, AgeingState, misfit_of
from monitors.detection.verdicts.explanation import Explainer
from monitors.errors import listing

_JUST_OVER = float(np.nextafter(1, 2))
_NO_CHANNEL = np.array([""], dtype=object)


class DetectionState(Struct, frozen=True):
    memory: bytes  # of the preparation, and the smoothing window
    alarm: AlarmState
    ageing: AgeingState
    causes: list[dict[str, Any]] | None = None  # of the latest sample that was itself over a limit


@dataclass(frozen=True, eq=False)
class DetectionModel:
    kind: ClassVar[str] = "detection"

    training: Training
    settings: Settings
    preparation: Preparation
    baseline: Baseline
    limits: Limits
    smooth: int
    alarm: AlarmRule
    ageing: Ageing
    stand_in: ContextEstimate | None  # of a model with context

    @cached_property
    def channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.preparation.watched, *self.settings.needs]))

    @cached_property
    def _blank(self) -> Memory:
        """The window holds the latest statistics and their limits."""
        return blank_memory(self.preparation.start() | {"window": empty_window(self.smooth, 4)})

    def start(self, turbine: str = "") -> DetectionState:
        return DetectionState(self._blank.tobytes(), AlarmState(), AgeingState())

    def score(self, batch: Batch, state: DetectionState) -> tuple[Results, DetectionState]:
        return self.score_together([batch], [state])[0]

    def score_together(
        self, batches: Sequence[Batch], states: Sequence[DetectionState]
    ) -> list[tuple[Results, DetectionState]]:
        batch, spans = concatenate(batches), Spans([len(one.times) for one in batches])
        memory = recall([state.memory for state in states], self._blank)
        prepared = self._prepare(batch, spans, memory)
        z = self.baseline.scale(prepared.features, prepared.regressors)
        statistics, limits, own = self._measure(z, prepared.scored, spans, memory)
        severity = _worse(statistics / limits)
        over, exceeds = own > 1, severity > 1
        misfits, weights = spread(misfit_of(z), prepared.scored), severity
        top_channel, causes = _NO_CHANNEL.repeat(len(own)), np.empty(len(own), dtype=object)
        latest = [state.causes for state in states]
        if np.count_nonzero(over | exceeds):
            # Smoothing repeats one spike several times. The repeats count as barely over the limit.
            weights = np.where(exceeds, np.maximum(np.minimum(own, severity), _JUST_OVER), severity)
            misfits[severity >= GROSS] = np.nan  # a gross fault says nothing about the model's age
            wanted = _causes_wanted(over, exceeds, spans)
            found = iter(self._explainer.explain(prepared, z, wanted[prepared.scored]))
            # Such a repeat is itself healthy, so it takes the causes of the sample that was not.
            for row in np.flatnonzero(wanted | exceeds).tolist():
                turbine = bisect_right(spans.edges, row) - 1
                named = latest[turbine] = next(found) if wanted[row] else latest[turbine]
                if exceeds[row] and named:
                    top_channel[row], causes[row] = named[0]["channel"], named

        changed, advised, after = [], [], []
        weight, misfit = weights.tolist(), misfits.tolist()
        for (a, b), state, record, why in zip(
            spans, states, records_of(memory), latest, strict=True
        ):
            rows, alarm = self.alarm.follow(weight[a:b], state.alarm)
            aged, ageing = self.ageing.run(misfit[a:b], state.ageing)
            advised.append(aged)
            changed.append(rows)
            after.append(DetectionState(record, alarm, ageing, why))
        columns: dict[str, Column] = {
            "status": prepared.status,
            "t2": statistics[:, 0],
            "t2_limit": limits[:, 0],
            "spe": statistics[:, 1],
            "spe_limit": limits[:, 1],
            "exceeds": exceeds.astype(np.int64),
            "alarm": spans.switched([state.alarm.active for state in states], changed),
            "top_channel": top_channel,
            "causes": causes,
            "sensor_faults": self._name_faults(prepared.faults),
            "ageing": spans.switched([state.ageing.ageing for state in states], advised),
        }
        return list(zip(Results.apart(batch.times, columns, spans, changed), after, strict=True))

    def _measure(
        self, z: Floats, scored: Mask, spans: Spans, memory: Memory
    ) -> tuple[Floats, Floats, Floats]:
        """For every row: the smoothed statistics, their limits, and its own share of the limit."""
        raw, usual = np.zeros((len(z), 4)), self.limits.complete
        raw[:, :2] = self.baseline.statistics(z)
        if has_gaps(z):  # smoothed as a shortfall, so that the limits of complete rows stay exact
            raw[:, 2:] = np.nan_to_num(self.limits.of_rows(z) - usual)
        own = _worse(raw[:, :2] / (raw[:, 2:] + usual))
        if self.smooth > 1:
            raw = window_means(spans.among(scored).windows(raw, memory["window"]))
        limits = spread(raw[:, 2:], scored, 0.0) + usual
        return spread(raw[:, :2], scored), limits, spread(own, scored)

    def _prepare(self, batch: Batch, spans: Spans, memory: Memory) -> Prepared:
        prepared = self.preparation.run(batch, spans, memory)
        if not self.stand_in:
            return prepared
        filled = self.stand_in.fill(prepared.features, prepared.regressors)
        return replace(prepared, regressors=filled)

    @cached_property
    def _explainer(self) -> Explainer:
        return Explainer(self.preparation, self.baseline)

    def prepare(self, batch: Batch, state: DetectionState) -> tuple[Prepared, DetectionState]:
        """Also gives a state that is good for `contributions` after this batch, but no more."""
        memory = recall([state.memory], self._blank)
        prepared = self._prepare(batch, Spans([len(batch)]), memory)
        return prepared, replace(state, memory=records_of(memory)[0])

    def contributions(self, batch: Batch, state: DetectionState) -> dict[str, Column]:
        """Columns `t2:CHANNEL` and `spe:CHANNEL`. Each set sums to its unsmoothed statistic."""
        prepared = self.prepare(batch, state)[0]
        z = self.baseline.for_detector(self.baseline.scale(prepared.features, prepared.regressors))
        parts = zip(("t2", "spe"), self.baseline.detector.contributions(z), strict=True)
        owners = self.preparation.owners
        return {
            f"{statistic}:{channel}": spread(part[:, owners == number].sum(axis=1), prepared.scored)
            for statistic, part in parts
            for number, channel in enumerate(self.preparation.watched)
        }

    def why_unscored(self, sample: Batch, status: str) -> tuple[str, str] | None:
        return self.preparation.why_unscored(sample, status)

    def describe(self) -> list[str]:
        settings, preparation = self.settings, self.preparation
        lagged = f" at {settings.lags + 1} times" if settings.lags else ""
        lines = [
            f"{self.baseline.detector.describe()}, on {len(preparation.watched)} channels{lagged}.",
            *self.training.describe(),
        ]
        if preparation.constants:
            lines.append("A channel that was constant in health is reported if it moves.")
        if preparation.angles:
            lines.append(f"Taken as angles in degrees: {listing(preparation.angles, 100)}.")
        if preparation.explaining:
            lines.append(f"Context: {listing(preparation.explaining, 100)}.")
        if preparation.gate.channels:
            gates = [*settings.producing, *(f"not {text}" for text in settings.curtailed)]
            settle = format_duration(preparation.gate.settle)
            lines.append(f"Scored while {' and '.join(gates)}, from {settle} after a restart.")
        smoothed = f", averaged over {self.smooth} samples" if self.smooth > 1 else ""
        named = zip(("T²", "SPE"), self.limits.complete, strict=True)
        limits = ", ".join(f"{n} {x:.{4 if x < 1 else 3}f}" for n, x in named if not np.isnan(x))
        lines.append(f"Limits ({settings.limits}, α = {settings.alpha:g}{smoothed}): {limits}.")
        return [*lines, self.alarm.describe()]

    def _name_faults(self, faults: Ints) -> Column:
        named = np.empty(len(faults), dtype=object)
        if np.count_nonzero(faults):
            checked, (rows, columns) = self.preparation.checked, faults.nonzero()
            for row, column, fault in np.array([rows, columns, faults[rows, columns]]).T.tolist():
                found = {"channel": checked[column], "fault": FAULTS[fault]}
                named[row] = [*(named[row] or ()), found]
        return named


def _causes_wanted(over: Mask, exceeds: Mask, spans: Spans) -> Mask:
    """Of the rows over a limit, the latest at each exceedance and at each turbine's last row."""
    latest, wanted = last_true(over), np.zeros(len(over) + 1, dtype=bool)
    wanted[latest[exceeds]] = wanted[spans.last(latest)] = True
    return wanted[:-1]


def _worse(ratios: Floats) -> Floats:
    """Of T² and SPE. A method may lack one."""
    return np.fmax(ratios[:, 0], ratios[:, 1])
