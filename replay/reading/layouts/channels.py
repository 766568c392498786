"""Which of a table's names become channels, and what they are then called."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from monitors.channels.names import matches, name_key
from monitors.errors import InputError, listing
from replay.reading.formats.sources import find_tables
from replay.reading.notes import Notes
from replay.selection import Selection, several

log = logging.getLogger(__name__)


class ChannelChoice:
    """`needed` channels are kept whatever the selection says, and spelled as given."""

    def __init__(self, selection: Selection, needed: Collection[str]) -> None:
        self._selection, self._needed = selection, needed
        self._spellings = {name_key(name): name for name in needed}
        self._renames = _channel_map(Path(selection.channel_map)) if selection.channel_map else {}
        self._renames |= {name_key(old): new for old, new in selection.renames().items()}
        self._offered: dict[str, None] = {}  # the names of every table so far, in order

    def choose(self, names: Sequence[str], place: str) -> dict[str, str]:
        """The channel of each name that is kept."""
        self._offered |= dict.fromkeys(names)
        channels = {}
        for name in names:
            channel = self._renames.get(name_key(name), name)
            if channel not in self._needed:
                channel = self._spellings.get(name_key(channel), channel)
            if self._selection.keeps(name) or channel in self._needed:
                channels[name] = channel
        if twice := [name for name, count in Counter(channels.values()).items() if count > 1]:
            raise InputError(
                f"{place} has two channels {listing(twice)} after renaming. "
                "Give the other one a `rename` too, or `drop` it."
            )
        return channels

    def is_needed(self, name: str) -> bool:
        return name_key(self._renames.get(name_key(name), name)) in self._spellings

    def is_dropped(self, name: str) -> bool:
        return matches(name, several(self._selection.drop))

    def asks_for_whole(self, whole: Sequence[str], split: Sequence[str]) -> bool:
        """Whether the options name channels with their turbines' prefixes on."""
        selection = self._selection
        return any(
            any(matches(name, [glob]) for name in whole)
            and not any(matches(name, [glob]) for name in split)
            for glob in (*several(selection.channel), *selection.renames(), *self._needed)
        )

    def check_options(self, place: str, other_columns: Collection[str]) -> None:
        """Once all the tables are read, since each may hold only some of the channels."""
        names = list(self._offered)
        for glob in several(self._selection.channel):
            if not any(matches(name, [glob]) for name in names):
                raise InputError(f"{place} has no channel like {glob!r}. It has {listing(names)}.")
        known = {name_key(name) for name in (*names, *other_columns)}
        for old in self._selection.renames():
            if name_key(old) not in known:
                raise InputError(
                    f"{place} has no column {old!r} for `rename`. It has {listing(names)}."
                )
        for glob in several(self._selection.drop):
            if not any(matches(name, [glob]) for name in (*names, *other_columns)):
                log.warning("%s has no column like %r to drop.", place, glob)


def _channel_map(path: Path) -> dict[str, str]:
    """A header, if it has one, is a pair like any other, and matches no column."""
    content = find_tables([path])[0].open(Selection(), Notes(str(path)))
    pairs = {}
    for line, cells in (row for block in content.blocks() for row in block.rows()):
        names = [cell.strip() for cell in cells if cell.strip()]
        if len(names) == 2:
            pairs[name_key(names[0])] = names[1]
        elif not cells[0].startswith("#"):
            raise InputError(
                f"{path}, line {line}: give a column's name, a comma, and the channel's."
            )
    return pairs
