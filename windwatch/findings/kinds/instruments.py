"""Sensor faults, missing data, and data that could not be scored."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import runs
from windwatch.findings import wording
from windwatch.findings.finding import Finding, Kind
from windwatch.findings.histories.episodes import Episode, chains, covered, extent, overlap
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.history import TurbineHistory
from windwatch.findings.histories.timeline import DAY, HOUR

_SHORTEST_FAULT = 6 * HOUR  # in all; less is only counted among what could not be seen
_SHORTEST_GAP = 12 * HOUR
_LONG_GAP = 7 * DAY  # the shorter ones of a turbine make one finding
_FEWEST_GAP_STEPS = 2  # with a row a day, one lost row is no outage
_WORTH_A_LOOK = 3 * DAY
_MOST_WEIGHT = 1.0  # being blind is bad, but a fault that is seen comes first

_FAULTS = {
    "missing": "gave no value",
    "frozen": "repeated one value",
    "sentinel": "gave an error code",
    "out_of_range": "read impossible values",
    "moved": "moved, although it was constant in training,",
}


@dataclass(frozen=True, eq=False)
class Outage:
    """Of one turbine's data, or of some of its sensors."""

    turbine: str
    episodes: list[Episode]

    @property
    def start(self) -> int:
        return extent(self.episodes).start

    @property
    def end(self) -> int:
        return extent(self.episodes).end


def find_sensor_faults(farm: ReviewedFarm) -> list[Finding]:
    findings = []
    shared: dict[str, list[Outage]] = defaultdict(list)  # by fault
    for history in farm:
        by_sensor: dict[tuple[str, str], list[Episode]] = defaultdict(list)
        for episode in history.sensor_faults:
            by_sensor[episode.cause, episode.channel].append(episode)
        own: dict[str, list[Outage]] = defaultdict(list)
        for (fault, _), episodes in by_sensor.items():
            if covered(episodes) >= _SHORTEST_FAULT or extent(episodes).lasting:
                group = shared if _all_have_it(farm, history, episodes) else own
                group[fault].append(Outage(history.turbine, episodes))
        for outages in own.values():
            findings += [_sensor_finding(group, False) for group in _at_once(outages)]
    for outages in shared.values():
        findings += [_sensor_finding(group, True) for group in chains(outages)]
    return findings


def _all_have_it(farm: ReviewedFarm, history: TurbineHistory, episodes: list[Episode]) -> bool:
    def time_shared(other: TurbineHistory) -> float:
        theirs = [one for one in other.sensor_faults if one.channel == episodes[0].channel]
        return covered(episodes) + covered(theirs) - covered([*episodes, *theirs])

    return farm.shares(history, time_shared)


def _at_once(outages: list[Outage]) -> list[list[Outage]]:
    """Sensors that fail at the same times have one cause, such as their logger."""
    groups: list[list[Outage]] = []
    for outage in sorted(outages, key=lambda outage: -covered(outage.episodes)):
        for group in groups:
            added = covered([*group[0].episodes, *outage.episodes]) - covered(group[0].episodes)
            if added < covered(outage.episodes) / 2:
                group.append(outage)
                break
        else:
            groups.append([outage])
    return groups


def _sensor_finding(outages: list[Outage], farm_wide: bool) -> Finding:
    episodes = [episode for outage in outages for episode in outage.episodes]
    channels = list(dict.fromkeys(episode.channel for episode in episodes))
    fault = _FAULTS.get(episodes[0].cause, episodes[0].cause)
    text = f"{wording.names(channels)} {fault} {_how_long(episodes)}."
    if farm_wide:
        text += " That points to the logger or to the export."
    return _finding(outages, "sensor", channels[0], text, farm_wide)


def find_missing_data(farm: ReviewedFarm) -> list[Finding]:
    findings = []
    shared = []
    for history in farm:
        own = []
        for gap in _gaps(farm, history):
            outage = Outage(history.turbine, [gap])
            if _all_lack_it(farm, history, gap):
                shared.append([outage])
            else:
                own.append([outage])
        findings += [_gap_finding(group, False) for group in _short_ones_together(own)]
        findings += _unscored(history)
    at_once = chains([outage for (outage,) in shared])
    return findings + [_gap_finding(group, True) for group in _short_ones_together(at_once)]


def _gaps(farm: ReviewedFarm, history: TurbineHistory) -> list[Episode]:
    timeline = farm.timeline
    empty = (history.rows == 0) & (timeline.times >= history.since)
    edges = [*timeline.times.tolist(), timeline.end]
    gaps = [
        Episode(edges[first], edges[after], lasting=after == timeline.count)
        for first, after in runs(empty)
    ]
    shortest = max(_SHORTEST_GAP, _FEWEST_GAP_STEPS * timeline.step)
    return [gap for gap in gaps if gap.length >= shortest]


def _all_lack_it(farm: ReviewedFarm, history: TurbineHistory, gap: Episode) -> bool:
    return farm.shares(history, lambda other: float(np.mean(other.rows[farm.steps(gap)] == 0)))


def _short_ones_together(gaps: list[list[Outage]]) -> list[list[Outage]]:
    groups = []
    short = []
    for outages in gaps:
        period = extent([episode for outage in outages for episode in outage.episodes])
        if period.lasting or period.length >= _LONG_GAP:
            groups.append(outages)
        else:
            short += outages
    return [*groups, short] if short else groups


def _gap_finding(outages: list[Outage], farm_wide: bool) -> Finding:
    episodes = [episode for outage in outages for episode in outage.episodes]
    text = f"no data {_how_long(episodes)}. Stops and faults in that time are unknown."
    return _finding(outages, "no_data", "", text, farm_wide)


def _unscored(history: TurbineHistory) -> list[Finding]:
    """What a sensor's fault explains is said there."""
    episodes = [
        episode
        for episode in history.unseen
        if sum(overlap(episode, fault) for fault in history.sensor_faults) < episode.length / 2
    ]
    if not episodes:
        return []
    longest = max(episodes, key=lambda episode: episode.length)
    text = f"could not be judged {_how_long(episodes)}. {longest.cause}"
    return [_finding([Outage(history.turbine, episodes)], "no_data", "", text, False)]


def _how_long(episodes: list[Episode]) -> str:
    length = wording.duration(covered(episodes))
    spells = len(chains(episodes))
    if spells > 1:
        length += " in all"
    return f"for {length} {wording.when(extent(episodes))}{wording.spells(spells)}"


def _finding(
    outages: list[Outage], kind: Kind, channel: str, text: str, farm_wide: bool
) -> Finding:
    episodes = [episode for outage in outages for episode in outage.episodes]
    longest = max(extent(chain).length for chain in chains(episodes, DAY))
    serious = extent(episodes).lasting or longest >= _WORTH_A_LOOK
    return Finding(
        turbines=tuple(dict.fromkeys(outage.turbine for outage in outages)),
        kind=kind,
        level="watch" if serious else "note",
        channel=channel,
        episodes=episodes,
        size=covered(episodes) / HOUR,
        unit="h",
        text=text,
        weight=_MOST_WEIGHT * longest / (longest + _WORTH_A_LOOK),
        farm_wide=farm_wide,
    )
