"""Bridging short gaps in the channels that say how a turbine is running."""

import numpy as np

from monitors.core.arrays import Floats, has_gaps
from monitors.core.spans import Spans

_LONGEST_HOLD = 3  # samples


def nothing_held(width: int) -> Floats:
    return np.full((_LONGEST_HOLD, width), np.nan)


def hold(rows: Floats, spans: Spans, recent: Floats) -> Floats:
    """Let a value stand in for up to three missing ones after it. `recent` is moved on."""
    windows = spans.windows(rows, recent)
    for age in range(1, _LONGEST_HOLD + 1):
        if not has_gaps(rows):
            break
        rows = np.where(np.isnan(rows), windows[:, -1 - age], rows)
    return rows
