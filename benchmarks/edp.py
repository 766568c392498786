"""Daily means of four real turbines: fitted on 2016, and judged by the failures of 2017."""

from dataclasses import replace

from benchmarks.common import TEXTBOOK, only, recording, table
from monitors.core.clock import SECOND, format_duration, parse_time
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.evaluation.events import without_events
from monitors.evaluation.scorecard import evaluate
from replay.datasets import data_folder
from replay.reading.logs import read_events

_POWER = "grid_production_power_average"
_CONTEXT = (
    "average_ambient_wind_speed",
    "rotor_rotations_per_minute_average",
    _POWER,
    "average_ambient_temperature",
)
_DAY = 86400


def report() -> str:
    failures, split = read_events(data_folder() / "edp/failures.csv"), parse_time("2017-01-01")
    suspect = [
        replace(one, start=one.start - 14 * _DAY * SECOND, end=one.end + 7 * _DAY * SECOND)
        for one in failures
    ]
    cases = {
        "Textbook PCA": Settings(**TEXTBOOK, producing=f"{_POWER}>50"),
        "Default": Settings(context=_CONTEXT, producing=f"{_POWER}>50"),
    }
    body = []
    for turbine, batch in recording("edp/daily_labelled_data_GENERATOR_BEARING.csv").items():
        names = [name for name in batch.channels if "temp" in name and "ambient" not in name]
        rows = only(batch, [*names, *_CONTEXT])
        healthy = without_events(turbine, rows[rows.times < split], suspect)
        for name, settings in cases.items():
            model = fit_detection(healthy, settings, unwatched=_CONTEXT)
            card = evaluate(model, [(turbine, rows[rows.times >= split], failures)], 30 * _DAY)
            warned = f"{sum(event.alarmed for event in card.events)} of {len(card.events)}"
            lead = "" if card.lead_time_seconds is None else format_duration(card.lead_time_seconds)
            body.append(
                [turbine, name, warned, lead, f"{card.time_in_false_alarm:.0%}", card.false_alarms]
            )
    header = ["Turbine", "Model", "Failures warned of", "Median lead", "Other days in alarm"]
    return table([*header, "False alarms"], body)
