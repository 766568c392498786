"""One turbine's half-built rows and held readings. They are stored with its cursor."""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import msgspec
import numpy as np

from monitors.channels.resampling import period_start
from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from stream.messages import limits
from stream.messages.assembly.open_row import Latest, OpenRow
from stream.messages.assembly.pieces import FOR_EVER, MOST_OPEN_ROWS, Piece, Timing
from stream.messages.samples import Message

SHORT_WAIT = 10.0  # seconds after its period, and after the last reading, until a row is scored
_LONGEST_PAUSE = 120.0  # seconds that a gateway is taken to need between two parts of one row
_LARGEST_READING = 1e100  # no sensor reads this much, and sums of smaller ones cannot overflow
_MOST_FILLED_ROWS = 1000  # of one quiet stretch; a longer one is a silence
_CHANNEL_MEMORY = 86400 * SECOND  # after which a channel that is not sent or held is forgotten


@dataclass
class Progress:
    """What came of some readings."""

    angles: Collection[str] = ()  # channels that are angles, whatever their names say
    rows: list[Message] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=lambda: defaultdict(int))  # readings, by reason
    has_stray_part: bool = False  # of a time whose row is complete, for want of `assemble`
    has_new_period: bool = False
    has_too_many_channels: bool = False


class Assembly(msgspec.Struct):
    """Rows are closed in the order of their times, and each period only once."""

    open_rows: list[OpenRow] = msgspec.field(default_factory=list)  # the earliest first
    standing: dict[str, Latest] = msgspec.field(default_factory=dict)  # as of the last closed row
    closed_until: int | None = None
    closed_until_past: int | None = None  # the same, of rows not ahead of the worker's clock
    newest: int | None = None  # the time of any reading
    run: str | None = None
    period: int = 0
    wait: int = 0
    interrupted: bool = False  # messages were lost, or the sender died, since a row was opened
    topic: str = ""  # of the last message
    sender: str = ""  # as in `Pieces`
    arrived: float = 0.0  # the worker's clock at the last message
    pause: float = 0.0  # seconds, the longest of late between two messages of one row

    def add(self, piece: Piece, timing: Timing, now: float, progress: Progress) -> None:
        """Take some readings, and close the rows whose periods they lie beyond."""
        if piece.time > (now + limits.CLOCK_TOLERANCE) * SECOND:
            progress.skipped["future"] += len(piece.readings)
            return
        if timing.period != self.period and self.newest is not None:
            progress.has_new_period = True
            self.close_until(FOR_EVER, now, progress)
        self.period, self.wait = timing.period, timing.wait
        self._follow_pace(piece.time, now)
        if self._is_closed(piece.time):
            self._rewind_if_clock_was_set_back(piece.time, now)
        if self._is_closed(piece.time):
            self._add_late(piece, timing, progress)
            return
        self.newest = piece.time if self.newest is None else max(self.newest, piece.time)
        row = self._row_at(piece.time, timing)
        for channel, value in piece.readings.items():
            if channel not in row.columns and len(row.columns) >= limits.MOST_CHANNELS:
                progress.has_too_many_channels = True
            elif not row.add(channel, _latest(piece.time, value, timing)):
                progress.skipped["duplicate"] += 1
        rows = self.open_rows
        while rows[0].end + timing.wait <= piece.time or len(rows) > MOST_OPEN_ROWS:
            self._close_first(now, progress)

    def assume(self, piece: Piece, timing: Timing) -> None:
        """Let readings of unknown age stand where nothing else is known. They make no row."""
        for channel, value in piece.readings.items():
            if timing.hold and math.isfinite(value) and channel not in self.standing:
                self._keep(channel, _latest(piece.time, value, timing))

    def start_run(self, run: str | None, now: float, progress: Progress) -> None:
        """A recording is replayed anew, so its times may come again."""
        self.close_until(FOR_EVER, now, progress)
        self.run, self.standing = run, {}
        self.closed_until, self.closed_until_past, self.newest = None, None, None

    def close_until(self, time: int, now: float, progress: Progress) -> None:
        """Close the rows that start by this time."""
        while self.open_rows and self.open_rows[0].start <= time:
            self._close_first(now, progress)

    def is_overdue(self, now: float, listening_since: float) -> bool:
        """Whether the first row's period is over, and nothing more seems to be on its way."""
        if not self.open_rows:
            return False
        wait = self.wait / SECOND
        patience = SHORT_WAIT + max(wait, 2 * self.pause)
        is_over = now > self.open_rows[0].end / SECOND + wait + SHORT_WAIT
        return is_over and now - max(self.arrived, listening_since) > patience

    def close_overdue(self, now: float, listening_since: float, progress: Progress) -> None:
        while self.is_overdue(now, listening_since):
            self._close_first(now, progress)

    def end_holds(self, channels: Iterable[str]) -> None:
        """The sender of these channels has died, so their readings stand for no later row."""
        self.interrupted, self.sender = True, ""
        for channel in channels:
            known = [
                row.latest[row.columns[channel]] for row in self.open_rows if channel in row.columns
            ]
            if channel in self.standing:
                known.append(self.standing[channel])
            for reading in known:
                reading.stands_until = min(reading.stands_until, self.newest or reading.time)

    def _is_closed(self, time: int) -> bool:
        return self.closed_until is not None and self._span(time)[0] < self.closed_until

    def _follow_pace(self, time: int, now: float) -> None:
        """Learn how long this gateway pauses in the middle of a row, such as between flushes."""
        if self.newest is not None and time < self._span(self.newest)[1]:
            self.pause = min(max(self.pause, now - self.arrived), _LONGEST_PAUSE)
        self.arrived = now

    def _rewind_if_clock_was_set_back(self, time: int, now: float) -> None:
        """Otherwise a clock that ran ahead for a moment would make all that follows late."""
        present = (now + limits.CLOCK_JITTER) * SECOND
        was_ahead = self.closed_until is not None and self.closed_until - self.period > present
        if was_ahead and (self.closed_until_past or 0) <= time <= present:
            self.closed_until, self.newest, self.open_rows = self.closed_until_past, time, []
            self.standing = {name: one for name, one in self.standing.items() if one.time <= time}

    def _add_late(self, piece: Piece, timing: Timing, progress: Progress) -> None:
        """Its row is gone, but a change that was sent late still stands from now on."""
        for channel, value in piece.readings.items():
            known, reading = self.standing.get(channel), _latest(piece.time, value, timing)
            is_repeat = known and known.time == piece.time and _is_same(known.value, reading.value)
            is_part = not timing.period and not is_repeat and piece.time == self.newest
            if is_part:
                progress.has_stray_part = True
            progress.skipped["duplicate" if is_repeat or is_part else "late"] += 1
            if known is None or known.time <= piece.time:
                self._keep(channel, reading)

    def _span(self, time: int) -> tuple[int, int]:
        if not self.period:
            return time, time + 1
        start = period_start(time, self.period)
        return start, start + self.period

    def _row_at(self, time: int, timing: Timing) -> OpenRow:
        for row in self.open_rows:
            if row.start <= time < row.end:
                return row
        row = OpenRow(*self._span(time), 0 if self.interrupted else timing.longest_quiet)
        self.interrupted = False
        insort(self.open_rows, row, key=lambda one: one.start)
        return row

    def _close_first(self, now: float, progress: Progress) -> None:
        row = self.open_rows.pop(0)
        for start in self._quiet_periods_before(row):
            self._emit(start, {}, progress)
        self._emit(row.start, row.means(progress.angles), progress)
        self.standing = {
            channel: reading
            for channel, reading in self.standing.items()
            if max(reading.stands_until, reading.time + _CHANNEL_MEMORY) >= row.end
        }
        for channel, column in row.columns.items():
            self._keep(channel, row.latest[column])
        self.closed_until = row.end
        if row.start <= (now + limits.CLOCK_JITTER) * SECOND:
            self.closed_until_past = row.end
        self.pause /= 2

    def _quiet_periods_before(self, row: OpenRow) -> range:
        """Periods with no change. Only the row after them shows that the gateway lived."""
        if self.closed_until is None or not self.period:
            return range(0)
        starts = range(self._span(self.closed_until - 1)[1], row.start, self.period)
        was_alive = len(starts) <= min(row.longest_quiet // self.period, _MOST_FILLED_ROWS)
        return starts if was_alive else range(0)

    def _emit(self, start: int, means: dict[str, float], progress: Progress) -> None:
        held = {
            channel: reading.value
            for channel, reading in self.standing.items()
            if reading.stands_until >= start and channel not in means
        }
        if not (means or held):
            return
        values = means | held
        channels = tuple(sorted(values))  # so that turbines with the same tags are scored together
        row = np.array([[values[channel] for channel in channels]])
        mask = np.array([[channel in held for channel in channels]]) if held else None
        batch = Batch(np.array([start]), channels, row, held=mask)
        progress.rows.append(Message(batch, self.run))

    def _keep(self, channel: str, reading: Latest) -> None:
        if channel in self.standing or len(self.standing) < limits.MOST_CHANNELS:
            self.standing[channel] = reading


def _latest(time: int, value: float, timing: Timing) -> Latest:
    """A missing reading is not held, and so it ends the hold of the one before."""
    if abs(value) < _LARGEST_READING:
        return Latest(time, value, time + timing.hold)
    return Latest(time, math.nan, time)


def _is_same(first: float, second: float) -> bool:
    return first == second or (math.isnan(first) and math.isnan(second))
