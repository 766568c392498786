"""CSV and other text tables, as blocks of lines."""

import re
from collections.abc import Iterator

from replay.reading.formats.blocks import TextBlock
from replay.reading.formats.delimiters import DELIMITERS, choose_delimiter
from replay.reading.formats.opening import StoredFile, detect_encoding, line_batches
from replay.reading.notes import Notes
from replay.selection import Selection

_DECLARED_DELIMITER = re.compile(r'"?sep=([\t;|,])"?\s*')  # Excel's convention
_FEWEST_LINES = 200  # of a block, so that a header or a footer lies within one
_LONGEST_CELL = 50  # lines. Beyond this, a lone quote is taken for an inch mark.


class TextFile:
    def __init__(self, file: StoredFile, selection: Selection, notes: Notes) -> None:
        file.check_unpacked_size()
        self._file, self._notes = file, notes
        self._encoding = selection.encoding or detect_encoding(file, notes)
        self._delimiter = selection.delimiter_character()
        self.names = None

    @property
    def form(self) -> str:
        """Known once a block has been read."""
        delimiter = self._delimiter or ","
        return f"{self._encoding} text with {DELIMITERS.get(delimiter, repr(delimiter))}"

    def blocks(self) -> Iterator[TextBlock]:
        first_line = 1
        for texts in _regrouped(line_batches(self._file, self._encoding, self._notes)):
            if first_line == 1:
                texts[0] = texts[0].removeprefix("\ufeff") or "\n"
                if declared := _DECLARED_DELIMITER.fullmatch(texts[0]):
                    self._delimiter = self._delimiter or declared[1]
                    texts[0] = "\n"
            self._delimiter = self._delimiter or choose_delimiter(texts)
            lines = range(first_line, first_line + len(texts))
            yield TextBlock(str(self._file), lines, texts, self._delimiter)
            first_line = lines.stop


def _regrouped(batches: Iterator[list[str]]) -> Iterator[list[str]]:
    """Batches that do not end inside a quoted cell. Lines are held back for the last one."""
    pending: list[str] = []
    for lines in batches:
        pending += lines
        if len(pending) > len(lines) and len(pending) >= 2 * _FEWEST_LINES:
            cut = len(pending) - _FEWEST_LINES
            cut += _rest_of_quoted_cell(pending[:cut], pending[cut:])
            yield pending[:cut]
            pending = pending[cut:]
    if pending:
        yield pending


def _rest_of_quoted_cell(before: list[str], after: list[str]) -> int:
    """How many lines of `after` belong to a cell that `before` leaves open."""
    if "".join(before).count('"') % 2 == 0:
        return 0
    for count, line in enumerate(after[:_LONGEST_CELL], 1):
        if line.count('"') % 2:
            return count
    return 0
