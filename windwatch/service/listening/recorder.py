"""The rows that a worker would make of some messages, with no model and no store."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitors.core.batch import Batch, all_channels
from stream.messages.assembly.assembler import Assembler
from stream.messages.cursor import Cursor, Key
from stream.messages.intake import Arrival, Intake
from stream.messages.samples import Message, RejectedError

_MOST_REJECTIONS = 20  # different ones that are kept to be shown


class Heard(NamedTuple):
    topic: str
    payload: bytes
    received: float
    retained: bool = False


@dataclass
class _Changes:
    cursors: dict[Key, Cursor] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)
    requests: list[tuple[str, bytes]] = field(default_factory=list)


class Recorder:
    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._assembler = Assembler(lambda _turbine, _channels: None)
        self._rows: dict[str, list[Batch]] = defaultdict(list)
        self.cursors: dict[Key, Cursor] = {}
        self.rejected: Counter[str] = Counter()  # by cause
        self.rejected_topics: dict[str, str] = {}  # an example of each

    def hear(self, heard: Heard) -> list[tuple[str, bytes]]:
        """Gives what the configuration allows to be published in answer."""
        changes, arrivals = _Changes(), [self._intake.decode(*heard)]
        now = heard.received
        self._keep(self._assembler.expand(arrivals, self.cursors, changes, now), now)
        return changes.requests

    def finish(self, now: float) -> dict[str, Batch]:
        """Each turbine's rows, with those whose periods have not ended."""
        self._keep(self._assembler.unfinished(self.cursors, now), now)
        return {turbine: _joined(batches) for turbine, batches in sorted(self._rows.items())}

    def _keep(self, arrivals: Iterable[Arrival], now: float) -> None:
        for arrival in arrivals:
            content = arrival.content
            if isinstance(content, Message):
                cursor = self.cursors.setdefault((arrival.turbine, arrival.source), Cursor())
                batch, _ = cursor.admit(content, now)
                if len(batch):
                    self._rows[arrival.turbine].append(batch)
            elif isinstance(content, RejectedError):
                cause = str(content)
                if cause not in self.rejected and len(self.rejected) >= _MOST_REJECTIONS:
                    cause = "other causes"
                self.rejected[cause] += 1
                self.rejected_topics.setdefault(cause, arrival.topic)


def _joined(batches: list[Batch]) -> Batch:
    channels = all_channels(batches)
    times = np.concatenate([batch.times for batch in batches])
    return Batch(times, channels, np.concatenate([batch.take(channels) for batch in batches]))
