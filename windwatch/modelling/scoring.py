"""Scoring a recording, through the same model code as the worker."""

import logging
from collections.abc import Iterator
from itertools import chain
from typing import Any

from monitors.channels.names import positions
from monitors.core.arrays import Column
from monitors.core.batch import all_channels
from monitors.core.protocol import BLOCK_ROWS, DETAILS, Model, Results
from monitors.detection.model import DetectionModel
from monitors.diagnosis.model import FaultModel
from monitors.errors import InputError, listing
from replay.reading.recording import LazyRecording
from windwatch.modelling.notes import TurbineNotes, mismatches
from windwatch.tables.sheets import Sheet

log = logging.getLogger(__name__)

# These come after all the others, so that the contributions keep their places.
_WATCH_COLUMNS = ("watch", "watch_channel", "watches")
_EXPECTED = "expected:"


def score_recording(
    model: Model,
    recording: LazyRecording,
    details: bool,
    contributions: bool,
    expected: bool = False,
) -> Sheet:
    if contributions and not isinstance(model, DetectionModel):
        raise InputError(f"A {model.kind} model has no contributions. Leave out `contributions`.")
    blocks = _blocks(model, recording, contributions, expected)
    first = next(blocks)
    header = [name for name in first if details or name not in DETAILS]
    header.sort(key=lambda name: name in _WATCH_COLUMNS or name.startswith(_EXPECTED))
    return Sheet(header, chain([first], blocks))


def check_channels(model: Model, recording: LazyRecording, place: str, allow_missing: bool) -> None:
    """Refuse a recording that lacks the model's channels, and warn of other mismatches."""
    _check_names(model, recording, place, allow_missing)
    for warning in mismatches(model, recording):
        log.warning("%s", warning)


def _check_names(model: Model, recording: LazyRecording, place: str, allow_missing: bool) -> None:
    """A renamed column would otherwise pass unnoticed for a dead sensor."""
    present = all_channels(list(recording.values()))
    found = positions(model.channels, present)
    lacking = [name for name, column in zip(model.channels, found, strict=True) if column < 0]
    if not lacking:
        return
    difference = (
        f"{place} lacks {len(lacking)} of the model's {len(model.channels)} channels: "
        f"{listing(lacking)}."
    )
    # A classifier learns from many channels, and is made to do without a few.
    few = isinstance(model, FaultModel) and 2 * len(lacking) <= len(model.channels)
    if (allow_missing or few) and len(lacking) < len(model.channels):
        log.warning("%s It is scored from the rest.", difference)
        return
    known = {*(present[column] for column in found if column >= 0), *model.training.left_out}
    if unused := [name for name in present if name not in known]:
        difference += f" The model does not know its {listing(unused)}."
    raise InputError(
        f"{difference} Match them with `rename` OLD=NEW, or score from the rest with "
        "`allow_missing`."
    )


def _blocks(
    model: Model, recording: LazyRecording, contributions: bool, expected: bool
) -> Iterator[dict[str, list[Any]]]:
    for turbine, rows in recording.items():
        state, notes = model.start(turbine), TurbineNotes(model)
        for start in range(0, len(rows), BLOCK_ROWS):
            batch = rows[start : start + BLOCK_ROWS]
            results, after = model.score(batch, state)
            columns = {"time": results.times, **results.columns}
            if contributions and isinstance(model, DetectionModel):
                columns |= model.contributions(batch, state)
            if expected:
                columns |= _expected_columns(model, results)
            state = after
            notes.follow(batch, results)
            lists = {name: column.tolist() for name, column in columns.items()}
            yield {"turbine": [turbine] * len(batch), **lists}
        for note in notes.sentences():
            log.warning("%r: %s", turbine, note)


def _expected_columns(model: Model, results: Results) -> dict[str, Column]:
    readings = results.readings
    if not readings:
        raise InputError(f"A {model.kind} model expects no values. Leave out `expected`.")
    columns = zip(readings.channels, readings.expected.T, strict=True)
    return {f"{_EXPECTED}{channel}": column for channel, column in columns}
