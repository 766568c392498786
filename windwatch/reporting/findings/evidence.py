"""The chart behind a finding: observed, expected, and their difference beside the neighbours'."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitors.core.arrays import Floats, Ints, runs
from stream.web.live.figures import BLUE, GREY, PURPLE, RED, Figure, band, dates, figure, line
from windwatch.findings.finding import Finding
from windwatch.findings.histories.episodes import Episode, chains, covered, extent
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.history import TurbineHistory
from windwatch.findings.histories.timeline import HOUR, Timeline, median_across
from windwatch.reporting.parts import titled

_MOST_POINTS = 160  # of a line; with more, scatter hides the trend
_FEWEST_STEPS_BEFORE = 72
_SPARSE = 0.05  # of its period; a finding that covers less is shown by its longest spell
_LONGEST_BRIDGE = 1 / 30  # of a chart's width; a line breaks where it has no value for longer
_FAINT = "rgba(125,136,150,.4)"


@dataclass(frozen=True, eq=False)
class Lines:
    """Each has a value for each step of the farm's timeline."""

    about: str
    unit: str
    observed: Floats
    expected: Floats | None = None
    expected_name: str = "expected"
    neighbours: list[Floats] = field(default_factory=list)  # their own differences


def evidence(farm: ReviewedFarm, finding: Finding) -> tuple[str, Figure]:
    """What the chart shows, and the chart."""
    history = farm[finding.turbines[0]]
    lines = _lines(farm, history, finding)
    focus = _focus(finding.episodes)
    points = _points(farm.timeline, focus)
    spells = [extent(chain) for chain in chains(finding.episodes)]
    shapes = [
        band(max(spell.start, points.start), min(spell.end, points.end), finding.level == "alarm")
        for spell in spells
        if spell.start < points.end and spell.end > points.start
    ]
    about = f"{lines.about} The finding is shaded."
    if len(shapes) < len(spells):
        about += " This is its longest spell."
    return about, _chart(farm.timeline, points, lines, shapes)


def _lines(farm: ReviewedFarm, history: TurbineHistory, finding: Finding) -> Lines:
    if finding.by_neighbours:
        return _against_neighbours(farm, history, finding.channel)
    if finding.kind == "no_data":
        about = f"How many rows of {history.turbine} hold a value."
        return Lines(about, "rows an hour", history.rows * HOUR / farm.timeline.step)
    if finding.kind == "sensor" and finding.channel in history.faulty_readings:
        about = f"What {finding.channel} read on {history.turbine}."
        unit = history.units.get(finding.channel, "")
        return Lines(about, unit, history.faulty_readings[finding.channel])
    if finding.kind in ("anomaly", "drift"):
        return _heat(farm, history, finding.channel)
    return _power(farm, history, while_producing=finding.kind != "stop")


def _by_step(farm: ReviewedFarm, blocks: Floats) -> Floats:
    return blocks[farm.blocks.steps_of(farm.timeline.times)].astype(np.float64)


def _heat(farm: ReviewedFarm, history: TurbineHistory, channel: str) -> Lines:
    assert history.detection
    own = history.detection.channels[channel]
    observed, expected = own.observed_by_step, own.expected_by_step
    if observed is None:
        observed = _by_step(farm, own.observed)
        expected = observed - _by_step(farm, own.deviation)
    neighbours = [
        _by_step(farm, other.detection.channels[channel].deviation)
        for other in farm.neighbours(history)
        if other.detection and channel in other.detection.channels
    ]
    about = f"{channel} on {history.turbine} while it was scored, and what health would give."
    return Lines(about, own.unit, observed, expected, neighbours=neighbours)


def _power(farm: ReviewedFarm, history: TurbineHistory, while_producing: bool) -> Lines:
    def made_and_due(one: TurbineHistory) -> tuple[Floats, Floats]:
        assert one.production
        if while_producing:
            return one.production.while_producing()
        return one.production.power, one.production.expected

    assert history.production
    others = [made_and_due(other) for other in farm.neighbours(history) if other.production]
    when = " while it produced" if while_producing else ""
    about = f"The power of {history.turbine}{when}, and what its curve gives for its wind."
    differences = [made - due for made, due in others]
    return Lines(about, history.production.unit, *made_and_due(history), neighbours=differences)


