"""The guesses that were made in reading a table, for its user to see."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notes:
    """A table may be read more than once, so its notes are gathered first and logged later."""

    place: str
    levels: dict[str, int] = field(default_factory=dict)  # of logging, for each text

    def add(self, text: str) -> None:
        self.levels[text] = logging.INFO

    def warn(self, text: str) -> None:
        self.levels[text] = logging.WARNING

    def restore(self, levels: dict[str, int]) -> None:
        """Go back to an earlier copy of `levels`."""
        self.levels.clear()
        self.levels.update(levels)


def log_notes(tables: Iterable[Notes]) -> None:
    """What holds for many files is said once."""
    places: dict[tuple[int, str], list[str]] = {}
    for notes in tables:
        for text, level in notes.levels.items():
            places.setdefault((level, text), []).append(notes.place)
    for (level, text), (first, *others) in places.items():
        more = f" and {len(others)} more" if others else ""
        log.log(level, "%s%s: %s", first, more, text)
