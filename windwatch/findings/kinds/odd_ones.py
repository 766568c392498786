"""Turbines that were already unlike their neighbours in training.

A turbine's own model takes whatever it learned for health, so only the neighbours can show this.
"""

import numpy as np

from monitors.core.arrays import Floats, Ints
from windwatch.findings import wording
from windwatch.findings.finding import Finding
from windwatch.findings.histories.episodes import Episode
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.history import TurbineHistory
from windwatch.findings.histories.timeline import median_of, spread_of

_FEWEST_NEIGHBOURS = 2  # of two turbines that differ, either may be the odd one
_LEAST_HEAT = 8.0  # degrees; sound turbines of one type differ by several
_LEAST_SHORTFALL = 0.1  # and their anemometers make their curves differ by several percent
_LEAST_SPREADS = 4.0  # of the neighbours among themselves
_LIKE_LOAD = 0.15  # of rated power
_COMPARED_WINDS = np.linspace(5, 11, 13)  # m/s, where most energy is made


def find_odd_ones(farm: ReviewedFarm) -> list[Finding]:
    trained = [history for history in farm if _training(farm, history).length > farm.blocks.step]
    found = [find(farm, history) for history in trained for find in (_hotter, _weaker)]
    return [finding for finding in found if finding]


def _training(farm: ReviewedFarm, history: TurbineHistory) -> Episode:
    first = farm.timeline.times[np.argmax(history.rows > 0)]
    return Episode(int(first), history.since)


def _hotter(farm: ReviewedFarm, history: TurbineHistory) -> Finding | None:
    if not (history.detection and history.production):
        return None
    comparable = _at_like_load(farm, history)
    excesses = {}
    for name, own in history.detection.channels.items():
        differences = [
            median_of((own.observed - other.detection.channels[name].observed)[blocks])
            for other, blocks in comparable
            if other.detection and name in other.detection.channels
        ]
        if excess := _clear_difference(np.array(differences), _LEAST_HEAT * own.degree):
            excesses[name] = excess
    if not excesses:
        return None
    channel, *others = sorted(excesses, key=lambda name: -excesses[name])
    series = history.detection.channels[channel]
    also = f", as did {wording.names(others)}" if others else ""
    text = (
        f"{channel} already ran {wording.amount(excesses[channel], series.unit)} above its "
        f"neighbours' in the training period{also}. Its model takes that for health."
    )
    return Finding(
        turbines=(history.turbine,),
        kind="anomaly",
        level="note",
        channel=channel,
        episodes=[_training(farm, history)],
        size=excesses[channel],
        unit=series.unit,
        text=text,
        weight=excesses[channel] / series.degree / _LEAST_HEAT,
        by_neighbours=True,
    )


def _at_like_load(farm: ReviewedFarm, history: TurbineHistory) -> list[tuple[TurbineHistory, Ints]]:
    """Each neighbour, and the training blocks in which it worked about as hard."""

    def load(one: TurbineHistory) -> Floats:
        assert one.production
        shares = one.production.power / one.production.curve.rated
        return farm.blocks.means(farm.timeline.times, shares)

    in_training = farm.blocks.times < history.since
    own = load(history)
    return [
        (other, np.flatnonzero(in_training & (np.abs(load(other) - own) < _LIKE_LOAD)))
        for other in farm.neighbours(history)
        if other.production
    ]


def _clear_difference(differences: Floats, least: float) -> float | None:
    """The median of a turbine's differences from each neighbour, if it stands out among them."""
    known = differences[np.isfinite(differences)]
    if len(known) < _FEWEST_NEIGHBOURS:
        return None
    difference = median_of(known)
    return difference if difference >= max(least, _LEAST_SPREADS * spread_of(known)) else None


def _weaker(farm: ReviewedFarm, history: TurbineHistory) -> Finding | None:
    if not (production := history.production):
        return None
    own = production.curve.expected(_COMPARED_WINDS).sum()
    theirs = [
        other.production.curve.expected(_COMPARED_WINDS).sum()
        for other in farm.neighbours(history)
        if other.production
    ]
    shortfall = _clear_difference(1 - own / np.array(theirs), _LEAST_SHORTFALL)
    if not shortfall:
        return None
    text = (
        f"its power curve was already {shortfall:.0%} under its neighbours' in the training "
        "period. Its model takes that for health. Check its anemometer, its yaw and its pitch."
    )
    return Finding(
        turbines=(history.turbine,),
        kind="underperformance",
        level="note",
        channel=production.power_channel,
        episodes=[_training(farm, history)],
        size=100 * shortfall,
        unit="%",
        text=text,
        weight=shortfall / _LEAST_SHORTFALL,
        by_neighbours=True,
    )
