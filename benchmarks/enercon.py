"""A real turbine through seasons that it was not fitted on: planted faults and false alarms."""

from dataclasses import dataclass

import numpy as np

from benchmarks.common import TEXTBOOK, only, rows, table
from benchmarks.planting import Quiet, Run, alarm_names, degrees
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_duration, parse_time
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings

POWER, AMBIENT = "WEC: ava. Power", "CS101 : Ambient temp."
CONTEXT = ("WEC: ava. windspeed", "WEC: ava. Rotation", POWER, AMBIENT)
RECIPE = Settings(context=CONTEXT, producing=f"{POWER}>50")  # the tutorial's
_BEARINGS = ("CS101 : Rear bearing temp.", "CS101 : Front bearing temp.")
_DRIFTS = {
    _BEARINGS[0]: "2015-02-01",
    _BEARINGS[1]: "2014-12-01",
    "CS101 : Transformer temp.": "2015-01-15",
    "CS101 : Stator temp. 1": "2015-02-15",
}
_STEP = 8.0  # °C
_STEP_MONTHS = (  # all that are whole and outside the six weeks of training
    *("2014-05", "2014-06", "2014-08", "2014-09", "2014-10"),
    *("2014-11", "2014-12", "2015-01", "2015-02", "2015-03"),
)
_DAY = 86400 * SECOND


@dataclass(frozen=True)
class Result:
    quiet: Quiet
    drifts: list[float]  # °C at which each is named


def _turbine(every_column: bool) -> Batch:
    batch = rows("enercon/SCADA_data.csv.gz")
    temperatures = [
        name
        for name in batch.channels
        if "temp" in name and ": Sys" not in name and ": Blade" not in name and name != AMBIENT
    ]
    return batch if every_column else only(batch, [*temperatures, *CONTEXT])


def measure(split: str, every_column: bool = False, textbook: bool = False) -> Result:
    turbine = _turbine(every_column)
    before = turbine.times < parse_time(split)
    if textbook:  # with the plain counter of the study, and no settling time
        settings = Settings(
            **TEXTBOOK, producing=RECIPE.producing, settle=0, persistence=36, clear_after=36
        )
        model = fit_detection([turbine[before]], settings, unwatched=CONTEXT)
    else:
        model = fit_detection([turbine[before]], RECIPE)
    run = Run(model, turbine[~before], POWER)
    drifts = [run.ramp_found_at([channel], start) for channel, start in _DRIFTS.items()]
    return Result(run.quiet(), drifts)


def report() -> str:
    models = {
        "**Default, every column**": (True, False),
        "Default, 21 temperatures": (False, False),
        "Textbook PCA, 21 temperatures": (False, True),
    }
    body = []
    for split in ("2014-11-01", "2014-09-01"):
        for name, options in models.items():
            result = measure(split, *options)
            quiet = result.quiet
            shares = f"{quiet.scored:.0%}", f"{quiet.on_watch:.1%}", f"{quiet.in_alarm:.2%}"
            body.append([split, name, *shares, *map(degrees, result.drifts)])
    header = ["Fitted before", "Model", "Scored", "On watch", "In alarm"]
    return table([*header, "Rear bearing", "Front bearing", "Transformer", "Stator 1"], body)


def measure_bearings() -> tuple[Quiet, list[float]]:
    """The two bearings, fitted on six weeks of summer. Also gives the seconds from each planted
    step to its alarm, which are infinite if none comes within ten days."""
    turbine = only(_turbine(every_column=True), [*_BEARINGS, *CONTEXT])
    times, first = turbine.times, parse_time("2014-07-01")
    trained = (times >= first) & (times < first + 42 * _DAY)
    run = Run(fit_detection([turbine[trained]], RECIPE), turbine, POWER)
    delays = []
    for bearing in _BEARINGS:
        for month in _STEP_MONTHS:
            onset = parse_time(f"{month}-20")
            near = np.abs(times - onset) < 10 * _DAY
            columns = run.with_added([bearing], np.where(times >= onset, _STEP, 0.0), near)
            alarmed = times[near][alarm_names(columns, [bearing]) & (times[near] >= onset)]
            delays.append((alarmed[0] - onset) / SECOND if len(alarmed) else np.inf)
    return run.quiet(among=~trained), delays


def bearings_report() -> str:
    quiet, delays = measure_bearings()
    found = [delay for delay in delays if np.isfinite(delay)]
    header = ["On watch", "In alarm", f"Steps of {_STEP:g} °C alarmed", "Median delay", "Longest"]
    figures = [f"{quiet.on_watch:.1%}", f"{quiet.in_alarm:.2%}", f"{len(found)} of {len(delays)}"]
    waits = [format_duration(float(np.median(found))), format_duration(max(found))]
    return table(header, [[*figures, *waits]])
