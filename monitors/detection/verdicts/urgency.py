"""An alarm means "act now", so a deviation must be large enough to matter, and not only clear."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.channels.units import one_degree
from monitors.core.arrays import Floats, Mask, column_quantile
from monitors.core.memory import Memory
from monitors.core.spans import Spans

_WARM_DEGREES = 3.0  # °C; less is within what a sensor's calibration or a service visit changes
_COLD_DEGREES = 20.0  # a cold part is not failing, so only a sensor that is far off is urgent
_SHARE_OF_RANGE = 0.05  # for any other channel, which is about what 3 °C is to a temperature

# A stream starts with three times those sizes, and the excess halves every 12 samples.
SETTLED_ROWS = 144
_START_DOUBTS = np.append(1 + 2 * 0.5 ** (np.arange(SETTLED_ROWS) / 12), 1.0)


@dataclass(frozen=True, eq=False)
class Urgency:
    above: Floats  # for each watched channel, the least deviation that counts, in its own unit
    below: Floats

    @classmethod
    def fit(cls, healthy: Floats, units: Sequence[str], compass: Mask) -> Self:
        """A `compass` direction follows the weather, and can be wrong only against another."""
        least = _SHARE_OF_RANGE * healthy_range(healthy)
        if np.count_nonzero(compass) == 1:
            least[compass] = np.inf
        degrees = degree_sizes(units)
        return cls(
            np.where(degrees > 0, _WARM_DEGREES * degrees, least),
            np.where(degrees > 0, _COLD_DEGREES * degrees, least),
        )

    def matters(self, deviations: Floats, unfamiliar: Floats, seasonal: Floats) -> Mask:
        """For each row and channel. `seasonal` is what an unseen season may add to a reading."""
        too_high = deviations - np.maximum(seasonal, 0) >= self.above * unfamiliar
        too_low = deviations - np.minimum(seasonal, 0) <= -self.below * unfamiliar
        return np.asarray(too_high | too_low)


def start_doubt(scored: Mask, spans: Spans, memory: Memory) -> Floats:
    """A column of factors for the least deviation of each scored row, which falls to 1.

    At a stream's first rows, the model cannot know how the turbine ran in the hours before.
    """
    every_row = np.ones((len(scored), 1), dtype=bool)
    if not len(scored):
        return np.ones((0, 1))
    rows_seen = spans.count_since(~every_row, every_row, memory["rows_seen"])
    memory["rows_seen"] = np.minimum(spans.last(rows_seen), SETTLED_ROWS)
    return np.asarray(_START_DOUBTS[np.minimum(rows_seen[scored], SETTLED_ROWS)])


def degree_sizes(units: Sequence[str]) -> Floats:
    """One degree Celsius in each of these units, and 0 for what is no temperature."""
    return np.array([one_degree(unit) or 0.0 for unit in units])


def healthy_range(healthy: Floats) -> Floats:
    return column_quantile(healthy, 0.99) - column_quantile(healthy, 0.01)
