"""A bearing that wears out, and the vibration features that show it."""

import numpy as np

from monitors.core.arrays import Floats
from monitors.core.batch import Batch
from monitors.core.clock import SECOND

_SNAPSHOT_PERIOD = 6 * 3600  # seconds
_USUAL_LIFE = 600  # snapshots
_CUT_IN, _RATED_SPEED_WIND, _RATED_WIND = 3.5, 10.0, 12.0  # m/s
_RATED_RPM, _RATED_POWER = 1500.0, 2000.0  # of the fast shaft, and kW
_RESONANCE = 0.7  # the share of rated speed at which the gear mesh excites the housing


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


def bearing_under_load(random: np.random.Generator, start: int = 0, wears: bool = True) -> Batch:
    """The features of one bearing on a turbine that follows the wind, with `rpm` and `power`.

    Each bearing has its own sensor gain, site, life, and damage at failure, which is its last row.
    Without `wears`, it stays healthy for as long.
    """
    rows = round(_USUAL_LIFE * random.lognormal(0, 0.25))
    damage = np.zeros(rows)
    if wears:
        worn_rows = min(round(0.25 * _USUAL_LIFE * random.lognormal(0, 0.4)), rows // 2)
        damage[-worn_rows:] = wear(np.linspace(0, 1, worn_rows), 2.0) * random.lognormal(0, 0.2)

    wind = _wind(random, rows)
    turning = wind > _CUT_IN
    speed = np.where(turning, np.clip(wind / _RATED_SPEED_WIND, 0.5, 1), 0.1)
    power = np.clip((wind**3 - _CUT_IN**3) / (_RATED_WIND**3 - _CUT_IN**3), 0, 1)
    torque = power / speed

    def scatter(share: float) -> Floats:
        return np.exp(share * random.standard_normal(rows))

    # Gears and impacts add in energy, and depend on speed and torque in different ways.
    resonance = 1 + 0.3 * np.exp(-(((speed - _RESONANCE) / 0.08) ** 2))
    gears = np.hypot(0.1, speed**1.5 * (0.5 + 0.5 * torque) * resonance)
    impacts = 3 * damage * speed * np.sqrt(0.2 + 0.8 * torque)
    impact_share = impacts**2 / (gears**2 + impacts**2)
    rms = random.lognormal(0.7, 0.3) * np.hypot(gears, impacts) * scatter(0.04)
    crest = (4.0 + 0.8 * (1 - torque) + 4 * impact_share) * scatter(0.05)
    columns = {
        "rms": rms,
        "kurtosis": (3.0 + 0.6 * (1 - torque) + 6 * impact_share**2) * scatter(0.04),
        "crest_factor": crest,
        "peak_to_peak": 2 * crest * rms * scatter(0.03),
        "rpm": _RATED_RPM * speed * scatter(0.01),
        "power": _RATED_POWER * power * scatter(0.05),
    }
    times = start + np.arange(rows) * _SNAPSHOT_PERIOD * SECOND
    return Batch(times, tuple(columns), np.column_stack(list(columns.values())))


def _wind(random: np.random.Generator, rows: int) -> Floats:
    """Rayleigh distributed, with weather that lasts a day or two."""
    persistence = 0.85
    gusts = random.standard_normal((rows, 2))
    for row in range(1, rows):
        gusts[row] = persistence * gusts[row - 1] + np.sqrt(1 - persistence**2) * gusts[row]
    return np.asarray(random.uniform(5.0, 7.0) * np.hypot(*gusts.T))
