"""A recording: the selected rows and channels of a file, for each turbine in it."""

import logging
import tempfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from monitors.checks.channel_kinds import wraps
from monitors.core.batch import Batch
from monitors.core.resampling import add_readings, empty_sums, period_means, period_start
from monitors.errors import InputError, listing
from replay.reading.disk_rows import DiskRows
from replay.reading.grids import read_grids
from replay.reading.joining import join
from replay.reading.logs import with_event_counts
from replay.reading.scanning import Scan, scan
from replay.selection import Selection, several

log = logging.getLogger(__name__)

Source: TypeAlias = Path | pd.DataFrame
Recording: TypeAlias = dict[str, Batch]
LazyRecording: TypeAlias = Mapping[str, Batch | DiskRows]  # for what reads a slice at a time


def scan_file(path: Path, selection: Selection, needed: Collection[str] = ()) -> list[Scan]:
    grids = read_grids(path, several(selection.sheet), selection.encoding)
    if selection.turbine is not None and len(grids) > 1:
        raise InputError("--turbine names one turbine. Choose one --sheet to go with it.")
    return [scan(grid, selection, needed) for grid in grids]


def open_recordings(
    sources: Sequence[Source], selection: Selection, needed: Collection[str] = ()
) -> list[LazyRecording]:
    return [open_recording(source, selection, needed) for source in sources]


def open_recording(
    sources: Source | Sequence[Source], selection: Selection, needed: Collection[str] = ()
) -> LazyRecording:
    """Each turbine's rows in order of time, and the turbines in order of name.

    `needed` channels are kept whatever the selection says, and spelled as given.
    """
    reels: LazyRecording = {
        name: rows
        for source in (sources if isinstance(sources, Sequence) else [sources])
        for name, rows in _source_rows(source, selection, needed).items()
    }
    if period := selection.resample_period():
        reels = {name: _resampled(rows[:], period) for name, rows in reels.items()}
    if selection.join:
        reels = _joined(reels, selection, needed)
    if log_path := selection.events:
        reels = {
            name: with_event_counts(name, r[:], Path(log_path), selection)
            for name, r in reels.items()
        }
    return reels


def _joined(tapes: LazyRecording, selection: Selection, needed: Collection[str]) -> Recording:
    plain = replace(
        selection, sheet=(), rows=None, turbine=None, turbine_column=None, time_column=None
    )
    others = {name: _tapes(name, plain, needed) for name in selection.joined_files()}
    joined = {}
    for turbine, tape in tapes.items():
        tables = [tape[:]]
        for name, other in others.items():  # a lone table, such as a met mast's, serves them all
            if len(other) > 1 and turbine not in other:
                raise InputError(f"{name} has no turbine {turbine!r}. It has {listing(other)}.")
            tables.append(other.get(turbine, next(iter(other.values())))[:])
        joined[turbine] = join(tables)
    return joined


def read_recording(
    sources: Source | Sequence[Source], selection: Selection, needed: Collection[str] = ()
) -> Recording:
    """The same, in memory."""
    return {name: rows[:] for name, rows in open_recording(sources, selection, needed).items()}


def _tapes(path: Path, selection: Selection, needed: Collection[str]) -> dict[str, DiskRows]:
    tapes: dict[str, DiskRows] = {}
    for found in scan_file(path, selection, needed):
        if not any(tape.channels for tape in found.tapes.values()):
            raise InputError(f"{found.place} has no column of numbers among those selected.")
        if found.texts:
            log.info("%s: columns of text are no channels: %s.", found.place, listing(found.texts))
        if twice := tapes.keys() & found.tapes.keys():
            raise InputError(f"{path} has {listing(twice)} on two sheets. Choose one --sheet.")
        tapes |= found.tapes
    return dict(sorted(tapes.items()))


def _source_rows(
    source: Source, selection: Selection, needed: Collection[str]
) -> dict[str, DiskRows]:
    if isinstance(source, Path):
        return _tapes(source, selection, needed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "turbine.csv")
        source.to_csv(path, index=isinstance(source.index, pd.DatetimeIndex))
        return _tapes(path, selection, needed)


def _resampled(batch: Batch, period: int) -> Batch:
    times, rows = np.unique(period_start(batch.times, period), return_inverse=True)
    columns = []
    for name, values in zip(batch.channels, batch.values.T, strict=True):
        sums = empty_sums(len(times))
        add_readings(sums, rows, values)
        angles = [name] if np.isfinite(values).sum() > 1 and wraps(values) else []
        columns.append(period_means(sums, [name], angles))
    return Batch(times, batch.channels, np.hstack(columns))
