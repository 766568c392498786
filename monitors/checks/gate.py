"""Scoring only while a turbine produces, and has settled after a restart."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from monitors.checks.conditions import Condition
from monitors.checks.holding import hold, nothing_held
from monitors.core.arrays import Column, Ints, Mask, complete
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_duration
from monitors.core.memory import Fields, Memory, blank_memory
from monitors.core.protocol import MISSING, OK
from monitors.core.spans import Spans

_STATUSES = np.array([OK, "idle", "curtailed", "settling", MISSING], dtype=object)
_IDLE, _CURTAILED, _SETTLING, _MISSING = range(1, 5)
_NEVER = -(2**62)
_USUAL_SETTLING = 1800.0  # seconds
_GAP_PERIODS = 6  # a turbine that was not heard for longer may have stood still
_KILO = 1000  # between W, kW and MW


@dataclass(frozen=True)
class Gate:
    producing: tuple[Condition, ...]  # all must hold
    curtailed: tuple[Condition, ...]  # none may hold
    settle: float  # seconds
    period: float  # seconds

    @classmethod
    def parse(
        cls,
        producing: Sequence[str],
        curtailed: Sequence[str],
        settle: str | float | None,
        period: float,
    ) -> Self:
        return cls(
            tuple(Condition.parse(text, "`producing`") for text in producing),
            tuple(Condition.parse(text, "`curtailed`") for text in curtailed),
            _USUAL_SETTLING if settle is None else parse_duration(settle, zero=True),
            period,
        )

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """One for each condition."""
        return tuple(condition.channel for condition in (*self.producing, *self.curtailed))

    def start(self) -> Fields:
        held = nothing_held(len(self.channels))
        return {"gate_held": held, "last_time": np.int64(_NEVER), "last_stop": np.int64(_NEVER)}

    def running(self, batch: Batch) -> Mask:
        """Which rows of a whole stream may be scored."""
        return self.run(batch, Spans([len(batch)]), blank_memory(self.start()))[1]

    def run(self, batch: Batch, spans: Spans, memory: Memory) -> tuple[Column, Mask]:
        """The status of each row, which says why it must not be scored, and where that is `ok`."""
        codes = np.zeros(len(batch), dtype=np.int64)
        if self.channels and len(batch):
            values = hold(batch.take(self.channels), spans, memory["gate_held"])
            for column, condition in reversed(list(enumerate((*self.producing, *self.curtailed)))):
                holds, known = condition.holds(values[:, column]), ~np.isnan(values[:, column])
                if column < len(self.producing):
                    codes[known & ~holds] = _IDLE
                else:
                    codes[known & holds] = _CURTAILED
            codes[self._settling(batch.times, codes > 0, spans, memory)] = _SETTLING
            codes[(codes == 0) & ~complete(values)] = _MISSING
        return _STATUSES.take(codes), np.logical_not(codes)

    def why_idle(self, sample: Batch) -> tuple[str, str] | None:
        """The likely cause of an idle sample that calm weather does not explain."""
        for condition in self.producing:
            reading = sample.take((condition.channel,))[0]
            if np.isnan(reading[0]) or condition.holds(reading)[0]:
                continue
            fact = f"{condition.channel!r} reads {reading[0]:.4g}, and a score needs {condition}."
            if not condition.tests_codes and condition.holds(_KILO * reading)[0]:
                return "units", f"{fact} Check its unit: it may come in MW where the model had kW."
            return "stopped", f"{fact} Calm weather does not explain that."
        return None

    def _settling(self, times: Ints, stopped: Mask, spans: Spans, memory: Memory) -> Mask:
        period, previous = round(self.period * SECOND), spans.previous(times, memory["last_time"])
        unheard = (previous > _NEVER) & (times - previous > _GAP_PERIODS * period)
        stops = np.where(stopped, times, np.where(unheard, times - period, _NEVER))
        for turbines, rows in spans.side_by_side:
            latest = np.maximum.accumulate(stops[rows], axis=0)
            stops[rows] = np.maximum(latest, memory["last_stop"][turbines])
        memory["last_time"], memory["last_stop"] = spans.last(times), spans.last(stops)
        return ~stopped & (times - stops <= self.settle * SECOND)
