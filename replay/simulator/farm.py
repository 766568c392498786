"""A seeded farm: a healthy year to learn from, then a period with known faults."""

from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_time
from monitors.errors import InputError
from replay.reading.recording import Recording
from replay.simulator.bearing import vibration_features, wear
from replay.simulator.turbine import RATED_POWER, Condition, run_turbine
from replay.simulator.weather import DAY, HOUR, STEP, make_weather

_START = parse_time("2024-03-01")
_HEALTHY_DAYS = 365
_EARLIER_BEARINGS = 8
_SNAPSHOT_STEPS = 6 * HOUR // STEP
_PAST_DAYS = 90
_PAST_FAULTS = 15
_SENSOR_OFFSET = 20.0  # °C
_CURTAILED_POWER = 500.0  # kW

POWER_LIMIT = "power_limit"  # the channel that a farm with a curtailment has beside the others


@dataclass(frozen=True)
class _Plan:
    fault: str
    channel: str
    start: float  # as shares of the period
    end: float

    def steps(self, total: int) -> slice:
        return slice(round(self.start * total), round(self.end * total))

    def on(self, turbine: str, total: int) -> "Fault":
        steps = self.steps(total)
        return Fault(turbine, self.fault, self.channel, _time(steps.start), _time(steps.stop))


_PLANS = {
    "sim-02": _Plan("blocked cooling", "generator_temp", 0.02, 0.25),
    "sim-03": _Plan("bearing wear", "gearbox_bearing_temp", 0.0, 1.0),
    "sim-04": _Plan("sensor offset", "main_bearing_temp", 0.3, 0.5),
    "sim-05": _Plan("sensor frozen", "transformer_temp", 0.4, 0.6),
    "sim-06": _Plan("sensor dropout", "nacelle_temp", 0.2, 0.4),
    "sim-07": _Plan("power loss", "power", 0.15, 0.45),
    "sim-08": _Plan("stop in wind", "power", 0.1, 0.25),
}
_CURTAILMENT = _Plan("curtailment", "power", 0.7, 0.77)


@dataclass(frozen=True)
class Fault:
    turbine: str
    fault: str
    channel: str
    start: int
    end: int  # excluded


@dataclass(frozen=True, eq=False)
class Farm:
    healthy: Recording  # the first turbine, over the year before
    bearing_runs: Recording  # vibration of earlier bearings, each up to its failure
    scada: Recording
    vibration: Recording
    faults: list[Fault]


def simulate_farm(
    turbines: int = 7, days: int = 30, seed: int = 0, curtailment: bool = False
) -> Farm:
    """Turbines 2 to 8 have a fault each, and the others are healthy.

    With `curtailment`, all are held to a quarter of their power for a while.
    """
    if turbines < 1 or days < 2 or seed < 0:
        raise InputError("A farm needs `turbines` from 1, `days` from 2 and a `seed` from 0.")
    steps = days * DAY // STEP
    earlier_steps = _HEALTHY_DAYS * DAY // STEP
    every_time = _START + np.arange(-earlier_steps, steps) * STEP * SECOND
    earlier_times, times = np.split(every_time, [earlier_steps])
    site, past, *own = np.random.default_rng(seed).spawn(turbines + 2)
    weather = make_weather(site, every_time)

    healthy = run_turbine(past, weather[:earlier_steps], Condition.healthy(earlier_steps))
    if curtailment:
        healthy[POWER_LIMIT] = np.full(earlier_steps, RATED_POWER)
    bearing_runs = _earlier_bearings(past, steps)

    scada, vibration, faults = {}, {}, []
    for number, random in enumerate(own, 1):
        name = f"sim-{number:02}"
        plan = _PLANS.get(name)
        condition = _condition(plan, steps)
        if curtailment:
            condition.power_limit[_CURTAILMENT.steps(steps)] = _CURTAILED_POWER
        channels = run_turbine(random, weather[earlier_steps:], condition)
        if plan:
            faults.append(plan.on(name, steps))
        if plan and plan.fault.startswith("sensor"):
            _break_sensor(plan.fault, channels[plan.channel][plan.steps(steps)])
        if curtailment:
            faults.append(_CURTAILMENT.on(name, steps))
            channels[POWER_LIMIT] = condition.power_limit
        scada[name] = _batch(times, channels)
        vibration[name] = _vibration(random, times, condition.wear)
    return Farm({"sim-01": _batch(earlier_times, healthy)}, bearing_runs, scada, vibration, faults)


def _time(step: int) -> int:
    return _START + step * STEP * SECOND


def _condition(plan: _Plan | None, steps: int) -> Condition:
    condition = Condition.healthy(steps)
    match plan:
        case _Plan(fault="bearing wear"):
            condition.wear[:] = wear(np.linspace(0, 1, steps))
        case _Plan(fault="blocked cooling"):
            condition.blocked_cooling[plan.steps(steps)] = True
        case _Plan(fault="power loss"):
            condition.iced[plan.steps(steps)] = True
        case _Plan(fault="stop in wind"):
            condition.tripped[plan.steps(steps)] = True
    return condition


def _earlier_bearings(random: np.random.Generator, usual_steps: int) -> Recording:
    runs = {}
    for number in range(1, _EARLIER_BEARINGS + 1):
        steps = max(round(usual_steps * random.lognormal(0, 0.25)), 8 * _SNAPSHOT_STEPS)
        damage = wear(np.linspace(0, 1, steps), random.uniform(2.5, 5)) * random.lognormal(0, 0.15)
        times = _START + np.arange(-steps, 0) * STEP * SECOND
        runs[f"sim-bearing-{number}"] = _vibration(random, times, damage)
    return runs


def simulate_past_faults(seed: int = 0) -> tuple[Recording, list[Fault]]:
    """A turbine's spring of the year before, with a day of blocked cooling every six days."""
    random = np.random.default_rng([seed, 1])
    steps = _PAST_DAYS * DAY // STEP
    times = _START + (np.arange(steps) * STEP - _HEALTHY_DAYS * DAY) * SECOND
    condition = Condition.healthy(steps)
    plan = _PLANS["sim-02"]
    faults = []
    for start in range(DAY // STEP, steps, steps // _PAST_FAULTS):
        end = start + DAY // STEP
        condition.blocked_cooling[start:end] = True
        faults.append(Fault("sim-02", plan.fault, plan.channel, int(times[start]), int(times[end])))
    channels = run_turbine(random, make_weather(random, times), condition)
    return {"sim-02": _batch(times, channels)}, faults


def _break_sensor(fault: str, readings: Floats) -> None:
    if fault == "sensor offset":
        readings += _SENSOR_OFFSET
    else:
        readings[:] = readings[0] if fault == "sensor frozen" else np.nan


def _vibration(random: np.random.Generator, times: Ints, damage: Floats) -> Batch:
    taken = slice(_SNAPSHOT_STEPS - 1, None, _SNAPSHOT_STEPS)
    return _batch(times[taken], vibration_features(random, damage[taken]))


def _batch(times: Ints, channels: dict[str, Floats]) -> Batch:
    return Batch(times, tuple(channels), np.column_stack(list(channels.values())).round(3))
