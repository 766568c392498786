"""Missing values, under a Gaussian model of healthy rows that are scaled to mean 0."""

from collections.abc import Iterator

import numpy as np

from monitors.core.arrays import Floats, Ints, has_gaps, times_matrix

_RIDGE = 1e-6  # for channels that copy each other
_MOST_ROUNDS = 60


def precision_of(covariance: Floats) -> Floats:
    inverse = np.linalg.inv(covariance + _RIDGE * np.eye(len(covariance)))
    return np.asarray((inverse + inverse.T) / 2, dtype=np.float64)


def steady_offsets(precision: Floats, lags: int) -> Floats:
    """A column for each channel: the same offset at every lag, of Mahalanobis length 1."""
    steady = np.tile(np.eye(precision.shape[-1] // (lags + 1)), (lags + 1, 1))
    lengths = np.sqrt(np.diagonal(steady.T @ precision @ steady, axis1=-2, axis2=-1))
    return np.asarray(steady / lengths[..., None, :])


def fill_missing(z: Floats, precision: Floats) -> Floats:
    """Give each missing value its healthy expectation, given the rest of its row.

    This adds no evidence: the filled row is exactly as far from health, in Mahalanobis distance,
    as its known part. `precision` may be a stack, with a matrix for each row.
    """
    if not has_gaps(z):
        return z
    filled = np.where(np.isnan(z), 0.0, z)
    for rows, gone, block in _gaps(z, precision):
        matrix = precision if precision.ndim == 2 else precision[rows]
        pull = np.take_along_axis(times_matrix(filled[rows], matrix), gone, axis=1)
        filled[rows[:, None], gone] = -np.linalg.solve(block, pull[..., None])[..., 0]
    return filled


def learn_covariance(z: Floats) -> Floats:
    """Expectation-maximisation (Dempster, Laird and Rubin 1977). Complete rows take one round."""
    covariance, before = np.eye(z.shape[1]), np.inf
    for _ in range(_MOST_ROUNDS):
        precision = precision_of(covariance)
        filled = fill_missing(z, precision)
        scatter = filled.T @ filled
        for _, gone, block in _gaps(z, precision):
            np.add.at(scatter, (gone[:, :, None], gone[:, None, :]), np.linalg.inv(block))
        covariance = scatter / (len(z) - 1)
        volume = np.linalg.slogdet(precision)[1]
        if not np.isnan(z).any() or abs(volume - before) < 0.01:
            break
        before = volume
    return covariance


def draw_missing(z: Floats, precision: Floats) -> Floats:
    """Complete rows for training. Expectations alone would understate the healthy scatter."""
    random, drawn = np.random.default_rng(0), fill_missing(z, precision).copy(order="K")
    for rows, gone, block in _gaps(z, precision):
        root = np.linalg.cholesky(block).swapaxes(1, 2)
        noise = np.linalg.solve(root, random.standard_normal((*gone.shape, 1)))
        drawn[rows[:, None], gone] += noise[..., 0]
    return drawn


def _gaps(z: Floats, precision: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Rows that lack equally many values, the columns they lack, and the precision among those."""
    missing = np.isnan(z)
    counts = missing.sum(axis=1)
    for count in sorted(set(counts.tolist()) - {0}):
        rows = np.flatnonzero(counts == count)
        gone = np.nonzero(missing[rows])[1].reshape(len(rows), count)
        cells = gone[:, :, None], gone[:, None, :]
        block = precision[cells] if precision.ndim == 2 else precision[rows[:, None, None], *cells]
        yield rows, gone, block
