"""Channels that are logged only every so many rows, such as hourly in a ten-minute file."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.core.batch import Batch
from monitors.core.memory import Fields, Memory, blank_memory
from monitors.core.spans import Spans
from monitors.detection.inputs.gaps import logging_step


@dataclass(frozen=True, eq=False)
class SlowChannels:
    """A reading stands until the next is due, in training and in scoring alike."""

    channels: tuple[str, ...]
    steps: Ints  # rows from one reading to the next

    @classmethod
    def find(cls, channels: tuple[str, ...], healthy: Floats) -> Self | None:
        steps = np.array([logging_step(column) for column in healthy.T], dtype=np.int64)
        slow = tuple(name for name, step in zip(channels, steps, strict=True) if step > 1)
        return cls(slow, steps[steps > 1]) if slow else None

    def start(self) -> Fields:
        width = len(self.channels)
        return {"slow_reading": np.full(width, np.nan), "slow_age": np.zeros(width, np.int64)}

    def whole(self, batch: Batch) -> Batch:
        """One turbine's stream, from its start."""
        return self.run(batch, batch.channels, Spans([len(batch)]), blank_memory(self.start()))

    def run(self, batch: Batch, wanted: tuple[str, ...], spans: Spans, memory: Memory) -> Batch:
        """The `wanted` channels, which include the slow ones, with their readings held."""
        if not len(batch):
            return batch
        values, held = batch.take(wanted), batch.held_among(wanted)
        columns = [wanted.index(name) for name in self.channels]
        known = ~np.isnan(values[:, columns])
        readings = spans.latest(known, values[:, columns], memory["slow_reading"])
        ages = spans.count_since(known, ~known, memory["slow_age"])
        memory["slow_reading"], memory["slow_age"] = spans.last(readings), spans.last(ages)
        values[:, columns] = np.where(ages < self.steps, readings, np.nan)
        held = np.zeros(values.shape, dtype=bool) if held is None else held
        held[:, columns] |= ~known
        return Batch(batch.times, wanted, values, batch.units, held)
