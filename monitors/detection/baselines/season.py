"""How far a temperature may be off in a season that training did not see."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.channels.units import is_ambient, one_degree
from monitors.core.arrays import Floats
from monitors.detection.baselines.regression import Regression
from monitors.detection.inputs.preparation import Preparation

_SEEN = (0.05, 0.95)  # the quantiles of the weather that training has taught


@dataclass(frozen=True, eq=False)
class Season:
    """A slope on the outdoor temperature that is learned from a few weeks comes out too flat, as a
    heavy part follows slow changes of the weather more fully than quick ones. Beyond the trained
    weather, any slope from the learned one up to 1 is therefore taken as healthy."""

    regressor: int  # the slowest average of the outdoor temperature
    low: float
    high: float
    unlearned: Floats  # for each watched channel, 1 less its slope; 0 if it is no temperature

    @classmethod
    def fit(
        cls,
        preparation: Preparation,
        units: Mapping[str, str],
        regression: Regression,
        regressors: Floats,
    ) -> Self | None:
        """None where the context has no temperature."""
        temperatures = [name for name in preparation.explaining if one_degree(units[name])]
        if not temperatures:
            return None
        ambient = next(filter(is_ambient, temperatures), temperatures[0])
        columns = preparation.context.regressors_of(preparation.explaining.index(ambient))
        slopes = regression.weights[columns].sum(axis=0)[: len(preparation.watched)]
        is_temperature = [bool(one_degree(units[name])) for name in preparation.watched]
        low, high = np.quantile(regressors[:, columns[-1]], _SEEN).tolist()
        return cls(columns[-1], low, high, np.clip(1 - slopes, 0, 1) * is_temperature)

    def beyond(self, regressors: Floats) -> Floats:
        """A column of degrees by which the weather is warmer (or colder) than training's."""
        weather = regressors[:, self.regressor, None]
        return weather - np.clip(weather, self.low, self.high)
