"""The power-curve monitor: recent energy as a share of what the wind should give, and stops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from monitors.checks.conditions import Condition
from monitors.checks.gate import Gate
from monitors.checks.sentinels import is_sentinel, without_sentinels
from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import Column, Floats, Mask, complete, contiguous_folds
from monitors.core.batch import Batch, all_channels, usual_period
from monitors.core.clock import format_duration, parse_duration
from monitors.core.memory import Memory, blank_memory, recall, records_of
from monitors.core.protocol import (
    MISSING,
    OK,
    OUT_OF_CONTEXT,
    Results,
    Training,
    spread,
    summary_of,
)
from monitors.core.smoothing import decaying_sum
from monitors.core.spans import Spans
from monitors.errors import InputError, listing, require_channels
from monitors.performance.curve import Curve, standard_wind
from monitors.performance.power_units import MEGAWATTS, power_unit_of
from monitors.performance.settings import CurveSettings
from monitors.performance.stops import STANDING_SHARE, StopRule, StopState

__all__ = ["CurveSettings", "PowerCurveModel", "fit_power_curve", "readings_of"]

_FEWEST_ROWS = 100
_FEWEST_OWN_ROWS = 2000  # two weeks of production; fewer rarely hold every wind speed
_DOUBT = 0.1  # every window also holds this share of its length at rated power, performing fully
_HIGHEST_LIMIT = 0.97  # no nacelle anemometer is good enough to show a smaller loss


@dataclass(frozen=True, eq=False)
class CurveState:
    gate: bytes
    energy: Floats  # made and expected
    alarm: AlarmState
    turbine: str = ""
    stop: StopState = field(default_factory=StopState)
    window: float = 0.0  # rated power times the half-life: the scale of `energy`, where known


@dataclass(frozen=True, eq=False)
class TurbineCurve:
    curve: Curve
    limit: float  # of `performance`


@dataclass(frozen=True, eq=False, repr=False)
class PowerCurveModel:
    kind: ClassVar[str] = "power-curve"

    training: Training
    settings: CurveSettings
    gate: Gate
    curve: Curve  # of all the turbines together
    half_life: float  # samples
    limit: float
    alarm: AlarmRule
    turbines: dict[str, TurbineCurve] = field(default_factory=dict)  # those with their own
    # The first model files have no unit, and give no `expected_power` on idle rows.
    power_unit: str | None = None

    @property
    def channels(self) -> tuple[str, ...]:
        return self.settings.needs

    @cached_property
    def unit(self) -> str:
        """Of power."""
        return self.power_unit or power_unit_of(self.settings.power, self.curve.rated)

    @cached_property
    def _blank(self) -> Memory:
        return blank_memory(self.gate.start())

    def curve_of(self, turbine: str) -> TurbineCurve:
        return self.turbines.get(turbine) or TurbineCurve(self.curve, self.limit)

    def start(self, turbine: str = "") -> CurveState:
        window = self.curve_of(turbine).curve.rated * self.half_life
        return CurveState(
            self._blank.tobytes(), np.zeros(2), AlarmState(), turbine, StopState(), window
        )

    def resume(self, earlier: CurveState, turbine: str) -> CurveState:
        """A refit ends neither an alarm nor a stop: only the turbine's own samples do."""
        fresh = self.start(turbine)
        scale = fresh.window / earlier.window if earlier.window else 1.0
        return replace(fresh, energy=scale * earlier.energy, alarm=earlier.alarm, stop=earlier.stop)

    def score(self, batch: Batch, state: CurveState) -> tuple[Results, CurveState]:
        own = self.curve_of(state.turbine)
        memory = recall([state.gate], self._blank)
        status = self.gate.run(batch, Spans([len(batch)]), memory)[0]
        wind, power = self.wind_and_power(batch, own.curve)
        expected = own.curve.expected(wind)
        status[(status == OK) & (np.isnan(wind) | np.isnan(power))] = MISSING
        status[(status == OK) & np.isnan(expected)] = OUT_OF_CONTEXT
        scored = status == OK

        ratio, energy = _performance(
            own.curve, power[scored], expected[scored], self.half_life, state.energy
        )
        performance = spread(ratio, scored)
        severity = (1 - performance) / (1 - own.limit)
        alarms, changed, alarm = self.alarm.run(severity, state.alarm)

        available = own.curve.available(wind)
        stops = StopRule(own.curve.rated, MEGAWATTS[self.unit], self.training.period)
        due = np.where(self.is_curtailed(batch), np.nan, available)
        stop_columns, stop = stops.run(batch.times, power, due, state.stop)
        columns: dict[str, Column] = {
            "status": status,
            "power": power,
            "expected_power": np.where(scored, expected, available if self.power_unit else np.nan),
            "performance": performance,
            "performance_limit": np.full(len(batch), own.limit),
            "exceeds": (severity > 1).astype(np.int64),
            "alarm": alarms,
            **stop_columns,
        }
        after = replace(state, gate=records_of(memory)[0], energy=energy, alarm=alarm, stop=stop)
        return Results.of(batch.times, columns, changed), after

    def wind_and_power(self, batch: Batch, curve: Curve) -> tuple[Floats, Floats]:
        """Without sentinels, and with the wind corrected for air density."""
        wind, power, celsius = readings_of(batch, self.settings).T
        wind[is_sentinel(wind, curve.wind[:1], curve.wind[-1:])] = np.nan
        power[is_sentinel(power, curve.power[:1], curve.power[-1:])] = np.nan
        return standard_wind(wind, celsius), power

    def is_curtailed(self, batch: Batch) -> Mask:
        """The status of a turbine that is curtailed to nothing says only that it is idle."""
        curtailed = np.zeros(len(batch), dtype=bool)
        for condition in self.gate.curtailed:
            readings = batch.take((condition.channel,))[:, 0]
            curtailed |= condition.holds(readings) & ~np.isnan(readings)
        return curtailed

    def why_unscored(self, sample: Batch, status: str) -> tuple[str, str] | None:
        if status != OUT_OF_CONTEXT:
            return self.gate.why_idle(sample)
        wind = readings_of(sample, self.settings)[0, 0]
        return status, (
            f"{self.settings.wind!r} reads {wind:.4g}, and the power curve reaches from "
            f"{self.curve.wind[0]:.3g} to {self.curve.wind[-1]:.3g}. Check the anemometer and "
            "its unit, or refit on a period with such wind."
        )

    def alarm_size(self, result: Mapping[str, Any]) -> tuple[float, str] | None:
        if result["performance"] is None:
            return None
        return 100 * (1 - result["performance"]), "% under its power curve"

    def remarks_on(self, turbine: str) -> list[str]:
        if not self.turbines or turbine in self.turbines:
            return []
        return ["It has no power curve of its own. The farm's is used, which is less sensitive."]

    def describe(self) -> list[str]:
        half_life = format_duration(self.half_life * self.training.period)
        lines = [
            f"Power curve of {self.settings.power!r} on {self.settings.wind!r}, in "
            f"{len(self.curve.wind)} bins up to {self.curve.rated:.4g} {self.unit}.",
            *self.training.describe(),
            f"Underperformance is less than {self.limit:.1%} of the expected energy, averaged "
            f"with a half-life of {half_life}.",
        ]
        if self.turbines:
            limits = [own.limit for own in self.turbines.values()]
            lines.append(
                f"These have a curve of their own, with limits from {min(limits):.1%} to "
                f"{max(limits):.1%}: {listing(self.turbines)}."
            )
        return [*lines, self.alarm.describe(), "A stop in wind is reported after an hour."]

    def __repr__(self) -> str:
        return summary_of(self)


