"""A baseline for each turbine of a farm."""

from dataclasses import dataclass, replace
from functools import cached_property

from monitors.core.arrays import Floats, Ints
from monitors.detection.baselines.baseline import Baseline
from monitors.detection.baselines.calibration import Limits
from monitors.detection.methods.whitened import Whitened
from monitors.detection.verdicts.ageing import Ageing
from monitors.detection.verdicts.watch import SlowWatch


@dataclass(frozen=True, eq=False)
class Reference:
    """All that a turbine is compared with."""

    baseline: Baseline
    limits: Limits
    ageing: Ageing
    watch: SlowWatch | None


@dataclass(frozen=True, eq=False)
class FarmBaselines:
    """What each turbine has of its own, stacked, so that many turbines are scored in one pass."""

    turbines: tuple[str, ...]
    rows: Ints  # that each was trained on
    shared: Reference  # its watch has a row of limits for each turbine
    means: Floats
    weights: Floats
    # Of the default method. Under any other, the turbines share one detector.
    whitenings: Floats | None
    errors: Floats | None

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {turbine: number for number, turbine in enumerate(self.turbines)}

    @cached_property
    def numbers_per_turbine(self) -> int:
        """How many numbers `baseline_of` copies for each entry that it is given."""
        matrices = 0 if self.errors is None else 2 * self.errors[0].size
        return int(self.means[0].size + self.weights[0].size + matrices)

    def baseline_of(self, turbines: int | Ints) -> Baseline:
        """Of one turbine. Or of the turbine of each row, for scoring just those rows."""
        shared = self.shared.baseline
        regression = replace(
            shared.regression, mean=self.means[turbines], weights=self.weights[turbines]
        )
        if self.whitenings is None or self.errors is None:
            return Baseline(regression, shared.std, shared.precision, shared.detector)
        assert isinstance(shared.detector, Whitened)
        detector = replace(
            shared.detector, whitening=self.whitenings[turbines], errors=self.errors[turbines]
        )
        return Baseline(regression, shared.std, self._precisions[turbines], detector)

    @cached_property
    def _precisions(self) -> Floats:
        assert self.whitenings is not None
        return self.whitenings @ self.whitenings
