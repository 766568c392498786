"""Kernel PCA with a Gaussian kernel (Haider, Ali and Golbidi 2025)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from monitors.core.arrays import (
    Floats,
    contiguous_folds,
    distances_to,
    row_sums,
    squared_distances,
    thinned,
    times_matrix,
)
from monitors.detection.methods.components import count_components, principal_axes
from monitors.detection.methods.detector import Detector, shares, side_by_side
from monitors.detection.settings import Settings

_MOST_EXACT_ROWS = 2000
_USUAL_LANDMARKS = 600
_BLOCK = 2000  # rows whose kernel values are in memory at once
_CACHED_ROWS = 64  # scored at once, so that their kernel values stay in the processor's cache
_TUNING_ROWS = 500
_SIGMAS = (0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3)  # times the root of the number of channels


@dataclass(frozen=True, eq=False)
class KernelPca(Detector):
    """With k a row's kernel values: t = k·A − offset, and SPE = 1 − 2·k·w + mean(K) − T².

    Where the landmarks are all n training rows, w is 1/n and this is the exact method. With fewer,
    it is the exact method within their span (Nyström), still averaged over every training row.
    """

    curved: ClassVar[bool] = True

    landmarks: Floats
    sigma: float
    axes: Floats  # A
    offset: Floats
    mean_weights: Floats  # w
    mean_kernel: float
    method: str = "kernel-pca"

    @classmethod
    def fit(cls, healthy: Floats, settings: Settings) -> Self:
        sigma = settings.sigma or _tuned_sigma(healthy, settings)
        usual = len(healthy) if len(healthy) <= _MOST_EXACT_ROWS else _USUAL_LANDMARKS
        landmarks = thinned(healthy, settings.landmarks or usual)
        gram = _kernel(landmarks, landmarks, sigma)
        if len(landmarks) == len(healthy):
            mean, weights = gram.mean(axis=0), np.full(len(gram), 1 / len(gram))
            spectrum, vectors = principal_axes(gram - mean - mean[:, None] + mean.mean())
            count = _count(spectrum, healthy, settings)
            axes = vectors[:, :count] / np.sqrt(spectrum[:count])
        else:
            values, vectors = principal_axes(gram)
            kept = values > 1e-10 * values[0]
            basis = vectors[:, kept] / np.sqrt(values[kept])
            mean, scatter = np.zeros(len(gram)), np.zeros((kept.sum(), kept.sum()))
            for start in range(0, len(healthy), _BLOCK):
                kernel = _kernel(healthy[start : start + _BLOCK], landmarks, sigma)
                mapped = kernel @ basis
                mean += kernel.sum(axis=0) / len(healthy)
                scatter += mapped.T @ mapped / len(healthy)
            centre = mean @ basis
            spectrum, vectors = principal_axes(scatter - np.outer(centre, centre))
            axes, weights = (
                basis @ vectors[:, : _count(spectrum, healthy, settings)],
                basis @ centre,
            )
        return cls(landmarks, sigma, axes, mean @ axes, weights, float(mean @ weights))

    def statistics(self, z: Floats) -> Floats:
        if len(z) > _CACHED_ROWS:
            blocks = range(0, len(z), _CACHED_ROWS)
            return np.concatenate([self.statistics(z[n : n + _CACHED_ROWS]) for n in blocks])
        kernel = _gaussian(self._distances(z), self.sigma)
        t2 = row_sums((times_matrix(kernel, self.axes) - self.offset) ** 2)
        spe = 1 - 2 * row_sums(kernel * self.mean_weights) + self.mean_kernel - t2
        return side_by_side(t2, np.maximum(spe, 0))

    def contributions(self, z: Floats) -> tuple[Floats, Floats]:
        weights, (t2, spe) = self.blame(z), self.statistics(z).T
        return shares(weights, t2), shares(weights, spe)

    def blame(self, z: Floats) -> Floats:
        """The squared gradient of the logarithm of the kernel row's sum, but for a constant.

        The plain gradient vanishes far from the training data. This one has its direction, and
        there it points away from the nearest healthy row.
        """
        distances = self._distances(z)
        near = np.exp((distances.min(axis=1, keepdims=True) - distances) / (2 * self.sigma**2))
        return (z - times_matrix(near, self.landmarks) / row_sums(near)[:, None]) ** 2

    @cached_property
    def _distances(self) -> Callable[[Floats], Floats]:
        return distances_to(self.landmarks)

    def pinned(self, settings: Settings) -> Settings:
        approximate = settings.landmarks or max(len(self.landmarks), 10)
        count = int(self.axes.shape[1])
        return replace(settings, sigma=self.sigma, components=count, landmarks=approximate)

    def describe(self) -> str:
        return (
            f"Kernel PCA with {self.axes.shape[1]} components, σ = {self.sigma:.3g} and "
            f"{len(self.landmarks)} landmarks"
        )


def sigma_sweep(healthy: Floats, settings: Settings) -> dict[float, float]:
    """For each σ, the share of held-out rows over the limits of the other folds."""
    rows, rates = thinned(healthy, _TUNING_ROWS), {}
    for sigma in (np.array(_SIGMAS) * np.sqrt(rows.shape[1])).tolist():
        trial, over = replace(settings, sigma=sigma, landmarks=None), []
        for fold in contiguous_folds(len(rows)):
            others = np.delete(rows, fold, axis=0)
            model = KernelPca.fit(others, trial)
            limits = model.textbook_limits(others, settings.alpha)
            over.append(np.any(model.statistics(rows[fold]) > limits, axis=1).mean())
        rates[sigma] = float(np.mean(over))
    return rates


def _tuned_sigma(healthy: Floats, settings: Settings) -> float:
    """The narrowest kernel whose limits hold about as well on held-out folds as any."""
    rates = sigma_sweep(healthy, settings)
    return next(sigma for sigma, rate in rates.items() if rate <= min(rates.values()) + 0.01)


def _kernel(z: Floats, landmarks: Floats, sigma: float) -> Floats:
    return _gaussian(squared_distances(z, landmarks), sigma)


def _gaussian(distances: Floats, sigma: float) -> Floats:
    return np.exp(distances / (-2 * sigma**2))


def _count(spectrum: Floats, healthy: Floats, settings: Settings) -> int:
    """Kaiser's and Wold's rules mean nothing in the kernel's space, so they count linear axes."""
    if not isinstance(settings.components, int | float):
        spectrum = principal_axes(healthy.T @ healthy / (len(healthy) - 1))[0]
    return count_components(spectrum, settings.components, healthy)
