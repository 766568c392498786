"""What an estimator of remaining life gives. Its unit of time is the training period."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Estimate:
    health: Floats
    degrading: Mask
    failed: Mask  # past the threshold
    life: Floats  # (rows, 3): the median, and the ends of the 90% interval; may be infinite
    chance: Floats  # of failure within the time that was asked about

    @classmethod
    def of_no_rows(cls) -> Self:
        numbers, flags = np.zeros(0), np.zeros(0, dtype=bool)
        return cls(numbers, flags, flags, np.zeros((0, 3)), numbers)
