"""Naming the damaged part of a bearing, from the strength of each part's line in the envelope."""

from collections.abc import Mapping

import numpy as np

from monitors.core.arrays import Column, Floats
from monitors.core.batch import Batch
from monitors.core.smoothing import empty_window, moving_average

# The feature of each part, and the part's name.
PARTS = {"InnerRace": "inner_race", "OuterRace": "outer_race", "Roller": "roller", "Cage": "cage"}

_CLEAR = 5.0  # times the noise floor. The largest of many lines of noise reaches about 3.5.
_STEADYING = 3  # snapshots: as many as raise a life alarm


def failing_part(features: Mapping[str, float]) -> str:
    """Empty if none stands out.

    A damaged cage makes a comb of lines, and the outer race's frequency is always among them. A
    damaged roller swings with the cage, and so shows that line too, though less than its own.
    """
    clear = {name: features[name] for name in PARTS if features.get(name, 0) > _CLEAR}
    if "Cage" in clear:
        clear = {name: value / 2 if "Race" in name else value for name, value in clear.items()}
    return PARTS[max(clear, key=clear.__getitem__)] if clear else ""


def follow_parts(rows: Batch, earlier: Floats | None) -> tuple[Column, Floats]:
    """The part at each row of features, by the mean of the last few, so that it does not flicker.

    Also gives the `earlier` of the next call, which is None at first.
    """
    if earlier is None:
        earlier = empty_window(_STEADYING, len(PARTS))
    strengths, after = moving_average(rows.take(tuple(PARTS)), earlier)
    parts = np.full(len(rows), "", dtype=object)
    for row in np.flatnonzero(np.any(strengths > _CLEAR, axis=1)):
        parts[row] = failing_part(dict(zip(PARTS, strengths[row].tolist(), strict=True)))
    return parts, after
