"""The array types that models are made of, and small operations on them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import as_strided

Floats: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]
Ints: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.int64]]
Mask: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.bool_]]
Column: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[Any]]

FOLDS = 5
_EMPTY_TEXT = np.array([""], dtype=object)


def empty_texts(rows: int) -> Column:
    return _EMPTY_TEXT.repeat(rows)


def times_matrix(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, with each row rounded the same way whatever rows come with it.

    BLAS picks its summation order from the shape of the product, so `@` would let the size of a
    batch change the last bits of a score, and with them a verdict at the limit.

    `matrix` may also be a stack, with a matrix for each row.
    """
    product: Floats = np.vecmat(np.ascontiguousarray(rows), np.ascontiguousarray(matrix))
    return product


def row_sums(rows: Floats) -> Floats:
    """Sum each row, in an order that does not depend on the number of rows."""
    sums: Floats = np.add.reduce(np.ascontiguousarray(rows), axis=1)
    return sums


def squared_distances(rows: Floats, others: Floats) -> Floats:
    return distances_to(others)(rows)


def distances_to(others: Floats) -> Callable[[Floats], Floats]:
    """`squared_distances`, with the work that depends on `others` alone done once."""
    doubled, squares = np.ascontiguousarray(2 * others.T), row_sums(others**2)
    return lambda rows: np.maximum(
        row_sums(rows**2)[:, None] + squares - times_matrix(rows, doubled), 0.0
    )


def has_gaps(values: Floats) -> bool:
    """`count_nonzero` takes a fifth of the time of `any` on one sample."""
    return bool(np.count_nonzero(np.isnan(values)))


def sliding_windows(rows: Floats, length: int) -> Floats:
    """A view of every `length` rows in a row, as (windows, length, width)."""
    shape = (len(rows) - length + 1, length, rows.shape[1])
    return as_strided(rows, shape, (rows.strides[0], *rows.strides), writeable=False)


def complete(rows: Floats) -> Mask:
    """Which rows have every value."""
    return np.asarray(~np.isnan(rows).any(axis=1))


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and (excluded) end of each stretch of true values.

    >>> runs(np.array([True, True, False, True]))
    [(0, 2), (3, 4)]
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def last_true(mask: Mask) -> Ints:
    """For each row, the latest row up to it where `mask` is true, or −1. Columns are separate.

    >>> last_true(np.array([False, True, False, True])).tolist()
    [-1, 1, 1, 3]
    """
    rows = np.arange(1, len(mask) + 1).reshape(-1, *[1] * (mask.ndim - 1))
    return np.maximum.accumulate(mask * rows, axis=0) - 1


def contiguous_folds(rows: int) -> list[Ints]:
    """Neighbouring samples resemble each other, so shuffled folds would flatter a model."""
    return np.array_split(np.arange(rows), FOLDS)


def column_quantile(rows: Floats, share: float) -> Floats:
    """Of each column's known values, rounded down to one of them. It is 0 where there are none."""
    if not len(rows):
        return np.zeros(rows.shape[1])
    ordered, known = np.sort(rows, axis=0), np.sum(~np.isnan(rows), axis=0)
    ranks = (share * np.maximum(known - 1, 0)).astype(int)
    return np.asarray(np.nan_to_num(ordered[ranks, np.arange(rows.shape[1])]))


def robust_std(residuals: Floats) -> Floats:
    """Each column's standard deviation about 0, as its median size gives it for a Gaussian."""
    return 1.4826 * column_quantile(np.abs(residuals), 0.5)


def thinned(rows: Floats, most: int) -> Floats:
    """At most so many rows, evenly spread and in order."""
    return rows.take(
        np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int), axis=0
    )
