"""Results and readings as bytes: plain while they are recent, and then packed into blocks."""

import math
import zlib
from collections.abc import Sequence
from itertools import chain
from typing import Any, Self

import msgspec
import numpy as np

from monitors.core.arrays import Floats
from stream.scoring.scored_batch import ResultLayout

# Readings are thinned where they would more than double what results alone cost, unpacked. That
# leaves them this much for each sample, and this much more for each batch that the samples came in.
_BYTES_A_SAMPLE, _BYTES_A_BATCH = 64, 300
_BYTES_A_CHANNEL = 4  # an observed and an expected value of half precision
_QUICKEST = 1  # of zlib's levels; the others save a few per cent, at twice the time
_LARGEST_HALF = float(np.finfo(np.float16).max)


class Outline(msgspec.Struct, array_like=True):
    """A block in a few numbers, for a range of time that has too many samples to unpack."""

    extremes: dict[str, tuple[float, float]]  # of each column of numbers
    means: bytes  # float32, (2, channels): observed and expected, over the rows that have both


class _PackedReadings(msgspec.Struct, array_like=True):
    step: int  # one row in this many is kept
    frame: bytes  # float32, (2, channels): the centre and the scale
    values: bytes  # float16, (2, rows, channels)


class ResultBlock(msgspec.Struct):
    """Neighbouring samples of one series."""

    layout: ResultLayout
    columns: list[list[Any]]
    readings: Floats  # (2, rows, channels): observed and expected
    batches: int = 1  # that they came in

    @classmethod
    def of_recent(cls, layout: ResultLayout, rows: Sequence[tuple[bytes, bytes]]) -> Self:
        """From the `columns` and `readings` of rows of the table `recent`."""
        batches = [msgspec.msgpack.decode(columns) for columns, _ in rows]
        columns = [list(chain.from_iterable(parts)) for parts in zip(*batches, strict=True)]
        return cls.of_bytes(layout, columns, b"".join(readings for _, readings in rows), len(rows))

    @classmethod
    def of_bytes(
        cls, layout: ResultLayout, columns: list[list[Any]], readings: bytes, batches: int = 1
    ) -> Self:
        """With the readings as a `ScoredBatch` has them."""
        values = np.frombuffer(readings, "<f4").reshape(len(columns[0]), 2, len(layout.channels))
        return cls(layout, columns, values.swapaxes(0, 1).astype(np.float64, order="C"), batches)

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, rows: slice) -> Self:
        columns = [column[rows] for column in self.columns]
        return type(self)(self.layout, columns, self.readings[:, rows], self.batches)

    def named(self) -> dict[str, list[Any]]:
        return dict(zip(self.layout.columns, self.columns, strict=True))

    def pack(self) -> tuple[bytes, bytes, bytes]:
        """The `outline`, `columns` and `readings` of a block."""
        readings = np.where(np.isfinite(self.readings), self.readings, np.nan)
        means = _means(readings)
        outline = Outline(_extremes(self.named()), means.astype("<f4").tobytes())
        columns = zlib.compress(msgspec.msgpack.encode(self.columns), _QUICKEST)
        step = self._step(in_alarm=any(self.named()["alarm"]))
        packed = _pack_readings(readings[:, ::step], means[1], step)
        return msgspec.msgpack.encode(outline), columns, msgspec.msgpack.encode(packed)

    def _step(self, in_alarm: bool) -> int:
        """Around an alarm every reading is kept."""
        allowed = _BYTES_A_SAMPLE + _BYTES_A_BATCH * self.batches / len(self)
        needed = _BYTES_A_CHANNEL * len(self.layout.channels)
        return 1 if in_alarm else max(math.ceil(needed / allowed), 1)


def is_numeric(column: list[Any]) -> bool:
    return type(column[0]) in (bool, int, float)


def unpack_columns(content: bytes) -> list[list[Any]]:
    columns: list[list[Any]] = msgspec.msgpack.decode(zlib.decompress(content))
    return columns


def unpack_channel(content: bytes, layout: ResultLayout, channel: str) -> tuple[int, Floats]:
    """The step between the rows that were kept, and their observed and expected values."""
    packed = msgspec.msgpack.decode(content, type=_PackedReadings)
    count, index = len(layout.channels), layout.channels.index(channel)
    centre, scale = np.frombuffer(packed.frame, "<f4").reshape(2, count)[:, index].tolist()
    values = np.frombuffer(packed.values, "<f2").reshape(2, -1, count)[:, :, index]
    return packed.step, centre + scale * values.astype(np.float64)


def _pack_readings(readings: Floats, mean_expected: Floats, step: int) -> _PackedReadings:
    """Each value is kept as its distance from the mean expected one, to three digits.

    So 71.23 °C keeps its hundredths, and a reading of −9999 beside it takes none away.
    """
    observed, expected = readings
    centre = np.nan_to_num(mean_expected).astype(np.float32)
    usual = _largest(expected)
    largest = np.where(np.isnan(usual), _largest(observed), usual)
    scale = np.where(largest > 0, largest, 1.0).clip(1e-30, 1e30).astype(np.float32)
    values = ((readings - centre) / scale).clip(-_LARGEST_HALF, _LARGEST_HALF)
    frame = np.array([centre, scale], dtype="<f4")
    return _PackedReadings(step, frame.tobytes(), values.astype("<f2").tobytes())


def _largest(values: Floats) -> Floats:
    largest: Floats = np.fmax.reduce(np.abs(values), axis=0)
    return largest


def _means(readings: Floats) -> Floats:
    paired = ~np.isnan(readings).any(axis=0)
    counts = paired.sum(axis=0)
    means: Floats = np.where(paired, readings, 0.0).sum(axis=1) / np.where(counts, counts, np.nan)
    return means


def _extremes(columns: dict[str, list[Any]]) -> dict[str, tuple[float, float]]:
    names = [name for name, column in columns.items() if is_numeric(column)]
    values = np.array([columns[name] for name in names], dtype=np.float64)
    lows, highs = np.fmin.reduce(values, axis=1).tolist(), np.fmax.reduce(values, axis=1).tolist()
    return {name: (low, high) for name, low, high in zip(names, lows, highs, strict=True)}
