"""A power curve by the method of bins, with the air density correction of IEC 61400-12-1."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats
from monitors.errors import InputError

_BINS = 40  # about 0.5 m/s wide on a real turbine
_FEWEST_IN_BIN = 3
_LOWEST_CUT_OUT = 20.0  # m/s; no turbine shuts down for a storm in less
_STANDARD_CELSIUS, _ZERO_CELSIUS = 15.0, 273.15
_WILDEST_CELSIUS = 70.0  # no air is hotter or colder: such a reading is a sensor's fault


def standard_wind(wind: Floats, celsius: Floats) -> Floats:
    """The wind that would carry as much power through air at 15 °C and the same pressure."""
    plausible = np.where(np.abs(celsius) < _WILDEST_CELSIUS, celsius, _STANDARD_CELSIUS)
    return wind * np.cbrt((_STANDARD_CELSIUS + _ZERO_CELSIUS) / (plausible + _ZERO_CELSIUS))


@dataclass(frozen=True, eq=False)
class Curve:
    wind: Floats
    power: Floats

    @classmethod
    def fit(cls, wind: Floats, power: Floats) -> Self:
        """Medians, as healthy data still holds the odd curtailed or partly stopped sample."""
        calm, strong = np.quantile(wind, [0.001, 0.999])
        bins = np.digitize(wind, np.linspace(calm, strong, _BINS))
        filled = [bins == number for number in np.flatnonzero(np.bincount(bins) >= _FEWEST_IN_BIN)]
        if len(filled) < 3:
            raise InputError("These rows cover too few wind speeds for a curve. Select more rows.")
        return cls(
            wind=np.array([np.median(wind[rows]) for rows in filled]),
            power=np.array([np.median(power[rows]) for rows in filled]),
        )

    @property
    def rated(self) -> float:
        return float(self.power.max())

    def expected(self, wind: Floats) -> Floats:
        """NaN where the wind is more than a tenth of the curve's width beyond its ends."""
        reach = (self.wind[-1] - self.wind[0]) / 10
        covered = (wind >= self.wind[0] - reach) & (wind <= self.wind[-1] + reach)
        return np.where(covered, np.interp(wind, self.wind, self.power), np.nan)

    def available(self, wind: Floats) -> Floats:
        """What a turbine at rest could make: nothing in calm, and NaN in what may be a storm."""
        cut_out = max(self.wind[-1], _LOWEST_CUT_OUT)
        return np.where(wind <= cut_out, np.interp(wind, self.wind, self.power, left=0.0), np.nan)
