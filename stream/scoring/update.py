"""What a turn of scoring gives: the changes to store, and the counts of what was of no use."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from monitors.core.protocol import AlarmChange
from monitors.vibration.waveform import FLAWS
from stream.messages.cursor import Cursor
from stream.messages.samples import Reason, RejectedError
from stream.scoring.cases.case import Case
from stream.scoring.cases.casebook import Casebook
from stream.scoring.record import Record
from stream.scoring.scored_batch import ScoredBatch
from stream.scoring.turbine_monitor import TurbineMonitor

log = logging.getLogger(__name__)

# A mast with no monitor and a topic for each reading would fill the log with one sentence.
_LOG_PAUSE = 60.0  # seconds, until the same is said of the same sender again
_MOST_LOGGED = 1000  # in that time
_REJECTIONS_KEPT = 200
_LONGEST_TOPIC, _LONGEST_DETAIL = 300, 500  # characters


@dataclass(frozen=True)
class Alarm:
    """An alarm change, and whose it is."""

    turbine: str
    monitor: str
    kind: str
    change: AlarmChange


@dataclass
class Update:
    """What some messages changed. It is stored in one transaction, `forgotten` first."""

    forgotten: set[str] = field(default_factory=set)  # turbines that lose their cursors and records
    cursors: dict[tuple[str, str], Cursor] = field(default_factory=dict)  # by turbine and source
    records: dict[tuple[str, str], Record] = field(default_factory=dict)  # by turbine and monitor
    casebooks: dict[str, Casebook] = field(default_factory=dict)  # by turbine
    cases: dict[tuple[str, int], Case] = field(default_factory=dict)  # by turbine and number
    results: list[tuple[TurbineMonitor, ScoredBatch]] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)  # of each turbine's last message
    requests: list[tuple[str, bytes]] = field(default_factory=list)  # for gateways: topic, payload
    seconds: float = 0.0  # that the scoring took

    @property
    def turbines(self) -> set[str]:
        """Those whose state has changed."""
        keyed = {turbine for turbine, _ in [*self.cursors, *self.records]}
        return keyed | self.casebooks.keys() | self.forgotten

    def add_record(
        self, turbine: str, monitor: str, record: Record, changes: Iterable[AlarmChange] = ()
    ) -> None:
        self.records[turbine, monitor] = record
        for change in changes:
            self.alarms.append(Alarm(turbine, monitor, record.kind, change))

    def add_cases(self, book: Casebook, cases: Iterable[Case]) -> None:
        for case in cases:
            self.casebooks[case.turbine] = book
            self.cases[case.turbine, case.number] = case

    def forget(self, turbine: str) -> None:
        self.forgotten.add(turbine)
        self.cursors = {key: one for key, one in self.cursors.items() if key[0] != turbine}
        self.records = {key: one for key, one in self.records.items() if key[0] != turbine}


@dataclass(frozen=True)
class Rejection:
    """The messages of one topic that were rejected for one reason."""

    reason: Reason
    topic: str
    turbine: str  # empty if the message did not get that far
    detail: str  # of the latest
    count: int
    last: float  # the worker's clock at the latest


class Tally:
    """What belongs to no turbine."""

    def __init__(self) -> None:
        self.rejected = Counter(dict.fromkeys(Reason, 0))
        self.flawed = Counter(dict.fromkeys(FLAWS, 0))
        self.busy = 0.0  # seconds
        self._rejections: dict[tuple[Reason, str], Rejection] = {}  # the oldest first
        self._logged: set[tuple[Reason, str]] = set()
        self._logged_since = 0.0

    def reject(self, error: RejectedError, topic: str, turbine: str, now: float) -> None:
        self.rejected[error.reason] += 1
        topic, detail = topic[:_LONGEST_TOPIC], str(error)[:_LONGEST_DETAIL]
        earlier = self._rejections.pop((error.reason, topic), None)
        count = earlier.count + 1 if earlier else 1
        rejection = Rejection(error.reason, topic, turbine[:_LONGEST_TOPIC], detail, count, now)
        self._rejections[error.reason, topic] = rejection
        if len(self._rejections) > _REJECTIONS_KEPT:
            del self._rejections[next(iter(self._rejections))]
        self._log(rejection)

    def rejections(self) -> list[Rejection]:
        """The latest, newest first."""
        return list(reversed(self._rejections.values()))

    def _log(self, one: Rejection) -> None:
        if not 0 <= one.last - self._logged_since < _LOG_PAUSE:
            self._logged.clear()
            self._logged_since = one.last
        key = one.reason, one.turbine or one.topic
        if key not in self._logged and len(self._logged) < _MOST_LOGGED:
            self._logged.add(key)
            log.warning("Rejected a message on %r (%s): %s", one.topic, one.reason, one.detail)
