"""PCA by NIPALS, which learns from incomplete rows and projects them (Razavi-Far et al. 2014)."""

from dataclasses import dataclass
from itertools import islice
from typing import ClassVar, Self

import numpy as np

from monitors.core.arrays import Floats, row_sums
from monitors.detection.imputation import learn_covariance
from monitors.detection.methods.components import (
    count_components,
    nipals_component,
    principal_axes,
    wold_ratios,
)
from monitors.detection.methods.pca import Pca
from monitors.detection.settings import Settings

_TOLERANCE = 1e-14  # the published 1e-6 leaves an error of about 1e-3 in a loading


@dataclass(frozen=True, eq=False)
class Nipals(Pca):
    takes_gaps: ClassVar[bool] = True

    method: str = "nipals"
    r2: tuple[float, ...] = ()  # cumulative, for each component
    q2: tuple[float, ...] = ()

    @classmethod
    def fit(cls, healthy: Floats, settings: Settings) -> Self:
        spectrum = principal_axes(learn_covariance(healthy))[0]
        count = count_components(spectrum, settings.components or "wold", healthy)
        residual, loadings, variances, left = healthy, [], [], [np.nansum(healthy**2)]
        for _ in range(count):
            scores, loading = nipals_component(residual, _TOLERANCE)
            residual = residual - np.outer(scores, loading)
            loadings.append(loading)
            variances.append(scores @ scores / (len(healthy) - 1))
            left.append(np.nansum(residual**2))
        r2 = 1 - np.array(left[1:]) / left[0]
        q2 = 1 - np.cumprod(list(islice(wold_ratios(healthy), count)))
        eigenvalues = np.concatenate([variances, spectrum[count:]])
        return cls(
            np.column_stack(loadings), eigenvalues, r2=tuple(r2.tolist()), q2=tuple(q2.tolist())
        )

    def project(self, z: Floats) -> tuple[Floats, Floats]:
        known, residuals, scores = ~np.isnan(z), np.nan_to_num(z), []
        for loading in self.loadings.T:
            seen = known * loading
            scores.append(row_sums(residuals * seen) / np.maximum(row_sums(seen**2), 1e-6))
            residuals = residuals - scores[-1][:, None] * seen
        return np.column_stack(scores), residuals

    def describe(self) -> str:
        quality = f"R² {self.r2[-1]:.3f}, Q² {self.q2[-1]:.3f}"
        return f"NIPALS PCA with {self.components} components ({quality})"
