"""A real turbine over autumn and winter: false alarms, and planted drifts."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.common import TEXTBOOK, only, rows, table
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_time
from monitors.core.protocol import score_in_blocks
from monitors.detection.fitting import fit_detection
from monitors.detection.model import DetectionModel
from monitors.detection.settings import Settings

POWER, AMBIENT = "WEC: ava. Power", "CS101 : Ambient temp."
CONTEXT = ("WEC: ava. windspeed", "WEC: ava. Rotation", POWER, AMBIENT)
DRIFTS = {
    "CS101 : Rear bearing temp.": "2015-02-01",
    "CS101 : Front bearing temp.": "2014-12-01",
    "CS101 : Transformer temp.": "2015-01-15",
    "CS101 : Stator temp. 1": "2015-02-15",
}
_SECONDS_PER_DEGREE = 3 * 86400


@dataclass(frozen=True)
class Result:
    scored: float  # share of the producing rows
    in_alarm: float  # likewise
    alarms: int
    drifts: list[float | None]  # °C at which an alarm is on, with that channel on top


@cache
def _turbine() -> Batch:
    batch = rows("enercon/SCADA_data.csv.gz")
    temperatures = [
        name
        for name in batch.channels
        if "temp" in name and ": Sys" not in name and ": Blade" not in name and name != AMBIENT
    ]
    return only(batch, [*temperatures, *CONTEXT])


def measure(split: str, textbook: bool = False, alpha: float = 0.01) -> Result:
    turbine, producing = _turbine(), f"{POWER}>50"
    healthy, later = (
        turbine[(turbine.times < parse_time(split)) == side] for side in (True, False)
    )
    if textbook:  # with the plain counter of the study, and no settling time
        settings = Settings(
            **TEXTBOOK, producing=producing, settle=0, persistence=36, clear_after=36
        )
        model = fit_detection([healthy], settings, unwatched=CONTEXT)
    else:
        model = fit_detection(
            [healthy], Settings(context=CONTEXT, producing=producing, alpha=alpha)
        )
    results, running = score_in_blocks(model, later), later.take((POWER,))[:, 0] > 50
    return Result(
        float(np.mean(results.columns["status"][running] == "ok")),
        float(results.columns["alarm"][running].mean()),
        sum(change.active for change in results.changes),
        [_found_at(model, later, channel, start) for channel, start in DRIFTS.items()],
    )


def _found_at(model: DetectionModel, later: Batch, channel: str, start: str) -> float | None:
    drift = np.maximum(later.times - parse_time(start), 0) / SECOND / _SECONDS_PER_DEGREE
    drifting = only(later, later.channels)
    drifting.values[:, later.channels.index(channel)] += drift
    columns = score_in_blocks(model, drifting[drift < 20]).columns
    found = (columns["alarm"] == 1) & (columns["top_channel"] == channel)
    sizes = drift[drift < 20][found & (drift[drift < 20] > 0)]
    return float(sizes[0]) if len(sizes) else None


def report() -> str:
    body = []
    for split in ("2014-11-01", "2014-09-01"):
        for name in ("Textbook PCA", "**Default**", "`--alpha 0.05`"):
            result = measure(split, "Textbook" in name, 0.05 if "alpha" in name else 0.01)
            drifts = ("over 20" if size is None else f"{size:.1f}" for size in result.drifts)
            shares = f"{result.scored:.1%}", f"{result.in_alarm:.2%}"
            body.append([split, name, *shares, result.alarms, *drifts])
    header = ["Fitted before", "Model", "Scored", "In alarm", "Alarms"]
    return table([*header, "Rear bearing", "Front bearing", "Transformer", "Stator 1"], body)
