"""Gaps in training data. Only training may interpolate: a live sample has no successor."""

import numpy as np

from monitors.core.arrays import Floats, Mask, complete, runs

LONGEST_INTERPOLATED = 3  # samples
_FEWEST_STEPS = 10  # to tell a slow channel from a gappy one
_REGULAR_SHARE = 0.7  # of its steps; rows that the file lacks make the others shorter


def interpolate_short_gaps(rows: Floats) -> Floats:
    """Fill gaps of up to three samples that have a value on both sides."""
    filled = rows.copy()
    for column in filled.T:
        for start, end in runs(np.isnan(column)):
            if start > 0 and end < len(column) and end - start <= LONGEST_INTERPOLATED:
                line = np.linspace(column[start - 1], column[end], end - start + 2)
                column[start:end] = line[1:-1]
    return filled


def logging_step(column: Floats) -> int:
    """Every how many rows a channel is logged. It is 1 unless that is regular."""
    known = np.flatnonzero(~np.isnan(column))
    steps = np.diff(known)
    if len(steps) < _FEWEST_STEPS:
        return 1
    step = int(np.median(steps))
    regular = np.mean(steps == step) >= _REGULAR_SHARE
    return step if regular and len(known) * step >= len(column) / 2 else 1


def slowest_clock(rows: Floats) -> Mask:
    """The rows to keep where a channel is logged only every so many rows."""
    steps = [logging_step(column) for column in rows.T]
    if max(steps, default=1) == 1:
        return np.ones(len(rows), dtype=bool)
    return np.asarray(~np.isnan(rows[:, np.argmax(steps)]))


def longest_window(rows: Floats) -> slice:
    """The longest unbroken run of rows that have every value."""
    return slice(*max(runs(complete(rows)), key=lambda run: run[1] - run[0], default=(0, 0)))
