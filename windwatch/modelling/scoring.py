"""Scoring a recording, through the same model code as the worker."""

import logging
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

from monitors.core.batch import all_channels
from monitors.core.names import positions
from monitors.core.protocol import BLOCK_ROWS, DETAILS, Model
from monitors.detection.model import DetectionModel
from monitors.diagnosis.model import FaultModel
from monitors.errors import InputError, listing
from replay.reading.recording import LazyRecording
from windwatch.tables.sheets import Sheet

log = logging.getLogger(__name__)


def score_recording(
    model: Model, recording: LazyRecording, details: bool, contributions: bool
) -> Sheet:
    if contributions and not isinstance(model, DetectionModel):
        raise InputError(f"A {model.kind} model has no contributions. Leave out --contributions.")
    blocks = _blocks(model, recording, contributions)
    first = next(blocks)
    return Sheet([name for name in first if details or name not in DETAILS], chain([first], blocks))


def check_channels(model: Model, recording: LazyRecording, place: str, allow_missing: bool) -> None:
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
        f"{difference} Match them with --rename OLD=NEW, or score from the rest with "
        "--allow-missing."
    )


def _blocks(
    model: Model, recording: LazyRecording, contributions: bool
) -> Iterator[dict[str, list[Any]]]:
    for turbine, rows in recording.items():
        state, faults, ageing = model.start(turbine), Counter[tuple[str, str]](), False
        for start in range(0, len(rows), BLOCK_ROWS):
            batch = rows[start : start + BLOCK_ROWS]
            results, after = model.score(batch, state)
            columns = {"time": results.times, **results.columns}
            if contributions and isinstance(model, DetectionModel):
                columns |= model.contributions(batch, state)
            state, lists = after, {name: column.tolist() for name, column in columns.items()}
            for found in filter(None, lists.get("sensor_faults", [])):
                faults.update(
                    (one["channel"], one["fault"]) for one in found if one["fault"] != "missing"
                )
            ageing = lists.get("ageing", [False])[-1]
            yield {"turbine": [turbine] * len(batch), **lists}
        for (channel, fault), count in faults.items():
            log.warning(
                "%r: sensor %r is reported as %s in %d rows.", turbine, channel, fault, count
            )
        if ageing:
            log.warning(
                "%r: the model no longer fits. Rule out a fault, then `windwatch refit`.", turbine
            )
