"""Getting data: reading, inspecting, simulating and downloading it."""

from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from replay.datasets import data_folder, download, find_dataset
from replay.reading.recording import read_recording
from replay.selection import Selection
from windwatch.api.public import public
from windwatch.api.sources import Tables, sources_of
from windwatch.demo.simulation import write_farm, write_generator
from windwatch.options.definition import File, pick
from windwatch.options.reading import (
    DataFolder,
    Mirror,
    SelectionOptions,
    SimulateCurtailment,
    SimulatedDays,
    SimulatedTurbines,
    SimulateGenerator,
    SimulationSeed,
)
from windwatch.tables.frames import to_frame
from windwatch.tables.inspection import inspect_sources


@public
def read(path: Tables, *more: Tables, **selection: Unpack[SelectionOptions]) -> pd.DataFrame:
    """Read a recording as Windwatch understands it.

    Parameters
    ----------
    path, *more
        CSV, Excel or Parquet files, folders or zips of them, or DataFrames. Several are joined by
        turbine and time.

    Returns
    -------
    A table with the columns `turbine` and `time` (UTC), and then a column for each channel.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> day = windwatch.read("sim/scada.csv", turbine="sim-02", until="2024-03-02", channel="power")
    >>> list(day.columns), len(day)
    (['turbine', 'time', 'power'], 144)
    """
    return to_frame(read_recording(sources_of(path, *more), pick(Selection, selection)))


@public
def inspect(
    path: Tables, *more: Tables, **selection: Unpack[SelectionOptions]
) -> list[dict[str, Any]]:
    """Say how a file is understood, and how good its data is.

    Parameters
    ----------
    path, *more
        CSV, Excel or Parquet files, folders or zips of them, or DataFrames.

    Returns
    -------
    An entry for each table in the file, as `windwatch inspect --json` prints it: the time and
    turbine columns, each turbine's rows and gaps, and each channel's range and missing share.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> (table,) = windwatch.inspect("sim/scada.csv")
    >>> table["turbines"]["sim-01"]["period_seconds"]
    600.0
    """
    return inspect_sources(sources_of(path, *more), pick(Selection, selection))


@public
def simulate(
    folder: File,
    *,
    turbines: SimulatedTurbines = 7,
    days: SimulatedDays = 30,
    seed: SimulationSeed = 0,
    curtailment: SimulateCurtailment = False,
    generator: SimulateGenerator = False,
) -> list[Path]:
    """Write the recordings of a simulated farm, and the list of its faults.

    Parameters
    ----------
    folder
        Where to write. Among the files are `healthy.csv` (a healthy year), `scada.csv` (the farm,
        with faults) and `faults.csv` (the truth about those).

    Returns
    -------
    The files that were written.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> "healthy.csv" in [file.name for file in files]
    True
    """
    if generator:
        return write_generator(Path(folder), seed)
    return write_farm(Path(folder), turbines, days, seed, curtailment)


@public
def fetch(name: str, *, into: DataFolder = None, mirror: Mirror = None) -> Path:
    """Download a public data set, unless it is there already.

    Parameters
    ----------
    name
        One of those that `windwatch fetch` lists.

    Returns
    -------
    The folder that holds its files.

    Examples
    --------
    >>> import windwatch
    >>> folder = windwatch.fetch("turbines-10s", into="data")
    >>> len(windwatch.read(folder / "data.xlsx", sheet="No.2WT"))
    1570
    """
    folder = Path(into or data_folder()) / name
    download(find_dataset(name), folder, mirror)
    return folder
