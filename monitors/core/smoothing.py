"""A causal moving average that carries on from one batch to the next."""

import numpy as np

from monitors.core.arrays import Floats, has_gaps, sliding_windows
from monitors.errors import InputError

LONGEST_WINDOW = 10_000  # samples
_MOST_CELLS = 1_000_000  # copied out of the windows at once


def empty_window(length: int, width: int) -> Floats:
    """What `moving_average` remembers before its first row."""
    if length > LONGEST_WINDOW:
        raise InputError(f"`smooth` is {length}. The limit is {LONGEST_WINDOW} samples.")
    return np.full((length - 1, width), np.nan)


def moving_average(rows: Floats, earlier: Floats) -> tuple[Floats, Floats]:
    """Average each row with the `len(earlier)` rows before it, passing over missing values.

    Also gives the `earlier` of the next call.

    >>> moving_average(np.array([[1.0], [3.0], [7.0]]), empty_window(2, 1))[0].ravel().tolist()
    [1.0, 2.0, 5.0]
    """
    if len(rows) == 0 or len(earlier) == 0:
        return rows, earlier
    joined = np.concatenate([earlier, rows])
    return window_means(sliding_windows(joined, len(earlier) + 1)), joined[len(rows) :].copy()


def window_means(windows: Floats) -> Floats:
    """Each window is summed afresh. A running sum would keep the rounding error of a past spike."""
    length = windows.shape[1]
    if length == 1:
        return windows[:, 0]
    ones = np.ones(length)
    means: Floats = np.vecmat(ones, windows) / length
    if has_gaps(means):
        gappy = np.flatnonzero(np.isnan(means).any(axis=1))
        for rows in np.array_split(gappy, 1 + len(gappy) * windows[0].size // _MOST_CELLS):
            known = ~np.isnan(windows[rows])
            total, count = np.vecmat(ones, np.where(known, windows[rows], 0.0)), known.sum(axis=1)
            means[rows] = np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
    return means


def decaying_sum(rows: Floats, half_life: float, carried: Floats) -> tuple[Floats, Floats]:
    """Sum each column, halving a row's weight every `half_life` rows. Start `carried` at zero.

    >>> decaying_sum(np.array([[8.0], [1.0]]), 1, np.zeros(1))[0].ravel().tolist()
    [8.0, 5.0]
    """
    from scipy.signal import lfilter  # slow to import, and most models do without

    if len(rows) == 0:
        return rows, carried
    keep = 0.5 ** (1 / half_life)
    sums, after = lfilter([1.0], [1.0, -keep], rows, axis=0, zi=carried[None])
    return np.asarray(sums, dtype=np.float64), np.asarray(after[0], dtype=np.float64)
