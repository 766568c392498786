"""Scoring the rows of turbines that are compared with one reference.

rows → preparation → expected values → T² and SPE → causes → alarm
                                     → slow watch
                                     → ageing
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import Struct

from monitors.checks.sensors import FAULTS
from monitors.core.alarms import GROSS, AlarmState
from monitors.core.arrays import Column, Floats, Ints, Mask, empty_texts, has_gaps
from monitors.core.batch import Batch, concatenate
from monitors.core.clock import format_time
from monitors.core.groups import GroupResults
from monitors.core.memory import Memory, recall, records_of
from monitors.core.protocol import Readings, alarm_changes, spread
from monitors.core.smoothing import window_means
from monitors.core.spans import Spans
from monitors.detection.baselines.baseline import Baseline
from monitors.detection.baselines.farm import FarmBaselines, Reference
from monitors.detection.inputs.preparation import Prepared
from monitors.detection.state import DetectionState
from monitors.detection.verdicts.ageing import AgeingState, misfit_of
from monitors.detection.verdicts.causes import Causes, Comparison, Exceedances
from monitors.detection.verdicts.explanation import Explainer
from monitors.detection.verdicts.urgency import start_doubt
from monitors.detection.verdicts.watch import Drift

if TYPE_CHECKING:
    from monitors.detection.model import DetectionModel

_JUST_OVER = float(np.nextafter(1, 2))
_MOST_WINDOW_ROWS = 250_000  # copied at once


class Scores(Struct, frozen=True, eq=False):
    """Of every row, with NaN for an unscored one."""

    statistics: Floats  # T² and SPE, smoothed
    limits: Floats
    severity: Floats  # the worse of the two, over its limit
    own_severity: Floats  # the same, before smoothing
    echoes: Mask | None  # rows that are over a limit only through a spike before them


class Scorer:
    def __init__(
        self, model: "DetectionModel", reference: Reference, farm: FarmBaselines | None
    ) -> None:
        """With a `farm`, it scores the turbines that have a baseline of their own in it."""
        self._model, self._reference, self._farm = model, reference, farm

    def score(
        self, batches: Sequence[Batch], states: Sequence[DetectionState], members: Sequence[int]
    ) -> GroupResults:
        model = self._model
        batch, spans = concatenate(batches), Spans([len(one.times) for one in batches])
        memory = recall([state.memory for state in states], model.blank_memory)
        prepared = model.prepare_together(batch, spans, memory)
        baseline = self._baseline(states, spans.owners[prepared.scored])
        samples = self._compare(batch.times, prepared, baseline, spans, memory)
        scores = self._measure(baseline, samples.z, prepared.scored, spans, memory)

        causes = Causes(model, samples, spans, states)
        exceeds, weights = scores.severity > 1, scores.severity
        misfits = spread(misfit_of(samples.z), prepared.scored)
        over = Exceedances(scores.own_severity > 1, exceeds)
        if np.count_nonzero(over.own | exceeds) or any(state.causes for state in states):
            causes.find(over, partial(self._explainer, states))
            weights = _alarm_weights(scores, causes.urgent)
            misfits[scores.severity >= GROSS] = np.nan  # a gross fault says nothing of age

        alarms, changed_rows, alarm_states = self._follow_alarms(weights, spans, states)
        blames = causes.settle(weights, alarms)
        ageing, ageing_states = self._follow_ageing(misfits, spans, states)
        watch_columns, drifts = self._follow_drifts(samples, spans, memory, states)
        columns: dict[str, Column] = {
            "status": prepared.status,
            "t2": scores.statistics[:, 0],
            "t2_limit": scores.limits[:, 0],
            "spe": scores.statistics[:, 1],
            "spe_limit": scores.limits[:, 1],
            "exceeds": exceeds.astype(np.int64),
            "alarm": alarms,
            "top_channel": causes.top_channels,
            "causes": causes.lists,
            "sensor_faults": _name_faults(prepared.faults, model.preparation.checked),
            "ageing": ageing,
            **watch_columns,
        }
        readings = Readings(
            model.preparation.watched, prepared.observed, spread(samples.expected, prepared.scored)
        )
        after = [
            DetectionState(
                record,
                alarm_states[turbine],
                ageing_states[turbine],
                *causes.latest[turbine],
                states[turbine].own_baseline,
                blames[turbine],
                drifts[turbine],
            )
            for turbine, record in enumerate(records_of(memory))
        ]
        changes = [
            alarm_changes(batch.times, columns, [start + row for row in rows]) if rows else []
            for (start, _), rows in zip(spans, changed_rows, strict=True)
        ]
        return GroupResults(members, spans, batch.times, columns, readings, changes, after)

    def _baseline(self, states: Sequence[DetectionState], turbines: Ints) -> Baseline:
        """For some rows, given the number of each one's turbine among the `states`."""
        if not self._farm:
            return self._reference.baseline
        numbers = _own_baselines(states)
        return self._farm.baseline_of(int(numbers[0]) if len(states) == 1 else numbers[turbines])

    def _explainer(self, states: Sequence[DetectionState], turbines: Ints) -> Explainer:
        if not self._farm:
            return self._shared_explainer
        baseline = self._baseline(states, turbines)
        return Explainer(self._model.preparation, baseline, seeks_groups=True)

    @cached_property
    def _shared_explainer(self) -> Explainer:
        model = self._model
        return Explainer(model.preparation, self._reference.baseline, bool(model.urgency))

    def _compare(
        self, times: Ints, prepared: Prepared, baseline: Baseline, spans: Spans, memory: Memory
    ) -> Comparison:
        preparation = self._model.preparation
        healthy, widening = baseline.expect(prepared.regressors)
        z = (prepared.features - healthy) / widening / baseline.std
        by_context = preparation.decode(healthy)
        if preparation.explaining:
            doubt = start_doubt(prepared.scored, spans, memory) if self._model.urgency else 1.0
            return Comparison(times, prepared, z, by_context, by_context, widening, doubt)
        by_others = preparation.decode(baseline.expect_from_others(z))
        return Comparison(times, prepared, z, by_context, by_others, widening, 1.0)

    def _measure(
        self, baseline: Baseline, z: Floats, scored: Mask, spans: Spans, memory: Memory
    ) -> Scores:
        usual = self._reference.limits.complete
        statistics = baseline.statistics(z)
        # A limit is smoothed as its shortfall, so that those of complete rows stay exact.
        shortfalls = np.zeros((len(z), 2))
        if has_gaps(z):
            shortfalls = np.nan_to_num(self._reference.limits.of_rows(z) - usual)
        own = _worse(statistics / (shortfalls + usual))
        severity, echoes = own, None
        if self._model.smooth > 1:
            both = np.concatenate([statistics, shortfalls], axis=1)
            windows = spans.among(scored).windows(both, memory["window"])
            means = window_means(windows)
            statistics, shortfalls = means[:, :2], means[:, 2:]
            severity = _worse(statistics / (shortfalls + usual))
            if self._model.discounts_echoes and np.count_nonzero(severity > 1):
                echoes = np.zeros(len(scored), dtype=bool)
                rows = np.flatnonzero(severity > 1)
                found = _echoes(windows, rows, usual, self._model.preparation.lags + 1)
                echoes[np.flatnonzero(scored)[rows]] = found
        limits = spread(shortfalls, scored, 0.0) + usual
        return Scores(
            spread(statistics, scored),
            limits,
            spread(severity, scored),
            spread(own, scored),
            echoes,
        )

    def _follow_alarms(
        self, weights: Floats, spans: Spans, states: Sequence[DetectionState]
    ) -> tuple[Ints, list[list[int]], list[AlarmState]]:
        """The alarm of each row, each turbine's rows where it changes, and its next state."""
        every_weight, rule = weights.tolist(), self._model.alarm
        followed = [
            rule.follow(every_weight[start:end], state.alarm)
            for (start, end), state in zip(spans, states, strict=True)
        ]
        changes = [rows for rows, _ in followed]
        alarms = spans.switched([state.alarm.active for state in states], changes)
        return alarms, changes, [after for _, after in followed]

    def _follow_ageing(
        self, misfits: Floats, spans: Spans, states: Sequence[DetectionState]
    ) -> tuple[Ints, list[AgeingState]]:
        every_misfit, test = misfits.tolist(), self._reference.ageing
        followed = [
            test.run(every_misfit[start:end], state.ageing)
            for (start, end), state in zip(spans, states, strict=True)
        ]
        before = [state.ageing.ageing for state in states]
        return spans.switched(before, [rows for rows, _ in followed]), [a for _, a in followed]

    def _follow_drifts(
        self, samples: Comparison, spans: Spans, memory: Memory, states: Sequence[DetectionState]
    ) -> tuple[dict[str, Column], list[tuple[Drift, ...]]]:
        """The columns of the slow watch, and each turbine's drifts after its last row."""
        rows, drifts = len(samples.times), [state.drifts for state in states]
        flags, channels = np.zeros(rows, dtype=np.int64), empty_texts(rows)
        lists = np.empty(rows, dtype=object)
        columns: dict[str, Column] = {"watch": flags, "watch_channel": channels, "watches": lists}
        watch = self._reference.watch
        if not watch or not rows:
            return columns, drifts

        prepared = samples.prepared
        evidence = self._model.evidence(
            prepared.readings, samples.by_context, samples.widening, prepared.regressors
        )
        own_limits = _own_baselines(states) if self._farm else np.zeros(len(states), np.int64)
        evidence = spread(evidence, prepared.scored)
        changes = watch.run(samples.times, evidence, spans, memory, drifts, own_limits)
        carried = {spans.edges[turbine]: some for turbine, some in enumerate(drifts) if some}
        for row, present in sorted((carried | changes).items()):
            turbine = int(spans.owners[row])
            drifts[turbine], rest = present, slice(row, spans.edges[turbine + 1])
            flags[rest] = bool(present)
            channels[rest] = present[0].channel if present else ""
            lists[rest].fill([self._describe(drift) for drift in present] or None)
        return columns, drifts

    def _describe(self, drift: Drift) -> dict[str, Any]:
        unit = self._model.units.get(drift.channel, "")
        since = format_time(drift.since)
        return {"channel": drift.channel, "size": drift.size, "unit": unit, "since": since}


