"""The report's sections for a T²/SPE model: its findings, its alarms, and how it compares."""

from contextlib import suppress

import numpy as np

from monitors.channels.findings import describe_findings
from monitors.core.arrays import runs
from monitors.core.batch import Batch
from monitors.core.clock import format_time
from monitors.core.protocol import BLOCK_ROWS, Model
from monitors.detection.fitting import fit_detection
from monitors.detection.model import DetectionModel
from monitors.detection.settings import Settings
from monitors.errors import InputError
from stream.web.live.figures import BLUE, RED, figure
from windwatch.reporting.common import side_by_side
from windwatch.reporting.findings.sections import findings_of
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
from windwatch.reporting.structure import structure

_MOST_ALARMS = 20  # that get a chart
_MOST_BARS = 8


def sections(subject: Subject) -> list[Section]:
    model = subject.model
    assert isinstance(model, DetectionModel)
    note = "Textbook PCA is fitted here, on the first half of this model's quiet rows. "
    return [
        *findings_of(subject),
        _alarms(subject, model),
        *structure(subject, model),
        side_by_side(subject, _textbook(subject, model), note),
    ]


def _alarms(subject: Subject, model: DetectionModel) -> Section:
    raised = [(s, change) for s in subject.streams for change in s.results.changes if change.active]
    cards = [
        Card(
            f"{stream.turbine}, {format_time(change.time)}",
            describe_findings(change.detail["causes"]),
            _contributions(model, stream, change.time),
        )
        for stream, change in raised[:_MOST_ALARMS]
    ]
    if later := raised[_MOST_ALARMS:]:
        rows = [
            (s.turbine, format_time(c.time), describe_findings(c.detail["causes"]))
            for s, c in later
        ]
        cards.append(Card("Further alarms", table=[("Turbine", "Raised", "Top channels"), *rows]))
    return Section("Contributions at each alarm", cards, Place.APPENDIX)


def _contributions(
    model: DetectionModel, stream: ScoredTurbine, time: int
) -> dict[str, object] | None:
    row = int(np.searchsorted(stream.batch.times, time, side="right")) - 1
    state = model.start(stream.turbine)
    for start in range(0, row, BLOCK_ROWS):
        state = model.prepare(stream.batch[start : min(start + BLOCK_ROWS, row)], state)[1]
    try:
        parts = model.contributions(stream.batch[row : row + 1], state)
    except InputError:  # the method has none
        return None
    watched = model.preparation.watched
    shares = np.array([[parts[f"{s}:{name}"][0] for name in watched] for s in ("t2", "spe")])
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    top = np.argsort(-shares.sum(axis=0))[:_MOST_BARS]
    names = [watched[column] for column in top]
    traces = [
        bar(names, share[top], f"share of {name}", colour)
        for share, name, colour in zip(shares, ("T²", "SPE"), (BLUE, RED), strict=True)
    ]
    axis = categories(names, autorange="reversed")
    share_axis = titled("share", tickformat=".0%", range=[0, 1])
    return figure(traces, xaxis=share_axis, yaxis=axis, height=100 + 22 * len(names))


def _textbook(subject: Subject, model: DetectionModel) -> dict[str, Model]:
    quiet = []
    for stream in subject.streams:
        calm = (stream.results.columns["alarm"] | stream.results.columns["exceeds"]) == 0
        calm &= np.cumsum(calm) <= calm.sum() / 2
        rows = Batch(stream.batch.times, model.channels, stream.batch.take(model.channels))
        quiet += [rows[first:after] for first, after in runs(calm)]
    own = model.settings
    settings = Settings(
        limits="textbook", producing=own.producing, curtailed=own.curtailed, settle=0
    )
    with suppress(InputError):  # too few such rows or channels
        if quiet:
            return {"Textbook PCA": fit_detection(quiet, settings, measured=False)}
    return {}
