"""The report on one model and its recordings."""

from collections.abc import Sequence
from pathlib import Path

from monitors.channels.names import matches
from monitors.core.protocol import Model, score_in_blocks
from monitors.errors import InputError, listing
from replay.reading.recording import LazyRecording
from windwatch.modelling.scoring import check_channels
from windwatch.reporting import common
from windwatch.reporting.document import write_page
from windwatch.reporting.parts import ScoredTurbine, Subject
from windwatch.views import VIEWS


def write_report(
    path: Path,
    name: str,
    model: Model,
    recordings: Sequence[LazyRecording],
    others: dict[str, Model],
    failed: Sequence[str] = (),
) -> None:
    """`failed` has globs of the turbines whose recording ends in a failure."""
    turbines = [turbine for recording in recordings for turbine in recording]
    for glob in failed:
        if not any(matches(turbine, [glob]) for turbine in turbines):
            raise InputError(f"`failed` is {glob!r}, which matches none of {listing(turbines)}.")
    for other, rival in others.items():
        for recording in recordings:
            check_channels(rival, recording, f"For {other}, the recording", allow_missing=False)
    streams = []
    for recording in recordings:
        for turbine, rows in recording.items():
            batch = rows[:]
            streams.append(ScoredTurbine(turbine, batch, score_in_blocks(model, batch, turbine)))
    streams.sort(key=lambda stream: -stream.results.columns["alarm"].mean())

    subject = Subject(model, streams, others, failed)
    view = VIEWS[model.kind]
    charts = common.control_charts(view, [(model, stream) for stream in subject.shown])
    sections = [
        common.summary(subject, view),
        charts,
        *view.report(subject),
        common.data_quality(subject),
    ]
    write_page(path, name, common.headline(subject, view), sections)
