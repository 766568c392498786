"""The farm at a glance: a row for each turbine, and a column for each week."""

import numpy as np

from stream.web.live.figures import Figure, dates, figure, plain
from windwatch.findings.finding import Finding
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.timeline import DAY, WEEK, Timeline
from windwatch.reporting.parts import categories

# From the least pressing to the most. Each week shows the last that applies.
_COLOURS = {
    "no data": "#c9ced6",
    "training": "#dbe7f7",
    "nothing found": "#bfe3cd",
    "note": "#f3e6a6",
    "watch": "#f0a840",
    "alarm": "#c52a20",
}
_STATES = list(_COLOURS)
_FIRST_MONDAY = 4 * DAY  # of 1970
_SHORTEST_IN_WEEKS = 8 * WEEK  # a shorter recording is shown by days


def heat_map(farm: ReviewedFarm, findings: list[Finding]) -> tuple[str, Figure]:
    """Its title, and the chart."""
    timeline = farm.timeline
    step = WEEK if timeline.end - timeline.start >= _SHORTEST_IN_WEEKS else DAY
    start = timeline.start - (timeline.start - _FIRST_MONDAY) % step
    columns = Timeline(start, step, -(-(timeline.end - start) // step))
    states, texts = {}, {}
    for history in farm:
        trained = np.where(columns.times + step <= history.since, "training", "nothing found")
        names = np.where(columns.sums(timeline.times, history.rows) > 0, trained, "no data")
        states[history.turbine] = [_STATES.index(name) for name in names]
        texts[history.turbine] = names.tolist()
    for rank, finding in reversed(list(enumerate(findings, 1))):
        state = _STATES.index(finding.level)
        for turbine in finding.turbines:
            for column in _columns_of(finding, columns):
                if _STATES.index("no data") < states[turbine][column] <= state:
                    states[turbine][column] = state
                    texts[turbine][column] = plain(
                        f"finding {rank}: {finding.kind} {finding.channel}"
                    )

    scale = [
        [(number + edge) / len(_STATES), colour]
        for number, colour in enumerate(_COLOURS.values())
        for edge in (0, 1)
    ]
    cells = {
        "type": "heatmap",
        "x": dates(columns.times + step // 2),
        "y": [plain(turbine) for turbine in states],
        "z": list(states.values()),
        "text": list(texts.values()),
        "hovertemplate": "%{y}, %{x|%e %b %Y}<br>%{text}<extra></extra>",
        "colorscale": scale,
        "zmin": -0.5,
        "zmax": len(_STATES) - 0.5,
        "showscale": False,
        "xgap": 1,
        "ygap": 2,
    }
    legend = [
        {"type": "scatter", "mode": "markers", "x": [None], "y": [None], "name": name}
        | {"marker": {"color": colour, "size": 12, "symbol": "square"}}
        for name, colour in _COLOURS.items()
    ]
    chart = figure(
        [cells, *legend],
        xaxis={"showgrid": False, "type": "date"},
        yaxis=categories(list(states), range=[len(states) - 0.5, -0.5], showgrid=False),
        height=110 + 20 * len(states),
    )
    return f"Turbines by {'weeks' if step == WEEK else 'days'}", chart


def _columns_of(finding: Finding, columns: Timeline) -> set[int]:
    """What was so all through the training period marks no week in particular."""
    if finding.by_neighbours and finding.level == "note":
        return set()
    every = range(columns.count)
    return {
        one for spell in finding.episodes for one in every[columns.between(spell.start, spell.end)]
    }
