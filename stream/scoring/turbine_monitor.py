"""One monitor watching one turbine."""

import math
from enum import IntEnum
from itertools import compress
from typing import Any, TypeAlias

from msgspec import Struct, field

from monitors.core.protocol import OK, AlarmChange, Results
from monitors.files.statecodec import decode_state, encode_state
from stream.scoring.assignment import Assignment

# Seconds for which a peak or a past alarm stays in the metrics: several scrapes' worth.
MEMORY = 120.0
_LASTING = 6  # samples; the odd bad reading is no reason to send anyone up a tower

Rows: TypeAlias = dict[str, list[Any]]  # the columns of some results, and their `time`


class Attention(IntEnum):
    """The worst that is the matter. These are the values of `windwatch_attention`."""

    OK = 0
    AGEING = 1
    SENSOR = 2
    SILENT = 3
    ALARM = 4

    @property
    def label(self) -> str:
        return ("OK", "Model ageing", "Sensor fault", "Silent", "Alarm")[self]


class Record(Struct):
    """All that is stored of a watch between restarts."""

    fingerprint: str
    state: bytes
    source: str = ""  # of the latest sample
    time: int = 0  # of the latest sample
    received: float = 0.0  # the worker's clock at the latest sample
    latest: dict[str, Any] = field(default_factory=dict)  # its result
    scored: dict[str, Any] = field(default_factory=dict)  # the latest result that has a score
    causes: list[dict[str, Any]] = field(default_factory=list)  # of the latest sample of an alarm
    sensors: dict[str, tuple[str, int]] = field(default_factory=dict)  # fault, and samples of it
    alarm_seen: float = 0.0  # the worker's clock at the latest sample in alarm
    alarm_channel: str = ""  # the top channel when the latest alarm was raised
    alarm_fault: str = ""  # the fault that it named, or that a classifier found likely
    repaired: int | None = None  # the time of the latest repair
    samples: int = 0
    exceedances: int = 0
    alarms: int = 0


class TurbineMonitor:
    def __init__(self, turbine: str, assignment: Assignment, record: Record | None = None) -> None:
        self.turbine = turbine
        self.assignment = assignment
        self.monitor, self.kind = assignment.name, assignment.model.kind
        self._peaks: dict[int, dict[str, float]] = {}  # by period of MEMORY, then by column
        self.state = assignment.model.start(self.turbine)
        self.record = record or Record(assignment.fingerprint, encode_state(self.state))
        if not self.has_new_model:
            self.state = decode_state(self.record.state, type(self.state))

    @property
    def has_new_model(self) -> bool:
        return self.record.fingerprint != self.assignment.fingerprint

    @property
    def in_alarm(self) -> bool:
        return bool(self.record.latest.get("alarm"))

    @property
    def sensor_faults(self) -> dict[str, str]:
        """Those that have lasted, by channel."""
        return {name: fault for name, (fault, n) in self.record.sensors.items() if n >= _LASTING}

    def is_silent(self, now: float) -> bool:
        return now - self.record.received > self.assignment.silent_after

    def was_in_alarm(self, now: float) -> bool:
        return self.in_alarm or now - self.record.alarm_seen < MEMORY

    def attention(self, now: float) -> Attention:
        if self.in_alarm:
            return Attention.ALARM
        if self.is_silent(now):
            return Attention.SILENT
        if self.record.sensors and self.sensor_faults:
            return Attention.SENSOR
        return Attention.AGEING if self.record.latest.get("ageing") else Attention.OK

    def peak(self, column: str, now: float) -> float | None:
        """The largest value of the last `MEMORY` seconds, or of up to twice as long."""
        since = now // MEMORY - 1
        recent = [p.get(column, -math.inf) for period, p in self._peaks.items() if period >= since]
        return highest if recent and (highest := max(recent)) > -math.inf else None

    def advance(self, results: Results, state: Any, source: str, now: float) -> Rows:
        """Take up what the model made of a batch. Lists are quicker than arrays for a few rows."""
        rows = {name: column.tolist() for name, column in results.columns.items()}
        record, times, statuses = self.record, results.times.tolist(), rows["status"]
        self.state, record.state = state, encode_state(state)
        record.source, record.time, record.received = source, times[-1], now
        record.latest = _row(rows, -1)
        if statuses[-1] == OK:
            record.scored = record.latest
        elif OK in statuses:
            record.scored = _row(rows, -1 - statuses[::-1].index(OK))
        record.samples += len(times)
        record.exceedances += sum(rows.get("exceeds", ()))
        if 1 in rows["alarm"]:
            record.alarm_seen = now
            named = list(filter(None, compress(rows.get("causes", ()), rows["alarm"])))
            record.causes = named[-1] if named else record.causes
        for change in results.changes:
            if change.active:
                record.alarms += 1
                record.alarm_channel = change.detail.get("top_channel", "")
                record.alarm_fault = change.detail.get("fault", "")
        if record.sensors or any(rows.get("sensor_faults", ())):
            self._follow_sensors(rows)
        self._follow_peaks(rows, now)
        return {"time": times, **rows}

    def reset(self, reason: str) -> list[AlarmChange]:
        """Start afresh. An active alarm is cleared, so that its subscribers hear of its end."""
        record = self.record
        changes = [AlarmChange(record.time, False, {"reason": reason})] if self.in_alarm else []
        self.state = self.assignment.model.start(self.turbine)
        record.fingerprint, record.state = self.assignment.fingerprint, encode_state(self.state)
        record.latest, record.scored, record.sensors = {}, {}, {}
        return changes

    def _follow_sensors(self, rows: Rows) -> None:
        """Only a scored sample ends a fault: a frozen sensor cannot be told during a stop."""
        known = self.record.sensors
        for status, found in zip(rows["status"], rows.get("sensor_faults", []), strict=False):
            if found or known:
                now = {
                    one["channel"]: (one["fault"], known.get(one["channel"], ("", 0))[1] + 1)
                    for one in found or []
                }
                known = now if status == OK else known | now
        self.record.sensors = known

    def _follow_peaks(self, rows: Rows, now: float) -> None:
        if (period := int(now // MEMORY)) not in self._peaks:
            self._peaks = {period - 1: self._peaks.get(period - 1, {}), period: {}}
        peaks = self._peaks[period]
        for name, column in rows.items():
            if type(column[0]) is float:  # `max` passes over NaN, unless that comes first
                peaks[name] = max(peaks.get(name, -math.inf), *column)


def _row(rows: Rows, row: int) -> dict[str, Any]:
    """With None for NaN."""
    return {name: None if (v := column[row]) != v else v for name, column in rows.items()}
