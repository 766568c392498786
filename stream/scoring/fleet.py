"""From messages to results, for every turbine. No input or output happens here."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import TypeAlias

from monitors.core.batch import Batch, concatenate
from monitors.core.groups import score_together
from monitors.core.protocol import BLOCK_ROWS
from monitors.errors import listing
from stream.messages import limits
from stream.messages.assembly.assembler import Assembler
from stream.messages.cursor import Cursor
from stream.messages.intake import Arrival, Repair
from stream.messages.requests import Ack, Forget
from stream.messages.samples import Message, Reason, RejectedError
from stream.messages.topics import SOURCES
from stream.scoring.assignment import Assignment, assigned_to
from stream.scoring.cases.case import Case
from stream.scoring.cases.casebook import Casebook
from stream.scoring.record import Record
from stream.scoring.scored_batch import ScoredBatch, likely_fault, split_by_turbine
from stream.scoring.turbine import Turbine
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.update import Tally, Update

log = logging.getLogger(__name__)

# A long smoothing window makes a large state, which is copied for each row that is scored at once.
_BLOCK_BYTES = 30_000_000
# The status of rows that a model reads only to know the conditions of its own samples.
_CONTEXT_ONLY = "context_only"

Archive: TypeAlias = Callable[[str, int], Case | None]  # a stored case, by turbine and number
_Job: TypeAlias = tuple[TurbineMonitor, Batch]
_Scores: TypeAlias = dict[TurbineMonitor, ScoredBatch]


@dataclass(slots=True)
class _Stretch:
    """Neighbouring messages of one turbine, which are scored as one batch."""

    turbine: Turbine
    source: str
    run_start: int | None  # the first time of a new run that begins here
    batches: list[Batch]


class Fleet:
    def __init__(
        self,
        assignments: Sequence[Assignment],
        tally: Tally | None = None,
        archive: Archive | None = None,
    ) -> None:
        self.assignments = assignments
        self.tally = tally or Tally()
        self.cursors: dict[tuple[str, str], Cursor] = {}
        self._archive = archive
        self._assembler = Assembler(self._check_assigned, self._angles_of)
        self._turbines: dict[str, Turbine] = {}

    def restore(
        self,
        cursors: dict[tuple[str, str], Cursor],
        records: Mapping[tuple[str, str], Record],
        casebooks: Mapping[str, Casebook] | None = None,
    ) -> Update:
        """Carry on from what was stored. A restart and a reload of the models both do this."""
        update, now = Update(), time.time()
        by_turbine: dict[str, dict[str, Record]] = defaultdict(dict)
        for (name, monitor), record in records.items():
            by_turbine[name][monitor] = record
        for (name, _), cursor in cursors.items():
            if cursor.assembly:  # amid its first row, a turbine has no record yet
                by_turbine.setdefault(name, {})
        turbines = {name: Turbine(name, book) for name, book in (casebooks or {}).items()}
        for name, own_records in by_turbine.items():
            turbine = turbines.setdefault(name, Turbine(name))
            turbine.restore(self.assignments, own_records, update, now)
        self.cursors = cursors
        self._assembler.restore(cursors)
        self._turbines = turbines
        return _finished(update)

    def holds(self, turbine: str) -> bool:
        return turbine in self._turbines

    def monitors_of(self, turbine: str) -> list[TurbineMonitor]:
        """Those that have had a sample."""
        found = self._turbines.get(turbine)
        return [monitor for monitor in found.monitors if monitor.record.samples] if found else []

    def casebook_of(self, turbine: str) -> Casebook | None:
        found = self._turbines.get(turbine)
        return found.casebook if found else None

    def names(self) -> list[str]:
        return list(self._turbines)

    def turbines(self) -> Iterator[list[TurbineMonitor]]:
        """The monitors of each turbine that has had a sample."""
        return filter(None, map(self.monitors_of, self.names()))

    def process(self, arrivals: Iterable[Arrival], now: float) -> Update:
        update = Update()
        self._take_in(self._assembler.expand(arrivals, self.cursors, update, now), update, now)
        return _finished(update)

    def tick(self, now: float) -> Update:
        """Score what has waited long enough for the rest of its row."""
        update = Update()
        self._take_in(self._assembler.overdue(self.cursors, update, now), update, now)
        return _finished(update)

    def request(self, turbine: str, request: Ack | Forget, now: float) -> Update:
        """As `process`, but a rejection is raised, as someone waits for the answer."""
        update = Update()
        self._obey(turbine, request, update, now)
        return _finished(update)

    def _take_in(self, arrivals: Iterable[Arrival], update: Update, now: float) -> None:
        began = time.monotonic()
        waiting: dict[str, list[_Stretch]] = defaultdict(list)
        for arrival in arrivals:
            turbine, content = arrival.turbine, arrival.content
            if arrival.position:
                update.positions[turbine] = arrival.position
            try:
                if isinstance(content, Message):
                    self._check_assigned(turbine, content.batch.channels)
                    self._admit(turbine, arrival.source, content, waiting[turbine], update, now)
                elif isinstance(content, RejectedError):
                    raise content
                elif isinstance(content, Repair | Ack | Forget):
                    for stretch in waiting.pop(turbine, []):  # the samples before it come first
                        self._score([stretch], update, now)
                    self._obey(turbine, content, update, now)
            except RejectedError as error:
                self.tally.reject(error, arrival.topic, turbine, now)
            if arrival.flaw:
                self.tally.flawed[arrival.flaw] += 1
                log.warning("A waveform of %r is not scored (%s).", turbine, arrival.flaw)
        for stretches in zip_longest(*waiting.values()):  # each turbine's first, then its second
            self._score(list(filter(None, stretches)), update, now)
        update.seconds = time.monotonic() - began
        self.tally.busy += update.seconds

    def _obey(self, name: str, request: Repair | Ack | Forget, update: Update, now: float) -> None:
        turbine = self._turbines.get(name)
        if turbine is None:
            raise RejectedError(Reason.NO_MONITOR, "no monitor has had a sample of this turbine")
        if isinstance(request, Repair):
            turbine.repair(request, update, now)
        elif isinstance(request, Forget):
            turbine.forget(update, now)
            for source in SOURCES:
                self.cursors.pop((name, source), None)
            if not turbine.casebook.last_number:
                del self._turbines[name]
        else:
            archived = self._archive(name, request.case) if self._archive and request.case else None
            cases = turbine.casebook.act(request, now, archived)
            update.add_cases(turbine.casebook, cases)
            for case in cases:
                log.info("Case %d of %r was %s.", case.number, name, case.acts[-1].action)

    def _check_assigned(self, name: str, channels: tuple[str, ...] | None) -> None:
        """A turbine joins the fleet with its first row. `channels` is None for a piece of a row."""
        turbine = self._turbines.get(name)
        if turbine and turbine.monitors:
            if channels is not None:
                _check_read(channels, [monitor.assignment for monitor in turbine.monitors])
            return
        if not turbine and len(self._turbines) >= limits.MOST_TURBINES:
            detail = f"this worker has reached its limit of {limits.MOST_TURBINES} turbines"
            raise RejectedError(Reason.TOO_MANY_TURBINES, detail)
        assignments = assigned_to(name, self.assignments)
        if not assignments:
            patterns = dict.fromkeys(glob for one in self.assignments for glob in one.turbines)
            detail = f"no monitor is assigned to this turbine. They take {listing(patterns)}"
            raise RejectedError(Reason.NO_MONITOR, detail)
        if channels is not None:
            _check_read(channels, assignments)
        turbine = self._turbines.setdefault(name, Turbine(name))
        turbine.monitors = [TurbineMonitor(name, assignment) for assignment in assignments]

    def _angles_of(self, name: str) -> list[str]:
        """The channels that its models take as angles, which have a mean of their own kind."""
        monitors = self._turbines[name].monitors if name in self._turbines else []
        return [angle for one in monitors for angle in getattr(one.assignment.model, "angles", ())]

    def _admit(
        self,
        turbine: str,
        source: str,
        message: Message,
        stretches: list[_Stretch],
        update: Update,
        now: float,
    ) -> None:
        key = turbine, source
        if key not in self.cursors:
            self.cursors[key] = Cursor()
        cursor = self.cursors[key]
        update.cursors[key] = cursor
        run_start = message.batch.times.item(0) if cursor.starts_run(message, now) else None
        missed = cursor.missed
        batch, skipped = cursor.admit(message, now)
        for reason, count in skipped.items():
            log.info("Skipped %d rows of %r (%s).", count, turbine, reason)
        if cursor.missed > missed:
            log.warning("%d rows of %r never arrived.", cursor.missed - missed, turbine)
        last = stretches[-1] if stretches and run_start is None else None
        if last and (last.source, last.batches[0].channels) == (source, batch.channels):
            last.batches.append(batch)
        elif run_start is not None or len(batch):
            stretches.append(_Stretch(self._turbines[turbine], source, run_start, [batch]))

    def _score(self, stretches: list[_Stretch], update: Update, now: float) -> None:
        """The stretches are of different turbines. Those that share a model are scored as one."""
        batches = [concatenate(stretch.batches) for stretch in stretches]
        jobs: dict[tuple[Assignment, tuple[str, ...]], list[_Job]] = defaultdict(list)
        for stretch, batch in zip(stretches, batches, strict=True):
            if stretch.run_start is not None:
                stretch.turbine.start_run(stretch.source, stretch.run_start, update, now)
            for monitor in stretch.turbine.monitors:
                if len(batch) and monitor.assignment.reads(batch.channels):
                    jobs[monitor.assignment, batch.channels].append((monitor, batch))
        scores: _Scores = {}
        for shared in jobs.values():
            for block in _blocks(shared):
                scores |= self._run(block, now)
        for stretch, batch in zip(stretches, batches, strict=True):
            _take_up(stretch, batch, scores, update, now)

    def _run(self, jobs: list[_Job], now: float) -> _Scores:
        """If the model fails, each turbine is tried alone, so that only one loses its rows."""
        monitors, batches = zip(*jobs, strict=True)
        model, states = monitors[0].assignment.model, [monitor.state for monitor in monitors]
        try:
            return {
                monitors[member]: scored
                for group in score_together(model, batches, states)
                for member, scored in zip(group.members, split_by_turbine(group), strict=True)
            }
        except Exception as error:
            if len(jobs) > 1:
                return {key: one for job in jobs for key, one in self._run([job], now).items()}
            turbine = monitors[0].turbine
            failure = RejectedError(Reason.INTERNAL, f"{monitors[0].name} failed with {error!r}")
            self.tally.reject(failure, turbine, turbine, now)
            log.exception("Rejected messages of %r (%s).", turbine, Reason.INTERNAL)
            return {}


def _check_read(channels: tuple[str, ...], assignments: list[Assignment]) -> None:
    for assignment in assignments:
        if assignment.reads(channels):
            return
    wanted = listing(dict.fromkeys(name for one in assignments for name in one.model.channels))
    detail = f"no model of this turbine reads any of its channels ({listing(channels)})"
    raise RejectedError(Reason.CHANNELS, f"{detail}. They read {wanted}")


def _blocks(jobs: list[_Job]) -> Iterator[list[_Job]]:
    most = min(2 * BLOCK_ROWS, _BLOCK_BYTES // len(jobs[0][0].record.state))
    start, rows = 0, 0
    for end, (_, batch) in enumerate(jobs):
        if rows and rows + len(batch) > most:
            yield jobs[start:end]
            start, rows = end, 0
        rows += len(batch)
    yield jobs[start:]


def _take_up(stretch: _Stretch, batch: Batch, scores: _Scores, update: Update, now: float) -> None:
    turbine = stretch.turbine
    for monitor in turbine.monitors:
        scored = scores.get(monitor)
        if scored is None:
            continue
        if scored.rows["status"][0] == _CONTEXT_ONLY:
            monitor.remember(scored.state)
            update.add_record(turbine.name, monitor.name, monitor.record)
            continue
        if scored.changes:
            _add_likely_fault(scored, [scores[one] for one in turbine.monitors if one in scores])
        previous = monitor.record.time
        signs = monitor.advance(batch, scored, stretch.source, now)
        turbine.take_up(monitor, previous, scored, signs, update, now)


def _add_likely_fault(scored: ScoredBatch, of_all_monitors: list[ScoredBatch]) -> None:
    """An alarm that names a channel also gets the fault that another monitor sees at its time."""
    for change in scored.changes:
        if change.active and "top_channel" in change.detail:
            fault = likely_fault(of_all_monitors, change.time)
            if fault is not None:
                change.detail["likely_fault"] = fault or None


def _finished(update: Update) -> Update:
    for case in update.cases.values():
        case.revision += 1
    for book in update.casebooks.values():
        book.trim()
    return update
