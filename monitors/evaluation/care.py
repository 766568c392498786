"""The CARE score (Gück, Roelofs and Faulstich 2024)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Mask

_CRITICAL = 72  # net flagged rows


@dataclass(frozen=True, eq=False)
class CareRun:
    """Rows of normal status only, with at most one event among them."""

    flagged: Mask
    anomalous: Mask


@dataclass(frozen=True)
class Care:
    score: float
    coverage: float
    accuracy: float
    reliability: float
    earliness: float


def care(runs: Sequence[CareRun]) -> Care | None:
    """None where there is no event, or no healthy row, to judge by.

    With no wholly healthy run, accuracy comes from the healthy rows of the others.
    """
    faulty = np.array([run.anomalous.any() for run in runs], dtype=bool)
    with_event = [run for run in runs if run.anomalous.any()]
    quiet = [run.flagged for run in runs if len(run.flagged) and not run.anomalous.any()]
    quiet = quiet or [run.flagged[~run.anomalous] for run in runs if not run.anomalous.all()]
    if not with_event or not quiet:
        return None
    coverage = float(np.mean([f_half(run.flagged, run.anomalous) for run in with_event]))
    earliness = float(np.mean([_earliness(run.flagged[run.anomalous]) for run in with_event]))
    accuracy = float(np.mean([1 - flagged.mean() for flagged in quiet]))
    alarmed = np.array([_peak_criticality(run.flagged) >= _CRITICAL for run in runs])
    reliability = f_half(alarmed, faulty)
    score = (coverage + earliness + reliability + 2 * accuracy) / 5
    if not alarmed.any():
        score = 0.0
    elif accuracy < 0.5:
        score = accuracy
    return Care(score, coverage, accuracy, reliability, earliness)


def f_half(flagged: Mask, true: Mask) -> float:
    """F0.5, which weighs precision above recall."""
    hits, misses, false = np.sum(flagged & true), np.sum(~flagged & true), np.sum(flagged & ~true)
    return float(1.25 * hits / (1.25 * hits + 0.25 * misses + false)) if hits else 0.0


def _earliness(flagged: Mask) -> float:
    """The weight is flat over the first half of the event, and then falls to 0."""
    weights = np.minimum(1, 2 - 2 * np.linspace(0, 1, len(flagged)))
    return float(weights @ flagged / weights.sum())


def _peak_criticality(flagged: Mask) -> int:
    """The highest value of a counter that a flagged row raises, and any other lowers to 0."""
    count, peak = 0, 0
    for is_flagged in flagged.tolist():
        count = count + 1 if is_flagged else max(count - 1, 0)
        peak = max(peak, count)
    return peak
