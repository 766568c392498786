"""Guessing `assemble`, `hold` and `wait` from the times at which readings came."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from monitors.channels.resampling import period_start
from monitors.core.clock import SECOND, parse_duration
from stream.messages.assembly.pieces import MOST_OPEN_ROWS, Piece

USUAL_PERIOD = "10min"  # of SCADA exports, and so of most models
_SHORTEST_PERIOD = 9.0  # seconds; faster readings are likelier meant for a ten-minute model
_SHORTEST_HOLD = 3600.0  # seconds; a few seconds of listening show few of the long pauses
_SKIPPED_STEP = 0.9  # a reading this many steps old has been left out of a sample
_DURATIONS = (
    *("1s", "2s", "5s", "10s", "15s", "20s", "30s", "1min", "2min", "5min", "10min", "15min"),
    *("20min", "30min", "1h", "2h", "3h", "6h", "12h", "1d", "2d", "7d"),
)


@dataclass(frozen=True)
class Pace:
    step: float | None  # seconds between two readings of the most frequent channel
    is_whole: bool  # each time came with all its turbine's channels at once
    assemble: str
    hold: str | None
    wait: str | None


def guess_pace(pieces: Sequence[Piece]) -> Pace:
    """The pieces are in the order of their arrival."""
    times: dict[str, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for piece in pieces:
        for channel in piece.readings:
            times[piece.turbine][channel].add(piece.time)
    steps: list[int] = []
    for channels in times.values():
        busiest = max(channels.values(), key=len)
        steps += np.diff(sorted(busiest)).tolist()
    step = median_low(steps) / SECOND if steps else None
    assemble = period_for(step)
    is_whole = all(len(one.readings) == len(times[one.turbine]) for one in pieces if one.readings)
    pause = max((_longest_pause(channels) for channels in times.values()), default=0.0)
    hold = None
    if step and not is_whole and pause > _SKIPPED_STEP * step:
        hold = _at_least(max(2 * pause, 2 * parse_duration(assemble), _SHORTEST_HOLD))
    return Pace(step, is_whole, assemble, hold, _wait(pieces, parse_duration(assemble)))


def period_for(step: float | None) -> str:
    """
    >>> period_for(599.8), period_for(60.1), period_for(1.0)
    ('10min', '1min', '10min')
    """
    if step is None or step < _SHORTEST_PERIOD:
        return USUAL_PERIOD
    return min(_DURATIONS, key=lambda text: abs(math.log(parse_duration(text) / step)))


def _longest_pause(channels: dict[str, set[int]]) -> float:
    """Seconds for which a channel was not sent, while others of its turbine were."""
    everything = np.array(sorted(set().union(*channels.values())))
    most, longest = max(map(len, channels.values())), 0
    for own in channels.values():
        known = np.array(sorted(own))
        earlier = np.searchsorted(known, everything, side="right") - 1
        ages = (everything - known[earlier])[earlier >= 0]
        if len(own) < most - 1:  # listening may cut off one
            longest = max(longest, int(ages.max()))
    return longest / SECOND


def _wait(pieces: Sequence[Piece], seconds: float) -> str | None:
    period = round(seconds * SECOND)
    newest: dict[str, int] = {}
    seen: set[tuple[str, str, int]] = set()
    latest = -1
    for piece in pieces:
        readings = {(piece.turbine, channel, piece.time) for channel in piece.readings}
        newest[piece.turbine] = max(newest.get(piece.turbine, piece.time), piece.time)
        if not readings <= seen:
            latest = max(latest, newest[piece.turbine] - period_start(piece.time, period) - period)
        seen |= readings
    if latest < 0:
        return None
    wait = _at_least(latest / SECOND + 1)
    return wait if parse_duration(wait) <= (MOST_OPEN_ROWS - 2) * seconds else None


def _at_least(seconds: float) -> str:
    return next((text for text in _DURATIONS if parse_duration(text) >= seconds), _DURATIONS[-1])
