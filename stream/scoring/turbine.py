"""One turbine: its monitors and its cases, and all that can happen to them but scoring."""

import logging
from collections.abc import Mapping, Sequence
from copy import deepcopy

from monitors.core.protocol import AlarmChange, follows_wear
from stream.messages.intake import Repair
from stream.messages.samples import Reason, RejectedError
from stream.scoring.assignment import Assignment, assigned_to
from stream.scoring.cases.casebook import Casebook
from stream.scoring.cases.signs import Sign
from stream.scoring.record import Record, end_alarm
from stream.scoring.scored_batch import ScoredBatch
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.update import Update

log = logging.getLogger(__name__)


class Turbine:
    __slots__ = ("casebook", "monitors", "name")

    def __init__(self, name: str, casebook: Casebook | None = None) -> None:
        self.name = name
        self.casebook = casebook or Casebook()
        self.monitors: list[TurbineMonitor] = []

    def restore(
        self,
        assignments: Sequence[Assignment],
        records: Mapping[str, Record],
        update: Update,
        now: float,
    ) -> None:
        """Carry on from stored records, by monitor, with the models that are assigned now."""
        assigned = assigned_to(self.name, assignments)
        names = {assignment.name for assignment in assigned}
        gone = {name: one for name, one in records.items() if not (name in names or one.removed)}
        for assignment in assigned:
            record = records.get(assignment.name)
            former = _former_name(assignment, gone) if not record or record.removed else None
            if former:
                self._rename(former, gone.pop(former), assignment, update, now)
            else:
                self._go_on(assignment, record, update, now)
        for name, record in gone.items():
            log.info("%r no longer has the monitor %r.", self.name, name)
            self._remove(name, record, "monitor removed", update, now)

    def take_up(
        self,
        monitor: TurbineMonitor,
        previous: int,
        scored: ScoredBatch,
        signs: Mapping[int, Sequence[Sign]],
        update: Update,
        now: float,
    ) -> None:
        """Keep what a batch gave. The monitor's sample before the batch was at `previous`."""
        update.results.append((monitor, scored))
        update.add_record(self.name, monitor.name, monitor.record, scored.changes)
        book, times = self.casebook, scored.rows["time"]
        if not (signs or book.cases):
            return
        # Of a quiet stretch, the first sample ends what lasted, and the last lets a case lapse.
        telling = {0, len(times) - 1, *(row + step for row in signs for step in (-1, 0, 1))}
        for row in sorted(telling - {-1, len(times)}):
            before = times[row - 1] if row else previous
            update.add_cases(
                book, book.follow(monitor, before, times[row], signs.get(row, ()), now)
            )

    def start_run(self, source: str, time: int, update: Update, now: float) -> None:
        """A source begins a new run at a time. If that lies in the past, it is a replay."""
        for monitor in self.monitors:
            if monitor.record.source != source:
                continue
            goes_back = time <= monitor.record.time
            if goes_back or not follows_wear(monitor.assignment.model):
                self._reset(monitor, "new run", update, now, doubt=not goes_back)
            if goes_back:
                update.add_cases(self.casebook, self.casebook.lapse(monitor.name, after=time))

    def repair(self, repair: Repair, update: Update, now: float) -> None:
        if repair.monitor:
            monitors = [one for one in self.monitors if one.name == repair.monitor]
        else:
            monitors = [one for one in self.monitors if follows_wear(one.assignment.model)]
        if not monitors:
            raise RejectedError(Reason.NO_MONITOR, "no such monitor has had a sample of it")
        for monitor in monitors:
            if repair.time is None or repair.time != monitor.record.repaired:  # not a redelivery
                monitor.record.repaired = repair.time
                self._reset(monitor, "repair", update, now, doubt=False)
                log.info("%r was repaired, and %r starts afresh.", self.name, monitor.name)

    def forget(self, update: Update, now: float) -> None:
        """Only the casebook stays, so that no later case gets the number of an earlier one."""
        for monitor in self.monitors:
            self._remove(monitor.name, monitor.record, "turbine forgotten", update, now)
        update.add_cases(self.casebook, self.casebook.lapse())
        update.forget(self.name)
        self.monitors = []
        log.info("%r is forgotten.", self.name)

    def _go_on(
        self, assignment: Assignment, record: Record | None, update: Update, now: float
    ) -> None:
        monitor = TurbineMonitor(self.name, assignment, record)
        self.monitors.append(monitor)
        if record is None:
            return
        if record.removed:
            record.removed = False
            update.add_record(self.name, monitor.name, record)
        if record.in_alarm and not self.casebook.last_number:
            self._open_case_for_alarm(monitor, update, now)
        if monitor.has_new_model:
            self._change_model(monitor, update, now)

    def _open_case_for_alarm(self, monitor: TurbineMonitor, update: Update, now: float) -> None:
        """An alarm in a state of format version 1 has none."""
        record, book = monitor.record, self.casebook
        since = record.alarm_since or record.time
        sign = Sign("alarm", since, record.alarm_channel, fault=record.alarm_fault)
        update.add_cases(book, book.follow(monitor, since, record.time, [sign], now))

    def _change_model(self, monitor: TurbineMonitor, update: Update, now: float) -> None:
        if monitor.take_over():
            log.info("%r has a new model for %r, which goes on.", self.name, monitor.name)
            update.add_record(self.name, monitor.name, monitor.record)
            update.add_cases(self.casebook, self.casebook.remark(monitor.name, "new model", now))
        else:
            log.info("%r has a new model for %r, which starts afresh.", self.name, monitor.name)
            self._reset(monitor, "new model", update, now, doubt=True)

    def _rename(
        self, former: str, record: Record, assignment: Assignment, update: Update, now: float
    ) -> None:
        """The state and the cases move to the new name. So does the alarm, by two changes."""
        name, book = assignment.name, self.casebook
        log.info("On %r, the monitor %r takes over from %r.", self.name, name, former)
        moved = deepcopy(record)
        cases = book.current(former)
        update.add_cases(book, book.remark(former, f"monitor renamed from {former}", now))
        for case in cases:
            case.monitor = name
        update.add_cases(book, cases)
        self._remove(former, record, "monitor removed", update, now)
        changes = [AlarmChange(moved.time, True, moved.scored)] if moved.in_alarm else []
        update.add_record(self.name, name, moved, changes)
        self._go_on(assignment, moved, update, now)

    def _remove(self, name: str, record: Record, reason: str, update: Update, now: float) -> None:
        record.removed = True
        update.add_record(self.name, name, record, end_alarm(record, reason))
        update.add_cases(self.casebook, self.casebook.interrupt(name, record.time, reason, now))

    def _reset(
        self, monitor: TurbineMonitor, reason: str, update: Update, now: float, doubt: bool
    ) -> None:
        record, book = monitor.record, self.casebook
        update.add_record(self.name, monitor.name, record, monitor.reset(reason))
        update.add_cases(book, book.interrupt(monitor.name, record.time, reason, now, doubt))


def _former_name(assignment: Assignment, gone: Mapping[str, Record]) -> str | None:
    """The monitor that a new one replaces: it had the same model, or one of the same channels."""
    for name, record in gone.items():
        if record.fingerprint == assignment.fingerprint:
            return name
    alike = [name for name, record in gone.items() if record.subject == assignment.subject]
    return alike[0] if len(alike) == 1 else None