def _against_neighbours(farm: ReviewedFarm, history: TurbineHistory, channel: str) -> Lines:
    def readings(one: TurbineHistory) -> Floats | None:
        if one.detection and channel in one.detection.channels:
            return _by_step(farm, one.detection.channels[channel].observed)
        if one.production and channel == one.production.wind_channel:
            return one.production.wind
        if one.production and channel == one.production.power_channel:
            assert history.production
            return one.production.curve.available(history.production.wind)
        return None

    own = readings(history)
    assert own is not None
    others = [found for one in farm.neighbours(history) if (found := readings(one)) is not None]
    usual = median_across(others)
    about = f"{channel} on {history.turbine}, and the median of its neighbours."
    if history.production and channel == history.production.power_channel:
        about = f"What its curve gives for the wind of {history.turbine}, and what theirs give."
    differences = [other - usual for other in others]
    return Lines(
        about, history.units.get(channel, ""), own, usual, "neighbours' median", differences
    )


def _focus(episodes: Sequence[Episode]) -> Episode:
    whole = extent(episodes)
    if covered(episodes) >= _SPARSE * whole.length:
        return whole
    return max(episodes, key=lambda episode: episode.length)


def _points(timeline: Timeline, focus: Episode) -> Timeline:
    """The finding, twice as long before it, and a little after."""
    before = max(2 * focus.length, _FEWEST_STEPS_BEFORE * timeline.step)
    steps = timeline.between(focus.start - before, min(focus.end + before // 4, timeline.end))
    count = max(steps.stop - steps.start, 1)
    joined = -(-count // _MOST_POINTS)
    start = timeline.start + steps.start * timeline.step
    return Timeline(start, joined * timeline.step, -(-count // joined))


def _chart(
    timeline: Timeline, points: Timeline, lines: Lines, shapes: list[dict[str, Any]]
) -> Figure:
    steps = timeline.between(points.start, points.end)

    def drawn(values: Floats, name: str, bridged: bool = True, **style: Any) -> dict[str, Any]:
        means = points.means(timeline.times[steps], values[steps])
        shown = _without_short_gaps(means) if bridged else np.arange(points.count)
        middles = points.times[shown] + points.step // 2
        return line([time[:16] for time in dates(middles)], means[shown].round(3), name, **style)

    span = dates(np.array([points.start, points.end]))
    if lines.expected is None:
        trace = drawn(lines.observed, "observed", bridged=False, color=RED, width=1.6)
        return figure([trace], xaxis={"range": span}, yaxis=titled(lines.unit), shapes=shapes)

    below = {"yaxis": "y2"}
    behind = [
        drawn(other, "neighbours", color=_FAINT, width=1)
        | below
        | {"showlegend": number == 0, "legendgroup": "neighbours", "hoverinfo": "skip"}
        for number, other in enumerate(lines.neighbours)
    ]
    traces = [
        drawn(lines.observed, "observed", color=RED, width=1.6),
        drawn(lines.expected, lines.expected_name, color=BLUE, width=1.6),
        *behind,
        drawn(lines.observed - lines.expected, "difference", color=PURPLE, width=2) | below,
    ]
    lower_axis = titled(
        f"difference, {lines.unit}".removesuffix(", "),
        domain=[0, 0.42],
        rangemode="tozero",
        showgrid=False,
        zerolinecolor=GREY,
        automargin=True,
    )
    return figure(
        traces,
        height=380,
        xaxis={"anchor": "y2", "range": span},
        yaxis=titled(lines.unit, domain=[0.5, 1]),
        yaxis2=lower_axis,
        shapes=shapes,
        hovermode="x",
    )


def _without_short_gaps(values: Floats) -> Ints:
    """The points to draw, so that a line runs on through a calm and breaks at an outage."""
    shown = np.ones(len(values), dtype=bool)
    for first, after in runs(np.isnan(values)):
        shown[first:after] = after - first > _LONGEST_BRIDGE * len(values)
    return np.flatnonzero(shown)
