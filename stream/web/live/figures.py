"""Control charts as plotly figures, for the live page and the report."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from monitors.core.arrays import Floats, Ints, runs
from monitors.core.protocol import Model
from stream.scoring.view import Chart, View

Figure: TypeAlias = dict[str, Any]
Columns: TypeAlias = Mapping[str, Any]  # `time`, and a monitor's columns, as lists or arrays

BLUE, RED, GREY = "#2563c9", "#d1362b", "#7d8896"
_STYLES = {
    "value": {"color": BLUE, "width": 1.5},
    "limit": {"color": RED, "width": 1.2, "dash": "dash"},
    "bound": {"color": GREY, "width": 1, "dash": "dot"},
}
_MOST_BUCKETS = 1000
_GRID = "rgba(128,128,128,.18)"


def plain(text: str) -> str:
    """plotly reads some HTML in its labels, and users' names are to show as they are."""
    return html.escape(text, quote=False)


def figure(traces: Sequence[dict[str, Any]], **layout: Any) -> Figure:
    axis = {"gridcolor": _GRID, "zeroline": False, "automargin": True}
    axes = {name: axis | layout.pop(name, {}) for name in ("xaxis", "yaxis")}
    base = {
        "height": 240,
        "margin": {"l": 50, "r": 12, "t": 28, "b": 30},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": GREY},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    }
    return {"data": list(traces), "layout": base | axes | layout}


def line(x: Any, y: Any, name: str, **style: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": rounded(x),
        "y": rounded(y),
        "name": plain(name),
        "line": style,
    }


def over_time(times: Ints, values: Floats, name: str, **style: Any) -> dict[str, Any]:
    """A long series keeps the lowest and the highest point of each stretch, so no spike is lost."""
    rows = np.arange(len(times))
    if len(rows) > 2 * _MOST_BUCKETS:
        low, high = np.nan_to_num(values, nan=np.inf), np.nan_to_num(values, nan=-np.inf)
        buckets = np.array_split(rows, _MOST_BUCKETS)
        rows = np.unique([(b[low[b].argmin()], b[high[b].argmax()]) for b in buckets])
    return line(dates(times[rows]), values[rows], name, **style)


def dates(times: Ints) -> list[str]:
    """As text, because plotly would put numbers into the browser's time zone."""
    return list(np.datetime_as_string(times.astype("datetime64[us]"), unit="ms").tolist())


def rounded(values: Any) -> list[Any]:
    items = values.tolist() if isinstance(values, np.ndarray) else values
    return [float(f"{item:.6g}") if isinstance(item, float) else item for item in items]


def time_unit(seconds: float) -> tuple[str, float]:
    """A unit in which this many seconds is a handy number."""
    units = [("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0)]
    return next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1.0))


def control_charts(view: View, model: Model, columns: Columns) -> list[tuple[Chart, Figure]]:
    rows = len(columns["time"])
    constants = {name: np.full(rows, read(model)) for name, (_, read) in view.constants.items()}
    drawn = ((chart, _control_chart(chart, {**columns, **constants})) for chart in view.charts)
    return [(chart, one) for chart, one in drawn if one]


def _control_chart(chart: Chart, columns: Columns) -> Figure | None:
    """On the samples' own time, with the alarms shaded. None if there is no value to draw."""
    lines = [one for series in chart.series for one in series.among(columns)]
    values = [np.asarray(columns[series.column], dtype=np.float64) for series in lines]
    if np.isnan(values[0]).all():
        return None
    times, scale = np.asarray(columns["time"]), 1.0
    axis: dict[str, Any] = (
        {"type": "log", "dtick": 1, "tickformat": "~g"} if chart.logarithmic else {}
    )
    if chart.unit == "s":
        unit, scale = time_unit(float(np.nanmax(values[0])))
        axis |= {"title": {"text": unit}, "rangemode": "tozero"}
    elif chart.unit == "percentunit":
        axis["tickformat"] = ".1~%"
    traces = [
        over_time(
            times, column / scale, series.label, **({} if series.each else _STYLES[series.role])
        )
        for series, column in zip(lines, values, strict=True)
    ]
    return figure(traces, yaxis=axis, shapes=alarm_bands(columns), showlegend=True)


def channel_chart(channel: str, columns: Columns) -> Figure | None:
    """A channel's observed and expected values, in the samples where it is among the causes."""
    named: list[dict[str, Any]] = [
        next((c for c in found or [] if c["channel"] == channel), {}) for found in columns["causes"]
    ]
    if not any(named):
        return None
    times, traces = np.asarray(columns["time"]), []
    for side, colour in [("observed", RED), ("expected", BLUE)]:
        values = np.array([cause.get(side) for cause in named], dtype=np.float64)
        trace = over_time(times, values, side, color=colour, width=1.5)
        traces.append(trace | {"mode": "lines+markers", "marker": {"size": 2}})
    return figure(traces)


def alarm_bands(columns: Columns) -> list[dict[str, Any]]:
    times, band = np.asarray(columns["time"]), {"type": "rect", "yref": "paper", "y0": 0, "y1": 1}
    style = {"fillcolor": "rgba(209,54,43,.12)", "line": {"width": 0}, "layer": "below"}
    spans = (
        dates(times[[first, after - 1]]) for first, after in runs(np.asarray(columns["alarm"]) == 1)
    )
    return [band | style | {"x0": start, "x1": end} for start, end in spans]
