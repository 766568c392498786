"""Gaps in training data. Only training may interpolate: a live sample has no successor."""

import numpy as np

from monitors.core.arrays import Floats, Mask, complete, runs

LONGEST_INTERPOLATED = 3  # samples


def interpolate_short_gaps(rows: Floats) -> Floats:
    """Fill gaps of up to three samples that have a value on both sides."""
    filled = rows.copy()
    for column in filled.T:
        for start, end in runs(np.isnan(column)):
            if start > 0 and end < len(column) and end - start <= LONGEST_INTERPOLATED:
                line = np.linspace(column[start - 1], column[end], end - start + 2)
                column[start:end] = line[1:-1]
    return filled


def slowest_clock(rows: Floats) -> Mask:
    """The rows to keep where a channel is logged only every so many rows."""
    keep, longest = np.ones(len(rows), dtype=bool), 1
    for known in ~np.isnan(rows).T:
        steps = np.diff(np.flatnonzero(known))
        step = int(np.median(steps)) if len(steps) >= 10 else 1
        regular = step > longest and np.mean(steps == step) >= 0.9
        if regular and known.sum() * step >= len(rows) / 2:
            keep, longest = known, step
    return keep


def longest_window(rows: Floats) -> slice:
    """The longest unbroken run of rows that have every value."""
    return slice(*max(runs(complete(rows)), key=lambda run: run[1] - run[0], default=(0, 0)))
