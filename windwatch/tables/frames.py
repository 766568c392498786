"""Between recordings and the pandas tables of the public API."""

import numpy as np
import pandas as pd

from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_duration
from monitors.core.protocol import Event
from monitors.errors import InputError, listing, require_channels
from replay.reading.label_column import events_from_labels
from replay.reading.recording import Recording
from replay.selection import USUAL_PERIOD


def to_frame(recording: Recording) -> pd.DataFrame:
    parts = []
    for turbine, batch in recording.items():
        part = pd.DataFrame(batch.values, columns=list(batch.channels))
        part.insert(0, "time", pd.to_datetime(batch.times, unit="us", utc=True))
        part.insert(0, "turbine", turbine)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def from_frame(frame: pd.DataFrame) -> Recording:
    """Times come from a `time` column or the index. With neither, rows are 10 s apart."""
    frame = frame.rename(columns=str)
    numeric = frame.drop(columns=["turbine", "time"], errors="ignore").select_dtypes(
        ["number", "bool"]
    )
    if numeric.empty:
        raise InputError("The table has no rows of numbers.")
    if numeric.columns.has_duplicates:
        twice = numeric.columns[numeric.columns.duplicated()]
        raise InputError(f"The table has two columns {listing(twice)}. Rename one of them.")
    names = (
        frame["turbine"].map(str).to_numpy()
        if "turbine" in frame
        else np.full(len(frame), "turbine")
    )
    clock = frame.get("time", frame.index)
    if pd.api.types.is_datetime64_any_dtype(clock) and not clock.isna().any():
        times = pd.DatetimeIndex(clock).as_unit("us").to_numpy("datetime64[us]").astype(np.int64)
    elif "time" in frame or isinstance(clock, pd.DatetimeIndex):
        raise InputError("Every row's time must be a datetime. Convert with pandas.to_datetime.")
    else:
        counts = np.asarray(pd.Series(names).groupby(names).cumcount(), dtype=np.int64)
        times = counts * round(parse_duration(USUAL_PERIOD) * SECOND)
    values = numeric.to_numpy(np.float64, na_value=np.nan)
    order = np.argsort(times, kind="stable")
    whole, names = Batch(times, tuple(numeric.columns), values)[order], names[order]
    return {name: whole[names == name] for name in sorted(set(names.tolist()))}


def label_events(frame: pd.DataFrame, column: str) -> list[Event]:
    require_channels([column], list(frame.columns))
    codes, texts = pd.factorize(frame[column].fillna("").map(str))
    events = []
    for turbine, batch in from_frame(frame.assign(**{column: codes})).items():
        labels = [texts[int(code)] for code in batch.take((column,))[:, 0]]
        events += events_from_labels(turbine, batch.times, labels)
    return events
