"""Thirteen real turbines from one fit: planted drifts, beside the time raised without them."""

from dataclasses import dataclass

import numpy as np

from benchmarks.common import only, recording, table
from benchmarks.planting import Run, degrees
from monitors.core.arrays import Floats
from monitors.core.clock import parse_time
from monitors.detection.settings import Settings
from windwatch.modelling.fitting import learn

_POWER, _AMBIENT = "WTURPower", "WNACAmbTemp"
_CONTEXT = ("WNACWindSpeed", _POWER, "WROTSpeed", _AMBIENT)
_WITH_LOAD = "Gearbox, growing with load"
_CASES = {
    "Generator bearing, non-drive end": ["WGENBearNDETemp"],
    "Generator bearing, drive end": ["WGENBearDETemp"],
    "Gearbox bearing": ["WTRMBearTemp"],
    _WITH_LOAD: ["WTRMOilTemp", "WTRMBearTemp"],
    "Three transformer phases": [f"WTRFPhase{phase}Temp" for phase in (1, 2, 3)],
    "Three generator phases": [f"WGENPhase{phase}Temp" for phase in (1, 2, 3)],
}


@dataclass(frozen=True)
class Result:
    sizes: Floats  # (turbines, cases), in °C; infinite for a miss
    on_watch: float
    in_alarm: float

    @property
    def missed(self) -> int:
        return int(np.isinf(self.sizes).sum())


def measure(
    split: str = "2016-08-15",
    ramp_start: str = "2016-08-25",
    pooled: bool = False,
    every_column: bool = False,
) -> Result:
    farm = recording("summer-farm/scada.parquet")
    if not every_column:
        channels = next(iter(farm.values())).channels
        watched = [name for name in channels if "Temp" in name and name != _AMBIENT]
        farm = {turbine: only(rows, [*watched, *_CONTEXT]) for turbine, rows in farm.items()}
    healthy = {turbine: rows[rows.times < parse_time(split)] for turbine, rows in farm.items()}
    model = learn([healthy], Settings(context=_CONTEXT, producing=f"{_POWER}>50", pooled=pooled))

    sizes, quiet = [], []
    for turbine, rows in farm.items():
        later = rows[rows.times >= parse_time(split)]
        run = Run(model, later, _POWER, turbine)
        trained_power = healthy[turbine].take((_POWER,))
        load = later.take((_POWER,))[:, 0] / trained_power[trained_power > 50].mean()
        sizes.append(
            [
                run.ramp_found_at(channels, ramp_start, load if case == _WITH_LOAD else 1.0)
                for case, channels in _CASES.items()
            ]
        )
        quiet.append(run.quiet())
    on_watch = float(np.mean([one.on_watch for one in quiet]))
    return Result(np.array(sizes), on_watch, float(np.mean([one.in_alarm for one in quiet])))


def report() -> str:
    results = {
        "**Default**": measure(),
        "Every column of the file": measure(every_column=True),
        "`--pooled`": measure(pooled=True),
        "Fitted on July alone, ramps from 10 August": measure("2016-08-01", "2016-08-10"),
    }
    overall = [
        [
            name,
            f"{result.missed} of {result.sizes.size}",
            degrees(float(np.median(result.sizes))),
            f"{result.on_watch:.1%}",
            f"{result.in_alarm:.2%}",
        ]
        for name, result in results.items()
    ]
    by_case = [
        [case, degrees(float(np.median(sizes))), degrees(sizes.max())]
        for case, sizes in zip(_CASES, results["**Default**"].sizes.T, strict=True)
    ]
    header = ["Model", "Missed", "Median size when found", "On watch", "In alarm"]
    return f"{table(header, overall)}\n\n{table(['Drift', 'Median', 'Largest'], by_case)}"
