"""What kind of thing each column of a healthy recording is."""

import re

import numpy as np

from monitors.channels.resampling import named_as_angle
from monitors.core.arrays import Floats, Mask

CONSTANT = "constant in health"
SPARSE = "more than half of its values are missing"

_OPPOSITE_SHARE = 0.005  # of the time; even a prevailing wind turns round more often than this
_CODE_WORDS = re.compile(r"label|class|target|fault|error|alarm|anomal|status|state|code")


def why_unusable(column: Floats) -> str | None:
    """Why no method can use a channel."""
    known = column[~np.isnan(column)]
    if len(known) < len(column) / 2 or not len(known):
        return SPARSE
    return CONSTANT if np.ptp(known) <= 1e-13 * np.abs(known).max() else None


def why_no_measurement(name: str, column: Floats) -> str | None:
    """Why a channel that changes would still mislead a model of healthy behaviour.

    >>> why_no_measurement("kWh", np.cumsum(np.arange(100) % 7))
    'a counter'
    """
    known = column[~np.isnan(column)]
    steps = np.diff(known)
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    usual = np.median(steps)
    if usual > 0 and np.mean(np.abs(steps - usual) <= 1e-6 * usual) > 0.9:
        return "a clock or a row number"
    if rises >= 20 and falls <= rises / 4:
        # A counter may be reset, or wrap around, and that is a fall of most of its range.
        stumbles = np.sum((steps < 0) & (steps > -np.ptp(known) / 2))
        if stumbles <= rises / 200:
            return "a counter"
    values, counts = np.unique(known, return_counts=True)
    if np.all(values == np.round(values)):
        named = len(values) <= 20 and _CODE_WORDS.search(name.lower())
        if named or values.tolist() == [0, 1]:
            return "a label or a status code"
        if counts.max() >= 0.95 * len(known):
            return "nearly constant, like a status code or a stuck sensor"
    return None


def wraps(column: Floats, name: str = "") -> bool:
    """Whether a channel looks like an angle in degrees that passes from one end to the other."""
    known = column[~np.isnan(column)]
    steps = np.abs(np.diff(known))
    circle = 350 <= np.ptp(known) <= 361 and (abs(known.min()) < 10 or abs(known.min() + 180) < 10)
    # A quantity that merely has this range would make more middling steps than steps of a turn.
    # So does a direction that its logger averaged as a plain number, which only the name can tell.
    turns = np.sum(steps > 300) > np.sum((steps > 150) & (steps < 210))
    return bool(circle and (turns or named_as_angle(name)))


def goes_round(angles: Floats) -> Mask:
    """Which columns of degrees at times point away from their mean, as a compass direction does
    and a yaw error does not."""
    pointers = np.nan_to_num(np.exp(1j * np.radians(angles)))
    opposite = (pointers * pointers.mean(axis=0).conj()).real < 0
    return np.asarray(opposite.mean(axis=0) > _OPPOSITE_SHARE)
