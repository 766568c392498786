"""A power curve by the method of bins, with the air density correction of IEC 61400-12-1."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats
from monitors.errors import InputError

_BINS = 40  # about 0.5 m/s wide on a real turbine
_FEWEST_IN_BIN = 3


def standard_wind(wind: Floats, celsius: Floats) -> Floats:
    """The wind that would carry as much power through air at 15 °C and the same pressure."""
    plausible = np.where(np.abs(celsius) < 70, celsius, 15.0)
    return wind * np.cbrt(288.15 / (plausible + 273.15))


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
        return cls(*(np.array([np.median(x[rows]) for rows in filled]) for x in (wind, power)))

    def expected(self, wind: Floats) -> Floats:
        """NaN where the wind is more than a tenth of the curve's width beyond its ends."""
        reach = (self.wind[-1] - self.wind[0]) / 10
        covered = (wind >= self.wind[0] - reach) & (wind <= self.wind[-1] + reach)
        return np.where(covered, np.interp(wind, self.wind, self.power), np.nan)
