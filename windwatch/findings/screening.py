"""Gross faults in a training period, which a model would otherwise learn as health.

A monitor cannot find them, as it has yet to be fitted. So this is a rough look that a fault does
not move: medians over blocks of time, and a regression that sets its worst rows aside.
"""

import numpy as np
import pandas as pd

from monitors.channels.units import one_degree
from monitors.checks.sentinels import without_sentinels
from monitors.core.arrays import Floats, Ints, complete, runs, thinned
from monitors.core.batch import Batch, usual_period
from monitors.performance.curve import Curve
from windwatch.findings.histories.episodes import Episode, chains, extent
from windwatch.findings.histories.timeline import Timeline, median_of, ratio, spread_of
from windwatch.findings.roles.choice import Roles

_GROSS_HEAT = 10.0  # degrees
_GROSS_SPREADS = 6.0  # of that channel's blocks
_DOUBT_OF_LOAD = 0.4  # of the heat that a rare, hard spell adds, which the regression knows least
_FEWEST_BLOCKS = 3  # in a row; the monitor's own limits allow for brief excursions
_GROSS_SHORTFALL = 0.25  # of a block's expected energy
_LEAST_LOAD = 0.15  # of rated power; in lighter wind that share is a few kilowatts
_MOST_LEFT_OUT = 1 / 3  # of the rows; what is commoner is how this turbine behaves
_WARMING_TIMES = (1800.0, 7200.0, 28_800.0)  # half-lives in seconds, from windings to oil
_MOST_FITTED = 4000  # rows
_KEPT = 0.7  # of the rows, in each round of the regression
_ROUNDS = 4
_FEWEST_ROWS = 200


def gross_heat(training: Batch, roles: Roles, blocks: Timeline) -> list[Episode]:
    """Each has the channel that was furthest off, and by how much."""
    context = without_sentinels(training.take(roles.context))
    regressors = _regressors(context, usual_period([training]))
    producing = complete(regressors) & (context[:, 1] > roles.least_power)
    times, regressors = training.times[producing], regressors[producing]
    found = []
    for channel in roles.temperatures:
        readings = without_sentinels(training.take((channel,)))[producing, 0]
        if np.isfinite(readings).sum() < _FEWEST_ROWS:
            continue
        expected = _expected(regressors, readings)
        deviation, usual = blocks.medians(times, np.column_stack([readings - expected, expected])).T
        degree = one_degree(roles.units[channel]) or 1.0
        limit = max(_GROSS_HEAT * degree, _GROSS_SPREADS * spread_of(deviation))
        limits = limit + _DOUBT_OF_LOAD * np.maximum(usual - median_of(usual), 0.0)
        found += _beyond(blocks, deviation, limits, channel, _FEWEST_BLOCKS)
    return _if_rare(found, times)


def gross_shortfalls(training: Batch, roles: Roles, blocks: Timeline) -> list[Episode]:
    """Derating and ice. Each has the share of the expected energy that was not made."""
    readings = without_sentinels(training.take((roles.wind, roles.power)))
    producing = complete(readings) & (readings[:, 1] > roles.least_power)
    if producing.sum() < _FEWEST_ROWS:
        return []
    times = training.times[producing]
    wind, power = readings[producing].T
    curve = Curve.fit(wind, power)
    expected = blocks.means(times, np.interp(wind, curve.wind, curve.power))
    shortfall = np.maximum(1 - ratio(blocks.means(times, power), expected), 0.0)
    shortfall[expected < _LEAST_LOAD * curve.rated] = np.nan
    return _if_rare(_beyond(blocks, shortfall, _GROSS_SHORTFALL, roles.power, 1), times)


def _regressors(context: Floats, period: float) -> Floats:
    """The context, the square of power, and how each has been of late."""
    drivers = pd.DataFrame(np.column_stack([context, context[:, 1] ** 2]))
    drivers = drivers.loc[:, drivers.std() > 0]
    drivers = (drivers - drivers.mean()) / drivers.std()
    recent = [drivers.ewm(halflife=max(time / period, 0.1)).mean() for time in _WARMING_TIMES]
    return np.column_stack([np.ones(len(context)), drivers, *recent])


def _expected(regressors: Floats, readings: Floats) -> Floats:
    """From a regression by least trimmed squares (Rousseeuw 1984)."""
    rows = np.column_stack([regressors, readings])
    rows = thinned(rows[np.isfinite(readings)], _MOST_FITTED)
    kept = rows
    for _ in range(_ROUNDS):
        inputs = kept[:, :-1]
        ridge = np.eye(inputs.shape[1]) * 1e-3  # the moving averages are nearly alike
        weights = np.linalg.solve(inputs.T @ inputs + ridge, inputs.T @ kept[:, -1])
        errors = np.abs(rows[:, -1] - rows[:, :-1] @ weights)
        kept = rows[errors <= np.quantile(errors, _KEPT)]
    expected: Floats = regressors @ weights
    return expected


def _beyond(
    blocks: Timeline, sizes: Floats, limit: Floats | float, channel: str, fewest: int
) -> list[Episode]:
    """Runs of blocks over a limit, widened to where they fall under half of it."""
    known = np.flatnonzero(np.isfinite(sizes))
    severity = np.abs(sizes) / limit
    found = []
    for first, after in runs(severity[known] > 1 / 2):
        run = known[first:after]
        gross = sizes[run][severity[run] > 1]
        if len(gross) >= fewest:
            start, last = blocks.times[run[[0, -1]]].tolist()
            found.append(Episode(start, last + blocks.step, False, channel, median_of(gross)))
    return found


def _if_rare(found: list[Episode], times: Ints) -> list[Episode]:
    """Overlapping episodes as one, and the largest of those for as long as enough is left."""
    merged = []
    for chain in chains(found):
        worst = max(chain, key=lambda episode: abs(episode.size) * episode.length)
        period = extent(chain)
        merged.append(Episode(period.start, period.end, False, worst.channel, worst.size))
    allowed = _MOST_LEFT_OUT * len(times)
    kept = []
    for episode in sorted(merged, key=lambda episode: -abs(episode.size)):
        rows = np.count_nonzero((times >= episode.start) & (times < episode.end))
        if rows <= allowed:
            allowed -= rows
            kept.append(episode)
    return sorted(kept, key=lambda episode: episode.start)
