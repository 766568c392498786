"""Underperformance and derating, told apart from an anemometer that has shifted."""

from dataclasses import replace
from itertools import product

import numpy as np

from monitors.core.arrays import Floats, runs
from windwatch.findings import wording
from windwatch.findings.finding import Finding, Level
from windwatch.findings.histories.episodes import Episode, chains, covered, extent, overlap
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.history import PowerHistory, TurbineHistory
from windwatch.findings.histories.timeline import DAY, WEEK, median_across, median_of, ratio
from windwatch.findings.kinds.stops import WORTH_A_LOOK, Loss, weight_of

_SAME_PROBLEM = 7 * DAY
_EARLIEST_ONSET = 3 * DAY  # before its alarm, as the monitor averages over about a day
_BEYOND_WEATHER = 0.15  # of the expected energy

_HELD_WITHIN = 0.1  # of one level, for power to be called derated
_FEWEST_HELD = 3  # steps
_MOSTLY = 0.7  # of the steps with wind for more

# Wakes move one turbine's wind by several percent, until the wind turns.
_SHORTEST_SHIFT = 3 * DAY
_LEAST_SHIFT = 0.02  # of the wind; it moves the expected energy by about 5%
_REAL_SHARE = 0.4  # of an apparent loss must show against the neighbours' power, to be real
_TOO_GOOD = 1.1  # times the curve, for two weeks; no turbine improves that much by itself
_PART_LOAD = (0.05, 0.85)  # of rated power: where power follows the wind


def find_underperformance(farm: ReviewedFarm, price: float | None) -> list[Finding]:
    findings = []
    shared = []
    for history in farm:
        if not (production := history.production):
            continue
        own = []
        for alarm in production.alarms:
            loss = Loss(history, production, [_costly_part(farm, history, production, alarm)])
            if loss.is_sensor_fault:
                continue
            if _is_farm_wide(farm, loss):
                shared.append(loss)
            else:
                own += loss.episodes
        losses = [Loss(history, production, chain) for chain in chains(own, _SAME_PROBLEM)]
        findings += _own_findings(farm, losses, price)
        findings += _low_anemometer(farm, history, production)
    slight = []
    for chain in chains(shared, DAY):
        if _is_costly(farm, chain):
            findings.append(_farm_finding(farm, chain, "watch", price))
        else:
            slight += chain
    return [*findings, _farm_finding(farm, slight, "note", price)] if slight else findings


def _costly_part(
    farm: ReviewedFarm, history: TurbineHistory, production: PowerHistory, alarm: Episode
) -> Episode:
    """An alarm comes late and goes late. This is the stretch around it that lost the most."""
    earlier_ends = [other.end for other in production.alarms if other.end <= alarm.start]
    earliest = max(alarm.start - _EARLIEST_ONSET, history.since, *earlier_ends)
    steps = farm.timeline.between(earliest, alarm.end)
    tolerated = (1 + production.limit) / 2
    excess = np.cumsum([0.0, *(tolerated * production.due_mwh - production.made_mwh)[steps]])
    raised = farm.timeline.between(alarm.start, alarm.end).start - steps.start
    first = raised - int(excess[raised::-1].argmin())
    after = len(excess) - 1 if alarm.lasting else raised + 1 + int(excess[raised + 1 :].argmax())
    start, end = (
        farm.timeline.start + (steps.start + step) * farm.timeline.step for step in (first, after)
    )
    part = Episode(max(start, earliest), min(end, alarm.end), alarm.lasting)
    return replace(part, size=max(_lost_mwh(farm, production, part), 0.0))


def _lost_mwh(farm: ReviewedFarm, production: PowerHistory, period: Episode) -> float:
    steps = farm.steps(period)
    return float(production.due_mwh[steps].sum() - production.made_mwh[steps].sum())


def _shortfall(farm: ReviewedFarm, history: TurbineHistory, episodes: list[Episode]) -> float:
    """The share of the expected energy that a turbine did not make in these periods."""
    if not (production := history.production):
        return np.nan
    due = sum(float(production.due_mwh[farm.steps(episode)].sum()) for episode in episodes)
    return sum(_lost_mwh(farm, production, one) for one in episodes) / due if due else np.nan


