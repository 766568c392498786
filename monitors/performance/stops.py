"""Stops in wind: a turbine stands still although the power curve expects power of it."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from monitors.core.arrays import Column, Floats, Ints
from monitors.core.clock import SECOND, format_time

STANDING_SHARE = 0.01  # of rated power; below it the turbine stands still
# Around cut-in a healthy turbine often waits. From this share of rated power it should be running.
WORKING_SHARE = 0.05
_STOPPED_AFTER = 3600.0  # seconds of standing in wind; untwisting cables and self-tests take less
_RUNNING_AFTER = 1800.0  # seconds of production; a failed restart takes less
# Power that comes in MW where the curve has kW looks like a stop, but for following the curve.
_KILO = 1000
_UNIT_TOLERANCE = 0.5


class StopState(Struct, frozen=True):
    last_time: int | None = None
    since: int = 0  # the first sample of the present stop
    standing: float = 0.0  # seconds in wind since then; 0 while there is no stop
    running: float = 0.0  # seconds of unbroken production since then
    lost_mwh: float = 0.0  # since then
    reported: bool = False
    followed_curve: bool = True  # the latest power did so, at a thousandth of its size


@dataclass(frozen=True)
class StopRule:
    """Once a stop is reported, calm and missing samples hold it: only production ends it."""

    rated: float  # in the power channel's unit
    megawatts: float  # in one of that unit
    period: float  # seconds

    def run(
        self, times: Ints, power: Floats, expected: Floats, state: StopState
    ) -> tuple[dict[str, Column], StopState]:
        """The columns that tell of stops, and the next state. No `expected` excuses a sample."""
        follows_curve = np.abs(_KILO * power - expected) < _UNIT_TOLERANCE * expected
        # The noise of a meter at rest does that too, but seldom twice in a row.
        in_other_unit = follows_curve & np.append(state.followed_curve, follows_curve)[:-1]
        running = (power > STANDING_SHARE * self.rated) | in_other_unit
        calm = expected < WORKING_SHARE * self.rated
        still = (expected > 0) & ~np.isnan(power) & ~running
        standing = still & ~calm
        seconds = self._durations(times, state.last_time)
        shortfall = np.where(still, np.maximum(expected - np.maximum(power, 0.0), 0.0), 0.0)
        lost = shortfall * self.megawatts * seconds / 3600

        stopped = np.zeros(len(times), dtype=np.int64)
        totals = np.zeros(len(times))
        starts = np.full(len(times), "", dtype=object)
        for row, stands in enumerate(standing.tolist()):
            if stands:
                state = _after_standing(state, times.item(row), seconds.item(row), lost.item(row))
            elif state.reported and running[row]:
                state = _after_running(state, seconds.item(row))
            elif state.standing and not state.reported and (running[row] or calm[row]):
                state = StopState()
            elif state.reported:  # it is known to be down, so light wind is lost too
                state = replace(state, lost_mwh=state.lost_mwh + lost.item(row))
            if state.reported:
                stopped[row] = 1
                totals[row] = state.lost_mwh
                starts[row] = format_time(state.since)
        if len(times):
            state = replace(state, last_time=int(times[-1]), followed_curve=bool(follows_curve[-1]))
        columns: dict[str, Column] = {
            "stopped": stopped,
            "lost_mwh": np.where(standing | (stopped == 1), lost, 0.0),
            "stop_lost_mwh": totals,
            "stopped_since": starts,
        }
        return columns, state

    def _durations(self, times: Ints, last_time: int | None) -> Floats:
        """The seconds that each sample stands for. Nothing is claimed for a gap in the data."""
        if last_time is None and len(times):
            last_time = int(times[0]) - round(self.period * SECOND)
        return np.clip(np.diff(times, prepend=last_time or 0) / SECOND, 0.0, self.period)


def _after_standing(state: StopState, time: int, seconds: float, lost_mwh: float) -> StopState:
    standing = state.standing + seconds
    return StopState(
        since=state.since if state.standing else time,
        standing=standing,
        lost_mwh=state.lost_mwh + lost_mwh,
        reported=standing >= _STOPPED_AFTER,
    )


def _after_running(state: StopState, seconds: float) -> StopState:
    running = state.running + seconds
    if running >= _RUNNING_AFTER:
        return StopState()
    return replace(state, running=running)
