"""What an estimator of remaining life gives. Its unit of time is the training period."""

from dataclasses import dataclass

from monitors.core.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Estimate:
    health: Floats
    degrading: Mask
    failed: Mask  # past the threshold
    life: Floats  # (rows, 3): the median, and the ends of the 90% interval; may be infinite
    chance: Floats  # of failure within the time that was asked about
