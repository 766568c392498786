"""The report's sections for a remaining-useful-life model."""

import numpy as np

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
from windwatch.reporting.common import side_by_side
from windwatch.reporting.parts import Card, Section, Stream, Subject, bar, categories

_ALPHA = 0.2


def sections(subject: Subject) -> list[Section]:
    model = subject.model
    assert isinstance(model, RulModel)
    source = "It is hindsight, taken from the end of the training runs. " * model.hindsight
    about = "Over the training runs. The model uses the ticked ones."
    return [
        Section("Choice of features", [Card("Ranking", about, _ranking(model))]),
        *(
            Section(
                f"Prognosis of {stream.turbine}",
                [
                    Card(
                        "Features",
                        "The part that each has in the indicator.",
                        _features(model, stream),
                    ),
                    Card(
                        "Forecast",
                        f"Paths up to the median life, as seen at three times. {source}",
                        _forecast(model, stream),
                    ),
                    Card(
                        "α-λ plot",
                        "This takes the last row for the failure, and means nothing otherwise. "
                        f"The cone is ±{_ALPHA:.0%}.",
                        _alpha_lambda(stream),
                    ),
                ],
            )
            for stream in subject.shown
        ),
        side_by_side(subject),
    ]


def _features(model: RulModel, stream: Stream) -> Figure:
    batch = (
        residual_of(score_in_blocks(model.detector, stream.batch))
        if model.detector
        else stream.batch
    )
    parts = (
        model.conditioning.whole(batch.take(model.features)) - model.fusion.origin
    ) * model.fusion.weights
    pairs = zip(model.features, parts.T, strict=True)
    return figure(
        [over_time(batch.times, part, name, width=1.2) for name, part in pairs], height=300
    )


def _ranking(model: RulModel) -> Figure:
    names = sorted(
        model.merits, key=lambda name: (name not in model.features, -model.merits[name].total)
    )
    labels = [name + " ✓" * (name in model.features) for name in names]
    traces = [
        bar(labels, [getattr(model.merits[name], measure) for name in names], measure, colour)
        for measure, colour in [
            ("monotonicity", BLUE),
            ("trendability", RED),
            ("prognosability", GREY),
        ]
    ]
    axis = categories(labels, autorange="reversed")
    return figure(traces, barmode="stack", yaxis=axis, height=90 + 22 * len(names))


def _forecast(model: RulModel, stream: Stream) -> Figure:
    times, columns, threshold = (
        stream.batch.times,
        stream.results.columns,
        model.estimator.threshold,
    )
    traces, end = [over_time(times, columns["health"], "health", color=BLUE)], times[-1]
    estimated = np.flatnonzero(columns["rul_seconds"] > 0)
    for share in (0.4, 0.65, 0.9) if len(estimated) else ():
        row = estimated[int(share * len(estimated))]
        ahead = times[row] + (np.linspace(0, columns["rul_seconds"][row], 40) * SECOND).astype(
            np.int64
        )
        path = model.forecast(model.score(stream.batch[: row + 1], model.start())[1], ahead)
        traces.append(
            line(dates(ahead), path, f"from {format_time(int(times[row]))[:16]}", dash="dot")
        )
        end = max(end, ahead[-1])
    span = dates(np.array([times[0], end]))
    return figure(
        [*traces, line(span, [threshold] * 2, "threshold", color=RED, dash="dash")], height=320
    )


def _alpha_lambda(stream: Stream) -> Figure:
    times, columns = stream.batch.times, stream.results.columns
    true = (times[-1] - times) / SECOND
    unit, scale = time_unit(float(true[0]))
    cone = {"fill": "tonexty", "fillcolor": "rgba(29,122,70,.15)"}
    traces = [
        over_time(times, (1 - _ALPHA) * true / scale, "", width=0) | {"showlegend": False},
        over_time(times, (1 + _ALPHA) * true / scale, f"true life ±{_ALPHA:.0%}", width=0) | cone,
        over_time(times, columns["rul_seconds"] / scale, "estimate", color=BLUE),
        *(
            over_time(
                times,
                columns[f"rul_{bound}_seconds"] / scale,
                bound,
                color=GREY,
                dash="dot",
                width=1,
            )
            for bound in ("low", "high")
        ),
    ]
    axis = {"title": {"text": f"{unit} left"}, "range": [0, 1.5 * float(true[0]) / scale]}
    return figure(traces, yaxis=axis, height=320)
