"""A seeded farm: a healthy year to learn from, then a period with known faults."""

from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_time
from monitors.errors import InputError
from replay.reading.recording import Recording
from replay.simulator.bearing import vibration_features, wear
from replay.simulator.turbine import Condition, run_turbine
from replay.simulator.weather import DAY, HOUR, STEP, Weather, make_weather

_START = parse_time("2024-03-01")
_HEALTHY_DAYS, _EARLIER_BEARINGS = 365, 8
_SNAPSHOT_STEPS = 6 * HOUR // STEP

# Fault, channel, start and end as shares of the period. Turbine n + 2 has fault n.
_PLAN = [
    ("blocked cooling", "generator_temp", 0.02, 0.25),
    ("bearing wear", "gearbox_bearing_temp", 0.0, 1.0),
    ("sensor offset", "main_bearing_temp", 0.3, 0.5),
    ("sensor frozen", "transformer_temp", 0.4, 0.6),
    ("sensor dropout", "nacelle_temp", 0.2, 0.4),
    ("power loss", "power", 0.15, 0.45),
]
_PAST_DAYS, _PAST_FAULTS = 90, 15
_SENSOR_OFFSET = 20.0  # °C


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


def simulate_farm(turbines: int = 7, days: int = 30, seed: int = 0) -> Farm:
    """Turbines 2 to 7 have a fault each, and the others are healthy."""
    if turbines < 1 or days < 2 or seed < 0:
        raise InputError("A farm needs --turbines from 1, --days from 2 and a --seed from 0.")
    steps, earlier_steps = days * DAY // STEP, _HEALTHY_DAYS * DAY // STEP
    every_time = _START + np.arange(-earlier_steps, steps) * STEP * SECOND
    earlier, times = np.split(every_time, [earlier_steps])
    site, past, *own = np.random.default_rng(seed).spawn(turbines + 2)
    weather = make_weather(site, every_time)
    before, during = (
        Weather(weather.wind[part], weather.ambient[part])
        for part in (slice(earlier_steps), slice(earlier_steps, None))
    )
    healthy = _batch(earlier, run_turbine(past, before, Condition.healthy(earlier_steps)))
    life = wear(np.linspace(0, 1, steps))
    bearing_runs = {}
    for number in range(_EARLIER_BEARINGS):
        length = max(round(steps * past.lognormal(0, 0.25)), 8 * _SNAPSHOT_STEPS)
        damage = wear(np.linspace(0, 1, length), past.uniform(2.5, 5)) * past.lognormal(0, 0.15)
        moments = _START + np.arange(-length, 0) * STEP * SECOND
        bearing_runs[f"sim-bearing-{number + 1}"] = _vibration(past, moments, damage)

    scada, vibration, faults = {}, {}, []
    for number, random in enumerate(own):
        name = f"sim-{number + 1:02}"
        fault, channel, *shares = _PLAN[number - 1] if 0 < number <= len(_PLAN) else ("", "", 0, 0)
        start, end = (round(share * steps) for share in shares)
        condition = Condition.healthy(steps)
        if fault == "bearing wear":
            condition.wear[:] = life
        elif fault == "blocked cooling":
            condition.blocked_cooling[start:end] = True
        elif fault == "power loss":
            condition.iced[start:end] = True
        channels = run_turbine(random, during, condition)
        if fault.startswith("sensor"):
            _break_sensor(fault, channels[channel][start:end])
        if fault:
            span = (_START + step * STEP * SECOND for step in (start, end))
            faults.append(Fault(name, fault, channel, *span))
        scada[name] = _batch(times, channels)
        vibration[name] = _vibration(random, times, condition.wear)
    return Farm({"sim-01": healthy}, bearing_runs, scada, vibration, faults)


def simulate_past_faults(seed: int = 0) -> tuple[Recording, list[Fault]]:
    """A turbine's spring of the year before, with a day of blocked cooling every six days."""
    random, steps = np.random.default_rng([seed, 1]), _PAST_DAYS * DAY // STEP
    times = _START + (np.arange(steps) * STEP - _HEALTHY_DAYS * DAY) * SECOND
    condition, faults = Condition.healthy(steps), []
    for start in range(DAY // STEP, steps, steps // _PAST_FAULTS):
        end = start + DAY // STEP
        condition.blocked_cooling[start:end] = True
        faults.append(Fault("sim-02", *_PLAN[0][:2], int(times[start]), int(times[end])))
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
