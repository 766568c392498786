"""Charts as plotly figures, for the live page and the report."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from monitors.core.arrays import Floats, Ints, runs
from monitors.core.protocol import Model
from stream.scoring.view import Chart, View

Figure: TypeAlias = dict[str, Any]
Columns: TypeAlias = Mapping[str, Any]  # `time`, and a monitor's columns, as lists or arrays

BLUE, RED, GREY, PURPLE = "#2563c9", "#d1362b", "#7d8896", "#9350d6"
INK = "#4d5866"  # for text: 7:1 on white. style.css gives it another colour on a dark page.
_STYLES = {
    "value": {"color": BLUE, "width": 1.5},
    "limit": {"color": RED, "width": 1.2, "dash": "dash"},
    "bound": {"color": GREY, "width": 1, "dash": "dot"},
}
_MOST_BUCKETS = 1000
_TREND_BUCKETS, _FEWEST_IN_BUCKET = 200, 6  # a median of fewer samples would smooth nothing
_LONGEST_BRIDGE = 1 / 100  # of a chart's width; a line breaks where samples lack for longer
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
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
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
        rows = _extremes(values)
    return line(dates(times[rows]), values[rows], name, **style)


def _in_buckets(values: Floats, count: int) -> Floats:
    """As (bucket, sample), with the last bucket filled up with NaN."""
    size = math.ceil(len(values) / count)
    padding = np.full(-len(values) % size, np.nan)
    return np.concatenate([values, padding]).reshape(-1, size)


def _extremes(values: Floats) -> Ints:
    buckets = _in_buckets(values, _MOST_BUCKETS)
    starts = np.arange(len(buckets)) * buckets.shape[1]
    lowest = np.nan_to_num(buckets, nan=np.inf).argmin(axis=1)
    highest = np.nan_to_num(buckets, nan=-np.inf).argmax(axis=1)
    return np.union1d(starts + lowest, starts + highest)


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
    axis = logarithmic_axis(np.concatenate(values)) if chart.logarithmic else {}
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


def logarithmic_axis(values: Floats) -> dict[str, Any]:
    """With several labelled ticks, however few or many powers of ten the values span."""
    shown = values[np.isfinite(values) & (values > 0)]
    if not len(shown) or shown.max() < 10 * shown.min():
        return {}  # within one power of ten, an ordinary axis is easier to read
    low, high = np.log10(shown.min()), np.log10(shown.max())
    multiples = (1, 3) if high - low < 3 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 6))
    ticks = [multiple * 10.0**power for power in powers for multiple in multiples]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:,g}" for tick in ticks]}


def channel_chart(times: Ints, observed: Floats, expected: Floats, unit: str) -> Figure:
    """A channel's observed and expected values, and their difference under them."""
    times, observed, expected = _broken_at_gaps(times, observed, expected)
    difference, below = observed - expected, {"yaxis": "y2"}
    is_long = len(times) >= _TREND_BUCKETS * _FEWEST_IN_BUCKET
    traces = [
        over_time(times, observed, "observed", color=RED, width=1.3),
        over_time(times, expected, "expected", color=BLUE, width=1.3),
        over_time(times, difference, "difference", color=GREY if is_long else PURPLE, width=1)
        | below,
    ]
    if is_long:
        traces.append(_trend(times, difference) | below)
    lower_axis = {
        "domain": [0, 0.36],
        "title": {"text": f"difference, {plain(unit)}" if unit else "difference"},
        "rangemode": "tozero",
        "gridcolor": _GRID,
        "zerolinecolor": GREY,
        "automargin": True,
    }
    return figure(
        traces,
        height=400,
        xaxis={"anchor": "y2"},
        yaxis={"domain": [0.44, 1], "title": {"text": plain(unit)}},
        yaxis2=lower_axis,
        hovermode="x",
        hoversubplots="axis",
    )


def _broken_at_gaps(times: Ints, observed: Floats, expected: Floats) -> tuple[Ints, Floats, Floats]:
    """With an empty sample in each long gap, as a line across it would look like data."""
    steps = np.diff(times)
    if not len(steps):
        return times, observed, expected
    longest = max(_LONGEST_BRIDGE * (times[-1] - times[0]), 3 * np.median(steps))
    after = np.flatnonzero(steps > longest) + 1
    return (
        np.insert(times, after, times[after] - 1),
        np.insert(observed, after, np.nan),
        np.insert(expected, after, np.nan),
    )


def _trend(times: Ints, values: Floats) -> dict[str, Any]:
    """The median of each stretch, which shows a slow drift under the noise."""
    buckets = _in_buckets(values, _TREND_BUCKETS)
    has_values = ~np.isnan(buckets).all(axis=1)
    medians = np.full(len(buckets), np.nan)
    medians[has_values] = np.nanmedian(buckets[has_values], axis=1)
    middles = np.minimum((np.arange(len(buckets)) + 0.5) * buckets.shape[1], len(times) - 1)
    return line(dates(times[middles.astype(int)]), medians, "its median", color=PURPLE, width=2)


def band(start: int, end: int, is_alarm: bool = True) -> dict[str, Any]:
    """Shades a stretch of time: red for an alarm, and amber for anything less."""
    x0, x1 = dates(np.array([start, end]))
    colour = "rgba(209,54,43,.12)" if is_alarm else "rgba(224,160,30,.18)"
    place = {"type": "rect", "x0": x0, "x1": x1, "yref": "paper", "y0": 0, "y1": 1}
    return place | {"fillcolor": colour, "line": {"width": 0}, "layer": "below"}


def alarm_bands(columns: Columns) -> list[dict[str, Any]]:
    times, in_alarm = np.asarray(columns["time"]), np.asarray(columns["alarm"]) == 1
    return [band(times[first], times[after - 1]) for first, after in runs(in_alarm)]
