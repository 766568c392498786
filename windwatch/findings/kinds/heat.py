"""Overheating and drift: channels that are off their expected value."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitors.channels.units import one_degree
from monitors.core.arrays import Floats, complete
from windwatch.findings import wording
from windwatch.findings.finding import Finding
from windwatch.findings.histories.episodes import (
    Episode,
    Recurring,
    chains,
    covered,
    extent,
    overlap,
)
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.history import ChannelHistory, TurbineHistory
from windwatch.findings.histories.timeline import DAY, median_of

_SAME_PROBLEM = 45 * DAY  # a fault that shows under load can hide through a calm month
_TOGETHER = 0.6  # the correlation of two channels' deviations, for them to be one problem
_RECENT_BLOCKS = 4  # a day of production
_TREND_BLOCKS = 28  # a week of it
_RISE = 1.0  # degrees in such a week, to be called rising
_NORMAL = 2.0  # degrees, within which a neighbour is normal
_OWN_EXCESS = 5.0  # degrees over the neighbours, which no weather explains

_WORTH_A_LOOK = 4.0  # degrees, for `_USUAL_LENGTH`
_USUAL_LENGTH = 5 * DAY
_LONGEST_COUNTED = 30 * DAY
_RISING_WEIGHT = 1.5
_COLD_WEIGHT = 0.3  # a part that runs cool is seldom about to fail
# Air follows fans and open hatches, and a cabinet costs less than a bearing.
_AIR = re.compile(r"nacel|cabinet|tower|spinner|hub|amb|panel|box", re.IGNORECASE)
_AIR_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class Deviation(Recurring):
    """One channel of one turbine, off to one side."""

    farm: ReviewedFarm
    history: TurbineHistory
    channel: str
    episodes: list[Episode]

    @property
    def series(self) -> ChannelHistory:
        assert self.history.detection
        return self.history.detection.channels[self.channel]

    @cached_property
    def _blocks(self) -> Floats:
        """The deviation in each block of the period that was scored."""
        blocks = self.series.deviation[self.farm.blocks.between(self.start, self.end)]
        return blocks[np.isfinite(blocks)]

    @cached_property
    def peak(self) -> float:
        """Of the episode that matters most: a brief excursion does not speak for weeks."""
        return max(self.episodes, key=lambda one: abs(one.size) * np.sqrt(one.length)).size

    @cached_property
    def size(self) -> float:
        """As it is now, while it lasts and has not fallen back."""
        recent = median_of(self._blocks[-_RECENT_BLOCKS:])
        holds = self.period.lasting and recent * self.peak > self.peak**2 / 2
        return recent if holds else self.peak

    @property
    def rising(self) -> bool:
        last = self._blocks[-2 * _TREND_BLOCKS :] * np.sign(self.size)
        if not self.period.lasting or len(last) < 3 * _RECENT_BLOCKS:
            return False
        first, middle, latest = (median_of(third) for third in np.array_split(last, 3))
        return first < middle < latest and latest - first > _RISE * self.series.degree

    @property
    def weight(self) -> float:
        length = min(covered(self.episodes), _LONGEST_COUNTED) / _USUAL_LENGTH
        typical = np.nan_to_num(self.on(self.history), nan=self.size)
        size = self.size if self.period.lasting else (self.size + typical) / 2
        weight = abs(float(size)) / self.series.degree / _WORTH_A_LOOK * float(np.sqrt(length))
        if self.rising:
            weight *= _RISING_WEIGHT
        if one_degree(self.series.unit) and self.size < 0:
            weight *= _COLD_WEIGHT
        return weight * _AIR_WEIGHT if _AIR.search(self.channel) else weight

    def on(self, history: TurbineHistory) -> float:
        """What a turbine's same channel showed during these episodes."""
        if not history.detection or self.channel not in history.detection.channels:
            return np.nan
        deviation = history.detection.channels[self.channel].deviation
        during = np.zeros(len(deviation), dtype=bool)
        for episode in self.episodes:
            during[self.farm.blocks.between(episode.start, episode.end)] = True
        return median_of(deviation[during])

    @cached_property
    def neighbours(self) -> float:
        """The median of what they showed, or NaN with none to ask."""
        return median_of(np.array(self.farm.among_neighbours(self.history, self.on)))

    @property
    def farm_wide(self) -> bool:
        excess = (self.on(self.history) - self.neighbours) * np.sign(self.size)
        marked = abs(self.neighbours) >= _NORMAL / 2 * self.series.degree
        explained = marked and excess < _OWN_EXCESS * self.series.degree
        return bool(explained) and self.farm.shares(self.history, self.on)

    def moves_with(self, other: "Deviation") -> bool:
        """Over both their periods, and as long again before."""
        if not overlap(self, other):
            return False
        both = extent([self.period, other.period])
        blocks = self.farm.blocks.between(both.start - max(both.length, DAY), both.end)
        pairs = np.column_stack([self.series.deviation[blocks], other.series.deviation[blocks]])
        pairs = pairs[complete(pairs)]
        if len(pairs) < _RECENT_BLOCKS or not np.ptp(pairs, axis=0).all():
            return True
        return bool(abs(np.corrcoef(pairs[:, 0], pairs[:, 1])[0, 1]) >= _TOGETHER)


