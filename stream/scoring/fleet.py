"""From messages to results, for every turbine. No input or output happens here."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from monitors.core.batch import Batch, concatenate
from monitors.core.protocol import (
    BLOCK_ROWS,
    AlarmChange,
    Results,
    follows_wear,
    likely_fault,
    score_together,
)
from monitors.errors import listing
from monitors.vibration.waveform import FLAWS
from stream.messages import limits
from stream.messages.cursor import Cursor
from stream.messages.intake import Arrival, Repair
from stream.messages.samples import Message, Reason, RejectedError
from stream.scoring.assignment import Assignment, assigned_to
from stream.scoring.turbine_monitor import Record, Rows, TurbineMonitor

log = logging.getLogger(__name__)

_BLOCK_BYTES = 30_000_000
_Job = tuple[TurbineMonitor, Batch]


@dataclass
class Update:
    """What some messages changed. It is stored in one transaction."""

    cursors: dict[tuple[str, str], Cursor] = field(default_factory=dict)  # by turbine and source
    watches: set[TurbineMonitor] = field(default_factory=set)
    results: list[tuple[TurbineMonitor, Rows]] = field(default_factory=list)
    alarms: list[tuple[TurbineMonitor, AlarmChange]] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)  # of each turbine's last message

    def note(self, watch: TurbineMonitor, changes: Iterable[AlarmChange]) -> None:
        self.watches.add(watch)
        self.alarms += [(watch, change) for change in changes]


class Tally:
    """What belongs to no turbine."""

    def __init__(self) -> None:
        self.rejected = Counter(dict.fromkeys(Reason, 0))
        self.flawed = Counter(dict.fromkeys(FLAWS, 0))
        self.busy = 0.0  # seconds


@dataclass(slots=True)
class _Stretch:
    """Neighbouring messages of one turbine, which are scored as one batch."""

    turbine: str
    source: str
    new_run: bool
    batches: list[Batch]


class Fleet:
    def __init__(self, assignments: Sequence[Assignment], tally: Tally | None = None) -> None:
        self.assignments, self.tally = assignments, tally or Tally()
        self.cursors: dict[tuple[str, str], Cursor] = {}
        self._watches: dict[str, list[TurbineMonitor]] = {}

    def restore(
        self, cursors: dict[tuple[str, str], Cursor], records: dict[tuple[str, str], Record]
    ) -> Update:
        """Carry on from stored state. A state is of no use to another model, and starts afresh."""
        self.cursors, self._watches = cursors, {}
        for turbine in dict.fromkeys(turbine for turbine, _ in records):
            self._watches[turbine] = [
                TurbineMonitor(turbine, assignment, records.get((turbine, assignment.name)))
                for assignment in assigned_to(turbine, self.assignments)
            ]
        update = Update()
        for watch in self.watches():
            if watch.has_new_model:
                log.info("%r has a new model for %r.", watch.turbine, watch.monitor)
                update.note(watch, watch.reset("new model"))
        return update

    def reassign(
        self, assignments: Sequence[Assignment], stored: dict[tuple[str, str], Record]
    ) -> Update:
        """As a restart would, but the alarm of a monitor that is taken away is cleared too."""
        before, self.assignments = list(self.watches()), assignments
        update = self.restore(self.cursors, stored)
        kept = {(watch.turbine, watch.monitor) for watch in self.watches()}
        for watch in before:
            if (watch.turbine, watch.monitor) not in kept:
                update.note(watch, watch.reset("monitor removed"))
        return update

    def watches_of(self, turbine: str) -> list[TurbineMonitor]:
        """Those that have had a sample."""
        return [watch for watch in self._watches.get(turbine, ()) if watch.record.samples]

    def turbines(self) -> Iterator[list[TurbineMonitor]]:
        return filter(None, map(self.watches_of, list(self._watches)))

    def watches(self) -> Iterator[TurbineMonitor]:
        return (watch for some in self.turbines() for watch in some)

    def process(self, arrivals: Iterable[Arrival], now: float) -> Update:
        began, update = time.monotonic(), Update()
        waiting: dict[str, list[_Stretch]] = defaultdict(list)
        for arrival in arrivals:
            turbine, content = arrival.turbine, arrival.content
            update.positions[turbine] = arrival.position
            try:
                if isinstance(content, Message):
                    self._check_assigned(turbine, content.batch.channels)
                    self._admit(turbine, arrival.source, content, waiting[turbine], now, update)
                elif isinstance(content, Repair):
                    for stretch in waiting.pop(turbine, []):
                        self._score([stretch], now, update)
                    self._repair(turbine, content, update)
                elif isinstance(content, RejectedError):
                    raise content
            except RejectedError as error:
                self.tally.rejected[error.reason] += 1
                log.warning(
                    "Rejected a message on %.300r (%s): %.500s", arrival.topic, error.reason, error
                )
            if arrival.flaw:
                self.tally.flawed[arrival.flaw] += 1
                log.warning("A waveform of %r is not scored (%s).", turbine, arrival.flaw)
        for stretches in zip_longest(*waiting.values()):  # each turbine's first, then its second
            self._score(list(filter(None, stretches)), now, update)
        self.tally.busy += time.monotonic() - began
        return update

    def _repair(self, turbine: str, repair: Repair, update: Update) -> None:
        watches = [
            watch
            for watch in self._watches.get(turbine, [])
            if (
                watch.monitor == repair.monitor
                if repair.monitor
                else follows_wear(watch.assignment.model)
            )
        ]
        if not watches:
            raise RejectedError(Reason.NO_MONITOR, "no such monitor has had a sample of it")
        for watch in watches:
            if repair.time is None or repair.time != watch.record.repaired:  # not a redelivery
                watch.record.repaired = repair.time
                update.note(watch, watch.reset("repair"))
                log.info("%r was repaired, and %r starts afresh.", turbine, watch.monitor)

    def _check_assigned(self, turbine: str, channels: tuple[str, ...]) -> None:
        for watch in self._watches.get(turbine, ()):
            if watch.assignment.reads(channels):
                return
        if turbine not in self._watches and len(self._watches) >= limits.MOST_TURBINES:
            detail = f"this worker has reached its limit of {limits.MOST_TURBINES} turbines"
            raise RejectedError(Reason.TOO_MANY_TURBINES, detail)
        watches = self._watches.get(turbine) or [
            TurbineMonitor(turbine, assignment)
            for assignment in assigned_to(turbine, self.assignments)
        ]
        if not watches:
            raise RejectedError(Reason.NO_MONITOR, "no monitor is assigned to this turbine")
        if not any(watch.assignment.reads(channels) for watch in watches):
            detail = f"no model of this turbine reads any of its channels ({listing(channels)})"
            raise RejectedError(Reason.CHANNELS, detail)
        self._watches[turbine] = watches

    def _admit(
        self,
        turbine: str,
        source: str,
        message: Message,
        stretches: list[_Stretch],
        now: float,
        update: Update,
    ) -> None:
        key = turbine, source
        cursor = self.cursors[key] = update.cursors[key] = self.cursors.get(key) or Cursor()
        new_run, missed = cursor.starts_run(message, now), cursor.missed
        batch, skipped = cursor.admit(message, now)
        for reason, count in skipped.items():
            log.info("Skipped %d rows of %r (%s).", count, turbine, reason)
        if cursor.missed > missed:
            log.warning("%d rows of %r never arrived.", cursor.missed - missed, turbine)
        last = stretches[-1] if stretches and not new_run else None
        if last and (last.source, last.batches[0].channels) == (source, batch.channels):
            last.batches.append(batch)
        elif new_run or len(batch):
            stretches.append(_Stretch(turbine, source, new_run, [batch]))

    def _score(self, stretches: list[_Stretch], now: float, update: Update) -> None:
        """The stretches are of different turbines. Those that share a model are scored as one."""
        jobs: dict[tuple[Assignment, tuple[str, ...]], list[_Job]] = defaultdict(list)
        for stretch in stretches:
            batch = concatenate(stretch.batches)
            for watch in self._watches[stretch.turbine]:
                if stretch.new_run and watch.record.source == stretch.source:
                    update.note(watch, watch.reset("new run"))
                if len(batch) and watch.assignment.reads(batch.channels):
                    jobs[watch.assignment, batch.channels].append((watch, batch))
        outcomes: dict[TurbineMonitor, tuple[Results, Any]] = {}
        for shared in jobs.values():
            for block in _blocks(shared):
                outcomes |= self._run(block)
        for stretch in stretches:
            scored = [(w, *outcomes[w]) for w in self._watches[stretch.turbine] if w in outcomes]
            for watch, results, state in scored:
                update.results.append((watch, watch.advance(results, state, stretch.source, now)))
                if results.changes:
                    _add_likely_fault(watch, results.changes, [one for _, one, _ in scored])
                update.note(watch, results.changes)

    def _run(self, jobs: list[_Job]) -> dict[TurbineMonitor, tuple[Results, Any]]:
        """If the model fails, each turbine is tried alone, so that only one loses its rows."""
        watches, batches = zip(*jobs, strict=True)
        try:
            found = score_together(watches[0].assignment.model, batches, [w.state for w in watches])
        except Exception:
            if len(jobs) > 1:
                return {watch: one for job in jobs for watch, one in self._run([job]).items()}
            self.tally.rejected[Reason.INTERNAL] += 1
            log.exception("Rejected messages of %r (%s).", watches[0].turbine, Reason.INTERNAL)
            return {}
        return dict(zip(watches, found, strict=True))


def _blocks(jobs: list[_Job]) -> Iterator[list[_Job]]:
    """A long smoothing window makes a large state, and is copied for each row of a block."""
    most = min(2 * BLOCK_ROWS, _BLOCK_BYTES // len(jobs[0][0].record.state))
    start = rows = 0
    for end, (_, batch) in enumerate(jobs):
        if rows and rows + len(batch) > most:
            yield jobs[start:end]
            start, rows = end, 0
        rows += len(batch)
    yield jobs[start:]


def _add_likely_fault(
    watch: TurbineMonitor, changes: list[AlarmChange], results: list[Results]
) -> None:
    """An alarm that names a channel also gets the fault that another monitor sees at its time."""
    for change in changes:
        if change.active and "top_channel" in change.detail:
            fault = likely_fault(results, change.time)
            if fault is not None:
                watch.record.alarm_fault = fault
                change.detail["likely_fault"] = fault or None