def _is_farm_wide(farm: ReviewedFarm, loss: Loss) -> bool:
    return farm.shares(loss.history, lambda other: _shortfall(farm, other, loss.episodes))


def _own_findings(farm: ReviewedFarm, losses: list[Loss], price: float | None) -> list[Finding]:
    """The small ones of a turbine make one finding."""
    findings = []
    small = []
    for loss in losses:
        if shift := _anemometer_shift(farm, loss):
            findings.append(_anemometer_finding(farm, loss, shift))
        elif loss.period.lasting or loss.full_load_hours >= WORTH_A_LOOK:
            findings.append(_own_finding(farm, loss, price))
        else:
            small.append(loss)
    if small:
        episodes = [episode for loss in small for episode in loss.episodes]
        finding = _own_finding(farm, replace(small[0], episodes=episodes), price)
        largest = max(loss.full_load_hours for loss in small)
        findings.append(replace(finding, weight=weight_of(largest)))
    return findings


def _own_finding(farm: ReviewedFarm, loss: Loss, price: float | None) -> Finding:
    shortfall = _shortfall(farm, loss.history, loss.episodes)
    held = _held_to(farm, loss)
    how = f"held to about {held}" if held else f"{shortfall:.0%} under its power curve"
    text = (
        f"{how} {wording.when(loss.period)}{wording.spells(len(loss.episodes))}, "
        f"and lost {wording.energy(loss.mwh, price)}."
    )
    others = farm.among_neighbours(loss.history, lambda one: _shortfall(farm, one, loss.episodes))
    usual = median_of(np.array(others))
    if usual >= (1 - loss.production.limit) / 2:
        text += f" Its neighbours are {usual:.0%} under theirs."
    elif others:
        text += " Its neighbours are normal."
    elif not held:
        text += " With no neighbour to compare, an anemometer that reads high would look the same."
    return Finding(
        turbines=(loss.history.turbine,),
        kind="underperformance",
        level="alarm",
        channel=loss.production.power_channel,
        episodes=loss.episodes,
        size=100 * shortfall,
        unit="%",
        text=text,
        weight=weight_of(loss.full_load_hours),
        lost_mwh=loss.mwh,
    )


def _held_to(farm: ReviewedFarm, loss: Loss) -> str | None:
    """The level at which power stayed whenever the wind would have given clearly more."""
    production = loss.production
    steps = np.concatenate([np.arange(farm.timeline.count)[farm.steps(e)] for e in loss.episodes])
    steps = steps[production.due_mwh[steps] > 0]
    power, expected = production.power[steps], production.expected[steps]
    level = median_of(power[power < (1 - 2 * _HELD_WITHIN) * expected])
    windy = expected > (1 + 2 * _HELD_WITHIN) * level
    held = np.abs(power[windy] - level) < _HELD_WITHIN * level
    if held.sum() < _FEWEST_HELD or held.mean() < _MOSTLY:
        return None
    return wording.amount(float(f"{level:.2g}"), production.unit)


def _is_costly(farm: ReviewedFarm, losses: list[Loss]) -> bool:
    """Air and turbulence move every curve by several percent with the seasons."""
    worst = max(losses, key=lambda loss: loss.mwh)
    deep = _shortfall(farm, worst.history, worst.episodes) >= _BEYOND_WEATHER
    return deep and worst.full_load_hours >= WORTH_A_LOOK


def _farm_finding(
    farm: ReviewedFarm, losses: list[Loss], level: Level, price: float | None
) -> Finding:
    losses = sorted(losses, key=lambda loss: -loss.mwh)
    episodes = [episode for loss in losses for episode in loss.episodes]
    spells = [extent(chain) for chain in chains(episodes, DAY)]
    lost = sum(loss.mwh for loss in losses)
    # A turbine with a wider limit has lost its share with no alarm.
    for history, spell in product(farm, spells):
        production = history.production
        if production and not any(overlap(alarm, spell) for alarm in production.alarms):
            lost += max(_lost_mwh(farm, production, spell), 0.0)
    shortfall = median_of(np.array([_shortfall(farm, history, spells) for history in farm]))
    held = _held_to(farm, losses[0]) if level == "watch" else None
    how = f"held to about {held}" if held else f"{shortfall:.0%} under their power curves"
    cause = "a curtailment" if held else "the weather, to ice or to a curtailment"
    text = (
        f"most turbines were {how} {wording.when(extent(spells))}{wording.spells(len(spells))}, "
        f"and lost {wording.energy(lost, price)}. That points to {cause}."
    )
    return Finding(
        turbines=tuple(dict.fromkeys(loss.history.turbine for loss in losses)),
        kind="underperformance",
        level=level,
        channel=losses[0].production.power_channel,
        episodes=episodes,
        size=100 * shortfall,
        unit="%",
        text=text,
        weight=weight_of(losses[0].full_load_hours),
        lost_mwh=lost,
        farm_wide=True,
    )


