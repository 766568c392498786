"""Recordings and models, in whichever form the caller has them."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from monitors.core.protocol import Model
from monitors.detection.model import DetectionModel
from monitors.errors import InputError
from monitors.files.modelfile import load_model
from replay.reading.recording import Source
from windwatch.options.definition import File

Table: TypeAlias = File | pd.DataFrame  # a File may be a folder or a zip of tables too
Tables: TypeAlias = Table | Sequence[Table]
ModelOrFile: TypeAlias = Model | File


def sources_of(*tables: Tables) -> list[Source]:
    """One flat list of paths and DataFrames, as the readers take them."""
    sources: list[Source] = []
    for table in tables:
        if isinstance(table, pd.DataFrame):
            sources.append(table)
        elif isinstance(table, str | PathLike):
            sources.append(Path(table))
        elif isinstance(table, list | tuple):
            sources += sources_of(*table)
        else:
            raise InputError(
                f"A recording is a file or a DataFrame, and not a {type(table).__name__}."
            )
    if not sources:
        raise InputError("Give a recording: a file or a DataFrame.")
    return sources


def name_of(sources: Sequence[Source]) -> str:
    """For the start of a sentence."""
    if len(sources) > 1:
        return "The recording"
    return str(sources[0]) if isinstance(sources[0], Path) else "The table"


def open_model(model: ModelOrFile) -> Model:
    if isinstance(model, str | PathLike):
        return load_model(Path(model))
    if isinstance(model, pd.DataFrame):
        raise InputError("A DataFrame is no model. Give the model first, and then the recordings.")
    return model


def open_detector(detector: ModelOrFile | None) -> DetectionModel | None:
    model = None if detector is None else open_model(detector)
    if model is None or isinstance(model, DetectionModel):
        return model
    raise InputError(f"`detector` is a {model.kind} model. Give one from `windwatch fit`.")
