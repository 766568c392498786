"""What a report is about, and the pieces that it is made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from monitors.core.batch import Batch
from monitors.core.protocol import Model, Results
from stream.web.live.figures import Figure, plain, rounded

_MOST_SHOWN = 12


@dataclass(frozen=True, eq=False)
class ScoredTurbine:
    turbine: str
    batch: Batch
    results: Results

    @property
    def columns(self) -> dict[str, Any]:
        return {"time": self.results.times, **self.results.columns}


@dataclass(frozen=True, eq=False)
class Subject:
    model: Model
    streams: list[ScoredTurbine]  # most time in alarm first
    others: dict[str, Model]  # to compare it with
    failed: Sequence[str] = ()  # globs of the turbines whose recording ends in a failure

    @property
    def shown(self) -> list[ScoredTurbine]:
        """The turbines that get charts of their own."""
        return self.streams[:_MOST_SHOWN]


@dataclass(frozen=True)
class ListedFinding:
    """A line of a ranked list."""

    level: str  # alarm, watch or note
    text: str
    evidence: str  # the anchor of a card


@dataclass(frozen=True)
class Card:
    """All its text is plain, and is escaped when the page is written."""

    title: str
    about: str = ""
    figure: Figure | None = None
    table: Sequence[Sequence[object]] = ()  # the first row is the header
    paragraphs: Sequence[str] = ()  # unlike `about`, in full-size type
    entries: Sequence[ListedFinding] = ()
    anchor: str = ""


class Place(IntEnum):
    """Answers come first, and the statistics behind them last."""

    OPENING = 0
    SUMMARY = 1
    EVIDENCE = 2
    CHARTS = 3
    DATA = 4
    APPENDIX = 5


@dataclass(frozen=True)
class Section:
    title: str
    cards: list[Card]
    place: Place = Place.CHARTS


def categories(names: Sequence[str], **axis: Any) -> dict[str, Any]:
    """An axis that shows every name, even those that look like numbers."""
    return {"type": "category", "tickmode": "array", "tickvals": [*map(plain, names)], **axis}


def bar(names: Sequence[str], values: Any, label: str, colour: str) -> dict[str, Any]:
    trace = {"type": "bar", "orientation": "h", "y": [*map(plain, names)], "x": rounded(values)}
    return trace | {"name": label, "marker": {"color": colour}}


def titled(text: str, **axis: Any) -> dict[str, Any]:
    """An axis with a title."""
    return {"title": {"text": plain(text)}, **axis}
