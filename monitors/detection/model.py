"""The T²/SPE monitor, with its slow watch."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from msgspec.structs import replace

from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import Column, Floats, Mask
from monitors.core.batch import Batch
from monitors.core.groups import GroupResults
from monitors.core.memory import Memory, blank_memory, recall, records_of
from monitors.core.protocol import Results, Training, spread, summary_of
from monitors.core.smoothing import empty_window
from monitors.core.spans import Spans
from monitors.detection.baselines.baseline import Baseline
from monitors.detection.baselines.calibration import Limits
from monitors.detection.baselines.farm import FarmBaselines, Reference
from monitors.detection.baselines.season import Season
from monitors.detection.description import describe_model
from monitors.detection.inputs.context_estimate import ContextEstimate
from monitors.detection.inputs.preparation import Preparation, Prepared
from monitors.detection.scoring import Scorer
from monitors.detection.settings import Settings
from monitors.detection.state import DetectionState
from monitors.detection.training.trends import Trend
from monitors.detection.training.visibility import Visibility
from monitors.detection.verdicts.ageing import Ageing, AgeingState
from monitors.detection.verdicts.urgency import SETTLED_ROWS, Urgency
from monitors.detection.verdicts.watch import SlowWatch

__all__ = ["DetectionModel", "DetectionState"]

# Turbines with baselines of their own are scored together by copying those for each row.
_MOST_ROWS_TOGETHER = 32  # of one turbine; with more, scoring it alone is cheaper than the copies
_MOST_COPIED = 1_000_000  # numbers; larger copies leave the cache, and need fresh pages each time


@dataclass(frozen=True, eq=False, repr=False)
class DetectionModel:
    kind: ClassVar[str] = "detection"

    training: Training
    settings: Settings
    preparation: Preparation
    baseline: Baseline  # pooled, for any turbine that has none of its own
    limits: Limits
    smooth: int
    alarm: AlarmRule
    ageing: Ageing
    stand_in: ContextEstimate | None  # of a model with context
    # A file of format version 1 has none of the rest. Textbook limits have no urgency or watch.
    units: dict[str, str] = field(default_factory=dict)  # of the channels for which one is known
    discounts_echoes: bool = False  # of a spike, in the smoothed rows after it
    urgency: Urgency | None = None
    season: Season | None = None
    watch: SlowWatch | None = None
    farm: FarmBaselines | None = None
    visibility: tuple[Visibility, ...] = ()
    trends: tuple[Trend, ...] = ()  # in the training data

    @cached_property
    def channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.preparation.watched, *self.settings.needs]))

    @property
    def angles(self) -> tuple[str, ...]:
        """The channels that must be averaged as angles, on the way to this model."""
        return self.preparation.angles

    @cached_property
    def blank_memory(self) -> Memory:
        window = empty_window(self.smooth, 4)  # the latest T² and SPE, and their limits
        watch = self.watch.start() if self.watch else {}
        young = {"rows_seen": np.zeros(1, np.int64)} if self.urgency else {}
        return blank_memory(self.preparation.start() | {"window": window} | watch | young)

    def start(self, turbine: str = "") -> DetectionState:
        own_baseline = self.farm.numbers.get(turbine) if self.farm else None
        memory = self.blank_memory.tobytes()
        return DetectionState(memory, AlarmState(), AgeingState(), own_baseline=own_baseline)

    def resume(self, earlier: DetectionState, turbine: str) -> DetectionState:
        """An alarm or a watch stays on, until this model has itself seen the turbine healthy."""
        watched = set(self.preparation.watched)
        blame = earlier.blame
        if not (blame and self.urgency and watched.issuperset(blame.weights)):
            blame = None
        drifts = [drift for drift in earlier.drifts if self.watch and drift.channel in watched]
        alarm = AlarmState(earlier.alarm.active, hold=earlier.alarm.hold)
        memory = self.blank_memory.copy()
        if alarm.active and self.urgency:  # the doubt of a new stream must not clear it
            memory["rows_seen"] = SETTLED_ROWS
        state = replace(self.start(turbine), memory=memory.tobytes())
        return replace(state, alarm=alarm, blame=blame, drifts=tuple(drifts))

    def score(self, batch: Batch, state: DetectionState) -> tuple[Results, DetectionState]:
        scorer = self._pooled_scorer if state.own_baseline is None else self._farm_scorer
        group = scorer.score([batch], [state], [0])
        results = Results(group.times, group.columns, group.changes[0], group.readings)
        return results, group.states[0]

    def score_together(
        self, batches: Sequence[Batch], states: Sequence[DetectionState]
    ) -> list[GroupResults]:
        if not self.farm:
            return [self._pooled_scorer.score(batches, states, range(len(batches)))]
        return [
            scorer.score([batches[n] for n in members], [states[n] for n in members], members)
            for scorer, members in self._groups(batches, states, self.farm)
        ]

    def _groups(
        self, batches: Sequence[Batch], states: Sequence[DetectionState], farm: FarmBaselines
    ) -> list[tuple[Scorer, list[int]]]:
        pooled: list[int] = []
        alone: list[list[int]] = []
        together: list[list[int]] = [[]]
        most_rows, rows = _MOST_COPIED // farm.numbers_per_turbine, 0
        for number, (batch, state) in enumerate(zip(batches, states, strict=True)):
            own_rows = len(batch.times)
            if state.own_baseline is None:
                pooled.append(number)
            elif own_rows > _MOST_ROWS_TOGETHER:
                alone.append([number])
            else:
                rows += own_rows
                if rows > most_rows:
                    together.append([])
                    rows = own_rows
                together[-1].append(number)
        groups = [(self._farm_scorer, group) for group in (*alone, *together) if group]
        return [*groups, (self._pooled_scorer, pooled)] if pooled else groups

    @cached_property
    def _pooled_scorer(self) -> Scorer:
        return Scorer(self, Reference(self.baseline, self.limits, self.ageing, self.watch), None)

    @cached_property
    def _farm_scorer(self) -> Scorer:
        assert self.farm
        return Scorer(self, self.farm.shared, self.farm)

    def baseline_of(self, state: DetectionState) -> Baseline:
        if self.farm and state.own_baseline is not None:
            return self.farm.baseline_of(state.own_baseline)
        return self.baseline

    def prepare_together(self, batch: Batch, spans: Spans, memory: Memory) -> Prepared:
        prepared = self.preparation.run(batch, spans, memory)
        if not self.stand_in:
            return prepared
        filled = self.stand_in.fill(prepared.features, prepared.regressors)
        return replace(prepared, regressors=filled)

    def prepare(self, batch: Batch, state: DetectionState) -> tuple[Prepared, DetectionState]:
        """Also gives a state that is good for `contributions` after this batch, but no more."""
        memory = recall([state.memory], self.blank_memory)
        prepared = self.prepare_together(batch, Spans([len(batch)]), memory)
        return prepared, replace(state, memory=records_of(memory)[0])

    def evidence(
        self, observed: Floats, expected: Floats, widening: Floats, regressors: Floats
    ) -> Floats:
        """Rows for the slow watch."""
        deviations = self.preparation.difference(observed, expected)
        unfamiliar = self.baseline.regression.unfamiliarity(widening)
        beyond = self.season.beyond(regressors) if self.season else np.zeros_like(widening)
        return np.concatenate([deviations, unfamiliar, beyond], axis=1)

    def matters(
        self, observed: Floats, expected: Floats, widening: Floats, regressors: Floats
    ) -> Mask:
        """Which readings are far enough from the expected ones to count towards an alarm."""
        if not self.urgency:
            return np.ones(observed.shape, dtype=bool)
        evidence = self.evidence(observed, expected, widening, regressors)
        deviations, unfamiliar, beyond = np.hsplit(evidence, [-2, -1])
        seasonal = beyond * self.season.unlearned if self.season else beyond
        return self.urgency.matters(deviations, unfamiliar, seasonal)

    def contributions(self, batch: Batch, state: DetectionState) -> dict[str, Column]:
        """Columns `t2:CHANNEL` and `spe:CHANNEL`. Each set sums to its unsmoothed statistic."""
        prepared, baseline = self.prepare(batch, state)[0], self.baseline_of(state)
        z = baseline.for_detector(baseline.scale(prepared.features, prepared.regressors))
        parts = zip(("t2", "spe"), baseline.detector.contributions(z), strict=True)
        owners = self.preparation.owners
        return {
            f"{statistic}:{channel}": spread(part[:, owners == number].sum(axis=1), prepared.scored)
            for statistic, part in parts
            for number, channel in enumerate(self.preparation.watched)
        }

    def why_unscored(self, sample: Batch, status: str) -> tuple[str, str] | None:
        return self.preparation.why_unscored(sample, status)

    def remarks_on(self, turbine: str) -> list[str]:
        if not self.farm or turbine in self.farm.numbers:
            return []
        return [
            f"The model has no baseline for {turbine!r}, and uses the pooled one, which is less "
            "sensitive. Check the name, or refit with this turbine's healthy rows."
        ]

    def describe(self) -> list[str]:
        return describe_model(self)

    def __repr__(self) -> str:
        return summary_of(self)
