"""Tables of different rates, brought to the slowest clock."""

from collections.abc import Sequence

import numpy as np

from monitors.checks.channel_kinds import wraps
from monitors.core.arrays import Floats, Ints
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND
from monitors.errors import InputError, listing


def join(tables: Sequence[Batch]) -> Batch:
    """Each row has the others' means over the period that ends at its time, so none looks ahead."""
    channels = [name for table in tables for name in table.channels]
    if twice := sorted({name for name in channels if channels.count(name) > 1}):
        raise InputError(f"--join finds {listing(twice)} in two tables. Rename them in one file.")
    slowest = max(tables, key=lambda table: usual_period([table]))
    period = round(usual_period([slowest]) * SECOND)
    parts = [t.values if t is slowest else _means(t, slowest.times, period) for t in tables]
    if any(np.isnan(part).all() for part in parts):
        raise InputError("The tables of --join share no time. Check their dates and --timezone.")
    return Batch(slowest.times, tuple(channels), np.hstack(parts))


def _means(table: Batch, times: Ints, period: int) -> Floats:
    first, after = (
        np.searchsorted(table.times, end, side="right") for end in (times - period, times)
    )
    values, means = table.take(table.channels), np.full((len(times), len(table.channels)), np.nan)
    bounds = np.column_stack([first, after]).ravel()
    for column, series in enumerate(values.T):
        known = ~np.isnan(series)
        angle = known.sum() > 1 and wraps(series)  # the mean of 359° and 1° is 0°
        terms = np.append(
            np.where(known, np.exp(1j * np.radians(series)) if angle else series, 0), 0
        )
        sums, counts = (np.add.reduceat(x, bounds)[::2] for x in (terms, np.append(1.0 * known, 0)))
        some = (after > first) & (counts > 0)
        means[some, column] = (
            np.angle(sums[some], deg=True) % 360 if angle else sums[some] / counts[some]
        )
    return means
