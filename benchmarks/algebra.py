"""NIPALS, Wold's rule and robust PCA, on simulated rows whose structure is known."""

import numpy as np
from scipy.linalg import subspace_angles

from benchmarks.common import table
from monitors.core.arrays import Floats
from monitors.core.batch import Batch
from monitors.detection.fitting import fit_detection
from monitors.detection.methods.pca import Pca
from monitors.detection.settings import Settings

_ROWS, _CHANNELS = 1000, 22


def planted(rank: int, seed: int) -> tuple[Floats, Floats]:
    """Rows near a subspace, and that subspace. Its axes differ in length, as real ones do."""
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(_CHANNELS, rank)))[0]
    scores = random.normal(size=(_ROWS, rank)) * 5 * 0.75 ** np.arange(rank)
    return scores @ axes.T + 0.2 * random.normal(size=(_ROWS, _CHANNELS)), np.asarray(axes, float)


def _axes(values: Floats, method: str, components: int | str) -> tuple[Floats, Floats]:
    """The fitted loadings, and the scale of each channel."""
    batch = Batch(np.arange(_ROWS) * 10**6, tuple(map(str, range(_CHANNELS))), values)
    settings = Settings(method=method, components=components, limits="textbook")
    baseline = fit_detection([batch], settings).baseline
    assert isinstance(baseline.detector, Pca)
    return baseline.detector.loadings, baseline.std


def nipals_error(seed: int) -> float:
    values = planted(4, seed)[0]
    z = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    exact = np.linalg.svd(z, full_matrices=False)[2][:4].T
    return float(np.abs(np.abs(_axes(values, "nipals", 4)[0]) - np.abs(exact)).max())


def wold_rank(rank: int, seed: int, missing: float = 0.0) -> int:
    values = planted(rank, seed)[0]
    values[np.random.default_rng(seed).random(values.shape) < missing] = np.nan
    return int(_axes(values, "nipals", "wold")[0].shape[1])


def angle_with_outliers(method: str, seed: int) -> float:
    """The largest angle to the true subspace, in degrees, with a tenth of the rows far off it."""
    values, axes = planted(3, seed)
    values[::10] += 8 * np.random.default_rng(seed + 100).normal(size=_CHANNELS)
    loadings, std = _axes(values, method, 3)
    return float(np.degrees(subspace_angles(loadings * std[:, None], axes).max()))


def report() -> str:
    seeds, ranks = range(5), range(1, 6)
    body = [
        [
            "NIPALS against SVD: largest difference in a loading",
            f"{max(map(nipals_error, seeds)):.0e}",
        ]
    ]
    for missing in (0.0, 0.1):
        hits = sum(wold_rank(rank, seed, missing) == rank for rank in ranks for seed in seeds)
        body.append(
            [f"Wold finds a planted rank of 1 to 5, {missing:.0%} missing", f"{hits} of 25"]
        )
    for method in ("pca", "robust-pca"):
        worst = max(angle_with_outliers(method, seed) for seed in seeds)
        body.append(
            [f"`{method}` with 10% outliers: worst angle to the true subspace", f"{worst:.1f}°"]
        )
    return table(["Check, over five seeds", "Result"], body)
