"""The report's sections for a remaining-useful-life model."""

import numpy as np

from monitors.channels.names import matches
from monitors.core.arrays import Ints
from monitors.core.clock import SECOND, format_time
from monitors.core.protocol import score_in_blocks
from monitors.prognosis.model import RulModel, residual_of
from stream.web.live.figures import (
    BLUE,
    GREY,
    RED,
    Figure,
    dates,
    figure,
    line,
    over_time,
    time_unit,
)
from windwatch.reporting.common import share_scale, side_by_side
from windwatch.reporting.parts import (
    Card,
    Place,
    ScoredTurbine,
    Section,
    Subject,
    bar,
    categories,
    titled,
)

_ALPHA = 0.2  # the tolerance of the α-λ plot
_FORECASTS_AT = (0.4, 0.65, 0.9)  # of the way through the rows that have an estimate
_FORECAST_POINTS = 40


def sections(subject: Subject) -> list[Section]:
    model = subject.model
    assert isinstance(model, RulModel)
    features = [_features(model, stream) for stream in subject.shown]
    forecasts = [_forecast(model, stream) for stream in subject.shown]
    share_scale(features)
    share_scale(forecasts)
    on_forecast = "Paths up to the median life, as seen at three times."
    if model.hindsight:
        on_forecast += " The threshold is hindsight, taken from the end of the training runs."
    cards = []
    for stream, parts, forecast in zip(subject.shown, features, forecasts, strict=True):
        name = stream.turbine
        cards.append(Card(f"{name}: features", "The part that each has in the indicator.", parts))
        if len(_estimated(stream)):
            cards.append(Card(f"{name}: forecast", on_forecast, forecast))
        if matches(name, subject.failed):
            about = f"Its last row is its failure. The cone is ±{_ALPHA:.0%} of the true life."
            cards.append(Card(f"{name}: α-λ plot", about, _alpha_lambda(stream)))
    on_ranking = "Over the training runs. The model uses the ticked ones."
    return [
        Section("Prognosis", cards),
        Section(
            "Choice of features", [Card("Ranking", on_ranking, _ranking(model))], Place.APPENDIX
        ),
        side_by_side(subject),
    ]


def _estimated(stream: ScoredTurbine) -> Ints:
    """The rows that have some life left."""
    return np.flatnonzero(stream.results.columns["rul_seconds"] > 0)


def _features(model: RulModel, stream: ScoredTurbine) -> Figure:
    batch = stream.batch
    if model.detector:
        batch = residual_of(score_in_blocks(model.detector, batch, stream.turbine))
    features = model.conditioning.whole(model.load.whole(batch, model.features).values)
    parts = (features - model.fusion.origin) * model.fusion.weights
    traces = [
        over_time(batch.times, part, name, width=1.2)
        for name, part in zip(model.features, parts.T, strict=True)
    ]
    return figure(traces, yaxis=titled("health indicator"), height=300, showlegend=True)


def _ranking(model: RulModel) -> Figure:
    names = sorted(
        model.merits, key=lambda name: (name not in model.features, -model.merits[name].total)
    )
    labels = [f"{name} ✓" if name in model.features else name for name in names]
    traces = [
        bar(labels, [getattr(model.merits[name], measure) for name in names], measure, colour)
        for measure, colour in [
            ("monotonicity", BLUE),
            ("trendability", RED),
            ("prognosability", GREY),
        ]
    ]
    axis = categories(labels, autorange="reversed")
    merit = titled("merit, from 0 to 1 for each measure")
    return figure(traces, barmode="stack", xaxis=merit, yaxis=axis, height=90 + 22 * len(names))


def _forecast(model: RulModel, stream: ScoredTurbine) -> Figure:
    times = stream.batch.times
    columns = stream.results.columns
    traces = [over_time(times, columns["health"], "health", color=BLUE)]
    end = times[-1]
    estimated = _estimated(stream)
    for row in sorted(
        {estimated[int(at * len(estimated))] for at in _FORECASTS_AT if len(estimated)}
    ):
        seconds = np.linspace(0, columns["rul_seconds"][row], _FORECAST_POINTS)
        ahead = times[row] + (seconds * SECOND).astype(np.int64)
        state = model.score(stream.batch[: row + 1], model.start(stream.turbine))[1]
        name = f"from {format_time(int(times[row]))[:16].replace('T', ' ')}"
        traces.append(line(dates(ahead), model.forecast(state, ahead), name, dash="dot"))
        end = max(end, ahead[-1])
    span = dates(np.array([times[0], end]))
    threshold = line(span, [model.estimator.threshold] * 2, "threshold", color=RED, dash="dash")
    return figure([*traces, threshold], yaxis=titled("health indicator"), height=320)


def _alpha_lambda(stream: ScoredTurbine) -> Figure:
    times = stream.batch.times
    columns = stream.results.columns
    true = (times[-1] - times) / SECOND
    unit, scale = time_unit(float(true[0]))
    cone = {"fill": "tonexty", "fillcolor": "rgba(29,122,70,.15)"}
    traces = [
        over_time(times, (1 - _ALPHA) * true / scale, "", width=0) | {"showlegend": False},
        over_time(times, (1 + _ALPHA) * true / scale, f"true life ±{_ALPHA:.0%}", width=0) | cone,
        over_time(times, columns["rul_seconds"] / scale, "estimate", color=BLUE),
    ]
    for bound in ("low", "high"):
        life = columns[f"rul_{bound}_seconds"] / scale
        traces.append(over_time(times, life, bound, color=GREY, dash="dot", width=1))
    return figure(traces, yaxis=titled(f"{unit} left", rangemode="tozero"), height=320)
