"""Finding the waveform, its sampling rate and its tachometer in a vibration file."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from monitors.core.arrays import Floats
from monitors.errors import InputError, listing
from replay.reading.cells.numbers import Numbers
from replay.reading.cells.shapes import plain_name
from replay.reading.cells.table import Table
from replay.reading.formats.arrays import array_format, read_arrays
from replay.reading.formats.sources import find_tables
from replay.selection import Selection

# A bearing's impacts ring at some kilohertz. A lower number is a shaft's speed, or is in kHz.
LOWEST_RATE = 200.0  # Hz

# The surest names first: a bare `rate` is often the shaft's.
_RATE_NAMES = [
    re.compile(r"(fs|sr|f?sampl(e|es|ing)(rate|freq(uency)?)|fsamp(le)?|abtastrate)(hz)?"),
    re.compile(r"rate(hz)?"),
]
_STEP_NAME = re.compile(r"dt|deltat|increment|sampl(e|ing)(interval|period)")
_CLOCK_NAME = re.compile(r"t|time(s|sec|seconds)?")


@dataclass(frozen=True, eq=False)
class Signals:
    """What one file holds."""

    snapshots: Floats  # (snapshots, samples)
    rate: float | None = None
    pulses: Floats | None = None  # of a tachometer, in seconds
    seconds: Floats | None = None  # of each snapshot


def read_signals(path: Path, column: int | None, variable: str | None) -> Signals:
    if array_format(path) is None:
        return Signals(_one_column(path, _text(path), column)[None])
    arrays = read_arrays(path)
    name = _signal_name(path, arrays, variable)
    signal = np.atleast_1d(arrays.pop(name))
    near = _nearest_first(arrays, name)
    rate = _rate(near, max(signal.shape))
    if signal.ndim > 2:
        raise InputError(f"{path}: {name!r} has {signal.ndim} dimensions. Save one or two.")
    if signal.ndim == 2 and signal.shape[0] < signal.shape[1] and column is None:
        clocks = (array for leaf, array in near if "time" in leaf and array.shape == (len(signal),))
        return Signals(signal, rate, None, next(clocks, None))
    if signal.ndim == 2:
        signal = _one_column(path, signal if len(signal) > signal.shape[1] else signal.T, column)
    pulses = next((array for leaf, array in near if "tach" in leaf and array.ndim == 1), None)
    return Signals(signal[None], rate, pulses)


def _signal_name(path: Path, arrays: dict[str, Floats], variable: str | None) -> str:
    """`variable` may leave out the structs or the group around it."""
    if variable in arrays:
        return str(variable)
    if variable is None and "samples" in arrays and arrays["samples"].size > 1:
        return "samples"
    names = list(arrays)
    if variable is not None:
        names = [name for name in names if f".{variable.replace('/', '.')}." in f".{name}."]
    longest = max((arrays[name].size for name in names), default=0)
    names = [name for name in names if arrays[name].size == longest]
    if len(names) > 1:
        names = [name for name in names if not (arrays[name].ndim == 1 and _is_clock(arrays[name]))]
    if len(names) == 1:
        return names[0]
    waveforms = [name for name, array in arrays.items() if array.size > 1]
    raise InputError(f"{path} holds {listing(waveforms) or 'no waveform'}. Choose with `variable`.")


def _nearest_first(arrays: dict[str, Floats], signal: str) -> list[tuple[str, Floats]]:
    """With the last parts of their names. Those in the signal's own struct come first."""

    def shared_depth(name: str) -> int:
        pairs = zip(name.split("."), signal.split("."), strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

    names = sorted(arrays, key=shared_depth, reverse=True)
    return [(plain_name(name.rpartition(".")[2]), arrays[name]) for name in names]


def _rate(arrays: list[tuple[str, Floats]], samples: int) -> float | None:
    """The first that makes sense, or else the first of all, for the error to name."""
    numbers = [(name, array.item()) for name, array in arrays if array.size == 1]
    rates = [value for pattern in _RATE_NAMES for name, value in numbers if pattern.fullmatch(name)]
    steps = [value for name, value in numbers if _STEP_NAME.fullmatch(name)]
    for name, array in arrays:
        if _CLOCK_NAME.fullmatch(name) and array.shape == (samples,) and _is_clock(array):
            steps.append(float(array[-1] - array[0]) / (samples - 1))
    rates += [float(f"{1 / step:.12g}") for step in steps if step > 0]
    return next((rate for rate in rates if rate >= LOWEST_RATE), rates[0] if rates else None)


def _text(path: Path) -> Floats:
    table = Table(find_tables([path])[0], Selection())
    numbers = Numbers(list(table.first.columns), None, {}, table.notes)
    values = np.concatenate([numbers.read(piece) for piece in table.pieces()])
    return np.where(np.isin(numbers.names, numbers.finish()), 0.0, values)


def _one_column(path: Path, columns: Floats, chosen: int | None) -> Floats:
    width = columns.shape[1]
    signals = [number for number in range(width) if not _is_clock(columns[:, number])]
    # Stricter than `_is_clock`, which a silent or very short waveform would pass.
    if width == 1 and len(columns) > 100 and np.all(np.diff(columns[:, 0]) > 0):
        raise InputError(f"{path} has one column, which only rises: a clock, and no vibration.")
    if chosen is None and (width == 1 or len(signals) == 1):
        return np.ascontiguousarray(columns[:, signals[0] if signals else 0])
    if (
        chosen is not None
        and chosen < width
        and (chosen in signals or not np.ptp(columns[:, chosen]))
    ):
        return np.ascontiguousarray(columns[:, chosen])
    raise InputError(
        f"{path} has {width} columns, of which {signals or 'none'} look like vibration, counting "
        "from 0. Choose one with `column`."
    )


def _is_clock(values: Floats) -> bool:
    """It hardly ever falls."""
    return len(values) > 1 and bool(np.mean(np.diff(values) < 0) < 0.002)
