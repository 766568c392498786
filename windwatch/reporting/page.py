"""Writing the report: one HTML file that needs nothing else."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

import msgspec

from monitors.core.protocol import Model, score_in_blocks
from monitors.files.atomic import replacing
from replay.reading.recording import LazyRecording
from stream.web.live.figures import Figure
from stream.web.live.routes import plotly_script
from windwatch.modelling.scoring import check_channels
from windwatch.reporting import common
from windwatch.reporting.parts import Card, Section, Stream, Subject
from windwatch.views import VIEWS

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<title>Windwatch report: {name}</title><link rel="icon" href="data:,"><style>{style}</style></head>
<body><header><b>Windwatch report</b><span>{name}</span></header>
<main><h1>{headline}</h1><nav>{contents}</nav>{body}
<p class="note">Times are the samples' own, in UTC.</p></main>
<script>{plotly}</script>
<script>
const config = {{displayModeBar: false, responsive: true}};
for (const [index, figure] of {figures}.entries()) {{
  Plotly.newPlot(`figure-${{index}}`, figure.data, figure.layout, config);
}}
</script></body></html>
"""


def write_report(
    path: Path,
    name: str,
    model: Model,
    recordings: Sequence[LazyRecording],
    others: dict[str, Model],
) -> None:
    streams = [
        Stream(turbine, rows[:], score_in_blocks(model, rows[:], turbine))
        for recording in recordings
        for turbine, rows in recording.items()
    ]
    streams.sort(key=lambda stream: -stream.results.columns["alarm"].mean())
    for other, rival in others.items():
        for recording in recordings:
            check_channels(rival, recording, f"For {other}, the recording", allow_missing=False)
    subject, view = Subject(model, streams, others), VIEWS[model.kind]
    sections = [
        common.summary(subject),
        *common.control_charts(subject, view),
        *view.report(subject),
        common.data_quality(subject),
    ]
    write_page(path, name, common.headline(subject), sections)


def write_page(path: Path, name: str, headline: str, sections: list[Section]) -> None:
    with replacing(path) as draft:
        draft.write_text(_render(name, headline, sections), encoding="utf-8")


def _render(name: str, headline: str, sections: list[Section]) -> str:
    figures: list[Figure] = []
    contents, body = [], []
    for number, section in enumerate(s for s in sections if s.cards):
        contents.append(f'<a href="#section-{number}">{escape(section.title)}</a>')
        body.append(f'<h2 id="section-{number}">{escape(section.title)}</h2>')
        body += [_card(card, figures) for card in section.cards]
    return _PAGE.format(
        name=escape(name),
        headline=escape(headline),
        contents=" · ".join(contents),
        body="\n".join(body),
        style=files("stream.web.live").joinpath("static/style.css").read_text(encoding="utf-8"),
        plotly=plotly_script().read_text(encoding="utf-8"),
        figures=msgspec.json.encode(figures).decode().replace("<", "\\u003c"),
    )


def _card(card: Card, figures: list[Figure]) -> str:
    parts = [f"<h3>{escape(card.title)}</h3>"]
    parts += [f'<p class="note">{escape(line)}</p>' for line in card.about.splitlines()]
    if card.figure:
        parts.append(f'<div id="figure-{len(figures)}"></div>')
        figures.append(card.figure)
    if card.table:
        tags = ["th", *["td"] * (len(card.table) - 1)]
        rows = (
            "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row)
            for tag, row in zip(tags, card.table, strict=True)
        )
        parts.append(f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>")
    return f'<div class="card">{"".join(parts)}</div>'
