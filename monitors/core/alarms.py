"""From samples over a limit to alarms that neither flicker nor flood."""

from dataclasses import dataclass
from math import isnan
from typing import Self

from msgspec import Struct

from monitors.core.arrays import Floats, Ints
from monitors.core.spans import Spans

GROSS = 12.0  # times the limit
_PERSISTENCE, _LONGEST_HOLD = 6 * 3600, 12 * 3600  # seconds
_HOLD_SHARE = 0.25
# An exceedance undoes this many quiet samples, so a fault that shows in a quarter of the samples
# keeps its alarm, and the few exceedances of a healthy turbine do not.
_SETBACK = 3


class AlarmState(Struct, frozen=True):
    active: bool = False
    evidence: float = 0.0  # towards the next change
    hold: float = 0.0  # quiet samples that the exceedances so far ask for


@dataclass(frozen=True)
class AlarmRule:
    """Persistence before an alarm is raised, and hysteresis before it is cleared.

    A sample over the limit adds 1 to the evidence, and one under it takes 1 away. The alarm is
    raised when the evidence reaches `persistence`. Samples far over the limit count for more, so
    that `fastest` gross ones suffice. The alarm is cleared after a quiet spell as long as it took
    to raise, plus a quarter of the fault's length, within `shortest_hold` and `longest_hold`.
    """

    persistence: int
    fastest: int
    shortest_hold: int
    longest_hold: int

    @classmethod
    def choose(cls, period: float, persistence: int | None, clear_after: int | None) -> Self:
        """The rule for samples `period` seconds apart. A count that is given is kept exactly."""
        usual = min(max(round(_PERSISTENCE / period), 3), 36)
        shortest = clear_after or min(usual, 12)
        longest = clear_after or max(shortest, round(_LONGEST_HOLD / period))
        return cls(persistence or usual, persistence or 3, shortest, longest)

    def run(self, severity: Floats, state: AlarmState) -> tuple[Ints, list[int], AlarmState]:
        """Give the alarm of each row, the rows where it changes, and the next state.

        `severity` is a sample's statistic over its limit. NaN, for no score, holds everything.
        """
        changes, after = self.follow(severity.tolist(), state)
        return Spans([len(severity)]).switched([state.active], [changes]), changes, after

    def follow(self, severity: list[float], state: AlarmState) -> tuple[list[int], AlarmState]:
        """`run` without the alarm of each row."""
        active, evidence, hold = state.active, state.evidence, state.hold
        heaviest = self.persistence / self.fastest
        changes = []
        for row, ratio in enumerate(severity):
            at_rest = not (ratio > 1.0 or active or evidence)
            if at_rest or isnan(ratio):
                continue
            if active:
                if ratio > 1:
                    hold += _HOLD_SHARE
                    evidence = max(evidence - _SETBACK, 0.0)
                else:
                    evidence += 1
                changed = evidence >= min(max(hold, self.shortest_hold), self.longest_hold)
            else:
                weight = max(heaviest * min(ratio / GROSS, 1.0) ** 2, 1.0) if ratio > 1 else -1.0
                evidence = max(evidence + weight, 0.0)
                hold = hold + (ratio > 1) if evidence else 0.0
                changed = evidence >= self.persistence
            if changed:
                active, evidence, hold = not active, 0.0, 0.0 if active else hold
                changes.append(row)
        return changes, AlarmState(active, evidence, hold)

    def describe(self) -> str:
        raised, cleared = (
            f"{low}" if low == high else f"{low} to {high}"
            for low, high in [
                (self.fastest, self.persistence),
                (self.shortest_hold, self.longest_hold),
            ]
        )
        return f"An alarm is raised after {raised} samples and cleared after {cleared} quiet ones."
