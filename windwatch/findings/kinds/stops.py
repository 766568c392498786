"""Stops in wind that are long enough to be findings."""

from dataclasses import dataclass

import numpy as np

from windwatch.findings import wording
from windwatch.findings.finding import Finding
from windwatch.findings.histories.episodes import Episode, Recurring, chains, extent, overlap
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.history import PowerHistory, TurbineHistory
from windwatch.findings.histories.timeline import HOUR

# Losses are weighed in hours at rated power, so that they mean the same on any turbine.
WORTH_A_LOOK = 2.5
_UNIT_WEIGHT = 6.0  # weighs as much as a temperature that is 4 °C high for five days
_MAJOR = 10.0
_MOST_MIDDLING = 2  # of a turbine; service alone makes several such stops a year
_SAME_STOP = 3 * HOUR  # a turbine that trips again this soon was not mended


@dataclass(frozen=True, eq=False)
class Loss(Recurring):
    """Energy that one turbine lost to one problem."""

    history: TurbineHistory
    production: PowerHistory
    episodes: list[Episode]  # their sizes are in MWh

    @property
    def mwh(self) -> float:
        return sum(episode.size for episode in self.episodes)

    @property
    def full_load_hours(self) -> float:
        return self.mwh / self.production.rated_mw

    @property
    def in_training(self) -> bool:
        return self.end <= self.history.since

    @property
    def is_sensor_fault(self) -> bool:
        """A frozen anemometer makes a calm look like a loss. It has a finding of its own."""
        channels = (self.production.wind_channel, self.production.power_channel)
        faults = [one for one in self.history.sensor_faults if one.channel in channels]
        frozen = sum(overlap(fault, self) for fault in faults if fault.cause == "frozen")
        return frozen > self.period.length / 2


def weight_of(full_load_hours: float) -> float:
    """The root keeps one long outage from burying a bearing that is about to fail."""
    return float(np.sqrt(max(full_load_hours, 0.0) / _UNIT_WEIGHT))


def stops_of(history: TurbineHistory, production: PowerHistory) -> list[Loss]:
    return [Loss(history, production, chain) for chain in chains(production.stops, _SAME_STOP)]


def find_stops(farm: ReviewedFarm, price: float | None) -> list[Finding]:
    findings = []
    shared = []
    for history in farm:
        own = []
        for stop in stops_of(history, history.production) if history.production else []:
            if stop.is_sensor_fault:
                continue
            if _is_farm_wide(farm, stop):
                shared.append(stop)
            else:
                own.append(stop)
        findings += [_own_finding(farm, stop, price) for stop in _worth_listing(own)]
    together = [chain for chain in chains(shared, _SAME_STOP) if _worth_listing(chain)]
    return findings + [_farm_finding(farm, chain, price) for chain in together]


def _worth_listing(stops: list[Loss]) -> list[Loss]:
    """Those that last or were major, and the costliest few of the rest."""
    major, middling = [], []
    for stop in sorted(stops, key=lambda stop: -stop.mwh):
        if stop.period.lasting or stop.full_load_hours >= _MAJOR:
            major.append(stop)
        elif stop.full_load_hours >= WORTH_A_LOOK and not stop.in_training:
            middling.append(stop)
    return major + middling[:_MOST_MIDDLING]


def _hours_stood(farm: ReviewedFarm, history: TurbineHistory, period: Episode) -> float:
    steps = farm.steps(period)
    if not history.production or not history.rows[steps].any():
        return np.nan
    return float(history.production.stopped_hours[steps].sum())


def _is_farm_wide(farm: ReviewedFarm, stop: Loss) -> bool:
    return farm.shares(stop.history, lambda other: _hours_stood(farm, other, stop.period))


def _own_finding(farm: ReviewedFarm, stop: Loss, price: float | None) -> Finding:
    period = stop.period
    verb = "has stood" if period.lasting else "stood"
    sentences = [
        f"{verb} still in wind for {wording.duration(period.length)} {wording.when(period)}"
        f"{wording.spells(len(stop.episodes))}, and lost {wording.energy(stop.mwh, price)}."
    ]
    if on_neighbours := _on_neighbours(farm, stop):
        sentences.append(on_neighbours)
    if stop.in_training:
        sentences.append("This was in the training period.")
    return Finding(
        turbines=(stop.history.turbine,),
        kind="stop",
        level="note" if stop.in_training else "alarm",
        channel=stop.production.power_channel,
        episodes=stop.episodes,
        size=period.length / HOUR,
        unit="h",
        text=" ".join(sentences),
        weight=weight_of(stop.full_load_hours),
        lost_mwh=stop.mwh,
    )


def _on_neighbours(farm: ReviewedFarm, stop: Loss) -> str:
    own = _hours_stood(farm, stop.history, stop.period)
    others = farm.among_neighbours(stop.history, lambda one: _hours_stood(farm, one, stop.period))
    if also := sum(hours >= own / 2 for hours in others):
        return f"{also} of its {len(others)} neighbours stood still too."
    return "Its neighbours ran." if others else ""


def _farm_finding(farm: ReviewedFarm, stops: list[Loss], price: float | None) -> Finding:
    stops = sorted(stops, key=lambda stop: -stop.mwh)
    episodes = [episode for stop in stops for episode in stop.episodes]
    period = extent(episodes)
    turbines = tuple(dict.fromkeys(stop.history.turbine for stop in stops))
    lost = sum(stop.mwh for stop in stops)
    text = (
        f"{len(turbines)} of {len(farm)} turbines stood still in wind for up to "
        f"{wording.duration(period.length)} {wording.when(period)}, and lost "
        f"{wording.energy(lost, price)}. That points to the grid, to ice or to a curtailment."
    )
    return Finding(
        turbines=turbines,
        kind="stop",
        level="note" if all(stop.in_training for stop in stops) else "watch",
        channel=stops[0].production.power_channel,
        episodes=episodes,
        size=period.length / HOUR,
        unit="h",
        text=text,
        weight=weight_of(stops[0].full_load_hours),
        lost_mwh=lost,
        farm_wide=True,
    )
