"""What healthy data looks like to a T²/SPE model, and where the recording lies in it."""

from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask, thinned
from monitors.core.clock import format_time
from monitors.detection.imputation import fill_missing
from monitors.detection.methods.components import principal_axes, wold_ratios
from monitors.detection.methods.kernel import sigma_sweep
from monitors.detection.model import DetectionModel
from monitors.detection.settings import Settings
from monitors.errors import InputError
from stream.web.live.figures import BLUE, GREY, RED, Figure, figure, line, plain, rounded
from windwatch.reporting.parts import (
    Card,
    Place,
    ScoredTurbine,
    Section,
    Subject,
    categories,
    titled,
)

_MOST_POINTS = 2000
_MOST_COMPONENTS = 10
_MOST_ARROWS = 8
_FEWEST_QUIET = 50  # rows, for cross-validation
_LONGEST_LABEL = 28  # characters beside an arrow
_DIVERGING = {"colorscale": [[0, BLUE], [0.5, "#f4f4f4"], [1, RED]], "zmin": -1, "zmax": 1}


def structure(subject: Subject, model: DetectionModel) -> list[Section]:
    """Where turbines have baselines of their own, the training data is the first turbine's."""
    preparation = model.preparation
    names = preparation.watched
    width = len(names)
    baseline = model.baseline_of(model.start(subject.streams[0].turbine))
    covariance = np.linalg.inv(baseline.precision)[:width, :width]
    correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    eigenvalues, loadings = principal_axes(correlation)
    scaled = [_scaled(model, stream) for stream in subject.streams]
    times = np.concatenate([one.times for one in scaled])
    z = np.concatenate([one.z for one in scaled])
    quiet = z[np.concatenate([one.quiet for one in scaled])]
    if len(quiet) >= _FEWEST_QUIET:
        quiet = (quiet - quiet.mean(axis=0)) / np.maximum(quiet.std(axis=0, ddof=1), 1e-12)

    what = "what the context leaves of the channels" if preparation.explaining else "the channels"
    shown = min(width, _MOST_COMPONENTS)
    numbers = [f"PC{number + 1}" for number in range(shown)]
    cards = [
        Card(
            "Correlation",
            f"Between {what}, in the training data.",
            _heat_map(correlation, names, names),
        ),
        Card(
            "Scree, R² and Q²",
            "Eigenvalues and cumulative R² are of the training data. Q² is Wold's cross-validated "
            "counterpart, on this recording's quiet rows. It ends where it falls under zero.",
            _scree(eigenvalues, quiet, numbers),
        ),
        Card(
            "Loadings",
            "Each channel's weight in each component.",
            _heat_map(loadings[:, :shown], numbers, names),
        ),
    ]
    if len(z):
        about = "This recording, in healthy standard deviations. Whiskers hold 99% of the rows."
        cards.insert(1, Card("Scaled channels", about, _boxes(z, names)))
    if len(z) and width > 1:
        about = "This recording on the first two healthy components, with the strongest loadings."
        cards.append(
            Card("Biplot", about, _biplot(z @ loadings[:, :2], times, loadings[:, :2], names))
        )
    if len(quiet) >= _FEWEST_QUIET:
        with suppress(InputError):  # a kernel needs two channels that change
            about = "Kernel PCA with textbook limits: held-out quiet rows over a limit."
            cards.append(Card("σ sweep", about, _sweep(quiet, model.settings.alpha)))
    return [Section("Healthy structure", cards, Place.APPENDIX)]


class _ScaledRows(NamedTuple):
    """A turbine's scored rows."""

    times: Ints
    quiet: Mask  # under the limits, and in no alarm
    z: Floats  # in healthy standard deviations


def _scaled(model: DetectionModel, stream: ScoredTurbine) -> _ScaledRows:
    state = model.start(stream.turbine)
    baseline = model.baseline_of(state)
    prepared = model.prepare(stream.batch, state)[0]
    z = fill_missing(baseline.scale(prepared.features, prepared.regressors), baseline.precision)
    columns = stream.results.columns
    quiet = (columns["alarm"] | columns["exceeds"]) == 0
    width = len(model.preparation.watched)
    return _ScaledRows(stream.batch.times[prepared.scored], quiet[prepared.scored], z[:, :width])


def _heat_map(
    values: Floats, columns: tuple[str, ...] | list[str], rows: tuple[str, ...]
) -> Figure:
    trace = {
        "type": "heatmap",
        "z": values.round(3).tolist(),
        "x": [*map(plain, columns)],
        "y": [*map(plain, rows)],
    }
    upright = max(map(len, columns)) > len("PC10")
    return figure(
        [trace | _DIVERGING],
        xaxis=categories(columns, showgrid=False, tickangle=-90 if upright else 0),
        yaxis=categories(rows, autorange="reversed", showgrid=False),
        height=120 + 18 * len(rows) + 7 * max(map(len, columns)),
    )


