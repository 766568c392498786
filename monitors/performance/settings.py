"""The options of `power-curve fit`."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitors.checks.gate import Gate
from monitors.errors import InputError, one_of
from monitors.performance.power_units import MEGAWATTS


@dataclass(frozen=True)
class CurveSettings:
    """Each field is the command-line option of that name."""

    wind: str
    power: str
    temperature: str | None = None
    producing: Sequence[str] = ()
    curtailed: Sequence[str] = ()
    settle: str | float | None = None
    half_life: str | float = "12h"
    alpha: float = 0.01
    power_unit: str | None = None
    pooled: bool = False

    def __post_init__(self) -> None:
        for name in ("producing", "curtailed"):
            texts = getattr(self, name)
            object.__setattr__(self, name, (texts,) if isinstance(texts, str) else tuple(texts))
        if not 0 < self.alpha < 0.5:
            raise InputError(f"`alpha` is {self.alpha}. It must be above 0 and below 0.5.")
        if self.power_unit is not None:
            one_of("`power_unit`", self.power_unit, MEGAWATTS)

    @property
    def needs(self) -> tuple[str, ...]:
        """The channels that these options name."""
        gated = Gate.parse(self.producing, self.curtailed, None, 1).channels
        names = [self.wind, self.power, self.temperature, *gated]
        return tuple(dict.fromkeys(filter(None, names)))
