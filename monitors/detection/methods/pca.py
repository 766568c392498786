"""Principal component analysis with Hotelling's T² and the squared prediction error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, row_sums, times_matrix
from monitors.detection.limits import spe_limit, t2_limit
from monitors.detection.methods.components import count_components, principal_axes
from monitors.detection.methods.detector import Detector, side_by_side
from monitors.detection.settings import Settings


@dataclass(frozen=True, eq=False)
class Pca(Detector):
    loadings: Floats  # (channels, components)
    eigenvalues: Floats  # (channels,): those of the components, then those of the residual
    method: str = "pca"

    @classmethod
    def fit(cls, healthy: Floats, settings: Settings) -> Self:
        eigenvalues, loadings = principal_axes(healthy.T @ healthy / (len(healthy) - 1))
        count = count_components(eigenvalues, settings.components, healthy)
        return cls(np.ascontiguousarray(loadings[:, :count]), eigenvalues)

    @property
    def components(self) -> int:
        return int(self.loadings.shape[1])

    @cached_property
    def _transposed(self) -> Floats:
        return np.ascontiguousarray(self.loadings.T)

    @cached_property
    def variances(self) -> Floats:
        return self.eigenvalues[None, : self.components]  # (1, components), like one sample

    def project(self, z: Floats) -> tuple[Floats, Floats]:
        """The scores, and the residuals."""
        scores = times_matrix(z, self.loadings)
        return scores, z - times_matrix(scores, self._transposed)

    def statistics(self, z: Floats) -> Floats:
        scores, residuals = self.project(z)
        return side_by_side(row_sums(scores**2 / self.variances), row_sums(residuals**2))

    def contributions(self, z: Floats) -> tuple[Floats, Floats]:
        scores, residuals = self.project(z)
        return times_matrix(scores**2 / self.variances, self.loadings.T**2), residuals**2

    def pinned(self, settings: Settings) -> Settings:
        return replace(settings, components=self.components)

    def textbook_limits(self, healthy: Floats, alpha: float) -> Floats:
        residual = self.eigenvalues[self.components :]
        return np.array(
            [t2_limit(self.components, len(healthy), alpha), spe_limit(residual, alpha)]
        )

    def describe(self) -> str:
        share = self.variances.sum() / self.eigenvalues.sum()
        return f"PCA with {self.components} components, which hold {share:.1%} of the variance"
