"""Choosing the character between the cells of a text file."""

import csv
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from replay.reading.formats.blocks import split_lines

# In order of preference: a comma may be a decimal comma, and a space may be part of a date.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "whitespace"}

_LINES_SAMPLED = 40  # from the end, where no preamble is
_HEADER_WITHIN = 5000  # lines
_NUMBER = re.compile(r"[-+−]?\d*[.,]?\d+([eE][-+]?\d+)?")


class _Merit(NamedTuple):
    """Of one delimiter. Earlier fields count for more."""

    has_header: bool
    is_visible: bool
    numbers: int


def choose_delimiter(lines: list[str]) -> str:
    """The one that cuts the data and its header into the same number of cells."""
    last_lines = (line for line in reversed(lines) if line.strip() and not line.startswith("# "))
    sample = list(islice(last_lines, _LINES_SAMPLED))[::-1]
    merits = {
        delimiter: merit
        for delimiter in DELIMITERS
        if (merit := _merit(delimiter, lines, sample)) is not None
    }
    if merits:
        return max(merits, key=merits.__getitem__)
    # One column, or a damaged table, whose error should count the cells as its user does.
    return max(",;\t", key=lambda delimiter: sum(delimiter in line for line in sample))


def _merit(delimiter: str, lines: list[str], sample: list[str]) -> _Merit | None:
    """None if the count of cells is not consistent."""
    rows = [_cells(line, delimiter) for line in sample]
    weights = Counter[int]()
    for cells in rows:
        if len(cells) > 1:  # a few long rows of numbers outweigh many short ones of a preamble
            weights[len(cells)] += 1 + _count_numbers(cells) ** 2
    if not weights:
        return None
    ((width, _),) = weights.most_common(1)
    fitting = [number for number, cells in enumerate(rows) if len(cells) == width]
    if len(fitting) <= (len(rows) - fitting[0]) / 2 or (len(fitting) == 1 and len(rows) > 1):
        return None
    merit = _Merit(
        has_header=_has_header(lines, delimiter, width),
        is_visible=delimiter != " ",
        numbers=sum(_count_numbers(rows[number]) for number in fitting),
    )
    return merit if any(merit) else None  # mere spaces within the cells of one column


def _has_header(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether a line of as many names stands close above the first such line with a number."""
    names_at = None
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        cells = _cells(line, delimiter)
        if not width - 1 <= len(cells) <= width + 1 or len(cells) < 2:
            continue
        if not any(cell[:1].isdigit() for cell in cells):
            trailing = len(cells) == width or delimiter != " "  # a line may end in a delimiter
            names_at = number if trailing else names_at
        elif names_at is not None and number - names_at < 5:
            return True
    return False


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(split_lines([line], delimiter), [])
    except csv.Error:
        return []


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell.strip())) for cell in cells)
