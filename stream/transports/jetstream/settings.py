"""The `[nats]` table of the configuration."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from monitors.core.clock import parse_duration
from monitors.errors import InputError


@dataclass(frozen=True)
class ClusterSettings:
    partitions: Annotated[int, Meta(ge=1, le=4096)] = 24
    replicas: Annotated[int, Meta(ge=1, le=5)] | None = None  # 3, or 1 on a lone server
    lease: str | float = "10s"
    backlog: str | float = "3d"
    alarm_retention: str | float | None = None  # 400d, unless the stream has a limit already

    def __post_init__(self) -> None:
        if self.lease_seconds < 1 or self.backlog_seconds < 600:
            raise InputError("[nats] needs a lease of 1s or more, and a backlog of 10min or more.")
        retention = self.alarm_retention_seconds
        if retention is not None and retention < 3600:
            raise InputError("[nats] needs an alarm_retention of 1h or more.")

    @property
    def lease_seconds(self) -> float:
        return parse_duration(self.lease)

    @property
    def backlog_seconds(self) -> float:
        return parse_duration(self.backlog)

    @property
    def alarm_retention_seconds(self) -> float | None:
        return None if self.alarm_retention is None else parse_duration(self.alarm_retention)
