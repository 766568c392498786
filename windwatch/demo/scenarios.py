"""What `windwatch demo` can show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitors.core.protocol import Event, Model
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.diagnosis.fitting import fit_faults, prepare_dataset
from monitors.diagnosis.settings import FaultSettings
from monitors.performance.model import CurveSettings, fit_power_curve
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from replay.datasets import data_folder, download, find_dataset
from replay.reading.recording import Recording, read_recording
from replay.selection import Selection
from replay.simulator.farm import POWER_LIMIT, simulate_farm, simulate_past_faults
from replay.simulator.generator_sensors import (
    CHANNELS,
    SCENARIO,
    SensorFault,
    record,
    training_batch,
)
from replay.simulator.turbine import RATED_POWER


@dataclass(frozen=True)
class Scenario:
    caption: str
    notes: list[str]
    models: dict[str, Model]  # by monitor
    recordings: dict[str, Recording]  # by source
    speed: float


def _simulated() -> Scenario:
    farm = simulate_farm(turbines=8, curtailment=True)
    healthy = list(farm.healthy.values())
    context = ["wind_speed", "power", "rotor_speed", "ambient_temp"]
    curtailed = f"{POWER_LIMIT}<{RATED_POWER:g}"
    detection = Settings(context=context, producing="power>50", curtailed=curtailed)
    curve = CurveSettings("wind_speed", "power", "ambient_temp", curtailed=curtailed)
    own_faults = [fault for fault in farm.faults if fault.fault != "curtailment"]
    return Scenario(
        caption="Simulated farm, six hours a second",
        notes=[
            "This data is simulated. Its faults:",
            *(f"  {fault.turbine}: {fault.fault} ({fault.channel})" for fault in own_faults),
            "  All: a curtailment of two days, which is no fault and raises nothing",
        ],
        models={
            "scada": fit_detection(healthy, detection, unwatched=[POWER_LIMIT]),
            "power": fit_power_curve(healthy, curve),
            "bearing": fit_rul(list(farm.bearing_runs.values()), RulSettings()),
            "faults": _simulated_classifier(),
        },
        recordings={"scada": farm.scada, "vibration": farm.vibration},
        speed=6 * 3600,
    )


def _simulated_classifier() -> Model:
    past, faults = simulate_past_faults()
    events = [Event(fault.start, fault.end, fault.turbine, fault.fault) for fault in faults]
    streams = [(turbine, batch, events) for turbine, batch in past.items()]
    return fit_faults(prepare_dataset(streams, FaultSettings("svm", search=0, persistence=6)))


def _turbines_10s() -> Scenario:
    dataset, folder = find_dataset("turbines-10s"), data_folder() / "turbines-10s"
    download(dataset, folder)
    # The healthy sheet has an extra column 26, which pushes its last two out of line.
    aligned = Selection(sheet="No.2WT", drop="26", rename=["27=26", "28=27"])
    healthy = read_recording(folder / "data.xlsx", aligned)
    faulty = read_recording(folder / "data.xlsx", Selection(sheet=["No.14WT", "No.39WT"]))
    return Scenario(
        caption="Real turbines (turbines-10s), 500 times faster",
        notes=[
            *dataset.describe(),
            "The model is fitted on No.2WT. The other two start faulty, and end with a copy of "
            "its healthy rows.",
        ],
        models={"scada": fit_detection(list(healthy.values()), Settings())},
        recordings={"scada": healthy | faulty},
        speed=500,
    )


def _generator() -> Scenario:
    random = np.random.default_rng(0)
    streams = [(name, *run) for name, run in training_batch(random, 3).items()]
    settings = FaultSettings("learn++", generator=CHANNELS, search=0)
    plans = {
        "sim-steps": SCENARIO,
        "sim-drift": [SensorFault("is_a", 2, 16, shape="drift")],
        "sim-dropout": [SensorFault("ir_c", 4, 12, shape="dropout")],
        "sim-healthy": [],
    }
    return Scenario(
        caption="Simulated generators, in real time",
        notes=[
            "This data is simulated. Its faults, in every 20 s:",
            *(
                f"  {name}: a {fault.shape} in {fault.sensor} from {fault.start} to {fault.end} s"
                for name, plan in plans.items()
                for fault in plan
            ),
        ],
        models={"sensors": fit_faults(prepare_dataset(streams, settings))},
        recordings={"scada": {name: record(random, plan)[0] for name, plan in plans.items()}},
        speed=1,
    )


SCENARIOS: dict[str, Callable[[], Scenario]] = {
    "simulated": _simulated,
    "generator": _generator,
    "turbines-10s": _turbines_10s,
}
