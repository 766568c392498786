"""From a batch to the rows that a detector may see. Training and scoring both pass through here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from monitors.checks.gate import Gate
from monitors.checks.sensors import FROZEN, MOVED, OUT_OF_RANGE, SensorCheck
from monitors.checks.sentinels import spans_outside
from monitors.core.arrays import Column, Floats, Ints, Mask, has_gaps
from monitors.core.batch import Batch
from monitors.core.memory import Fields, Memory, blank_memory
from monitors.core.protocol import MISSING, OUT_OF_CONTEXT
from monitors.core.spans import Spans
from monitors.detection.inputs.context import Context
from monitors.detection.inputs.slow_channels import SlowChannels
from monitors.detection.settings import MOST_LAGS

LEAST_KNOWN = 0.5  # share of the watched channels that a sample needs for a score
_BEYOND_ANY_WEATHER = 5  # widths of the healthy range


class Prepared(Struct, frozen=True, eq=False):
    status: Column
    scored: Mask
    faults: Ints  # (all rows, `Preparation.checked`)
    observed: Floats  # (all rows, watched channels), with NaN for what is not trusted
    # Of the scored rows only:
    readings: Floats  # as `observed`
    features: Floats
    regressors: Floats


@dataclass(frozen=True, eq=False)
class Preparation:
    watched: tuple[str, ...]
    explaining: tuple[str, ...]  # the context channels
    angles: tuple[str, ...]  # among either
    constants: dict[str, float]  # channels that never moved in health
    gate: Gate
    sensors: SensorCheck | None
    context: Context
    lags: Annotated[int, Meta(ge=0, le=MOST_LAGS)]
    slow: SlowChannels | None = None
    valid: Floats | None = None  # the bounds given with `range`, where there are no `sensors`

    @cached_property
    def checked(self) -> tuple[str, ...]:
        return (*self.watched, *self.explaining, *self.constants)

    @cached_property
    def owners(self) -> Ints:
        """The watched channel behind each feature."""
        cosines = [self.watched.index(name) for name in self.watched if name in self.angles]
        return np.tile([*range(len(self.watched)), *cosines], self.lags + 1)

    def start(self) -> Fields:
        lagged = np.full((self.lags, len(self.owners) // (self.lags + 1)), np.nan)  # scored rows
        sensors = self.sensors.start() if self.sensors else {}
        slow = self.slow.start() if self.slow else {}
        return self.gate.start() | sensors | self.context.start() | {"lagged": lagged} | slow

    def whole(self, batch: Batch) -> Prepared:
        """One turbine's stream, from its start."""
        return self.run(batch, Spans([len(batch)]), blank_memory(self.start()))

    def run(self, batch: Batch, spans: Spans, memory: Memory) -> Prepared:
        if self.slow:
            wanted = dict.fromkeys([*self.checked, *self.gate.channels, *self.slow.channels])
            batch = self.slow.run(batch, tuple(wanted), spans, memory)
        status, scored = self.gate.run(batch, spans, memory)
        live, faults = self._check(batch, scored, spans, memory)
        readings, regressors = live[:, : len(self.watched)], live[:, len(self.watched) :]
        unfit = []  # rows, and their status
        if has_gaps(readings):
            unfit.append((np.mean(~np.isnan(readings), axis=1) < LEAST_KNOWN, MISSING))
        if self.explaining:
            inputs = encode_angles(regressors, self.explaining, self.angles)
            regressors, explained, outside = self.context.run(inputs, spans, memory)
            # The context's averages would drift away from a stuck logger's row.
            stuck = 2 * np.sum(faults[:, : live.shape[1]] == FROZEN, axis=1) > live.shape[1]
            unfit += [(stuck | ~explained, MISSING), (outside, OUT_OF_CONTEXT)]
        for rows, reason in unfit:
            status[scored & rows], scored = reason, scored & ~rows
        if np.count_nonzero(scored) < len(scored):
            readings, regressors = readings[scored], regressors[scored]

        features = encode_angles(readings, self.watched, self.angles)
        if self.lags:
            windows = spans.among(scored).windows(features, memory["lagged"])
            features = windows[:, ::-1].reshape(len(features), len(self.owners)).copy()
        observed = live[:, : len(self.watched)]
        return Prepared(status, scored, faults, observed, readings, features, regressors)

    def _check(
        self, batch: Batch, running: Mask, spans: Spans, memory: Memory
    ) -> tuple[Floats, Ints]:
        """The watched and the context channels as far as they are trusted, and all the faults."""
        values = batch.take(self.checked)
        live = values[:, : len(self.watched) + len(self.explaining)]
        if self.sensors:
            held = batch.held_among(self.checked[: live.shape[1]])
            live, faults = self.sensors.run(live, running, spans, memory, held)
        elif self.valid is not None:
            beyond = (live < self.valid[0]) | (live > self.valid[1])
            live, faults = np.where(beyond, np.nan, live), OUT_OF_RANGE * beyond
        else:
            faults = np.zeros(live.shape, dtype=np.int64)
        if self.constants:
            usual = np.array(list(self.constants.values()))
            moved = np.abs(values[:, live.shape[1] :] - usual) > 1e-6 * np.abs(usual)
            faults = np.concatenate([faults, MOVED * (moved & running[:, None])], axis=1)
        return live, faults

    def why_unscored(self, sample: Batch, status: str) -> tuple[str, str] | None:
        if status != OUT_OF_CONTEXT:
            return self.gate.why_idle(sample)
        inputs = encode_angles(sample.take(self.explaining), self.explaining, self.angles)
        distances = np.nan_to_num(spans_outside(inputs, self.context.low, self.context.high))[0]
        worst = int(distances[: len(self.explaining)].argmax())
        fact = (
            f"{self.explaining[worst]!r} reads {inputs[0, worst]:.4g}, and the model has seen "
            f"{self.context.low[worst]:.4g} to {self.context.high[worst]:.4g}."
        )
        if distances[worst] > _BEYOND_ANY_WEATHER:
            return "units", f"{fact} Check its unit."
        return status, f"{fact} Check its unit and its sensor, or refit with such conditions."

    def encode(self, readings: Floats) -> Floats:
        """The features of a turbine whose watched channels have stayed at these readings."""
        return np.tile(encode_angles(readings, self.watched, self.angles), self.lags + 1)

    def difference(self, observed: Floats, expected: Floats) -> Floats:
        """Of the watched channels. That of an angle is the shorter way round."""
        difference = observed - expected
        if self.angles:
            turning = np.isin(self.watched, self.angles)
            difference[:, turning] = (difference[:, turning] + 180) % 360 - 180
        return difference

    def decode(self, features: Floats) -> Floats:
        """The watched channels in their own units."""
        if not self.angles:
            return features[:, : len(self.watched)]
        readings, cosine = features[:, : len(self.watched)].copy(), len(self.watched)
        for column, name in enumerate(self.watched):
            if name in self.angles:
                angle = np.arctan2(readings[:, column], features[:, cosine])
                readings[:, column], cosine = np.degrees(angle) % 360, cosine + 1
        return readings


def encode_angles(rows: Floats, channels: tuple[str, ...], angles: tuple[str, ...]) -> Floats:
    """An angle becomes its sine, with its cosine in a column at the end: 359° is next to 1°."""
    if not (columns := angles and [n for n, name in enumerate(channels) if name in angles]):
        return rows
    radians, sines = np.radians(rows[:, columns]), rows.copy()
    sines[:, columns] = np.sin(radians)
    return np.hstack([sines, np.cos(radians)])
