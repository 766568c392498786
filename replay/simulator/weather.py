"""The weather of a temperate site in the north, as ten-minute means."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from monitors.core.arrays import Floats, Ints
from monitors.core.clock import SECOND

STEP = 600  # seconds
HOUR, DAY = 3600, 86400


@dataclass(frozen=True, eq=False)
class Weather:
    wind: Floats  # m/s at hub height
    ambient: Floats  # °C

    def __getitem__(self, steps: slice) -> "Weather":
        return Weather(self.wind[steps], self.ambient[steps])


def lag(target: Floats, time_constant: float) -> Floats:
    """A first-order lag, such as a mass that warms towards `target`. It starts settled."""
    keep = np.exp(-STEP / time_constant)
    lagged, _ = signal.lfilter([1 - keep], [1, -keep], target, zi=[keep * target[0]])
    return np.asarray(lagged, dtype=np.float64)


def wander(random: np.random.Generator, steps: int, time_constant: float) -> Floats:
    """An Ornstein-Uhlenbeck process of mean 0 and variance 1."""
    keep = np.exp(-STEP / time_constant)
    shocks = random.standard_normal(steps) * np.sqrt((1 + keep) / (1 - keep))
    shocks[0] = random.standard_normal()
    return lag(shocks, time_constant)


def make_weather(random: np.random.Generator, times: Ints) -> Weather:
    days = times / SECOND / DAY
    winter = np.cos(2 * np.pi * (days - 20) / 365.25)  # 1 in late January
    afternoon = np.cos(2 * np.pi * (days - 15 / 24))
    # Passing fronts, mapped onto a Weibull distribution of shape 2.
    fronts = wander(random, len(times), 20 * HOUR)
    scale = 8.5 * (1 + 0.15 * winter + 0.06 * afternoon)
    wind = scale * np.sqrt(-special.log_ndtr(-lag(fronts, HOUR)))
    spells = lag(wander(random, len(times), 3 * DAY), 3 * HOUR)
    return Weather(wind, 10 - 8 * winter + 3 * afternoon + 3 * spells)
