"""The report's section for a power curve."""

import numpy as np

from monitors.core.arrays import thinned
from monitors.core.protocol import OK
from monitors.performance.curve import standard_wind
from monitors.performance.model import PowerCurveModel, readings_of
from stream.web.live.figures import BLUE, GREY, RED, figure, line, plain
from windwatch.reporting.common import side_by_side
from windwatch.reporting.parts import Card, Section, Subject

_MOST_POINTS = 1500


def sections(subject: Subject) -> list[Section]:
    model, cards = subject.model, []
    assert isinstance(model, PowerCurveModel)
    axes = {"xaxis": model.settings.wind, "yaxis": model.settings.power}
    for stream in subject.shown:
        wind, power, celsius = readings_of(stream.batch, model.settings).T
        points, columns = (
            np.column_stack([standard_wind(wind, celsius), power]),
            stream.results.columns,
        )
        traces = []
        for alarm, name, colour in [(0, "samples", GREY), (1, "in alarm", RED)]:
            x, y = thinned(
                points[(columns["status"] == OK) & (columns["alarm"] == alarm)], _MOST_POINTS
            ).T
            marker = {"size": 3, "color": colour, "opacity": 0.6}
            traces.append(line(x, y, name) | {"mode": "markers", "marker": marker})
        traces.append(line(model.curve.wind, model.curve.power, "healthy curve", color=BLUE))
        titles = {axis: {"title": {"text": plain(name)}} for axis, name in axes.items()}
        cards.append(Card(stream.turbine, "", figure(traces, height=340, **titles)))
    return [Section("Power curves", cards), side_by_side(subject)]