def _own_baselines(states: Sequence[DetectionState]) -> Ints:
    return np.array([state.own_baseline for state in states], dtype=np.int64)


def _echoes(windows: Floats, rows: Ints, usual_limits: Floats, spike_rows: int) -> Mask:
    """Which of these rows would be under the limit without the highest rows of their window,
    and are not among those themselves. One spike is in `spike_rows` rows."""
    found = []
    for some in np.array_split(rows, 1 + len(rows) * windows.shape[1] // _MOST_WINDOW_ROWS):
        statistics, shortfalls = windows[some, :, :2], windows[some, :, 2:]
        ratios = np.fmax.reduce(statistics / (shortfalls + usual_limits), axis=2)
        ordered = np.sort(np.nan_to_num(ratios), axis=1)
        rest = ordered[:, :-spike_rows]
        is_spike = ratios[:, -1] >= np.maximum(ordered[:, -spike_rows:][:, 0], 1)
        found.append(~is_spike & (rest.sum(axis=1) <= rest.shape[1]))
    return np.concatenate(found)


def _alarm_weights(scores: Scores, urgent: Mask) -> Floats:
    """What each row means to the alarm. It counts for no more than it is over the limit itself."""
    severity = scores.severity
    counted = np.maximum(np.minimum(scores.own_severity, severity), _JUST_OVER)
    weights = np.where(severity > 1, np.where(urgent, counted, 0.0), severity)
    if scores.echoes is not None:
        weights[scores.echoes] = np.nan
    return weights


def _name_faults(faults: Ints, channels: tuple[str, ...]) -> Column:
    named = np.empty(len(faults), dtype=object)
    if np.count_nonzero(faults):
        rows, columns = faults.nonzero()
        for row, column, fault in np.array([rows, columns, faults[rows, columns]]).T.tolist():
            found = {"channel": channels[column], "fault": FAULTS[fault]}
            named[row] = [*(named[row] or ()), found]
    return named


def _worse(ratios: Floats) -> Floats:
    """Of T² and SPE. A method may lack one."""
    return np.fmax(ratios[:, 0], ratios[:, 1])