def fit_power_curve(
    healthy: Sequence[Batch], settings: CurveSettings, turbines: Sequence[str] = ()
) -> PowerCurveModel:
    """`turbines` names the turbine of each batch. Where there are several, each gets its curve."""
    require_channels(settings.needs, all_channels(healthy))
    period = usual_period(healthy)
    half_life = max(parse_duration(settings.half_life) / period, 1.0)
    readings = without_sentinels(
        np.concatenate([readings_of(batch, settings) for batch in healthy])
    )
    measured_wind, power, celsius = readings.T
    wind = standard_wind(measured_wind, celsius)
    gate = _gate_for(settings, period, power)
    usable = np.concatenate([gate.running(batch) for batch in healthy])
    usable &= complete(np.column_stack([wind, power]))
    if usable.sum() < _FEWEST_ROWS:
        raise InputError(
            f"Only {usable.sum()} producing rows are left, and a power curve needs "
            f"{_FEWEST_ROWS}. Select more rows."
        )

    def fit_to(rows: Mask) -> TurbineCurve:
        limit = _validated_limit(wind[rows], power[rows], half_life, settings.alpha)
        return TurbineCurve(Curve.fit(wind[rows], power[rows]), limit)

    own_curves = {}
    if len(set(turbines)) > 1 and not settings.pooled:
        lengths = [len(batch) for batch in healthy]
        for turbine in dict.fromkeys(turbines):
            rows = usable & np.repeat([name == turbine for name in turbines], lengths)
            if rows.sum() >= _FEWEST_OWN_ROWS:
                own_curves[turbine] = fit_to(rows)
    farm = fit_to(usable)
    stated_unit = settings.power_unit or healthy[0].units.get(settings.power, "")
    return PowerCurveModel(
        training=Training.of(healthy, int(usable.sum()), {}),
        settings=settings,
        gate=gate,
        curve=farm.curve,
        half_life=half_life,
        limit=farm.limit,
        alarm=AlarmRule.choose(period, None, None),
        turbines=own_curves,
        power_unit=power_unit_of(settings.power, farm.curve.rated, stated_unit),
    )


def readings_of(batch: Batch, settings: CurveSettings) -> Floats:
    """The columns wind, power and temperature."""
    return batch.take((settings.wind, settings.power, settings.temperature or ""))


def _gate_for(settings: CurveSettings, period: float, power: Floats) -> Gate:
    gate = Gate.parse(settings.producing, settings.curtailed, settings.settle, period)
    if gate.producing:
        return gate
    least = STANDING_SHARE * float(np.fmax.reduce(power, initial=0))
    return replace(gate, producing=(Condition(settings.power, ">", (least,)),))


def _validated_limit(wind: Floats, power: Floats, half_life: float, alpha: float) -> float:
    """Each fold is judged by the curve of the others."""
    held_out = []
    for fold in contiguous_folds(len(wind)):
        curve = Curve.fit(np.delete(wind, fold), np.delete(power, fold))
        expected = np.interp(wind[fold], curve.wind, curve.power)
        held_out.append(_performance(curve, power[fold], expected, half_life, np.zeros(2))[0])
    return min(float(np.quantile(np.concatenate(held_out), alpha)), _HIGHEST_LIMIT)


def _performance(
    curve: Curve, power: Floats, expected: Floats, half_life: float, carried: Floats
) -> tuple[Floats, Floats]:
    """In light wind, and at the start, a few kilowatts are a large share. The doubt damps that."""
    pairs = np.column_stack([np.clip(power, -curve.rated, 2 * curve.rated), expected])
    energy, after = decaying_sum(pairs, half_life, carried)
    made, due = (energy + _DOUBT * half_life * curve.rated).T
    return made / due, after
