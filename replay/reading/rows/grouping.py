"""Which files are parts of one turbine's recording, where no column names the turbine."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import pandas as pd

from monitors.core.batch import usual_period
from monitors.core.clock import SECOND
from replay.reading.cells.dates import DAY
from replay.reading.rows.disk_rows import DiskRows
from replay.reading.rows.merging import compare, overlap, shared_channels
from replay.reading.turbine_names import looks_like_turbine, turbine_in

Text = TypeVar("Text", str, tuple[str, ...])

_MONTH_NAME = (
    r"(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_PAGE = r"(?<![a-z])(?:part|page|week|kw|q)[ _-]?\d+(?![a-z\d])|\(\d+\)"
_PERIOD_WORDS = re.compile(rf"{_MONTH_NAME}|{_PAGE}", re.IGNORECASE)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_.T ]?\d\d){0,5}Z?(?!\d)")
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d)(?:[-_.](\d\d))?[-_.]((?:19|20)\d\d)(?![-_.]?\d)")
_SEPARATORS = " _-."
_LONGEST_MONTH = pd.Timedelta(days=32)
_ROWS_AT_A_SEAM = 2  # exports often hold the row at midnight twice, once cut short


@dataclass(frozen=True, eq=False)
class Part:
    """One turbine's rows from one table."""

    rows: DiskRows
    place: str
    name: str  # the turbine's, or else the file's or the sheet's
    named: bool  # by a column or a prefix
    timed: bool
    stated_name: str | None = None  # in the table's preamble
    folders: tuple[str, ...] = ()


def turbine_groups(parts: Sequence[Part], per_file: bool) -> list[tuple[str, list[Part]]]:
    """Each turbine's name and parts. A name may come twice."""
    groups = _grouped([part for part in parts if part.named], lambda part: part.name)
    unnamed = [part for part in parts if not part.named]
    if len(parts) == 1 or not unnamed:
        return list(groups.items()) or [(parts[0].name, unnamed)]
    paths = _distinct_paths(unnamed)
    apart = [part for part in unnamed if per_file or not part.timed]
    by_name = _grouped(
        [part for part in unnamed if part not in apart],
        lambda part: _name_from_file(part, paths[part]),
    )
    for name, members in list(by_name.items()):
        # What looked like a date in their names must have been the turbines' numbers.
        if not members[0].stated_name and len(separate_runs(members)) > 1:
            apart += by_name.pop(name)
    for name, members in _join_series(by_name).items():
        groups.setdefault(name, []).extend(members)
    return [*groups.items(), *((_own_name(part, paths, apart), [part]) for part in apart)]


def separate_runs(parts: Sequence[Part]) -> list[list[Part]]:
    """Parts of one name that give other values for the same times are not one stream."""
    runs: list[list[Part]] = []
    clashes = {frozenset(pair) for pair in _overlapping(parts) if _clash(*pair)}
    if not clashes:
        return [list(parts)]
    for part in parts:
        free = (run for run in runs if all(frozenset((part, one)) not in clashes for one in run))
        if (run := next(free, None)) is None:
            runs.append([part])
        else:
            run.append(part)
    return runs


def _shared_start(sequences: Sequence[Text]) -> Text:
    """Of names, or of lists of folders."""
    first, last = min(sequences), max(sequences)
    pairs = enumerate(zip(first, last, strict=False))
    return first[: next((count for count, (one, other) in pairs if one != other), len(first))]


def _grouped(parts: Sequence[Part], name_of: Callable[[Part], str]) -> dict[str, list[Part]]:
    groups: dict[str, list[Part]] = {}
    for part in parts:
        groups.setdefault(name_of(part), []).append(part)
    return groups


def _distinct_paths(parts: Sequence[Part]) -> dict[Part, tuple[str, ...]]:
    """The last folder that they all share, the folders below it, and the name."""
    shared = len(_shared_start([part.folders for part in parts]))
    return {
        part: (part.folders[shared - 1] if shared else "", *part.folders[shared:], part.name)
        for part in parts
    }


def _own_name(part: Part, paths: dict[Part, tuple[str, ...]], others: list[Part]) -> str:
    namesakes = sum(other.name == part.name for other in others)
    return part.name if namesakes == 1 else "-".join(paths[part][1:])


def _name_from_file(part: Part, path: tuple[str, ...]) -> str:
    """`WT1/2025/March.csv` and `scada_WT1_2025_04.csv` are both of WT1."""
    if part.stated_name:
        return part.stated_name
    shared_folder, *own = path
    if turbine := next(filter(None, map(turbine_in, reversed(own))), None):
        farms = [_without_period(folder, part) for folder in own[:-1] if not turbine_in(folder)]
        return "-".join([*filter(None, farms), turbine]) if len(own) > 2 else turbine
    names = [name for text in own if (name := _without_period(text, part))]
    return "-".join(names) or shared_folder or part.name


