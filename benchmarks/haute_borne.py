"""Power curves of four real turbines: fitted on 2014, and run over 2015."""

import numpy as np

from benchmarks.common import only, recording, table
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_duration, parse_time
from monitors.core.protocol import score_in_blocks
from monitors.performance.model import CurveSettings, PowerCurveModel, fit_power_curve

_LOSS = 0.15


def report() -> str:
    split, body = parse_time("2015-01-01"), []
    for turbine, batch in recording("la-haute-borne/la-haute-borne-data-2014-2015.csv.gz").items():
        settings = CurveSettings("Ws_avg", "P_avg", "Ot_avg")
        model = fit_power_curve([batch[batch.times < split]], settings)
        later = batch[batch.times >= split]
        results = score_in_blocks(model, later)
        columns = {
            name: c[results.columns["status"] == "ok"] for name, c in results.columns.items()
        }
        energy = columns["power"].sum() / columns["expected_power"].sum()
        delay = np.median([_delay(model, later, f"2015-{month:02}-01") for month in range(1, 12)])
        figures = f"{model.limit:.1%}", f"{energy:.1%}", f"{columns['alarm'].mean():.1%}"
        alarms = sum(change.active for change in results.changes)
        body.append([turbine, *figures, alarms, format_duration(float(delay))])
    header = ["Turbine", "Limit", "Energy of expected", "In alarm", "Alarms"]
    return table([*header, f"A planted {_LOSS:.0%} loss is found after"], body)


def _delay(model: PowerCurveModel, later: Batch, start: str) -> float:
    lossy, onset = only(later, model.channels), parse_time(start)
    lossy.values[lossy.times >= onset, lossy.channels.index("P_avg")] *= 1 - _LOSS
    alarmed = lossy.times[
        (score_in_blocks(model, lossy).columns["alarm"] == 1) & (lossy.times >= onset)
    ]
    return float(alarmed[0] - onset) / SECOND if len(alarmed) else np.inf
