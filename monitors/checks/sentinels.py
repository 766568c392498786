"""Numbers that loggers write in place of a reading."""

import numpy as np

from monitors.core.arrays import Floats, Mask

_SCALES = (1, 10, 100)  # a 16-bit register at its end, in units, tenths or hundredths
_SENTINELS = np.unique(
    [
        *(-273.0, -273.1, -273.15, -273.2, -459.67),  # absolute zero
        *(sign * nines for sign in (1, -1) for nines in (999, 999.9, 9999, 9999.9, 99999, 999999)),
        *(end / scale for end in (32767, -32767, -32768, 65535) for scale in _SCALES),
        *(2.0**31 - 1, -(2.0**31), 2.0**32 - 1, 3.4028235e38, -3.4028235e38),
    ]
)
_BETWEEN = _SENTINELS[:-1] / 2 + _SENTINELS[1:] / 2


def like_sentinel(values: Floats) -> Mask:
    """Allows for a value that has been through single precision."""
    nearest = _SENTINELS[np.searchsorted(_BETWEEN, values)]
    return np.asarray(np.abs(values - nearest) <= 2e-7 * np.abs(nearest))


def spans_outside(values: Floats, low: Floats, high: Floats) -> Floats:
    """How far values are from the range of each column, in widths of that range."""
    return np.maximum(low - values, values - high) / np.maximum(high - low, 1e-100)


def is_sentinel(values: Floats, low: Floats, high: Floats) -> Mask:
    """999 is a sentinel for a temperature, and an ordinary reading for power."""
    outside = spans_outside(values, low, high) > 0.5
    outside[outside] = like_sentinel(values[outside])
    return outside


def without_sentinels(healthy: Floats) -> Floats:
    """Some loggers also write a row of zeros for no data. Such rows are rare, unlike stops."""
    blank = np.mean(healthy == 0, axis=1) > 0.9
    if healthy.shape[1] > 4 and blank.mean() < 0.01:
        healthy = np.where(blank[:, None], np.nan, healthy)
    ordinary = np.where(like_sentinel(healthy), np.nan, healthy)
    low, high = np.fmin.reduce(ordinary), np.fmax.reduce(ordinary)
    return np.where(is_sentinel(healthy, low, high), np.nan, healthy)
