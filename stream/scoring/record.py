"""What is stored of one monitor on one turbine. Its fields are part of the state's format."""

from typing import Any

from msgspec import Struct, field

from monitors.core.coverage import Coverage
from monitors.core.protocol import OK, AlarmChange


class Record(Struct, omit_defaults=True):
    """All that is stored of a `TurbineMonitor` between restarts."""

    fingerprint: str
    state: bytes
    kind: str = ""  # of the model
    subject: str = ""  # see `Assignment.subject`
    removed: bool = False  # from the configuration; its state is kept, in case that was a mistake
    source: str = ""  # of the latest sample
    time: int = 0  # of the latest sample
    received: float = 0.0  # the worker's clock at the latest sample
    latest: dict[str, Any] = field(default_factory=dict)  # its result
    earlier: dict[str, Any] = field(default_factory=dict, name="scored")  # see `scored`
    causes: list[dict[str, Any]] = field(default_factory=list)  # of the latest sample of an alarm
    sensors: dict[str, tuple[str, int]] = field(default_factory=dict)  # fault, and samples of it
    sensors_since: dict[str, int] = field(default_factory=dict)
    coverage: Coverage = field(default_factory=Coverage)
    alarm_since: int | None = None  # when the latest alarm was raised
    alarm_seen: float = 0.0  # the worker's clock at the latest sample in alarm
    alarm_channel: str = ""  # the top channel when the latest alarm was raised
    alarm_fault: str = ""  # the fault or part that it named, or that a classifier found likely
    repaired: int | None = None  # the time of the latest repair
    samples: int = 0
    exceedances: int = 0
    alarms: int = 0
    lost_mwh: float | None = None

    @property
    def in_alarm(self) -> bool:
        return bool(self.latest.get("alarm"))

    @property
    def scored(self) -> dict[str, Any]:
        """The latest result that has a score."""
        return self.latest if self.latest.get("status") == OK else self.earlier


def end_alarm(record: Record, reason: str) -> list[AlarmChange]:
    """Drop the latest result. An active alarm is cleared, so that subscribers hear of its end."""
    changes = [AlarmChange(record.time, False, {"reason": reason})] if record.in_alarm else []
    record.earlier = record.scored
    record.latest = {}
    return changes
