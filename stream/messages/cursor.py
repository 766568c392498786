"""How far a turbine's stream has come, so that every row is scored once."""

from collections import Counter
from collections.abc import Mapping
from typing import TypeAlias

from msgspec import Struct, field

from monitors.core.arrays import Ints
from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from stream.messages.assembly.rows import Assembly
from stream.messages.limits import CLOCK_JITTER, CLOCK_TOLERANCE
from stream.messages.samples import Message
from stream.messages.sparkplug.births import Birth, EdgeNode

_RUNS_REMEMBERED = 100

SKIP_REASONS = ("duplicate", "late", "future")

Key: TypeAlias = tuple[str, str]  # a turbine and a source


class Cursor(Struct, omit_defaults=True):
    """The position in one turbine's `scada` or `vibration` stream, or in a Sparkplug session."""

    run: str | None = None
    next_seq: int | None = None
    last_time: int | None = None
    last_past_time: int | None = None  # the last time that was not ahead of the worker's clock
    restarted_after: int | None = None  # the last time under the gateway's former count
    finished_runs: dict[str, int | None] = field(default_factory=dict)  # with their last times
    missed: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    assembly: Assembly | None = None  # of a turbine whose readings come in pieces
    node: EdgeNode | None = None  # in the cursor of a Sparkplug node
    birth: Birth | None = None  # in the cursor of the metrics of a Sparkplug node or device

    def starts_run(self, message: Message, now: float) -> bool:
        """A finished run comes back with a new live sample: a replay had displaced its gateway."""
        if message.run is None or message.run not in self.finished_runs:
            return message.run not in (None, self.run)
        latest = max(self.finished_runs[message.run] or 0, self.last_time or 0)
        times = message.batch.times[:1].tolist()
        return any(time > latest and abs(time / SECOND - now) < CLOCK_TOLERANCE for time in times)

    def admit(self, message: Message, now: float) -> tuple[Batch, dict[str, int]]:
        """Move past a message. Give its new rows, and a count of the others by reason."""
        if self.starts_run(message, now):
            self._start_run(message.run)
        batch, seq = message.batch, message.seq
        reasons: list[str | None]
        if message.run not in (None, self.run):
            reasons = ["late"] * len(batch)
        else:
            times = batch.times
            reasons = [self._step(times.item(0), seq, now)]
            if reasons[0] is None and (len(times) == 1 or self._leap(times, seq, now)):
                return batch, {}
            for row, time in enumerate(times[1:].tolist(), 1):
                reasons.append(self._step(time, None if seq is None else seq + row, now))
        if skipped := Counter(filter(None, reasons)):
            self.count_skipped(skipped)
            batch = batch[[row for row, reason in enumerate(reasons) if reason is None]]
        return batch, skipped

    def count_skipped(self, skipped: Mapping[str, int]) -> None:
        for reason, count in skipped.items():
            self.skipped[reason] = self.skipped.get(reason, 0) + count

    def count_message(self, seq: int) -> None:
        """For readings in pieces, whose `seq` counts messages and only shows gaps."""
        if self.next_seq is not None:
            self.missed += max(seq - self.next_seq, 0)
        self.next_seq = seq + 1

    def _start_run(self, run: str | None) -> None:
        self.finished_runs.pop(run or "", None)
        if self.run is not None:
            finished = [*self.finished_runs.items(), (self.run, self.last_time)]
            self.finished_runs = dict(finished[-_RUNS_REMEMBERED:])
        self.run = run
        self.next_seq = None
        self.last_time = None
        self.last_past_time = None
        self.restarted_after = None

    def _move_to(self, time: int, now: float) -> None:
        self.last_time = time
        if time <= (now + CLOCK_JITTER) * SECOND:
            self.last_past_time = time

    def _leap(self, times: Ints, seq: int | None, now: float) -> bool:
        """Move past the rest of a frame at once, if it plainly follows its first row."""
        first, last = times.item(0), times.item(-1)
        if not (
            self.last_time == first
            and (self.restarted_after is None or self.restarted_after < first)
            and last <= (now + CLOCK_JITTER) * SECOND
            and (times[:-1] < times[1:]).all()
        ):
            return False
        self._move_to(last, now)
        if seq is not None:
            self.next_seq = seq + len(times)
        return True

    def _step(self, time: int, seq: int | None, now: float) -> str | None:
        """Move past one row. Give the reason to skip it, or None if it is to be scored."""
        future = time > (now + CLOCK_TOLERANCE) * SECOND
        present, last = (now + CLOCK_JITTER) * SECOND, self.last_time
        if last is not None and time <= present < last:  # a clock that ran ahead was set right
            last = self.last_past_time
        newer = last is None or time > last
        if seq is None or self.next_seq is None:
            if not newer:
                return "duplicate" if time == last else "late"
        elif seq >= self.next_seq:
            if self.restarted_after is not None and time <= self.restarted_after:
                return "duplicate"
            self.missed += seq - self.next_seq
        elif future or not newer:
            return "duplicate"
        else:  # `seq` fell while time went on: the gateway has restarted its count
            self.restarted_after = last
        if seq is not None:
            self.next_seq = seq + 1
        if future:
            return "future"
        if newer:
            self._move_to(time, now)
        return None


class Cursors:
    """A worker's cursors, with a note of those that must be stored again."""

    def __init__(self, known: dict[Key, Cursor], changed: dict[Key, Cursor]) -> None:
        self._known, self._changed = known, changed

    def __len__(self) -> int:
        return len(self._known)

    def get(self, key: Key) -> Cursor | None:
        return self._known.get(key)

    def edit(self, key: Key) -> Cursor:
        """The cursor, or a new one, for the caller to change."""
        if key not in self._known:
            self._known[key] = Cursor()
        self._changed[key] = self._known[key]
        return self._known[key]
