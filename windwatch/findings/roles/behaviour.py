"""What a column's values say of its role."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from monitors.channels.units import unit_of
from monitors.checks.channel_kinds import why_no_measurement, why_unusable
from monitors.checks.sentinels import without_sentinels
from monitors.core.arrays import Floats, complete, thinned
from monitors.core.batch import Batch, all_channels, usual_period
from replay.reading.recording import LazyRecording

_MOST_TURBINES = 3
_MOST_ROWS = 50_000  # of each: a year of ten-minute rows, which has every season and strong wind
_MOST_COMPARED = 5000  # rows; a rank correlation is steady long before that
_FEWEST_COMPARED = 20
_PRODUCING_SHARE = 0.02  # of the highest power
_SLOW = 0.8  # the least correlation of a temperature with its own previous sample
_SLOWEST_PERIOD = 3600.0  # seconds; over longer steps nothing need be slow
_WARMING_TIME = 2 * 3600.0  # seconds; the half-life with which a typical part follows the load


class Sample:
    """Rows of a few turbines, which stand for the whole recording."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        self.channels = all_channels(batches)
        self.period = usual_period(batches)
        self._units = {name: unit for batch in batches for name, unit in batch.units.items()}
        values = without_sentinels(np.concatenate([b.take(self.channels) for b in batches]))
        self._columns: dict[str, Floats] = dict(zip(self.channels, values.T, strict=True))

    @classmethod
    def of(cls, recording: LazyRecording) -> Self:
        longest = sorted(recording.values(), key=len, reverse=True)[:_MOST_TURBINES]
        return cls([rows[:_MOST_ROWS] for rows in longest])

    def __getitem__(self, name: str) -> Floats:
        return self._columns[name]

    def unit(self, name: str) -> str:
        return self._units.get(name) or unit_of(name)

    def quantile(self, name: str, share: float) -> float:
        known = self[name][~np.isnan(self[name])]
        return float(np.quantile(known, share)) if len(known) else np.nan

    def why_no_reading(self, name: str) -> str | None:
        """Why a column is no measurement that changes, such as a counter or a dead sensor."""
        return why_unusable(self[name]) or why_no_measurement(name, self[name])

    def rises_with(self, name: str, wind: str) -> float:
        """The rank correlation of a column with the wind, leaving out the rows where it rests."""
        working = self[name] > _PRODUCING_SHARE * self.quantile(name, 0.999)
        return _rank_correlation(self[name][working], self[wind][working])

    def agreement(self, one: str, other: str) -> float:
        return _rank_correlation(self[one], self[other])

    def is_slow(self, name: str) -> bool:
        column = self[name]
        return self.period > _SLOWEST_PERIOD or _rank_correlation(column[1:], column[:-1]) > _SLOW

    def lags_load(self, name: str, power: str, ambient: str | None) -> bool:
        """Whether a column follows the load of the last hours, and less so that of the moment."""
        rise = self[name] - self[ambient] if ambient else self[name]
        recent = pd.Series(self[power]).ewm(halflife=_WARMING_TIME / self.period).mean().to_numpy()
        followed = _rank_correlation(rise, recent)
        return followed > max(0.3, _rank_correlation(rise, self[power]))

    def looks_like_wind(self, name: str) -> bool:
        """In m/s, at any site where a turbine would be built."""
        low, middle, high = (self.quantile(name, share) for share in (0.01, 0.5, 0.999))
        return low >= 0 and 3 <= middle <= 12 and 1.7 * middle <= high <= 45

    def looks_like_power(self, name: str) -> bool:
        """It comes down to nothing, and spends long at part load."""
        low, middle, high = (self.quantile(name, share) for share in (0.01, 0.5, 0.999))
        return abs(low) < 0.05 * high and middle < 0.7 * high and not self.looks_like_wind(name)


def _rank_correlation(one: Floats, other: Floats) -> float:
    """0 where there is too little to compare."""
    pairs = np.column_stack([one, other])
    pairs = thinned(pairs[complete(pairs)], _MOST_COMPARED)
    if len(pairs) < _FEWEST_COMPARED or not np.ptp(pairs, axis=0).all():
        return 0.0
    return float(np.corrcoef(pd.DataFrame(pairs).rank().to_numpy().T)[0, 1])
