"""A snapshot of vibration, the bearing that it comes from, and whether it can be trusted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats
from monitors.errors import InputError

FLAWS = ("too_short", "invalid", "silent", "clipped")
_FEWEST_SAMPLES = 1024


@dataclass(frozen=True)
class Bearing:
    """How often a defect on each part is struck in one turn of the shaft."""

    inner_race: float
    outer_race: float
    roller: float
    cage: float

    def __post_init__(self) -> None:
        if not all(0 < order < 1000 for order in vars(self).values()):
            raise InputError("A bearing's orders must be above 0 and below 1000.")

    @classmethod
    def from_geometry(
        cls, rollers: float, diameter: float, pitch: float, angle: float = 0.0
    ) -> Self:
        """For a fixed outer race. A roller's defect strikes both races in each of its turns.

        >>> round(Bearing.from_geometry(9, 7.94, 39.04).inner_race, 3)  # SKF 6205
        5.415
        """
        if not (rollers >= 3 and 0 < diameter < pitch and 0 <= angle < 90):
            raise InputError(
                "`bearing` takes ROLLERS,DIAMETER,PITCH[,ANGLE]: 3 or more rollers, their "
                "diameter, the larger pitch diameter, and a contact angle under 90 degrees."
            )
        ratio = diameter / pitch * math.cos(math.radians(angle))
        cage = (1 - ratio) / 2
        return cls(rollers * (1 - cage), rollers * cage, pitch / diameter * (1 - ratio**2), cage)


@dataclass(frozen=True, eq=False)
class Waveform:
    samples: Floats
    rate: float  # Hz
    bearing: Bearing | None = None
    turns: Floats | None = None  # the seconds at which the shaft has made one more turn

    def flaw(self) -> str | None:
        """Why its features would mislead, if they would."""
        samples = self.samples
        if len(samples) < _FEWEST_SAMPLES:
            return "too_short"
        low, high = samples.min(), samples.max()
        if not -1e30 < low <= high < 1e30:
            return "invalid"
        inner = samples[(samples > low) & (samples < high)]
        if len(inner) == 0 or high - low < 1e-30 or inner.min() == inner.max():
            return "silent"  # no more than a converter's last bit
        for end, next_to_it in [(low, inner.min()), (high, inner.max())]:
            piled = np.sum(samples == end)
            if piled >= max(5, len(samples) / 1000) and piled > 3 * np.sum(inner == next_to_it):
                return "clipped"
        return None
