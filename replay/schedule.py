"""When each row of a recording is due, and the messages that carry the rows."""

import secrets
from collections.abc import Iterator

import numpy as np

from monitors.core.batch import Timed, usual_period
from monitors.core.clock import SECOND
from replay.reading.recording import LazyRecording
from stream.messages.samples import Message

_MOST_ROWS, _MOST_CELLS = 500, 20_000  # in one frame, which keeps it under about 500 kB


class Schedule:
    """One pass through a recording, as a new run. Its clock is seconds since the first sample."""

    def __init__(self, recording: LazyRecording, frames: bool = True) -> None:
        self._frames = frames
        self._recording = recording
        self._run = secrets.token_hex(6)
        self._sent = dict.fromkeys(recording, 0)
        first = min(int(batch.times[0]) for batch in recording.values())
        self._offsets = {name: (batch.times - first) / SECOND for name, batch in recording.items()}
        last = max(float(offsets[-1]) for offsets in self._offsets.values())
        self.length = last + usual_period(list(recording.values()))

    def next_due(self) -> float | None:
        """When the earliest unsent row is due, or None once all are sent."""
        waiting = ((self._offsets[name], sent) for name, sent in self._sent.items())
        return min((float(due[sent]) for due, sent in waiting if sent < len(due)), default=None)

    def take(self, now: float) -> Iterator[tuple[str, Message]]:
        """At most one message for each turbine, with rows that are due by `now`."""
        for turbine, batch in self._recording.items():
            start = self._sent[turbine]
            due = int(np.searchsorted(self._offsets[turbine], now, side="right"))
            end = min(due, start + (_frame_rows(batch) if self._frames else 1))
            if end > start:
                self._sent[turbine] = end
                yield turbine, Message(batch[start:end], self._run, start)


def _frame_rows(batch: Timed) -> int:
    return max(1, min(_MOST_ROWS, _MOST_CELLS // max(len(batch.channels), 1)))
