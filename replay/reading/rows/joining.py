"""Tables of different rates, brought to the slowest clock."""

from collections.abc import Sequence

import numpy as np

from monitors.channels.resampling import add_readings, empty_sums, period_means
from monitors.core.arrays import Floats, Ints
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND
from monitors.errors import InputError, listing
from replay.reading.rows.resampling import turns_full_circle


def join(tables: Sequence[Batch]) -> Batch:
    """Each row has the others' means over the period that ends at its time, so none looks ahead."""
    channels = [name for table in tables for name in table.channels]
    if twice := sorted({name for name in channels if channels.count(name) > 1}):
        raise InputError(f"`join` finds {listing(twice)} in two tables. Rename them in one file.")
    slowest = max(tables, key=lambda table: usual_period([table]))
    period = round(usual_period([slowest]) * SECOND)
    parts = [t.values if t is slowest else _means(t, slowest.times, period) for t in tables]
    if any(np.isnan(part).all() for part in parts):
        raise InputError("The tables of `join` share no time. Check their dates and `timezone`.")
    units = {name: unit for table in tables for name, unit in table.units.items()}
    return Batch(slowest.times, tuple(channels), np.hstack(parts), units)


def _means(table: Batch, times: Ints, period: int) -> Floats:
    rows = np.searchsorted(times, table.times)  # the first of `times` at or after each reading
    within = rows < len(times)
    within[within] = times[rows[within]] - table.times[within] < period
    columns = []
    for name, values in zip(table.channels, table.take(table.channels).T, strict=True):
        sums = empty_sums(len(times))
        add_readings(sums, rows[within], values[within])
        columns.append(period_means(sums, [name], [name] if turns_full_circle(values) else []))
    return np.hstack(columns)[np.searchsorted(times, times)]  # a repeated time repeats its means
