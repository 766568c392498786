"""A run of vibration snapshots: one file, or a folder of files timed by their names."""

import logging
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from monitors.core.arrays import Floats
from monitors.core.clock import SECOND, from_datetime, parse_duration
from monitors.errors import InputError
from monitors.vibration.waveform import Bearing, Waveform
from replay.reading.formats.arrays import array_format
from replay.reading.formats.folders import table_files
from replay.reading.waveforms import LOWEST_RATE, Signals, read_signals
from replay.selection import USUAL_PERIOD, Selection, Sensor

log = logging.getLogger(__name__)

_STAMP = re.compile(r"(?<!\d)(\d{4})" + r"[-._T ]?(\d\d)" * 5 + r"(?!\d)")


@dataclass(frozen=True)
class Snapshot:
    """Where a waveform is. It is read only when it is needed."""

    time: int
    path: Path
    row: int
    sensor: Sensor

    def load(self) -> Waveform:
        sensor, signals = self.sensor, _signals(self.path, self.sensor)
        bearing, samples = _bearing(sensor), signals.snapshots[self.row]
        turns = self._turns(signals) if bearing else None
        return Waveform(samples, self._rate(signals), bearing, turns)

    def _rate(self, signals: Signals) -> float:
        if self.sensor.rate:
            return self.sensor.rate
        if not signals.rate or not 0 < signals.rate < 1e9:
            raise InputError(f"{self.path} does not give its sampling rate. Give `rate`.")
        if signals.rate < LOWEST_RATE:
            raise InputError(
                f"{self.path} gives a rate of {signals.rate:g} Hz, which is too low for vibration, "
                "and may be the shaft's. Give the sampling rate with `rate`."
            )
        return signals.rate

    def _turns(self, signals: Signals) -> Floats:
        if self.sensor.shaft_rpm:
            return np.array([0, 60 / self.sensor.shaft_rpm])
        pulses = np.zeros(0) if signals.pulses is None else signals.pulses
        turns = pulses[:: self.sensor.pulses_per_turn]
        if len(turns) < 2 or not np.all(np.diff(turns) > 0):
            raise InputError(f"{self.path} has no rising tachometer times. Give `shaft_rpm`.")
        return turns


def holds_waveforms(path: Path, sensor: Sensor) -> bool:
    """Waveforms in text need a `rate`, so with no such option a folder of text holds tables."""
    if sensor != Sensor():
        return True
    if path.is_dir():
        return not table_files(path) or any(map(array_format, path.iterdir()))
    return array_format(path) is not None


def find_snapshots(path: Path, sensor: Sensor, period: str | float | None) -> list[Snapshot]:
    """In order of time. A number n in a name stands for n periods after the start of 1970."""
    step = round(parse_duration(period or USUAL_PERIOD) * SECOND)
    if path.is_dir():
        files = _series_in(path)
        timed = all(_stamp(file) is not None for file in files)
        found = [((_stamp(f) or 0) if timed else _number(f) * step, f, 0) for f in files]
    else:
        signals, start = _signals(path, sensor), _stamp(path) or 0
        seconds, count = signals.seconds, len(signals.snapshots)
        timed = seconds is not None and bool(np.all(np.abs(seconds) < 1e10))
        offsets = np.arange(count) * step if seconds is None or not timed else seconds * SECOND
        found = [(start + round(offset), path, row) for row, offset in enumerate(offsets.tolist())]
    if period is None and len(found) > 1 and not timed:
        log.warning("%s gives no times. Snapshots are taken as 10 s apart: see `period`.", path)
    snapshots = [Snapshot(*place, sensor) for place in sorted(found)]
    if sensor.rate:
        _warn_of_odd_rate(snapshots[0].path, sensor, sensor.rate)
    return snapshots


def _warn_of_odd_rate(path: Path, sensor: Sensor, given: float) -> None:
    """The option wins over what a file says."""
    stated = _signals(path, sensor).rate
    if stated and abs(stated / given - 1) > 1e-3:
        log.warning("%s gives a rate of %g Hz. `rate` %g is used instead.", path, stated, given)
    if given < LOWEST_RATE:
        log.warning("`rate` is %g Hz, too low for a bearing's vibration. Is it the shaft's?", given)


def select_snapshots(
    path: Path, sensor: Sensor, selection: Selection
) -> tuple[str, list[Snapshot]]:
    """The turbine, and those of its snapshots that the selection's rows and times keep."""
    snapshots = find_snapshots(path, sensor, selection.period)[selection.row_range()]
    chosen = [snapshot for snapshot in snapshots if selection.covers(snapshot.time)]
    if not chosen:
        raise InputError(f"No snapshot of {path} is selected. Check `rows`, `since` and `until`.")
    return selection.turbine or run_name(path), chosen


def run_name(path: Path) -> str:
    return path.resolve().name if path.is_dir() else path.stem


@lru_cache(maxsize=1)  # one file may hold a whole run
def _cached(path: Path, _version: object, column: int | None, variable: str | None) -> Signals:
    return read_signals(path, column, variable)


def _signals(path: Path, sensor: Sensor) -> Signals:
    version = (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None
    return _cached(path, version, sensor.column, sensor.variable)


def _series_in(folder: Path) -> list[Path]:
    """Files whose names differ only in their digits. Of several such series, the largest."""
    files = sorted(p for p in folder.iterdir() if p.is_file() and re.match(r"(?!\.).*\d", p.name))
    if not files:
        raise InputError(f"{folder} has no files with a time or a number in their names.")
    sizes, patterns = Counter[str](), {file: re.sub(r"\d+", "#", file.name) for file in files}
    for file, pattern in patterns.items():
        sizes[pattern] += file.stat().st_size
    ((largest, _),) = sizes.most_common(1)
    series = [file for file in files if patterns[file] == largest]
    if len(series) < len(files):
        log.warning("%s: only the files like %s are read.", folder, series[0].name)
    return series


def _stamp(path: Path) -> int | None:
    """
    >>> _stamp(Path("data-19700101T000100Z.mat")), _stamp(Path("1970.01.01.00.00.01"))
    (60000000, 1000000)
    """
    if not (match := _STAMP.search(path.name)):
        return None
    try:
        return from_datetime(
            datetime.strptime("".join(match.groups()), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
        )
    except ValueError:
        return None


def _number(path: Path) -> int:
    numbers = re.findall(r"\d+", path.stem)
    if not numbers or int(numbers[-1]) > 10**7:
        raise InputError(f"{path} has neither a time like 20130311T030024 nor a count in its name.")
    return int(numbers[-1])


def _bearing(sensor: Sensor) -> Bearing | None:
    text = sensor.orders or sensor.bearing
    if text is None:
        return None
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in ((4,) if sensor.orders else (3, 4)):
        raise InputError(
            f"{text!r} is no bearing. Write `bearing` ROLLERS,DIAMETER,PITCH[,ANGLE], or "
            "`orders` INNER,OUTER,ROLLER,CAGE."
        )
    return Bearing(*numbers) if sensor.orders else Bearing.from_geometry(*numbers)
