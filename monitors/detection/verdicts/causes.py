"""The columns `top_channel` and `causes`: of each sample over a limit, and of a whole alarm."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from msgspec import Struct

from monitors.core.arrays import Floats, Ints, Mask, empty_texts, last_true
from monitors.core.clock import SECOND
from monitors.core.spans import Spans
from monitors.detection.inputs.preparation import Prepared
from monitors.detection.state import DetectionState
from monitors.detection.verdicts.blame import Blame, add_blame
from monitors.detection.verdicts.explanation import MOST_CAUSES, Explainer

if TYPE_CHECKING:
    from monitors.detection.model import DetectionModel

Cause: TypeAlias = dict[str, Any]
# The causes of one sample, and whether the first is large enough to count towards an alarm.
Verdict: TypeAlias = tuple[list[Cause] | None, bool]


class Comparison(Struct, frozen=True, eq=False):
    """Rows beside what their baseline expects."""

    times: Ints
    prepared: Prepared
    # Of the scored rows only:
    z: Floats
    by_context: Floats  # the watched channels, as the context alone expects them
    expected: Floats  # the same or, with no context, as the other channels do
    widening: Floats
    start_doubt: Floats | float  # a further factor, while the context's averages are still young


class Exceedances(Struct, frozen=True, eq=False):
    own: Mask  # the row is over a limit by itself
    smoothed: Mask


class Causes:
    """Fills its columns in two steps: `find` before the alarm is followed, and `settle` after."""

    def __init__(
        self,
        model: "DetectionModel",
        samples: Comparison,
        spans: Spans,
        states: Sequence[DetectionState],
    ) -> None:
        self._model, self._samples, self._spans, self._states = model, samples, spans, states
        self.top_channels = empty_texts(len(samples.times))
        self.lists = np.empty(len(samples.times), dtype=object)
        self.latest: list[Verdict] = [(state.causes, state.urgent) for state in states]

    @cached_property
    def urgent(self) -> Mask:
        return np.ones(len(self.lists), dtype=bool)

    def find(self, over: Exceedances, explainer_of: Callable[[Ints], Explainer]) -> None:
        """A row that exceeds only through smoothing takes the causes of the row before it.

        `explainer_of` gives the explainer of some rows, from the number of each one's turbine.
        """
        if not len(self.lists):
            return
        if self._model.discounts_echoes:
            wanted, exceeding = self._within_exceedances(over)
        else:
            wanted, exceeding = self._latest_over(over), [True] * len(self.latest)
        rows, owners = np.flatnonzero(wanted), self._spans.owners
        verdicts = {}
        if len(rows):
            found = self._explain(rows, explainer_of(owners[rows]))
            verdicts = dict(zip(rows.tolist(), found, strict=True))
        for row in np.flatnonzero(wanted | over.smoothed).tolist():
            turbine = owners[row]
            self.latest[turbine] = verdicts.get(row, self.latest[turbine])
            causes, urgent = self.latest[turbine]
            if over.smoothed[row] and causes:
                self.top_channels[row], self.lists[row] = causes[0]["channel"], causes
                self.urgent[row] = urgent
        self.latest = [
            verdict if goes_on else (None, True)
            for verdict, goes_on in zip(self.latest, exceeding, strict=True)
        ]

    def _within_exceedances(self, over: Exceedances) -> tuple[Mask, list[bool]]:
        """The rows to explain, and whether each turbine's last scored row exceeds."""
        spans, scored = self._spans, self._samples.prepared.scored
        before = np.array([[causes is not None] for causes, _ in self.latest])
        exceeding = spans.latest(scored[:, None], over.smoothed[:, None], before)
        begins = ~spans.previous(exceeding, before)[:, 0]
        return over.smoothed & (over.own | begins), spans.last(exceeding)[:, 0].tolist()

    def _latest_over(self, over: Exceedances) -> Mask:
        """For files of format version 1: of the rows that are over a limit by themselves, the
        latest at each exceedance and at each turbine's last row."""
        latest, wanted = last_true(over.own), np.zeros(len(over.own) + 1, dtype=bool)
        wanted[latest[over.smoothed]] = True
        wanted[self._spans.last(latest)] = True
        return wanted[:-1]  # the extra place took the −1 of "no such row"

    def settle(self, weights: Floats, alarms: Ints) -> list[Blame | None]:
        """Let the whole alarm's cause lead in each of its rows. Gives each turbine's blame."""
        blames = [state.blame for state in self._states]
        if not self._model.urgency:
            return blames
        involved = (weights > 1) | (alarms > 0)
        if not np.count_nonzero(involved):
            return blames
        rule, times = self._model.alarm, self._samples.times
        forgotten_after = rule.shortest_hold * self._model.training.period * SECOND
        before = np.array([state.alarm.active for state in self._states], dtype=np.int64)
        was_on = self._spans.previous(alarms, before)
        for row in np.flatnonzero(involved).tolist():
            turbine, time = self._spans.owners[row], int(times[row])
            blame = blames[turbine]
            if blame and not was_on[row] and time - blame.time > forgotten_after:
                blame = None
            if weights[row] > 1 and self.lists[row]:
                blame = add_blame(blame, self.top_channels[row], float(weights[row]), time)
            if blame and alarms[row]:
                self._lead_with(blame.channel, row)
            blames[turbine] = blame
        return blames

    def _explain(self, rows: Ints, explainer: Explainer) -> list[Verdict]:
        model, samples = self._model, self._samples
        scored = self._among_scored[rows]
        observed, regressors = (
            samples.prepared.readings[scored],
            samples.prepared.regressors[scored],
        )
        explanation = explainer.explain(samples.z[scored], regressors)
        matters = model.matters(
            observed,
            explanation.expected,
            (samples.widening * samples.start_doubt)[scored],
            regressors,
        ).tolist()
        verdicts: list[Verdict] = []
        for row, suspects in enumerate(explanation.channels.tolist()):
            named = list(dict.fromkeys(channel for channel in suspects if channel >= 0))
            named.sort(key=lambda channel: not matters[row][channel])
            causes = [
                self._cause(channel, observed[row], explanation.expected[row])
                for channel in named[:MOST_CAUSES]
            ]
            verdicts.append((causes, matters[row][named[0]]))
        return verdicts

    def _lead_with(self, channel: str, row: int) -> None:
        self.top_channels[row] = channel
        causes = self.lists[row]
        if not causes or causes[0]["channel"] == channel:
            return
        leading = [cause for cause in causes if cause["channel"] == channel]
        if not leading:
            samples, scored = self._samples, self._among_scored[row]
            column = self._model.preparation.watched.index(channel)
            if np.isnan(samples.prepared.readings[scored, column]):
                self.lists[row] = None
                return
            leading = [
                self._cause(column, samples.prepared.readings[scored], samples.expected[scored])
            ]
        others = [cause for cause in causes if cause["channel"] != channel]
        self.lists[row] = [*leading, *others][:MOST_CAUSES]

    def _cause(self, column: int, observed: Floats, expected: Floats) -> Cause:
        channel = self._model.preparation.watched[column]
        cause = {
            "channel": channel,
            "observed": observed.item(column),
            "expected": float(f"{expected.item(column):.6g}"),
        }
        if unit := self._model.units.get(channel):
            cause["unit"] = unit
        return cause

    @cached_property
    def _among_scored(self) -> Ints:
        """Where each scored row is among the scored ones."""
        return np.cumsum(self._samples.prepared.scored) - 1
