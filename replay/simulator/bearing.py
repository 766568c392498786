"""A bearing that wears out, and the vibration features that show it."""

import numpy as np

from monitors.core.arrays import Floats


def wear(life_used: Floats, growth: float = 3.5) -> Floats:
    """Damage grows in proportion to itself, as in Paris' law: 0 when new, 1 at failure.

    `growth` is the number of e-foldings over a life.
    """
    damage: Floats = np.expm1(growth * np.clip(life_used, 0, 1)) / np.expm1(growth)
    return damage


def vibration_features(random: np.random.Generator, damage: Floats) -> dict[str, Floats]:
    """Features in g of a snapshot at rated speed: Gaussian noise, plus impacts that grow."""

    def scatter(share: float) -> Floats:
        return 1 + share * random.standard_normal(len(damage))

    rms = 2.0 * (1 + 0.9 * damage) * scatter(0.01)
    crest = (4.5 + 4.0 * damage) * scatter(0.02)
    return {
        "rms": rms,
        "kurtosis": (3.0 + 4.0 * damage) * scatter(0.015),
        "crest_factor": crest,
        "peak_to_peak": 2 * crest * rms * scatter(0.02),
        "skewness": 0.02 * random.standard_normal(len(damage)),
    }
