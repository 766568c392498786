"""Every stop in wind, however short, summed for each turbine."""

from dataclasses import dataclass

import numpy as np

from windwatch.findings.finding import Finding
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.kinds.stops import stops_of


@dataclass(frozen=True)
class Availability:
    """Of one turbine, after the training period."""

    turbine: str
    recorded: float  # the share of the time that has data
    made_mwh: float
    stops: int  # of an hour or more
    stopped_hours: float  # in wind
    lost_mwh: float
    listed_mwh: float  # the part of that which the findings hold

    @property
    def unlisted_mwh(self) -> float:
        return max(self.lost_mwh - self.listed_mwh, 0.0)

    @property
    def share(self) -> float:
        """Of the energy that it could have made without stops."""
        possible = self.made_mwh + self.lost_mwh
        return self.made_mwh / possible if possible else np.nan


def availability(farm: ReviewedFarm, findings: list[Finding]) -> list[Availability]:
    listed = {episode for one in findings if one.kind == "stop" for episode in one.episodes}
    table = []
    for history in farm:
        if not (production := history.production):
            continue
        reviewed = farm.timeline.times + farm.timeline.step > history.since
        counted = reviewed.copy()
        stops = []
        for stop in stops_of(history, production):
            if stop.is_sensor_fault:
                counted[farm.steps(stop)] = False
            elif not stop.in_training:
                stops.append(stop)
        table.append(
            Availability(
                turbine=history.turbine,
                recorded=float(np.mean(history.rows[reviewed] > 0)),
                made_mwh=float(production.total_mwh[reviewed].sum()),
                stops=len(stops),
                stopped_hours=float(production.stopped_hours[counted].sum()),
                lost_mwh=float(production.stopped_mwh[counted].sum()),
                listed_mwh=sum(stop.mwh for stop in stops if stop.episodes[0] in listed),
            )
        )
    return table
