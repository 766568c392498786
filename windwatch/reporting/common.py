"""The sections that every kind of model has."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from monitors.core.batch import all_channels, usual_period
from monitors.core.clock import SECOND, format_duration, format_time
from monitors.core.protocol import OK, Model, Results, score_in_blocks
from stream.scoring.view import View
from stream.web.live import figures
from windwatch.reporting.parts import Card, Section, Subject

_VERDICT = ["Scored", "Over a limit", "In alarm", "Alarms", "First alarm"]


def headline(subject: Subject) -> str:
    alarmed = [stream.turbine for stream in subject.streams if stream.results.changes]
    if len(subject.streams) == 1:
        return f"{subject.streams[0].turbine} {'was' if alarmed else 'was never'} in alarm"
    return f"{len(alarmed)} of {len(subject.streams)} turbines were in alarm"


def summary(subject: Subject) -> Section:
    rows = [[stream.turbine, *_verdict([stream.results])] for stream in subject.streams]
    about = "Shares are of the scored rows."
    if len(subject.shown) < len(subject.streams):
        about += f" The first {len(subject.shown)} have charts below. Pick another with --turbine."
    cards = [
        Card("Turbines", about, table=[["Turbine", *_VERDICT], *rows]),
        Card("Model", "\n".join(subject.model.describe())),
    ]
    return Section("Summary", cards)


def control_charts(subject: Subject, view: View) -> list[Section]:
    return [
        Section(
            stream.turbine,
            [
                Card(chart.title, f"{chart.description} Alarms are shaded.", figure)
                for chart, figure in figures.control_charts(view, subject.model, stream.columns)
            ],
        )
        for stream in subject.shown
    ]


def side_by_side(subject: Subject, more: dict[str, Model] | None = None, note: str = "") -> Section:
    models = subject.others | (more or {})
    rows = [["This model", *_verdict([stream.results for stream in subject.streams])]]
    for name, model in models.items():
        rows.append(
            [name, *_verdict([score_in_blocks(model, s.batch, s.turbine) for s in subject.streams])]
        )
    about = f"On the same rows. {note}Add more with --compare."
    card = Card("Verdicts", about, table=[["Model", *_VERDICT], *rows])
    return Section("Models side by side", [card] if models else [])


def data_quality(subject: Subject) -> Section:
    coverage: list[list[object]] = [["Turbine", "Rows", "From", "To", "Longest gap", "Not scored"]]
    for stream in subject.streams:
        times, statuses = stream.batch.times, Counter(stream.results.columns["status"].tolist())
        gap = float(np.diff(times).max(initial=0)) / SECOND - usual_period([stream.batch])
        unscored = ", ".join(f"{n} {status}" for status, n in statuses.items() if status != OK)
        span = (format_time(int(time))[:16].replace("T", " ") for time in times[[0, -1]])
        longest = format_duration(gap) if gap > 0 else "none"
        coverage.append([stream.turbine, len(times), *span, longest, unscored or "none"])

    faults = Counter(
        (one["channel"], one["fault"])
        for stream in subject.streams
        for found in filter(None, stream.results.columns.get("sensor_faults", []))
        for one in found
    )
    channels: list[list[object]] = [
        ["Channel", "Missing", "Lowest", "Median", "Highest", "Remarks"]
    ]
    for name in all_channels([stream.batch for stream in subject.streams]):
        values = np.concatenate([stream.batch.take((name,))[:, 0] for stream in subject.streams])
        known = values[~np.isnan(values)]
        spread = [f"{x:.5g}" for x in np.quantile(known, [0, 0.5, 1])] if len(known) else [""] * 3
        remarks = [
            f"{fault} in {n} rows"
            for (c, fault), n in faults.items()
            if c == name and fault != "missing"
        ]
        if name not in subject.model.channels:
            remarks.insert(0, subject.model.training.left_out.get(name, "not in the model"))
        channels.append([name, f"{1 - len(known) / len(values):.1%}", *spread, "; ".join(remarks)])
    return Section("Data quality", [Card("Rows", table=coverage), Card("Channels", table=channels)])


def _verdict(results: Sequence[Results]) -> list[object]:
    scored = np.concatenate([one.columns["status"] for one in results]) == OK
    shares = [
        f"{np.concatenate([one.columns[name] for one in results])[scored].mean():.1%}"
        if name in results[0].columns and scored.any()
        else ""
        for name in ("exceeds", "alarm")
    ]
    raised = [change.time for one in results for change in one.changes if change.active]
    return [
        f"{scored.mean():.1%}",
        *shares,
        len(raised),
        format_time(min(raised)) if raised else "",
    ]
