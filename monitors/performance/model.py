"""The power-curve monitor: recent energy, as a share of what the wind should have given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from monitors.checks.conditions import Condition
from monitors.checks.gate import Gate
from monitors.checks.sentinels import is_sentinel, without_sentinels
from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import Column, Floats, complete, contiguous_folds
from monitors.core.batch import Batch, all_channels, usual_period
from monitors.core.clock import format_duration, parse_duration
from monitors.core.memory import Memory, blank_memory, recall, records_of
from monitors.core.protocol import MISSING, OK, OUT_OF_CONTEXT, Results, Training, spread
from monitors.core.smoothing import decaying_sum
from monitors.core.spans import Spans
from monitors.errors import InputError, require_channels
from monitors.performance.curve import Curve, standard_wind

_FEWEST_ROWS = 100
_PRODUCING_SHARE = 0.01  # of the highest power, where no --producing is given
_DOUBT = 0.1  # every window also holds this share of its length at rated power, performing fully


@dataclass(frozen=True)
class CurveSettings:
    wind: str
    power: str
    temperature: str | None = None
    producing: Sequence[str] = ()
    curtailed: Sequence[str] = ()
    settle: str | float | None = None
    half_life: str | float = "12h"
    alpha: float = 0.01

    def __post_init__(self) -> None:
        for name in ("producing", "curtailed"):
            texts = getattr(self, name)
            object.__setattr__(self, name, (texts,) if isinstance(texts, str) else tuple(texts))
        if not 0 < self.alpha < 0.5:
            raise InputError(f"--alpha is {self.alpha}. It must be above 0 and below 0.5.")

    @property
    def needs(self) -> tuple[str, ...]:
        gated = Gate.parse(self.producing, self.curtailed, None, 1).channels
        names = [self.wind, self.power, self.temperature, *gated]
        return tuple(dict.fromkeys(filter(None, names)))


@dataclass(frozen=True, eq=False)
class CurveState:
    gate: bytes
    energy: Floats  # made and expected
    alarm: AlarmState


@dataclass(frozen=True, eq=False)
class PowerCurveModel:
    kind: ClassVar[str] = "power-curve"

    training: Training
    settings: CurveSettings
    gate: Gate
    curve: Curve
    half_life: float  # samples
    limit: float
    alarm: AlarmRule

    @property
    def channels(self) -> tuple[str, ...]:
        return self.settings.needs

    @cached_property
    def _blank(self) -> Memory:
        return blank_memory(self.gate.start())

    def start(self, turbine: str = "") -> CurveState:
        return CurveState(self._blank.tobytes(), np.zeros(2), AlarmState())

    def score(self, batch: Batch, state: CurveState) -> tuple[Results, CurveState]:
        memory = recall([state.gate], self._blank)
        status = self.gate.run(batch, Spans([len(batch)]), memory)[0]
        readings = readings_of(batch, self.settings)
        ends = np.array([self.curve.wind, self.curve.power])[:, [0, -1]].T
        readings[:, :2][is_sentinel(readings[:, :2], *ends)] = np.nan
        wind, power = standard_wind(readings[:, 0], readings[:, 2]), readings[:, 1]
        expected = self.curve.expected(wind)
        status[(status == OK) & ~complete(readings[:, :2])] = MISSING
        status[(status == OK) & np.isnan(expected)] = OUT_OF_CONTEXT
        scored = status == OK
        ratio, energy = _performance(
            self.curve, power[scored], expected[scored], self.half_life, state.energy
        )
        performance = spread(ratio, scored)
        severity = (1 - performance) / (1 - self.limit)
        alarms, changed, alarm = self.alarm.run(severity, state.alarm)
        columns: dict[str, Column] = {
            "status": status,
            "power": power,
            "expected_power": spread(expected[scored], scored),
            "performance": performance,
            "performance_limit": np.full(len(batch), self.limit),
            "exceeds": (severity > 1).astype(np.int64),
            "alarm": alarms,
        }
        after = CurveState(records_of(memory)[0], energy, alarm)
        return Results.of(batch.times, columns, changed), after

    def describe(self) -> list[str]:
        half_life = format_duration(self.half_life * self.training.period)
        return [
            f"Power curve of {self.settings.power!r} on {self.settings.wind!r}, in "
            f"{len(self.curve.wind)} bins up to {self.curve.power.max():.4g}.",
            *self.training.describe(),
            f"Underperformance is less than {self.limit:.1%} of the expected energy, averaged "
            f"with a half-life of {half_life}.",
            self.alarm.describe(),
        ]


def fit_power_curve(healthy: Sequence[Batch], settings: CurveSettings) -> PowerCurveModel:
    """The limit is validated: each fold is judged by the curve of the others."""
    require_channels(settings.needs, all_channels(healthy))
    period = usual_period(healthy)
    readings = without_sentinels(
        np.concatenate([readings_of(batch, settings) for batch in healthy])
    )
    gate = Gate.parse(settings.producing, settings.curtailed, settings.settle, period)
    if not gate.producing:
        least = _PRODUCING_SHARE * float(np.fmax.reduce(readings[:, 1], initial=0))
        gate = replace(gate, producing=(Condition(settings.power, ">", (least,)),))
    running = np.concatenate([gate.running(batch) for batch in healthy])
    wind, power, celsius = readings[running & complete(readings[:, :2])].T
    if len(wind) < _FEWEST_ROWS:
        raise InputError(
            f"Only {len(wind)} producing rows are left, and a power curve needs {_FEWEST_ROWS}. "
            "Select more rows."
        )
    wind, held_out = standard_wind(wind, celsius), []
    half_life = max(parse_duration(settings.half_life) / period, 1.0)
    for fold in contiguous_folds(len(wind)):
        curve = Curve.fit(np.delete(wind, fold), np.delete(power, fold))
        expected = np.interp(wind[fold], curve.wind, curve.power)
        held_out.append(_performance(curve, power[fold], expected, half_life, np.zeros(2))[0])
    limit = min(float(np.quantile(np.concatenate(held_out), settings.alpha)), 0.999)
    return PowerCurveModel(
        Training.of(healthy, len(wind), {}),
        settings,
        gate,
        Curve.fit(wind, power),
        half_life,
        limit,
        AlarmRule.choose(period, None, None),
    )


def readings_of(batch: Batch, settings: CurveSettings) -> Floats:
    return batch.take((settings.wind, settings.power, settings.temperature or ""))


def _performance(
    curve: Curve, power: Floats, expected: Floats, half_life: float, carried: Floats
) -> tuple[Floats, Floats]:
    """In light wind, and at the start, a few kilowatts are a large share. The doubt damps that."""
    rated = curve.power.max()
    pairs = np.column_stack([np.clip(power, -rated, 2 * rated), expected])
    energy, after = decaying_sum(pairs, half_life, carried)
    made, due = (energy + _DOUBT * half_life * rated).T
    return made / due, after
