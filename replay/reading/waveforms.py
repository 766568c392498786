"""Vibration files: MAT, WAV, NumPy and text."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from monitors.core.arrays import Floats
from monitors.errors import InputError, listing
from monitors.files.archives import check_archive
from replay.reading.grids import read_grids
from replay.reading.numbers import Numbers
from replay.reading.table import whole_table

BINARY_SUFFIXES = (".mat", ".npy", ".npz", ".wav")
_RATE_NAME = re.compile(r"fs|sr|(sampl(e|ing)_?)?rate", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Signals:
    """What one file holds."""

    snapshots: Floats  # (snapshots, samples)
    rate: float | None = None
    pulses: Floats | None = None  # of a tachometer, in seconds
    seconds: Floats | None = None  # of each snapshot


def read_signals(path: Path, column: int | None, variable: str | None) -> Signals:
    suffix = path.suffix.lower()
    if suffix not in BINARY_SUFFIXES:
        return Signals(_one_column(path, _text(path), column)[None])
    try:
        arrays = _arrays(path, suffix)
    except NotImplementedError:
        raise InputError(f"{path} is a MATLAB 7.3 file. Save it again with -v7.") from None
    except Exception as error:  # these readers raise whatever their parsing runs into
        raise InputError(f"Cannot read {path} as a {suffix} file ({error}).") from None
    arrays = {
        name: a.squeeze().astype(np.float64)
        for name, a in arrays.items()
        if isinstance(a, np.ndarray) and a.dtype.kind in "iuf"
    }
    name = _signal_name(path, arrays, variable)
    signal = np.atleast_1d(arrays.pop(name))
    rate = next(
        (a.item() for n, a in arrays.items() if a.size == 1 and _RATE_NAME.fullmatch(n)), None
    )
    pulses = next((a for n, a in arrays.items() if "tach" in n.lower() and a.ndim == 1), None)
    if signal.ndim > 2:
        raise InputError(f"{path}: {name!r} has {signal.ndim} dimensions. Save one or two.")
    if signal.ndim == 2 and signal.shape[0] < signal.shape[1] and column is None:
        clocks = (a for n, a in arrays.items() if "time" in n.lower() and a.shape == (len(signal),))
        return Signals(signal, rate, None, next(clocks, None))
    if signal.ndim == 2:
        signal = _one_column(path, signal if len(signal) > signal.shape[1] else signal.T, column)
    return Signals(signal[None], rate, pulses)


def _arrays(path: Path, suffix: str) -> dict[str, Any]:
    if suffix == ".mat":
        return {name: a for name, a in io.loadmat(path).items() if not name.startswith("__")}
    if suffix == ".wav":
        rate, samples = io.wavfile.read(path)
        if samples.dtype.kind in "iu":  # to the range −1 to 1
            span = np.iinfo(samples.dtype)
            samples = (samples - (span.min + span.max + 1) / 2) / ((span.max - span.min + 1) / 2)
        return {"samples": samples, "rate": np.array(rate)}
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {"samples": loaded}
    with loaded:
        check_archive(path, loaded.zip)
        return dict(loaded)


def _signal_name(path: Path, arrays: dict[str, Floats], variable: str | None) -> str:
    if variable in arrays:
        return str(variable)
    longest = max((array.size for array in arrays.values()), default=0)
    names = [name for name, array in arrays.items() if array.size == longest]
    if len(names) > 1:
        names = [name for name in names if not (arrays[name].ndim == 1 and _is_clock(arrays[name]))]
    if variable is None and (len(names) == 1 or "samples" in arrays):
        return "samples" if "samples" in arrays else names[0]
    raise InputError(f"{path} holds {listing(arrays) or 'no numbers'}. Choose with --variable.")


def _text(path: Path) -> Floats:
    table = whole_table(read_grids(path, [])[0], quiet=True)
    numbers = Numbers(list(table.columns))
    values, texts = numbers.read(table), numbers.finish()
    return np.where(np.isin(numbers.names, texts), 0.0, values)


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
        "from 0. Choose one with --column."
    )


def _is_clock(values: Floats) -> bool:
    """It hardly ever falls."""
    return len(values) > 1 and bool(np.mean(np.diff(values) < 0) < 0.002)
