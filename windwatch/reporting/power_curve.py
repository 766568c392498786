"""The report's sections for a power curve."""

import numpy as np

from monitors.channels.units import unit_of
from monitors.core.arrays import thinned
from monitors.core.protocol import OK
from monitors.performance.model import PowerCurveModel
from stream.web.live.figures import BLUE, GREY, PURPLE, RED, Figure, figure, line
from windwatch.reporting.common import share_scale, side_by_side
from windwatch.reporting.findings.sections import findings_of
from windwatch.reporting.parts import Card, ScoredTurbine, Section, Subject, titled

_MOST_POINTS = 1500  # of each colour


def sections(subject: Subject) -> list[Section]:
    model = subject.model
    assert isinstance(model, PowerCurveModel)
    charts = [_scatter(model, stream) for stream in subject.shown]
    share_scale(charts)
    strongest = max(max(trace["x"], default=0) for chart in charts for trace in chart["data"])
    for chart in charts:
        chart["layout"]["xaxis"]["range"] = [0, 1.02 * strongest]
    cards = [
        Card(stream.turbine, figure=chart)
        for stream, chart in zip(subject.shown, charts, strict=True)
    ]
    return [*findings_of(subject), Section("Power curves", cards), side_by_side(subject)]


def _scatter(model: PowerCurveModel, stream: ScoredTurbine) -> Figure:
    curve = model.curve_of(stream.turbine).curve
    points = np.column_stack(model.wind_and_power(stream.batch, curve))
    columns = stream.results.columns
    scored = columns["status"] == OK
    traces = []
    for name, colour, rows in [
        ("samples", GREY, scored & (columns["alarm"] == 0)),
        ("in alarm", RED, scored & (columns["alarm"] == 1)),
        ("stopped in wind", PURPLE, columns["lost_mwh"] > 0),
    ]:
        wind, power = thinned(points[rows], _MOST_POINTS).T
        marker = {"size": 3, "color": colour, "opacity": 0.6}
        traces.append(line(wind, power, name) | {"mode": "markers", "marker": marker})
    traces.append(line(curve.wind, curve.power, "healthy curve", color=BLUE))
    settings = model.settings
    return figure(
        traces,
        height=340,
        xaxis=titled(f"{settings.wind}, {unit_of(settings.wind) or 'm/s'}"),
        yaxis=titled(f"{settings.power}, {model.unit}"),
    )
