"""Training rows as a model meets them live: judged by a fit that has not seen them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, contiguous_folds
from monitors.detection.baselines.baseline import Baseline
from monitors.detection.baselines.calibration import Trial
from monitors.detection.baselines.excursions import excursions
from monitors.detection.baselines.regression import Regression
from monitors.detection.inputs.training import TrainingRows
from monitors.detection.settings import Settings


@dataclass(frozen=True, eq=False)
class HeldOut:
    rows: TrainingRows
    regression: Regression  # of all the rows
    residuals: Floats  # under the regressions of the other folds
    widening: Floats
    set_aside: int  # rows of brief excursions

    @classmethod
    def of(
        cls, rows: TrainingRows, regression: Regression, residuals: Floats, settings: Settings
    ) -> Self:
        widening = regression.widening(rows.regressors)
        if settings.method != "whitened" or settings.limits == "textbook":
            return cls(rows, regression, residuals, widening, 0)
        keep = ~excursions(residuals / widening)
        return cls(rows[keep], regression, residuals[keep], widening[keep], int(np.sum(~keep)))

    def in_sample(self) -> Self:
        """With the residuals of the whole fit. Held-out ones exaggerate a trend in the rows."""
        rows = self.rows
        return replace(self, residuals=rows.features - self.regression.predict(rows.regressors))

    @property
    def even_residuals(self) -> Floats:
        """Of the same scatter in every context."""
        return self.residuals / self.widening


def trials_of(whole: Baseline, residuals: Floats, settings: Settings) -> list[Trial]:
    """Each fold of the residuals, with a baseline that was fitted on the others."""
    trials = []
    for fold in contiguous_folds(len(residuals)):
        baseline = whole.of_some_rows(np.delete(residuals, fold, axis=0), settings)
        trials.append((baseline, baseline.scale(residuals[fold], residuals[fold, :0])))
    return trials
