"""Principal axes, and how many of them to keep."""

from collections.abc import Iterator

import numpy as np

from monitors.core.arrays import Floats, thinned
from monitors.detection.imputation import learn_covariance
from monitors.errors import InputError

_WOLD_ROWS = 2000


def principal_axes(covariance: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, largest first, and their loadings as columns."""
    eigenvalues, loadings = np.linalg.eigh(covariance)
    return np.maximum(eigenvalues[::-1], 0.0), np.ascontiguousarray(loadings[:, ::-1])


def count_components(eigenvalues: Floats, rule: int | float | str | None, healthy: Floats) -> int:
    """Apply a count, a share of the variance, Wold's rule or Kaiser's (eigenvalue above 1).

    At least one direction is left over for SPE.
    """
    most = min(int(np.sum(eigenvalues > 1e-10 * eigenvalues[0])), len(eigenvalues) - 1)
    if most < 1:
        raise InputError("PCA needs two channels that change. Select more, or leave out `method`.")
    if isinstance(rule, int):
        if rule > most:
            raise InputError(
                f"`components` is {rule}, but these channels and rows allow {most} at most. "
                "Ask for fewer."
            )
        return rule
    if isinstance(rule, float):
        count = int(np.searchsorted(np.cumsum(eigenvalues) / eigenvalues.sum(), rule)) + 1
    elif rule == "wold":
        ratios = wold_ratios(healthy)
        count = next((kept for kept in range(most) if next(ratios) > 1), most)
        count = _predictive(healthy, count)
    else:
        count = int(np.sum(eigenvalues > 1))
    return max(1, min(count, most))


def nipals_component(x: Floats, tolerance: float = 1e-6) -> tuple[Floats, Floats]:
    """The scores and the loading of the largest component, from the cells that are known."""
    known, x = (~np.isnan(x)).astype(float), np.nan_to_num(x)
    scores = x[:, np.argmax(np.sum(x**2, axis=0))]
    for _ in range(1000):
        loading = scores @ x / np.maximum(scores**2 @ known, 1e-300)
        loading /= max(np.linalg.norm(loading), 1e-300)
        before, scores = scores @ scores, x @ loading / np.maximum(known @ loading**2, 1e-6)
        if abs(scores @ scores - before) <= tolerance * before:
            break
    return scores, loading


def wold_ratios(healthy: Floats) -> Iterator[float]:
    """PRESS over RSS for each component in turn (Wold 1978). Up to 1, it predicts something."""
    residual = thinned(healthy, _WOLD_ROWS)
    rows, columns = residual.shape
    groups = next((count for count in (7, 6, 5, 4) if rows % count and columns % count), 7)
    diagonal = np.add.outer(np.arange(rows), np.arange(columns)) % groups
    while True:
        press = 0.0
        for group in range(groups):
            guess = np.outer(*nipals_component(np.where(diagonal == group, np.nan, residual)))
            press += float(np.nansum((residual - guess)[diagonal == group] ** 2))
        yield press / max(float(np.nansum(residual**2)), 1e-300)
        residual = residual - np.outer(*nipals_component(residual))


def _predictive(healthy: Floats, most: int) -> int:
    """Of up to `most` components, the count that best predicts each cell from the rest of its row.

    Wold's residuals are deflated with the cells that are later left out, so with few channels his
    rule goes on past the true rank.
    """
    covariance = learn_covariance(thinned(healthy, _WOLD_ROWS))
    loadings, errors = principal_axes(covariance)[1], []
    for count in range(most + 1):
        rest = loadings[:, count:] @ loadings[:, count:].T
        errors.append(
            np.sum(np.diag(rest @ covariance @ rest) / np.maximum(np.diag(rest), 1e-12) ** 2)
        )
    return int(np.argmin(errors))
