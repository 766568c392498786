"""Time and memory of `score` and `replay` on the Enercon file, and on one ten times as long."""

import gzip
import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.common import table
from replay.datasets import data_folder
from stream.transports.trial_broker import embedded_broker

_FIT = ["--until", "2014-09-01", "--channel", "*temp*", "--producing", "WEC: ava. Power>50"]


def _lengthened(target: Path, times: int) -> None:
    with gzip.open(data_folder() / "enercon/SCADA_data.csv.gz", "rt") as file:
        header, *lines = file
    start = datetime(2014, 5, 1, tzinfo=UTC)
    with target.open("w") as file:
        file.write(header)
        for row in range(times * len(lines)):
            moment = start + row * timedelta(minutes=10)
            file.write(f"{moment:%d/%m/%Y %H:%M:%S},{lines[row % len(lines)].partition(',')[2]}")


def _cost(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes of one command."""
    command = [sys.executable, "-m", "windwatch", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"windwatch {arguments[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def report() -> str:
    with tempfile.TemporaryDirectory() as name, embedded_broker() as broker:
        short, long, model = (Path(name, file) for file in ("short.csv", "long.csv", "model"))
        _lengthened(short, 1)
        _lengthened(long, 10)
        _cost("fit", short, *_FIT, "-o", model)
        commands = {
            "score": ["score", model],
            "replay": ["replay", "--broker", broker, "--speed", "max"],
        }
        body = []
        for title, command in commands.items():
            (time, memory), (more_time, more_memory) = (
                _cost(*command, file) for file in (short, long)
            )
            body.append([f"`{title}`", f"{more_time / time:.1f}", f"{more_memory / memory:.2f}"])
    return table(["Command", "CPU time, long over short", "Peak memory, long over short"], body)
