"""One monitor on one turbine: its state, its latest results, and how well the turbine is."""

import logging
from itertools import compress
from typing import Any

from monitors.core.batch import Batch
from monitors.core.coverage import Blindness, Coverage
from monitors.core.protocol import OK, AlarmChange, remarks_on, resume
from monitors.files.statecodec import decode_state, encode_state
from stream.scoring.assignment import Assignment
from stream.scoring.cases.signs import Sign, named_fault, signs_in
from stream.scoring.health import ATTENTION_FOR, Attention, Health
from stream.scoring.peaks import MEMORY, Peaks
from stream.scoring.record import Record, end_alarm
from stream.scoring.scored_batch import Rows, ScoredBatch

log = logging.getLogger(__name__)

_LASTING = 6  # samples; the odd bad reading is no reason to send anyone up a tower
_SIGN_COLUMNS = ("alarm", "watch", "stopped", "sensor_faults")


class TurbineMonitor:
    """Given the record of another model, it is of no use until `take_over` has been called."""

    __slots__ = ("assignment", "kind", "name", "peaks", "record", "state", "turbine")

    def __init__(self, turbine: str, assignment: Assignment, record: Record | None = None) -> None:
        self.turbine = turbine
        self.assignment = assignment
        self.name = assignment.name
        self.kind = assignment.model.kind
        self.peaks = Peaks()
        self.state = assignment.model.start(turbine)
        self.record = record or Record(assignment.fingerprint, encode_state(self.state))
        if not self.has_new_model:
            self._keep(decode_state(record.state, type(self.state)) if record else self.state)

    @property
    def has_new_model(self) -> bool:
        return self.record.fingerprint != self.assignment.fingerprint

    @property
    def in_alarm(self) -> bool:
        return self.record.in_alarm

    @property
    def watches(self) -> list[dict[str, Any]]:
        """The channels that have stayed off their expected values for days, the worst first."""
        return self.record.latest.get("watches") or []

    @property
    def blindness(self) -> Blindness | None:
        return self.record.coverage.blindness

    @property
    def remarks(self) -> list[str]:
        """Reasons to trust this monitor less on this turbine."""
        remarks = remarks_on(self.assignment.model, self.turbine)
        warning = self.record.coverage.period_warning
        return [warning, *remarks] if warning else remarks

    @property
    def sensor_faults(self) -> dict[str, str]:
        """Those that have lasted, by channel."""
        return {name: fault for name, (fault, n) in self.record.sensors.items() if n >= _LASTING}

    def is_silent(self, now: float) -> bool:
        return now - self.record.received > self.assignment.silent_after

    def was_in_alarm(self, now: float) -> bool:
        return self.in_alarm or now - self.record.alarm_seen < MEMORY

    def health(self, now: float) -> Health:
        record = self.record
        if record.in_alarm:
            return Health.ALARM
        if self.is_silent(now):
            return Health.SILENT
        if blindness := record.coverage.blindness:
            return Health.STOPPED if blindness.cause == "stopped" else Health.UNSCORED
        if record.latest.get("stopped"):
            return Health.STOPPED
        if record.sensors and self.sensor_faults:
            return Health.SENSOR
        if record.latest.get("watch"):
            return Health.WATCH
        return Health.AGEING if record.latest.get("ageing") else Health.OK

    def attention(self, now: float) -> Attention:
        otherwise = Attention.AGEING if self.record.latest.get("ageing") else Attention.OK
        return ATTENTION_FOR.get(self.health(now), otherwise)

    def advance(
        self, batch: Batch, scored: ScoredBatch, source: str, now: float
    ) -> dict[int, list[Sign]]:
        """Take up what the model made of a batch. Gives the signs of the rows that have any."""
        rows, record = scored.rows, self.record
        if not record.samples:
            self._log_remarks()
        self._add_missed_change(scored)
        signs = self._follow_signs(scored)
        self.remember(scored.state)
        if "unknown" in rows.get("baseline", ()) and record.latest.get("baseline") != "unknown":
            log.warning("%r does not know the healthy baseline of %r.", self.name, self.turbine)
        record.source = source
        record.received = now
        self._follow_results(scored)
        if scored.changes or 1 in rows["alarm"]:
            self._follow_alarm(rows, scored.changes, now)
        self._follow_coverage(batch, rows["status"])
        self.peaks.follow(scored, now)
        return signs

    def remember(self, state: Any) -> None:
        self.state = state
        self.record.state = encode_state(state)

    def take_over(self) -> bool:
        """Go on from the state that another model left. Tells whether the model could."""
        model, record = self.assignment.model, self.record
        if not hasattr(model, "resume") or record.kind not in ("", self.kind):
            return False
        try:
            state = resume(model, decode_state(record.state, type(self.state)), self.turbine)
        except Exception as error:  # or the worker could never start again
            log.warning("%r cannot take over the state of %r (%r).", self.name, self.turbine, error)
            return False
        self._keep(state)
        record.coverage.odd_steps = 0
        record.coverage.period_warning = ""
        self._log_remarks()
        return True

    def reset(self, reason: str) -> list[AlarmChange]:
        """Start afresh."""
        record = self.record
        changes = end_alarm(record, reason)
        self._keep(self.assignment.model.start(self.turbine))
        record.earlier = {}
        record.sensors = {}
        record.sensors_since = {}
        record.coverage = Coverage(record.coverage.unscored, record.coverage.blindness)
        return changes

    def _keep(self, state: Any) -> None:
        """Make it the record of this model."""
        self.remember(state)
        self.record.fingerprint = self.assignment.fingerprint
        self.record.kind = self.kind
        self.record.subject = self.assignment.subject

    def _log_remarks(self) -> None:
        for remark in remarks_on(self.assignment.model, self.turbine):
            log.warning("%r on %r: %s", self.name, self.turbine, remark)

    def _add_missed_change(self, scored: ScoredBatch) -> None:
        """After a change of model, its state may disagree with what subscribers were last told."""
        rows, changes = scored.rows, scored.changes
        began_in_alarm = not changes[0].active if changes else bool(rows["alarm"][0])
        if began_in_alarm == self.in_alarm:
            return
        detail = scored.result_at(0) | {"alarm": 1} if began_in_alarm else {"reason": "new model"}
        changes.insert(0, AlarmChange(rows["time"][0], began_in_alarm, detail))

    def _follow_signs(self, scored: ScoredBatch) -> dict[int, list[Sign]]:
        rows, changes = scored.rows, scored.changes
        raised = [rows[name] for name in _SIGN_COLUMNS if name in rows and any(rows[name])]
        signs: dict[int, list[Sign]] = {}
        if not (raised or self.record.sensors):
            return signs
        likely_faults = {change.time: change.detail.get("likely_fault") for change in changes}
        for row, (time, *flags) in enumerate(zip(rows["time"], *raised, strict=True)):
            if self.record.sensors or any(flags):
                result, fault = scored.result_at(row), likely_faults.get(time) or ""
                found = signs_in(result, time, self.assignment.model, fault)
                found += self._follow_sensors(result, time)
                if found:
                    signs[row] = found
        return signs

    def _follow_sensors(self, result: dict[str, Any], time: int) -> list[Sign]:
        """Only a scored sample ends a fault: a frozen sensor cannot be told during a stop."""
        record = self.record
        faults = {} if result["status"] == OK else dict(record.sensors)
        for found in result.get("sensor_faults") or ():
            _, samples = record.sensors.get(found["channel"], ("", 0))
            faults[found["channel"]] = found["fault"], samples + 1
        record.sensors = faults
        record.sensors_since = {name: record.sensors_since.get(name, time) for name in faults}
        return [
            Sign("sensor", record.sensors_since[channel], channel, fault=fault)
            for channel, fault in self.sensor_faults.items()
        ]

    def _follow_results(self, scored: ScoredBatch) -> None:
        record, rows = self.record, scored.rows
        statuses = rows["status"]
        record.time = rows["time"][-1]
        if statuses[-1] == OK:
            record.earlier = {}
        elif OK in statuses:
            record.earlier = scored.result_at(-1 - statuses[::-1].index(OK))
        else:
            record.earlier = record.scored
        record.latest = scored.latest
        record.samples += len(statuses)
        record.exceedances += sum(rows.get("exceeds", ()))
        if "lost_mwh" in rows:
            record.lost_mwh = sum(rows["lost_mwh"], record.lost_mwh or 0.0)

    def _follow_alarm(self, rows: Rows, changes: list[AlarmChange], now: float) -> None:
        record = self.record
        if 1 in rows["alarm"]:
            record.alarm_seen = now
        if named := list(filter(None, compress(rows.get("causes", ()), rows["alarm"]))):
            record.causes = named[-1]
        for change in changes:
            if change.active:
                record.alarms += 1
                record.alarm_since = change.time
                record.alarm_channel = change.detail.get("top_channel", "")
                record.alarm_fault = change.detail.get("likely_fault") or named_fault(change.detail)
        if record.in_alarm and not record.alarm_fault:  # a damaged part may show only later
            record.alarm_fault = named_fault(record.latest)

    def _follow_coverage(self, batch: Batch, statuses: list[str]) -> None:
        coverage = self.record.coverage
        was_blind, was_warned = coverage.blindness, coverage.period_warning
        coverage.follow(self.assignment.model, batch, statuses)
        if coverage.period_warning and not was_warned:
            log.warning("%r on %r: %s", self.name, self.turbine, coverage.period_warning)
        if coverage.blindness and coverage.blindness != was_blind:
            cause, explanation = coverage.blindness.cause, coverage.blindness.explanation
            log.warning(
                "%r is not scored by %r (%s). %s", self.turbine, self.name, cause, explanation
            )
        elif was_blind and not coverage.blindness:
            log.info("%r is scored by %r again.", self.turbine, self.name)
