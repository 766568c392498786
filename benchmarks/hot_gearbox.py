"""A real fault: gearbox oil that ran hot in the spring of 2018, under a model of 2017."""

from dataclasses import dataclass

import pandas as pd

from benchmarks.common import rows, table
from benchmarks.planting import Quiet, Run, alarm_names, names
from monitors.core.arrays import Ints, Mask
from monitors.core.clock import SECOND, format_time, parse_time
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from replay.datasets import data_folder

_POWER, _OIL = "active_power", "Gearbox_oil_tem"
_CONTEXT = ("wind_speed", _POWER, "Rotor_speed")  # the file has no outdoor temperature
_LOG_CODES = {"oil hot": 5615, "oil too hot": 5603}


@dataclass(frozen=True)
class Result:
    first_named: int | None  # by a watch or an alarm
    first_alarm: int | None
    outside: Quiet  # February to April


def measure() -> Result:
    turbine = rows("hot-gearbox/scada.parquet")
    before = turbine.times < parse_time("2018-01-01")
    healthy, later = turbine[before], turbine[~before]
    model = fit_detection([healthy], Settings(context=_CONTEXT, producing=f"{_POWER}>50"))
    run = Run(model, later, _POWER)
    spring = (later.times >= parse_time("2018-02-01")) & (later.times < parse_time("2018-05-01"))
    return Result(
        _first(later.times, names(run.columns, [_OIL])),
        _first(later.times, alarm_names(run.columns, [_OIL])),
        run.quiet(among=~spring),
    )


def _first(times: Ints, chosen: Mask) -> int | None:
    return int(times[chosen][0]) if chosen.any() else None


def report() -> str:
    log = pd.read_csv(data_folder() / "hot-gearbox/events.csv")
    reported = [parse_time(log.start[log.code == code].min()) for code in _LOG_CODES.values()]
    result = measure()
    days = [
        "never" if time is None else format_time(time)[:10]
        for time in (result.first_named, result.first_alarm)
    ]
    leads = [
        "none"
        if result.first_named is None
        else f"{(time - result.first_named) / SECOND / 86400:+.1f} d"
        for time in reported
    ]
    shares = f"{result.outside.on_watch:.1%}", f"{result.outside.in_alarm:.2%}"
    header = ["Oil first named", "First alarm", *(f"Lead over “{text}”" for text in _LOG_CODES)]
    return table([*header, "On watch otherwise", "In alarm otherwise"], [[*days, *leads, *shares]])
