"""A finding: one problem of one turbine, or one thing that the whole farm shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from windwatch.findings.histories.episodes import Episode, extent

Kind = Literal["anomaly", "drift", "stop", "underperformance", "sensor", "no_data"]
Level = Literal["alarm", "watch", "note"]

WHOLE_FARM = "farm"  # in place of a turbine's name
LASTING_WEIGHT = 2.0  # what still goes on can still be put right


@dataclass(frozen=True)
class Finding:
    turbines: tuple[str, ...]  # the one that shows it best is first
    kind: Kind
    level: Level
    channel: str
    episodes: Sequence[Episode]
    size: float
    unit: str
    text: str  # sentences, which follow the turbine's name
    weight: float  # how much it matters once it is over; about 1 is worth a look
    lost_mwh: float | None = None
    farm_wide: bool = False
    by_neighbours: bool = False  # they show it, and the turbine's own model does not

    @property
    def turbine(self) -> str:
        return WHOLE_FARM if self.farm_wide else self.turbines[0]

    @property
    def start(self) -> int:
        return extent(self.episodes).start

    @property
    def end(self) -> int:
        return extent(self.episodes).end

    @property
    def lasting(self) -> bool:
        return extent(self.episodes).lasting

    @property
    def urgency(self) -> float:
        return self.weight * LASTING_WEIGHT if self.lasting else self.weight

    @property
    def summary(self) -> str:
        return f"{'Whole farm' if self.farm_wide else self.turbine}: {self.text}"
