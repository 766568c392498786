"""Simulated data whose truth the tests know."""

import json

import numpy as np

from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_time, parse_time
from monitors.core.protocol import Event, Results
from stream.messages.intake import Intake
from windwatch.tables.frames import to_frame

START = parse_time("2024-03-01")
CHANNELS = tuple("abcdefgh")
_MIXING = np.random.default_rng(7).normal(size=(3, len(CHANNELS)))


def batch_of(values, channels=None, period=600, start=START):
    values = np.asarray(values, dtype=float).reshape(len(values), -1)
    times = start + np.arange(len(values)) * period * SECOND
    return Batch(times, channels or CHANNELS[: values.shape[1]], values)


def healthy(rows=1000, seed=0):
    """Three hidden causes behind eight noisy channels, each in a unit of its own."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(rows, 3)) @ _MIXING + 0.2 * random.normal(size=(rows, 8))
    return batch_of(values * np.arange(1, 9) + 50)


def faulty(rows=400, fault=slice(100, 200), channel="c", size=12.0, seed=1):
    """Channel `c` has noise of 0.6, so the default step is 20 times that."""
    batch = healthy(rows, seed)
    batch.values[fault, CHANNELS.index(channel)] += size
    return batch


def labelled(rows=1000, seed=0):
    """Every 100 rows, `c` is hot for 20 and `f` is cold for 20, and 5 of those have both."""
    batch, events = healthy(rows, seed), []
    for cycle in range(0, rows - 99, 100):
        for name, column, size, first in (("hot", 2, 20, cycle + 50), ("cold", 5, -40, cycle + 65)):
            batch.values[first : first + 20, column] += size
            events.append(Event(int(batch.times[first]), int(batch.times[first + 19]), None, name))
    return "T", batch, events


def wearing(rows=80, seed=0):
    """Two features that grow exponentially up to the last row, and one that is only noise."""
    random = np.random.default_rng(seed)
    damage = np.expm1(np.linspace(0, 3, rows))
    values = np.column_stack([2 + damage, 3 + 0.5 * damage, np.zeros(rows)])
    noisy = values + 0.05 * random.normal(size=values.shape)
    return batch_of(noisy, ("rms", "kurtosis", "skewness"), period=86400)


def failing(seed):
    """Healthy for a while, then growing at a rate of its own, to an end of its own. Hourly."""
    random = np.random.default_rng(seed)
    growth = np.linspace(0, random.normal(1.6, 0.3), int(60 * random.lognormal(0, 0.5)) + 10)
    level = np.exp(np.append(np.zeros(random.integers(150, 400)), growth))
    noise = 1 + 0.03 * random.normal(size=(len(level), 4))
    values = np.column_stack([level, 4 * level, np.full((len(level), 2), 3)]) * noise
    return batch_of(values, ("rms", "peak", "kurtosis", "crest"), period=3600)


def deliver(fleet, deliveries, now):
    return fleet.process([Intake().decode(*delivery) for delivery in deliveries], now)


def rows_of(update):
    """The results of each batch that a turn has scored."""
    return [scored.rows for _, scored in update.results]


def apart(groups):
    """Each turbine's results and next state, in the order in which the batches were given."""
    found = {}
    for group in groups:
        for n, (start, end) in enumerate(group.spans):
            columns = {name: column[start:end] for name, column in group.columns.items()}
            results = Results(group.times[start:end], columns, group.changes[n])
            found[group.members[n]] = results, group.states[n]
    return [found[member] for member in range(len(found))]


def run(model, batch):
    return model.score(batch, model.start())[0]


def write_csv(path, **turbines):
    to_frame(turbines).to_csv(path, index=False)
    return path


def sample(batch, row, **fields):
    """One row as a message, written without the product's encoder."""
    values = dict(zip(batch.channels, batch.values[row].tolist(), strict=True))
    return json.dumps(
        {"time": format_time(int(batch.times[row])), "values": values, **fields}
    ).encode()
