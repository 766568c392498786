"""What the sensors of the simulated generator read, with their faults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_time
from monitors.core.protocol import Event
from replay.simulator.generator import RATE, run_generator

SENSORS = tuple(f"{quantity}_{phase}" for quantity in ("vs", "is", "ir") for phase in "abc")
CHANNELS = (*SENSORS, "speed")

_START = parse_time("2024-03-01")
_PEAKS = np.repeat([563.0, 2367.0, 800.0], 3)  # rated, in V and A
_SYNCHRONOUS_RPM = 1500
_NOISE, _SPEED_NOISE = 0.003, 0.0005  # of the rated values
_TRAINING_WINDS = (7.0, 10.5)  # m/s


@dataclass(frozen=True)
class SensorFault:
    sensor: str
    start: float  # seconds
    end: float
    size: float = 0.05  # of the rated peak; a drift reaches it at its end
    shape: Literal["step", "drift", "dropout"] = "step"


# The test of Razavi-Far, Zio and Palade (2014)
SCENARIO = (
    SensorFault("ir_b", 11, 12),
    SensorFault("vs_a", 14, 15),
    SensorFault("is_c", 18.5, 19.5),
)


def record(
    random: np.random.Generator,
    faults: Sequence[SensorFault] = (),
    seconds: float = 20,
    wind: float = 9.17,
    turbulence: float = 0.067,
) -> tuple[Batch, list[Event]]:
    """Each event has its sensor's name. A dropout is none. The control sees true currents."""
    run = run_generator(random, seconds, wind, turbulence)
    vectors = [
        run.stator_voltage * np.exp(1j * run.grid_angle),
        run.stator_current * np.exp(1j * run.grid_angle),
        run.rotor_current * np.exp(1j * (run.grid_angle - run.rotor_angle)),
    ]
    phases = np.hstack([np.outer(one, np.exp(-2j * np.pi / 3 * np.arange(3))) for one in vectors])
    values = np.column_stack([phases.real, run.speed])
    values += random.standard_normal(values.shape) * [*[_NOISE] * 9, _SPEED_NOISE]
    times, events = _START + np.arange(len(values)) * (SECOND // RATE), []
    for fault in faults:
        first, after = round(fault.start * RATE), round(fault.end * RATE)
        shape = {"step": [1.0, 1.0], "drift": [0.0, 1.0], "dropout": [np.nan, np.nan]}[fault.shape]
        offsets = fault.size * np.linspace(shape[0], shape[1], after - first)
        values[first:after, CHANNELS.index(fault.sensor)] += offsets
        if fault.shape != "dropout":
            events.append(Event(int(times[first]), int(times[after - 1]), None, fault.sensor))
    return Batch(times, CHANNELS, (values * [*_PEAKS, _SYNCHRONOUS_RPM]).round(2)), events


def training_batch(
    random: np.random.Generator, number: int
) -> dict[str, tuple[Batch, list[Event]]]:
    """Batch 1 has faults of the stator voltages, 2 of the stator currents too, and 3 of all nine.

    It has a run in light wind and one in strong wind, with steps of 2% to 6% of either sign.
    """
    runs = {}
    for wind in _TRAINING_WINDS:
        sensors = random.permutation(SENSORS[: 3 * number] * 4).tolist()
        sizes = random.uniform(0.02, 0.06, len(sensors))
        faults = [
            SensorFault(name, 0.3 + 0.3 * n, 0.4 + 0.3 * n, size * (-1) ** sensors[:n].count(name))
            for n, (name, size) in enumerate(zip(sensors, sizes, strict=True))
        ]
        runs[f"sim-wind-{wind:g}"] = record(random, faults, 12, wind, 0.12)
    return runs