def _boxes(z: Floats, names: tuple[str, ...]) -> Figure:
    """On an inverse hyperbolic sine scale, as a fault can be thousands of deviations away."""
    parts = ("lowerfence", "q1", "median", "q3", "upperfence")
    quantiles = np.arcsinh(np.quantile(z, [0.005, 0.25, 0.5, 0.75, 0.995], axis=0))
    trace = {"type": "box", "orientation": "h", "y": [*map(plain, names)], "hoverinfo": "skip"}
    trace |= dict(zip(parts, map(rounded, quantiles), strict=True))
    marks = [0, *(sign * size for sign in (1, -1) for size in (1, 3, 10, 100, 1000, 10_000))]
    return figure(
        [trace | {"line": {"color": BLUE, "width": 1}}],
        xaxis=titled("standard deviations", tickvals=np.arcsinh(marks).tolist(), ticktext=marks),
        yaxis=categories(names, autorange="reversed"),
        height=100 + 18 * len(names),
    )


def _scree(eigenvalues: Floats, quiet: Floats, numbers: list[str]) -> Figure:
    share = eigenvalues[: len(numbers)] / eigenvalues.sum()
    traces = [
        {
            "type": "bar",
            "x": numbers,
            "y": rounded(share),
            "name": "eigenvalue's share",
            "marker": {"color": GREY},
        },
        line(numbers, np.cumsum(share), "R²", color=BLUE),
    ]
    if len(quiet) >= _FEWEST_QUIET:
        ratios = list(islice(wold_ratios(quiet), len(numbers) - 1))
        predicted = 1 - np.cumprod(ratios)
        useful = np.logical_and.accumulate(predicted >= 0)
        trace = line(numbers, np.where(useful, predicted, np.nan), "Q²", color=RED)
        traces.append(trace | {"mode": "lines+markers"})
    return figure(
        traces, yaxis=titled("of the variance", tickformat=".0%", rangemode="tozero"), height=280
    )


def _biplot(scores: Floats, times: Ints, loadings: Floats, names: tuple[str, ...]) -> Figure:
    x, y, when = thinned(np.column_stack([scores, times]), _MOST_POINTS).T
    ends = [float(when.min()), float(when.max())]
    scale = {
        "tickvals": ends,
        "ticktext": [format_time(int(end))[:16] for end in ends],
        "thickness": 12,
    }
    marker = {
        "size": 4,
        "opacity": 0.5,
        "color": when.tolist(),
        "colorscale": "Viridis",
        "colorbar": scale,
    }
    points = {
        "type": "scatter",
        "mode": "markers",
        "x": rounded(x),
        "y": rounded(y),
        "marker": marker,
    }
    lengths = np.hypot(*loadings.T)
    tips = loadings / lengths.max() * np.quantile(np.hypot(x, y), 0.95)
    arrows = [
        line([0, float(tips[j, 0])], [0, float(tips[j, 1])], names[j], color=RED, width=1)
        | {
            "mode": "lines+text",
            "text": ["", plain(_shortened(names[j]))],
            "textfont": {"color": RED, "weight": 700, "shadow": "auto"},
            "textposition": "top left" if tips[j, 0] > (x.min() + x.max()) / 2 else "top right",
            "cliponaxis": False,
        }
        for j in _apart(tips)
    ]
    axes = {"xaxis": titled("PC1"), "yaxis": titled("PC2")}
    return figure([points | {"hoverinfo": "skip"}, *arrows], showlegend=False, height=460, **axes)


def _shortened(name: str) -> str:
    """Names mostly differ at their ends."""
    return name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}"


def _apart(tips: Floats) -> list[int]:
    """The longest arrows whose labels do not sit on each other."""
    lengths = np.hypot(*tips.T)
    chosen: list[int] = []
    for arrow in np.argsort(-lengths).tolist():
        if all(abs(tips[arrow, 1] - tips[other, 1]) > 0.15 * lengths.max() for other in chosen):
            chosen.append(arrow)
    return chosen[:_MOST_ARROWS]


def _sweep(quiet: Floats, alpha: float) -> Figure:
    rates = sigma_sweep(quiet, Settings(alpha=alpha))
    trace = line(list(rates), list(rates.values()), "false alarms", color=BLUE) | {
        "mode": "lines+markers"
    }
    axis = {"type": "log", "title": {"text": "σ"}, "tickvals": list(rates), "tickformat": ".2g"}
    return figure(
        [trace], xaxis=axis, yaxis=titled("rows over a limit", tickformat=".0%", rangemode="tozero")
    )
