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

    def __post_init__(self) -> None:
        if self.lease_seconds < 1 or self.backlog_seconds < 600:
            raise InputError("[nats] needs a lease of 1s or more, and a backlog of 10min or more.")

    @property
    def lease_seconds(self) -> float:
        return parse_duration(self.lease)

    @property
    def backlog_seconds(self) -> float:
        return parse_duration(self.backlog)
