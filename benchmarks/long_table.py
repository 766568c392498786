"""Time and memory of reading a long table of a million readings, and of ten million."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.common import table

# Run in a process of its own, whose peak memory is then that of the reading alone.
_READ_ALL_ROWS = """
import sys, time
from pathlib import Path
from replay.reading.recording import open_recording
from replay.selection import Selection
start, readings = time.process_time(), 0
for rows in open_recording(Path(sys.argv[1]), Selection()).values():
    for first in range(0, len(rows), 10_000):
        readings += rows[first : first + 10_000].values.size
peak = [line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")]
print(readings, time.process_time() - start, *peak)
"""
_TAGS_AND_TURBINES = {
    "4 tags, in order of time": (4, 1),
    "10 turbines with 50 tags, tag after tag": (50, 10),
}
_READINGS_AT_ONCE = 500_000


def _write(path: Path, readings: int, tags: int, turbines: int) -> None:
    series, random = tags * turbines, np.random.default_rng(0)
    with path.open("wb") as file:
        for first in range(0, readings, _READINGS_AT_ONCE):
            numbers = np.arange(first, min(first + _READINGS_AT_ONCE, readings))
            if turbines == 1:
                rows, own = np.divmod(numbers, series)
            else:
                own, rows = np.divmod(numbers, readings // series)
            names = pa.array([f"WT{n // tags:02}.signal_{n % tags}" for n in range(series)])
            columns = {
                "tag": names.take(own),
                "time": np.datetime64("2020-01-01T00:00:00") + rows * np.timedelta64(60, "s"),
                "value": random.normal(60, 5, len(numbers)).round(2),
                "quality": np.where(random.random(len(numbers)) < 0.01, 0, 192),
            }
            csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=first == 0))


def _cost(path: Path, readings: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    command = [sys.executable, "-c", _READ_ALL_ROWS, str(path)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    read, seconds, kilobytes = map(float, output.split())
    if read != readings:
        raise RuntimeError(f"{read:.0f} of {readings} readings came back")
    return seconds, kilobytes / 1024


def report() -> str:
    body = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        for title, shape in _TAGS_AND_TURBINES.items():
            costs = []
            for readings in (10**6, 10**7):
                _write(path, readings, *shape)
                costs.append(_cost(path, readings))
            (time, memory), (more_time, more_memory) = costs
            times = f"{time:.1f} s, {more_time:.1f} s"
            peaks = f"{memory:.0f} MB, {more_memory:.0f} MB"
            body.append([title, times, f"{more_time / time:.1f}", peaks])
    return table(["Table", "CPU time for 1 and 10 million", "Ratio", "Peak memory"], body)
