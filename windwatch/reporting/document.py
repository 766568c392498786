"""Sections as one HTML file that needs nothing else."""

import re
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

import msgspec

from monitors.files.atomic import replacing
from stream.web.live.figures import Figure
from stream.web.live.routes import plotly_script
from windwatch.reporting.parts import Card, ListedFinding, Place, Section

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
// One at a time, so that the text can be read while a farm's many charts are drawn.
(async () => {{
  for (const [index, figure] of {figures}.entries()) {{
    await Plotly.newPlot(`figure-${{index}}`, figure.data, figure.layout, config);
    await new Promise(resolve => setTimeout(resolve));
  }}
  document.body.classList.add("drawn");
}})();
</script></body></html>
"""
_NUMBER = re.compile(r"[-+−<>]? ?\d.{0,24}|none|")  # with its unit, or a time


def write_page(path: Path, name: str, headline: str, sections: list[Section]) -> None:
    with replacing(path) as draft:
        draft.write_text(_render(name, headline, sections), encoding="utf-8")


def _render(name: str, headline: str, sections: list[Section]) -> str:
    figures: list[Figure] = []
    contents = []
    body = []
    shown = sorted((one for one in sections if one.cards), key=lambda section: section.place)
    for number, section in enumerate(shown):
        prefix = "Appendix: " if section.place is Place.APPENDIX else ""
        title = escape(prefix + section.title)
        contents.append(f'<a href="#section-{number}">{title}</a>')
        body.append(f'<h2 id="section-{number}">{title}</h2>')
        body += [_card(card, figures) for card in section.cards]
    styles = [files("stream.web.live") / "static/style.css", files(__package__) / "report.css"]
    return _PAGE.format(
        name=escape(name),
        headline=escape(headline),
        contents=" · ".join(contents),
        body="\n".join(body),
        style="".join(style.read_text(encoding="utf-8") for style in styles),
        plotly=plotly_script().read_text(encoding="utf-8"),
        figures=msgspec.json.encode(figures).decode().replace("<", "\\u003c"),
    )


def _card(card: Card, figures: list[Figure]) -> str:
    parts = [f"<h3>{escape(card.title)}</h3>"] if card.title else []
    parts += [f"<p>{escape(paragraph)}</p>" for paragraph in card.paragraphs]
    for line in card.about.splitlines():
        classes = "note columns" if "  " in line else "note"  # as a model's description has
        parts.append(f'<p class="{classes}">{escape(line)}</p>')
    if card.entries:
        parts.append(f'<ol class="findings">{"".join(map(_entry, card.entries))}</ol>')
    if card.figure:
        height = card.figure["layout"]["height"]  # set now, so that links land right at once
        parts.append(f'<div id="figure-{len(figures)}" style="height: {height}px"></div>')
        figures.append(card.figure)
    if card.table:
        parts.append(_table(card.table))
    anchor = f' id="{escape(card.anchor)}"' if card.anchor else ""
    focus = ' tabindex="0"' if card.table else ""  # so that a keyboard can scroll a wide table
    return f'<div class="card"{anchor}{focus}>{"".join(parts)}</div>'


def _entry(entry: ListedFinding) -> str:
    return (
        f'<li><b class="level-{entry.level}">{entry.level}</b><span>{escape(entry.text)} '
        f'<a href="#{escape(entry.evidence)}">Evidence</a></span></li>'
    )


def _table(table: Sequence[Sequence[object]]) -> str:
    """Numbers are set right, and words left."""
    header, *rows = [[str(cell) for cell in row] for row in table]
    classes = [
        "" if all(_NUMBER.fullmatch(row[column]) for row in rows) else ' class="words"'
        for column in range(len(header))
    ]

    def line(tag: str, row: list[str]) -> str:
        cells = zip(classes, row, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{escape(cell)}</{tag}>' for kind, cell in cells)}</tr>"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"
