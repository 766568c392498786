"""The sections that every kind of model has."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from monitors.channels.units import unit_of
from monitors.core.arrays import Column, Mask, runs
from monitors.core.batch import all_channels, usual_period
from monitors.core.clock import SECOND, format_duration, format_time
from monitors.core.protocol import HEALTHY, OK, Model, Results, row_values, score_in_blocks
from stream.scoring.view import Chart, View
from stream.web.live import figures
from windwatch.findings import wording
from windwatch.reporting.parts import Card, Place, ScoredTurbine, Section, Subject, titled

_VERDICT = ["Scored", "Over a limit", "In alarm", "Alarms", "First alarm"]
_MARGIN = 0.05  # of a shared axis, at either end


def headline(subject: Subject, view: View) -> str:
    alarmed = [stream for stream in subject.streams if stream.results.changes]
    worst = subject.streams[0]
    if len(subject.streams) > 1:
        text = f"{len(alarmed)} of {len(subject.streams)} turbines were in alarm"
        if alarmed:
            text += f". {worst.turbine}: {_gist(worst, view)}"
    elif alarmed:
        text = f"{worst.turbine} was in alarm: {_gist(worst, view)}"
    elif OK in worst.results.columns["status"]:
        text = f"{worst.turbine} was never in alarm"
    else:
        text = f"{worst.turbine} was never scored"
    if stopped := [stream.turbine for stream in subject.streams if _has(stream, "stopped")]:
        text += f". {wording.names(stopped)} stood still in wind"
    if watched := [
        one.turbine for one in subject.streams if _has(one, "watch") and one not in alarmed
    ]:
        text += f". On watch: {wording.names(watched)}"
    return text


def _has(stream: ScoredTurbine, column: str) -> bool:
    return bool(np.any(stream.results.columns.get(column, False)))


def _gist(stream: ScoredTurbine, view: View) -> str:
    """The channels or faults of its alarms, or else its latest reading, such as its life left."""
    columns = stream.results.columns
    scored = columns["status"] == OK
    if not scored.any():
        return "never scored"
    for level, column in [("alarm", "top_channel"), ("alarm", "fault"), ("watch", "watch_channel")]:
        if column in columns and _has(stream, level):
            named = _named_in_each(columns[column], columns[level] == 1)
            if named:
                return wording.names(named)
    if "top_channel" in columns:
        return ""
    if "performance" in columns:
        row = int(np.nanargmin(columns["performance"]))
        return f"{view.reading(row_values(columns, row))} at worst"
    return view.reading(row_values(columns, int(np.flatnonzero(scored)[-1])))


def _named_in_each(names: Column, raised: Mask) -> list[str]:
    """What each period names most often, those of the longest first."""
    rows = Counter[str]()
    for first, after in runs(raised):
        counts = Counter(name for name in names[first:after].tolist() if name not in ("", HEALTHY))
        rows.update(dict(counts.most_common(1)))
    return [name for name, _ in rows.most_common()]


def summary(subject: Subject, view: View) -> Section:
    rows = [
        [stream.turbine, _gist(stream, view), *_verdict([stream.results])]
        for stream in subject.streams
    ]
    about = "Shares are of the scored rows."
    if len(subject.shown) < len(subject.streams):
        about += f" The first {len(subject.shown)} have charts below. Pick another with --turbine."
    cards = [
        Card("Turbines", about, table=[["Turbine", "What", *_VERDICT], *rows]),
        Card("Model", "\n".join(subject.model.describe())),
    ]
    return Section("Summary", cards, Place.SUMMARY)


def control_charts(view: View, streams: Sequence[tuple[Model, ScoredTurbine]]) -> Section:
    """The same chart has the same scale on every turbine."""
    cards = []
    alike: dict[str, list[figures.Figure]] = {}
    for model, stream in streams:
        for chart, figure in figures.control_charts(view, model, stream.columns):
            figure["layout"]["yaxis"].setdefault("title", _axis_title(chart, model))
            alike.setdefault(chart.title, []).append(figure)
            about = f"{chart.description} Alarms are shaded."
            cards.append(Card(f"{stream.turbine}: {chart.title}", about, figure))
    for chart in view.charts:
        share_scale(alike.get(chart.title, []), chart.logarithmic)
    if any(chart.logarithmic for chart in view.charts):  # statistics, in no unit of the turbine's
        return Section(" and ".join(chart.title for chart in view.charts), cards, Place.APPENDIX)
    return Section("Over time", cards)


def _axis_title(chart: Chart, model: Model) -> object:
    if chart.unit == "percentunit":
        return titled("%")["title"]
    unit = getattr(model, "unit", "") if chart.series[0].column == "power" else ""
    return titled(unit or chart.title)["title"]


def share_scale(charts: Sequence[figures.Figure], logarithmic: bool = False) -> None:
    """Give the charts that have one unit one vertical axis, which holds all their values."""
    for unit in {str(chart["layout"]["yaxis"].get("title")) for chart in charts}:
        alike = [chart for chart in charts if str(chart["layout"]["yaxis"].get("title")) == unit]
        values = np.concatenate(
            [np.array(trace["y"], dtype=float) for chart in alike for trace in chart["data"]]
        )
        scale = figures.logarithmic_axis(values) if logarithmic else {}
        values = np.log10(values[values > 0]) if scale else values[np.isfinite(values)]
        if not len(values) or not np.ptp(values):
            continue
        room = _MARGIN * float(np.ptp(values))
        scale["range"] = [float(values.min()) - room, float(values.max()) + room]
        for chart in alike:
            axis = chart["layout"]["yaxis"]
            own = {key: axis[key] for key in axis.keys() - {"type", "tickvals", "ticktext"}}
            chart["layout"]["yaxis"] = own | scale


def side_by_side(subject: Subject, more: dict[str, Model] | None = None, note: str = "") -> Section:
    models = subject.others | (more or {})
    rows = [["This model", *_verdict([stream.results for stream in subject.streams])]]
    for name, model in models.items():
        results = [score_in_blocks(model, one.batch, one.turbine) for one in subject.streams]
        rows.append([name, *_verdict(results)])
    about = f"On the same rows. {note}Add more with --compare."
    card = Card("Verdicts", about, table=[["Model", *_VERDICT], *rows])
    place = Place.DATA if subject.others else Place.APPENDIX
    return Section("Models side by side", [card] if models else [], place)


def data_quality(subject: Subject) -> Section:
    cards = [Card("Rows", table=_rows_table(subject)), Card("Channels", table=_channels(subject))]
    return Section("Data quality", cards, Place.DATA)


def _rows_table(subject: Subject) -> list[list[object]]:
    table: list[list[object]] = [["Turbine", "Rows", "From", "To", "Longest gap", "Not scored"]]
    for stream in subject.streams:
        times = stream.batch.times
        statuses = Counter(stream.results.columns["status"].tolist())
        gap = float(np.diff(times).max(initial=0)) / SECOND - usual_period([stream.batch])
        unscored = ", ".join(f"{n} {status}" for status, n in statuses.items() if status != OK)
        longest = format_duration(gap) if gap > 0 else "none"
        span = _minute(times[0]), _minute(times[-1])
        table.append([stream.turbine, len(times), *span, longest, unscored or "none"])
    return table


def _channels(subject: Subject) -> list[list[object]]:
    faults = Counter(
        (one["channel"], one["fault"])
        for stream in subject.streams
        for found in filter(None, stream.results.columns.get("sensor_faults", []))
        for one in found
    )
    table: list[list[object]] = [
        ["Channel", "Unit", "Missing", "Lowest", "Median", "Highest", "Remarks"]
    ]
    for name in all_channels([stream.batch for stream in subject.streams]):
        values = np.concatenate([stream.batch.take((name,))[:, 0] for stream in subject.streams])
        known = values[~np.isnan(values)]
        spread = [f"{x:.5g}" for x in np.quantile(known, [0, 0.5, 1])] if len(known) else [""] * 3
        remarks = [
            f"{fault} in {rows} rows"
            for (channel, fault), rows in faults.items()
            if channel == name and fault != "missing"
        ]
        if name not in subject.model.channels:
            remarks.insert(0, subject.model.training.left_out.get(name, "not in the model"))
        unit = subject.streams[0].batch.units.get(name) or unit_of(name)
        missing = f"{1 - len(known) / len(values):.1%}"
        table.append([name, unit, missing, *spread, "; ".join(remarks)])
    return table


def _verdict(results: Sequence[Results]) -> list[object]:
    scored = np.concatenate([one.columns["status"] for one in results]) == OK

    def share(column: str) -> str:
        if column not in results[0].columns or not scored.any():
            return ""
        return f"{np.concatenate([one.columns[column] for one in results])[scored].mean():.1%}"

    raised = [change.time for one in results for change in one.changes if change.active]
    first = _minute(min(raised)) if raised else ""
    return [f"{scored.mean():.1%}", share("exceeds"), share("alarm"), len(raised), first]


def _minute(time: int) -> str:
    return format_time(int(time))[:16].replace("T", " ")
