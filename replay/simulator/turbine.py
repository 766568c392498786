"""A geared, pitch-regulated 2 MW turbine: from the weather to its SCADA channels."""

from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Floats, Mask
from replay.simulator.weather import DAY, HOUR, STEP, Weather, lag, wander

RATED_POWER = 2000.0  # kW
RADIUS = 45.0  # m
POWER_COEFFICIENT = 0.44
CUT_IN, CUT_OUT = 3.0, 25.0  # m/s
_TIP_SPEED_RATIO = 8.0
_SLOWEST, _FASTEST = 7.0, 15.0  # rpm of the rotor
_TURBULENCE = 0.12  # within ten minutes, as a share of the mean wind

# Each sensor's noise, as a standard deviation in its own unit.
_NOISE = {
    "wind_speed": 0.15,
    "power": 6.0,
    "rotor_speed": 0.05,
    "pitch": 0.1,
    "ambient_temp": 0.15,
    "nacelle_temp": 0.3,
    "generator_temp": 0.5,
    "gearbox_oil_temp": 0.3,
    "gearbox_bearing_temp": 0.3,
    "main_bearing_temp": 0.2,
    "transformer_temp": 0.4,
}
CHANNELS = tuple(_NOISE)


@dataclass(frozen=True, eq=False)
class Condition:
    """What is wrong with the machine at each step."""

    wear: Floats  # of the gearbox bearing: 0 when new, 1 at failure
    blocked_cooling: Mask  # of the generator
    iced: Mask  # the blades, which then catch less of the wind
    tripped: Mask  # it stands still, whatever the wind
    power_limit: Floats  # kW, as the grid's operator orders

    @classmethod
    def healthy(cls, steps: int) -> "Condition":
        return cls(
            wear=np.zeros(steps),
            blocked_cooling=np.zeros(steps, dtype=bool),
            iced=np.zeros(steps, dtype=bool),
            tripped=np.zeros(steps, dtype=bool),
            power_limit=np.full(steps, RATED_POWER),
        )


def power_curve(wind: Floats, ambient: Floats) -> Floats:
    """Mean power in kW: ½ρACp·v³ up to rated, averaged over the gusts within ten minutes."""
    density = 101_325 / (287.05 * (ambient + 273.15))
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    gusts = np.outer(wind, 1 + _TURBULENCE * nodes)
    power = 0.5 * density[:, None] * np.pi * RADIUS**2 * POWER_COEFFICIENT * gusts**3 / 1000
    mean: Floats = np.minimum(power, RATED_POWER) @ weights / weights.sum()
    return mean


def run_turbine(
    random: np.random.Generator, weather: Weather, condition: Condition
) -> dict[str, Floats]:
    steps = len(weather.wind)
    ambient = weather.ambient
    wind = weather.wind * (1 + 0.07 * wander(random, steps, STEP * 2))  # slower eddies and wakes
    stopped = _service_stops(random, steps) | condition.tripped
    running = (wind > CUT_IN) & (wind < CUT_OUT) & ~stopped
    caught = wind * np.where(condition.iced, 0.9, 1.0)
    allowed = np.minimum(power_curve(caught, ambient), condition.power_limit)
    power = np.where(running, allowed, -4.0)  # at rest it feeds its own fans
    optimal = _TIP_SPEED_RATIO * wind / RADIUS * 60 / (2 * np.pi)
    rotor = np.where(running, np.clip(optimal, _SLOWEST, _FASTEST), 0.3)
    pitch = np.where(running, 4.2 * np.maximum(wind - 10.5, 0) ** 0.7, 86.0)
    load, speed = np.maximum(power, 0) / RATED_POWER, rotor / _FASTEST

    def warm(surroundings: Floats, rise: Floats, time_constant: float) -> Floats:
        draught = 0.3 * wander(random, steps, 6 * HOUR)
        return lag(surroundings + rise + draught, time_constant)

    # Copper losses go with the square of the load, and friction with the speed.
    nacelle = warm(ambient, 5 + 8 * load, 1.5 * HOUR)
    windings = (12 * speed + 45 * load**2) * np.where(condition.blocked_cooling, 2.0, 1.0)
    oil = warm(0.4 * nacelle + 22, 14 * speed + 12 * load, 2 * HOUR)
    true = {
        "wind_speed": wind,
        "power": power,
        "rotor_speed": rotor,
        "pitch": pitch,
        "ambient_temp": ambient,
        "nacelle_temp": nacelle,
        "generator_temp": warm(nacelle, 8 + windings + 20 * condition.blocked_cooling, 0.7 * HOUR),
        "gearbox_oil_temp": oil,
        "gearbox_bearing_temp": warm(oil, (6 + 22 * condition.wear) * speed + 5 * load, 0.4 * HOUR),
        "main_bearing_temp": warm(0.7 * nacelle + 6, 12 * speed, 3 * HOUR),
        "transformer_temp": warm(ambient, 18 + 38 * load**2, 2.5 * HOUR),
    }
    return {
        name: true[name] + noise * random.standard_normal(steps) for name, noise in _NOISE.items()
    }


def _service_stops(random: np.random.Generator, steps: int) -> Mask:
    """A stop of one to eight hours, about every three weeks."""
    stopped = np.zeros(steps, dtype=bool)
    for start in np.flatnonzero(random.random(steps) < STEP / (21 * DAY)):
        stopped[start : start + random.integers(HOUR // STEP, 8 * HOUR // STEP)] = True
    return stopped