def _anemometer_shift(farm: ReviewedFarm, loss: Loss) -> float | None:
    """By what share the wind reading has moved, if that is what moved, and not the power."""
    others = [one.production for one in farm.neighbours(loss.history) if one.production]
    if not others or covered(loss.episodes) < _SHORTEST_SHIFT:
        return None
    own = loss.production
    their_wind = median_across([other.wind for other in others])
    their_load = median_across([_load(other) for other in others])
    their_load = np.where(
        (their_load > _PART_LOAD[0]) & (their_load < _PART_LOAD[1]), their_load, np.nan
    )
    before = farm.timeline.between(farm.timeline.start, loss.start)
    during = farm.steps(loss.period)

    def change(ratios: Floats) -> float:
        return median_of(ratios[during]) / median_of(ratios[before]) - 1

    wind_change = change(ratio(own.wind, their_wind))
    power_change = change(ratio(_load(own), their_load))
    apparent = -_shortfall(farm, loss.history, [loss.period])
    opposed = wind_change * np.sign(-apparent) >= _LEAST_SHIFT
    unreal = power_change * np.sign(apparent) < _REAL_SHARE * abs(apparent)
    return wind_change if opposed and unreal else None


def _load(production: PowerHistory) -> Floats:
    """Power as a share of rated, in the steps where it produced."""
    return np.where(production.due_mwh > 0, production.power / production.curve.rated, np.nan)


def _anemometer_finding(farm: ReviewedFarm, loss: Loss, shift: float) -> Finding:
    text = (
        f"its anemometer, {loss.production.wind_channel}, reads {abs(shift):.0%} "
        f"{'high' if shift > 0 else 'low'} {wording.when(loss.period)}. Its power has kept up "
        "with its neighbours', so its performance has not changed."
    )
    return Finding(
        turbines=(loss.history.turbine,),
        kind="sensor",
        level="watch",
        channel=loss.production.wind_channel,
        episodes=loss.episodes,
        size=100 * shift,
        unit="%",
        text=text,
        weight=1.0,
        by_neighbours=True,
    )


def _low_anemometer(
    farm: ReviewedFarm, history: TurbineHistory, production: PowerHistory
) -> list[Finding]:
    """One that reads low raises no alarm, and hides any real loss."""
    weeks = [
        Episode(start, min(start + WEEK, farm.timeline.end), start + WEEK >= farm.timeline.end)
        for start in range(history.since, farm.timeline.end, WEEK)
    ]
    gains = np.array([1 - _shortfall(farm, history, [week]) for week in weeks])
    spells = [extent(weeks[a:b]) for a, b in runs(gains > _TOO_GOOD) if b - a > 1]
    findings = []
    for chain in chains(spells, 4 * WEEK):
        gain = Loss(history, production, chain)
        if shift := _anemometer_shift(farm, gain):
            findings.append(_anemometer_finding(farm, gain, shift))
        elif len(farm) == 1 and -_shortfall(farm, history, chain) >= _BEYOND_WEATHER:
            findings.append(_unexplained_gain(farm, gain))
    return findings


def _unexplained_gain(farm: ReviewedFarm, gain: Loss) -> Finding:
    share = -_shortfall(farm, gain.history, gain.episodes)
    channel = gain.production.wind_channel
    text = (
        f"{share:.0%} over its power curve {wording.when(gain.period)}. Unless it was upgraded, "
        f"or was derated in training, its anemometer, {channel}, reads low."
    )
    return Finding(
        turbines=(gain.history.turbine,),
        kind="sensor",
        level="note",
        channel=channel,
        episodes=gain.episodes,
        size=100 * share,
        unit="%",
        text=text,
        weight=1.0,
    )
