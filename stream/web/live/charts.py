"""A turbine's charts, over any stored stretch of time and all on the same time axis."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from monitors.channels.units import unit_of
from monitors.core.clock import SECOND, format_time, parse_time
from monitors.errors import InputError
from stream.scoring.cases.case import Case
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.view import Views
from stream.storage.history import History
from stream.web.live.figures import Figure, band, channel_chart, control_charts, dates

_USUAL_SAMPLES = 1008  # shown when nothing is chosen: a week of ten-minute data
_SAMPLES_AROUND = 288  # the least before a case, so that there is a healthy stretch to compare with
_EARLIEST, _LATEST = parse_time("0001-01-02"), parse_time("9999-12-31")

Stretch: TypeAlias = tuple[int, int]  # its first and its last time


@dataclass(frozen=True)
class ChartChoice:
    """What the visitor has chosen. All that is left out follows from the case."""

    case: int | None = None  # by default the most pressing one
    monitor: str = ""
    channel: str = ""
    last: float | None = None  # seconds up to the latest sample
    since: str = ""
    until: str = ""
    evidence: bool = False  # also the monitors' own statistics


@dataclass(frozen=True)
class DrawnChart:
    title: str
    about: str
    figure: Figure


@dataclass(frozen=True)
class TurbineCharts:
    subjects: dict[str, list[str]]  # each monitor's channels
    monitor: str
    channel: str  # empty for a monitor that expects no value of a channel
    since: str
    until: str
    follows: bool  # new samples change it
    charts: list[DrawnChart]
    evidence: dict[str, list[DrawnChart]]  # by monitor


def turbine_charts(
    history: History,
    monitors: list[TurbineMonitor],
    views: Views,
    choice: ChartChoice,
    pressing: Case | None,
) -> TurbineCharts:
    turbine = monitors[0].turbine
    cases = history.cases(turbine)
    case = next((one for one in cases if one.number == choice.case), pressing)
    subjects = {one.name: list(history.channels(turbine, one.name)) for one in monitors}
    name, channel = _subject(subjects, choice, case)
    chosen = next(one for one in monitors if one.name == name)
    since, until = _stretch(choice, case, chosen, history.span(turbine, name))

    def scores(monitor: TurbineMonitor) -> list[DrawnChart]:
        columns = history.scores(turbine, monitor.name, monitor.kind, since, until)
        if not len(columns.get("time", ())):
            return []
        drawn = control_charts(views[monitor.kind], monitor.assignment.model, columns)
        return [DrawnChart(chart.title, chart.description, figure) for chart, figure in drawn]

    charts = _readings(history, chosen, channel, since, until) if channel else scores(chosen)
    for chart in charts:
        chart.figure["layout"]["shapes"] = _case_bands(cases, name, channel, since, until)
    others = [one for one in monitors if choice.evidence and (channel or one is not chosen)]
    evidence = {one.name: scores(one) for one in others}
    for chart in [*charts, *(chart for some in evidence.values() for chart in some)]:
        _align(chart.figure, since, until)
    stretch = format_time(since), format_time(until)
    follows = until >= chosen.record.time
    return TurbineCharts(subjects, name, channel, *stretch, follows, charts, evidence)


def _subject(
    subjects: dict[str, list[str]], choice: ChartChoice, case: Case | None
) -> tuple[str, str]:
    """The monitor and the channel to draw."""
    if choice.monitor in subjects:
        monitor, channel = choice.monitor, choice.channel
    elif case and case.monitor in subjects and not choice.channel:
        monitor, channel = case.monitor, case.channel
    else:
        channel = choice.channel
        monitor = max(subjects, key=lambda name: (channel in subjects[name], len(subjects[name])))
    channels = subjects[monitor]
    return monitor, channel if channel in channels else next(iter(channels), "")


def _stretch(
    choice: ChartChoice, case: Case | None, monitor: TurbineMonitor, stored: Stretch | None
) -> Stretch:
    """After a replay has begun again, the latest sample is not the last that is stored."""
    latest = monitor.record.time
    first, last = stored or (latest, latest)
    step = round(monitor.assignment.model.training.period * SECOND)
    if choice.since or choice.until:
        since = parse_time(choice.since) if choice.since else first
        until = parse_time(choice.until) if choice.until else last
        if not _EARLIEST <= since < until <= _LATEST:
            raise InputError("The end of the range must come after its start.")
        return since, until
    if choice.last is not None and choice.last > 0:
        since = round(max(first, latest - choice.last * SECOND))
        return since, last if choice.last * SECOND > last - first else latest
    usual_start = latest - _USUAL_SAMPLES * step
    if case is None:
        return max(first, usual_start), latest
    end = case.end or latest
    margin = max((end - case.start) // 2, _SAMPLES_AROUND * step)
    since, until = case.start - margin, latest if case.lasts else end + margin
    if case.number != choice.case:  # a visitor who chose no case wants to see the present too
        since, until = min(since, usual_start), latest
    if until <= first or since >= last:  # its samples are no longer stored
        return since, until
    return max(since, first), min(until, last)


def _readings(
    history: History, monitor: TurbineMonitor, channel: str, since: int, until: int
) -> list[DrawnChart]:
    trace = history.readings(monitor.turbine, monitor.name, channel, since, until)
    if np.isnan(trace.observed).all() and np.isnan(trace.expected).all():
        return []
    unit = unit_of(channel)
    about = "Observed, and expected of a healthy turbine in the same conditions."
    if len(both := np.flatnonzero(~np.isnan(trace.observed - trace.expected))):
        observed, expected = trace.observed[both[-1]], trace.expected[both[-1]]
        difference = f"{observed - expected:+.3g} {unit}".strip()
        about += f" At the end: {observed:.4g} against {expected:.4g}, which is {difference}."
    figure = channel_chart(trace.times, trace.observed, trace.expected, unit)
    return [DrawnChart(channel, about, figure)]


def _case_bands(
    cases: list[Case], monitor: str, channel: str, since: int, until: int
) -> list[dict[str, Any]]:
    shaded = set()  # a replay that is repeated has the same cases again
    for case in cases:
        start, end = max(case.start, since), min(case.end or until, until)
        concerns_it = not channel or not case.channels or channel in case.channels
        if case.monitor == monitor and concerns_it and start <= end:
            shaded.add((start, end, case.kind == "alarm"))
    return [band(*stretch) for stretch in sorted(shaded)]


def _align(figure: Figure, since: int, until: int) -> None:
    """The same range and the same margin, so that one moment is at one place in every chart."""
    layout = figure["layout"]
    layout["xaxis"] |= {"type": "date", "range": dates(np.array([since, until]))}
    layout["margin"] |= {"l": 58}
    for name in ("yaxis", "yaxis2"):
        if name in layout:
            layout[name] |= {"fixedrange": True}  # dragging chooses a stretch of time
