"""The features of a run of snapshots, on all cores."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from monitors.core.protocol import OK
from monitors.vibration.features import extract_features
from monitors.vibration.parts import failing_part
from replay.reading.snapshots import Snapshot
from windwatch.tables.sheets import Sheet

_WORTH_PROCESSES = 8  # snapshots


def feature_sheet(
    turbine: str,
    snapshots: Sequence[Snapshot],
    processes: bool,
    on_done: Callable[[int], object] = lambda count: None,
) -> Sheet:
    rows = []
    for row in _rows(snapshots, processes):
        rows.append({name: [value] for name, value in ({"turbine": turbine} | row).items()})
        on_done(1)
    return Sheet(list(rows[0]), rows)


def _rows(snapshots: Sequence[Snapshot], processes: bool) -> Iterator[dict[str, Any]]:
    if not processes or len(snapshots) < _WORTH_PROCESSES:
        yield from map(_row, snapshots)
        return
    # Forking is unsafe beside the progress bar's thread.
    pool = ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
    try:
        chunk = max(1, min(len(snapshots) // (8 * (os.cpu_count() or 1)), 32))
        yield from pool.map(_row, snapshots, chunksize=chunk)
    finally:
        pool.shutdown(cancel_futures=True)


def _row(snapshot: Snapshot) -> dict[str, Any]:
    waveform = snapshot.load()
    features, flaw = extract_features(waveform)
    part = {"part": failing_part(features)} if waveform.bearing else {}
    return {"time": snapshot.time, "status": flaw or OK, **features, **part}
