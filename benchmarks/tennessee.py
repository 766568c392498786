"""The simulated Tennessee Eastman plant: every detector, and missing values."""

from typing import Any

import numpy as np

from benchmarks.common import TEXTBOOK, only, rows, table
from monitors.core.batch import Batch
from monitors.core.protocol import score_in_blocks
from monitors.detection.fitting import fit_detection
from monitors.detection.methods import DETECTORS
from monitors.detection.settings import Settings

FAULTS = (1, 5, 7, 11, 13, 17, 19, 21)
_ONSET = 160  # row
_SEEDS = range(5)


def measure(
    training_gaps: float = 0, live_gaps: float = 0, seed: int = 0, **options: Any
) -> tuple[float, float]:
    """The share of healthy rows over a limit, and of faulty ones. An unscored row is not over."""
    random = np.random.default_rng(seed)

    def with_gaps(batch: Batch, share: float) -> Batch:
        copy = only(batch, batch.channels)
        copy.values[random.random(copy.values.shape) < share] = np.nan
        return copy

    tests = [rows(f"tennessee-eastman/d{fault:02}_te.dat", period="3min") for fault in (0, *FAULTS)]
    training = rows("tennessee-eastman/d00.dat", period="3min")
    model = fit_detection([with_gaps(training, training_gaps)], Settings(**options))
    healthy, *faulty = (
        score_in_blocks(model, with_gaps(batch, live_gaps)).columns["exceeds"] for batch in tests
    )
    return float(healthy.mean()), float(np.mean([exceeds[_ONSET:].mean() for exceeds in faulty]))


def with_gaps(training: float, live: float) -> tuple[float, float]:
    false_alarms, found = np.mean([measure(training, live, seed) for seed in _SEEDS], axis=0)
    return float(false_alarms), float(found)


def report() -> str:
    results = {
        "Textbook PCA, 11 components": measure(**TEXTBOOK, components=11),
        "**Default**": measure(),
        "Default, 20% of live cells missing": with_gaps(0, 0.2),
        "Default, 20% of training cells missing": with_gaps(0.2, 0),
        "Default, 20% of both missing": with_gaps(0.2, 0.2),
        "`--lags 2`": measure(lags=2),
        **{f"`--method {name}`": measure(method=name) for name in DETECTORS if name != "whitened"},
    }
    body = [(name, f"{false:.2%}", f"{found:.1%}") for name, (false, found) in results.items()]
    return table(["Model", "False alarms", "Found"], body)