def find_heat(farm: ReviewedFarm) -> list[Finding]:
    findings: list[Finding] = []
    shared: list[Deviation] = []
    for history in farm:
        own: list[Deviation] = []
        for deviation in _deviations(farm, history):
            if deviation.farm_wide:
                shared.append(deviation)
            else:
                own.append(deviation)
        findings += [_own_finding(problem) for problem in _problems(own)]
    return findings + [_farm_finding(chain) for chain in chains(shared)]


def _deviations(farm: ReviewedFarm, history: TurbineHistory) -> list[Deviation]:
    by_side: dict[tuple[str, bool], list[Episode]] = defaultdict(list)
    for episode in history.detection.deviations if history.detection else []:
        by_side[episode.channel, episode.size < 0].append(episode)
    return [
        Deviation(farm, history, channel, chain)
        for (channel, _), episodes in by_side.items()
        for chain in chains(episodes, _SAME_PROBLEM)
    ]


def _problems(deviations: list[Deviation]) -> list[list[Deviation]]:
    """A fault heats neighbouring sensors together. The weightiest leads each group."""
    problems: list[list[Deviation]] = []
    for deviation in sorted(deviations, key=lambda deviation: -deviation.weight):
        related = next((one for one in problems if one[0].moves_with(deviation)), None)
        if related:
            related.append(deviation)
        else:
            problems.append([deviation])
    return problems


def _own_finding(problem: list[Deviation]) -> Finding:
    leader = problem[0]
    episodes = [episode for deviation in problem for episode in deviation.episodes]
    text = f"{_statement(leader)} {wording.when(leader.period)}"
    text += wording.spells(len(chains(leader.episodes)))
    if leader.rising:
        text += ", and rising" if leader.size > 0 else ", and falling"
    sentences = [f"{text}."]
    others = [one.channel for one in problem if one.channel != leader.channel]
    if others := list(dict.fromkeys(others)):
        verb = "moves" if len(others) == 1 else "move"
        sentences.append(f"{wording.names(others)} {verb} with it.")
    if np.isfinite(leader.neighbours):
        sentences.append(_on_neighbours(leader))

    alarms = [episode.start for episode in episodes if episode.cause == "alarm"]
    sudden = bool(alarms) and min(alarms) - leader.start < DAY
    return Finding(
        turbines=(leader.history.turbine,),
        kind="anomaly" if sudden else "drift",
        level="alarm" if alarms else "watch",
        channel=leader.channel,
        episodes=episodes,
        size=leader.size,
        unit=leader.series.unit,
        text=" ".join(sentences),
        weight=leader.weight,
    )


def _statement(deviation: Deviation) -> str:
    side = "above" if deviation.size > 0 else "below"
    size = wording.amount(abs(deviation.size), deviation.series.unit)
    steady = deviation.period.lasting or any(one.cause == "alarm" for one in deviation.episodes)
    return f"{deviation.channel}, {size if steady else f'up to {size}'} {side} expected"


def _on_neighbours(deviation: Deviation) -> str:
    if abs(deviation.neighbours) < _NORMAL * deviation.series.degree:
        return "Its neighbours are normal."
    side = "above" if deviation.neighbours > 0 else "below"
    size = wording.amount(abs(deviation.neighbours), deviation.series.unit)
    return f"Its neighbours are {size} {side} expected."


def _farm_finding(shared: list[Deviation]) -> Finding:
    shared = sorted(shared, key=lambda deviation: -deviation.weight)
    leader = shared[0]
    finding = _own_finding([leader])
    episodes = [episode for deviation in shared for episode in deviation.episodes]
    turbines = tuple(dict.fromkeys(deviation.history.turbine for deviation in shared))
    channels = list(dict.fromkeys(deviation.channel for deviation in shared))
    usual = wording.amount(abs(leader.neighbours), leader.series.unit)
    side = "above" if leader.size > 0 else "below"
    text = (
        f"{wording.names(channels)}, about {usual} {side} expected on most turbines "
        f"{wording.when(extent(episodes))}, and most on {wording.names(turbines)}. "
        "That points to the weather or to a setting, and not to one machine."
    )
    return replace(
        finding,
        turbines=turbines,
        level="note",
        episodes=episodes,
        size=leader.neighbours,
        text=text,
        farm_wide=True,
    )
