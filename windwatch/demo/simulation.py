"""The simulated farm and generator as files."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from monitors.core.batch import Batch
from monitors.core.clock import parse_time
from monitors.errors import InputError
from monitors.evaluation.events import during
from replay.reading.recording import Recording
from replay.simulator.bearing import bearing_under_load
from replay.simulator.farm import Fault, simulate_farm, simulate_past_faults
from replay.simulator.generator_sensors import SCENARIO, record, training_batch
from windwatch.tables.sheets import Sheet

_LOADED_BEARINGS = 8
_LOADED_START = parse_time("2023-01-01")


def write_farm(
    folder: Path, turbines: int, days: int, seed: int, curtailment: bool = False
) -> list[Path]:
    farm = simulate_farm(turbines, days, seed, curtailment)
    past, past_faults = simulate_past_faults(seed)
    sheets = {
        "healthy": _sheet(farm.healthy),
        "bearing-runs": _sheet(farm.bearing_runs),
        "scada": _sheet(farm.scada),
        "vibration": _sheet(farm.vibration),
        "faults": _log(farm.faults),
        "past": _sheet(past),
        "past-faults": _log(past_faults),
        "bearing-load": _sheet(_bearings_under_load(seed)),
    }
    return _write(folder, sheets)


def _bearings_under_load(seed: int) -> Recording:
    random = np.random.default_rng([seed, 2])
    names = [f"sim-bearing-{number}" for number in range(1, _LOADED_BEARINGS + 1)]
    return {name: bearing_under_load(random, _LOADED_START) for name in names}


def write_generator(folder: Path, seed: int) -> list[Path]:
    """The column `fault` names the faulty sensor."""
    if seed < 0:
        raise InputError("`seed` starts at 0.")
    random = np.random.default_rng(seed)
    files = {f"batch-{number}": training_batch(random, number) for number in (1, 2, 3)}
    files["test"] = {"sim-generator": record(random, SCENARIO)}
    sheets = {}
    for name, runs in files.items():
        blocks = []
        for turbine, (batch, events) in runs.items():
            labels = np.full(len(batch), "", dtype=object)
            for event in events:
                labels[during(batch.times, [event])] = event.name
            blocks.append(_block(turbine, batch) | {"fault": labels.tolist()})
        sheets[name] = Sheet(list(blocks[0]), blocks)
    return _write(folder, sheets)


def _write(folder: Path, sheets: dict[str, Sheet]) -> list[Path]:
    paths = [folder / f"{name}.csv" for name in sheets]
    for path in paths:
        if path.exists() and not _is_simulated(path):
            raise InputError(f"{path} exists and is not simulated data. Give another folder.")
    for path, sheet in zip(paths, sheets.values(), strict=True):
        sheet.write_csv(path)
    return paths


def _is_simulated(path: Path) -> bool:
    """Each file starts with the column `turbine`, and each simulated name with `sim-`."""
    with path.open("rb") as file:
        header = file.readline()
        first_row = file.readline()
    return header.startswith(b"turbine,") and (not first_row or first_row.startswith(b"sim-"))


def _log(faults: list[Fault]) -> Sheet:
    rows = [{name: [value] for name, value in asdict(fault).items()} for fault in faults]
    return Sheet(["turbine", "fault", "channel", "start", "end"], rows)


def _sheet(recording: Recording) -> Sheet:
    blocks = [_block(turbine, batch) for turbine, batch in recording.items()]
    return Sheet(list(blocks[0]), blocks)


def _block(turbine: str, batch: Batch) -> dict[str, list[Any]]:
    return {
        "turbine": [turbine] * len(batch),
        "time": batch.times.tolist(),
        **dict(zip(batch.channels, batch.values.T.tolist(), strict=True)),
    }
