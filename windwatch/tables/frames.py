"""A recording as the pandas table that the public API gives."""

import pandas as pd

from replay.reading.recording import Recording


def to_frame(recording: Recording) -> pd.DataFrame:
    """The channels' units are in its `attrs["units"]`, and are read back from there."""
    parts = []
    for turbine, batch in recording.items():
        part = pd.DataFrame(batch.values, columns=list(batch.channels))
        # A channel may be called `turbine` or `time`, if options named other columns for those.
        part = part.rename(columns={name: f"{name} (channel)" for name in ("turbine", "time")})
        part.insert(0, "time", pd.to_datetime(batch.times, unit="us", utc=True))
        part.insert(0, "turbine", turbine)
        parts.append(part)
    frame = pd.concat(parts, ignore_index=True)
    if units := {name: unit for one in recording.values() for name, unit in one.units.items()}:
        frame.attrs["units"] = units
    return frame
