"""A made-up turbine whose temperatures follow load and weather in a known way."""

import numpy as np
from scipy.signal import lfilter

from monitors.core.batch import Batch
from monitors.detection.settings import Settings
from tests.support.samples import batch_of

DAY = 144
CONTEXT = ("wind_speed", "power", "ambient_temp")
PHASES = ("phase_1_temp", "phase_2_temp", "phase_3_temp")
RECIPE = {"context": CONTEXT, "producing": "power>50"}


def settings(**options):
    return Settings(**RECIPE | options)


def _wandering(random, rows, half_life):
    """Of variance 1."""
    kept = 0.5 ** (1 / half_life)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=rows + 500))[500:]


def _lagging(values, half_life):
    kept = 0.5 ** (1 / half_life)
    return lfilter([1 - kept], [1, -kept], values, zi=[kept * values[0]])[0]


def turbine(days=30, seed=0, offset=0.0, weather=12.0, **more_channels):
    """The batch, and its columns by name to plant faults in. `offset` warms every part.

    The bearing follows a lasting change of the weather fully, and the daily swing by half.
    """
    random, rows = np.random.default_rng(seed), days * DAY
    wind = np.abs(9 + 2.5 * _wandering(random, rows, 20))
    power = 2000 * np.clip((wind - 3) / 9, 0, 1) ** 2 + 5 * random.normal(size=rows)
    swing = 4 * np.sin(2 * np.pi * np.arange(rows) / DAY) + 0.3 * random.normal(size=rows)
    load, ambient = _lagging(power / 2000, 3), weather + swing
    windings = 40 + ambient + 40 * load + 1.5 * _wandering(random, rows, 6)
    parts = {
        "bearing_temp": 20 + weather + swing / 2 + 15 * load + 0.4 * _wandering(random, rows, 6),
        "oil_temp": 45 + 0.3 * ambient + 12 * load + 0.4 * _wandering(random, rows, 6),
        **dict.fromkeys(PHASES, windings),
    }
    columns = dict(zip(CONTEXT, (wind, power, ambient), strict=True))
    for name, values in parts.items():
        columns[name] = values + offset + 0.1 * random.normal(size=rows)
    columns |= more_channels
    batch = batch_of(np.column_stack(list(columns.values())), tuple(columns))
    return batch, dict(zip(batch.channels, batch.values.T, strict=True))


def means_of(batch, rows):
    """As a logger with a longer period would have stored it."""
    values = batch.values.reshape(-1, rows, len(batch.channels)).mean(axis=1)
    return Batch(batch.times[::rows], batch.channels, values)