def _without_period(name: str, part: Part) -> str:
    """A number is taken for a year only if the rows are from about that year."""
    first, last = pd.to_datetime(part.rows.times[[0, -1]], unit="us")

    def unless_year_first(date: re.Match[str]) -> str:
        slack = 0 if date[0] == date[1] else 1  # a whole date may be the day after the last row
        return "" if first.year - slack <= int(date[1]) <= last.year + slack else date[0]

    def unless_year_last(date: re.Match[str]) -> str:
        """In `Moor_03_2025`, 03 is the month if the rows are of March, and else the turbine."""
        middle = first + (last - first) / 2
        if last - first > _LONGEST_MONTH or int(date[3]) != middle.year:
            return date[0]
        numbers = [int(number) for number in date.group(1, 2) if number]
        if sorted(numbers) == sorted([first.day, first.month]) or numbers == [middle.month]:
            return ""
        return date[1] if numbers[1:] == [middle.month] else date[0]

    dateless = _DATE.sub(unless_year_first, _YEAR_LAST.sub(unless_year_last, name))
    shorter = _PERIOD_WORDS.sub("", dateless)
    if shorter == name:
        return name
    return re.sub(f"([{re.escape(_SEPARATORS)}])[{re.escape(_SEPARATORS)}]+", r"\1", shorter).strip(
        _SEPARATORS
    )


def _join_series(groups: dict[str, list[Part]]) -> dict[str, list[Part]]:
    """Files whose names show no turbine are of one if their rows fit together."""
    fixed = {
        name: parts
        for name, parts in groups.items()
        if looks_like_turbine(name) or turbine_in(name) or parts[0].stated_name
    }
    series: dict[str, list[str]] = {}
    for name in groups:
        if name not in fixed:
            series.setdefault(re.sub(r"\d+", "#", name), []).append(name)
    loose: dict[str, list[Part]] = {}
    for names in series.values():
        members = [part for name in names for part in groups[name]]
        if _are_one_turbine([groups[name] for name in names]):
            loose.setdefault(_shared_name(names, members), []).extend(members)
        else:
            loose |= {name: groups[name] for name in names}
    everything = [part for parts in loose.values() for part in parts]
    if _are_one_turbine(list(loose.values())) and _leave_no_gap(everything):
        loose = {_shared_name(list(loose), everything): everything}
    return fixed | loose


def _shared_name(names: list[str], parts: list[Part]) -> str:
    start = re.sub(rf"[\d{re.escape(_SEPARATORS)}]+$", "", _shared_start(names))
    folders = _shared_start([part.folders for part in parts])
    return start if len(start) > 2 or not folders else folders[-1] or names[0]


def _are_one_turbine(groups: list[list[Part]]) -> bool:
    """Groups with the same channels over the very same spans are turbines side by side."""
    outlines = {
        frozenset((part.rows.channels, *part.rows.times[[0, -1]]) for part in parts)
        for parts in groups
    }
    members = [part for parts in groups for part in parts]
    return len(groups) > 1 and len(outlines) == len(groups) and _fit_together(members)


def _fit_together(parts: Sequence[Part]) -> bool:
    """Where two cover the same time, they have other channels, or the very same values."""
    for one, other in _overlapping(parts):
        rows = overlap(one.rows, other.rows)
        if shared_channels(one.rows, other.rows):
            common, differing = compare(one.rows, other.rows)
            seam = min(_ROWS_AT_A_SEAM, len(one.rows) // 10, len(other.rows) // 10)
            if differing + max(rows - common, 0) > seam:
                return False
    return True


def _leave_no_gap(parts: Sequence[Part]) -> bool:
    """Of more than a day, or of a few rows where those are further apart."""
    ordered = sorted((part.rows for part in parts), key=lambda rows: rows.times[0])
    longest = max(DAY, 3 * usual_period(ordered[:1]) * SECOND)
    reached = ordered[0].times[-1]
    for before, rows in pairwise(ordered):
        reached = max(reached, before.times[-1])
        if rows.times[0] - reached > longest:
            return False
    return True


def _clash(one: Part, other: Part) -> bool:
    if not (one.timed and other.timed):
        return True
    return compare(one.rows, other.rows)[1] > min(len(one.rows), len(other.rows)) / 3


def _overlapping(parts: Sequence[Part]) -> Iterator[tuple[Part, Part]]:
    running: list[Part] = []
    for part in sorted(parts, key=lambda part: part.rows.times[0]):
        running = [earlier for earlier in running if earlier.rows.times[-1] >= part.rows.times[0]]
        for earlier in running:
            yield earlier, part
        running.append(part)
