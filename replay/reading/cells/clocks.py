"""Finding the columns that tell a table's time."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from monitors.core.arrays import Ints
from monitors.core.clock import epoch_unit
from monitors.errors import InputError
from replay.reading.cells.dates import (
    DAY,
    is_date,
    is_time_of_day,
    match_date,
    parse_clock,
    parse_moment,
)
from replay.reading.cells.numbers import plain_numbers
from replay.reading.cells.shapes import named_as_clock, plain_name
from replay.reading.cells.table import TablePiece
from replay.reading.turbine_names import names_turbines
from replay.selection import Selection

_PART_NAMES = {
    "year": ("year", "yr", "yyyy", "jahr"),
    "month": ("month", "mon", "mo", "monat"),
    "day": ("day", "dd", "doy", "dayofyear", "julianday", "dayno", "daynumber", "tag", "jour"),
    "hour": ("hour", "hr", "hh", "stunde"),
    "minute": ("minute", "min", "mi"),
    "second": ("second", "sec", "ss", "sekunde"),
}
_ROWS_SAMPLED = 2000
_DAYS_SKIPPED = 0.1  # the share of rows at which a gap may change the day with no midnight
_EPOCH_YEARS = (1e9, 2.2e9)  # seconds: from 2001 to 2039


@dataclass(frozen=True)
class Clock:
    """The time is the sum of these."""

    column: str | None  # of dates, or of numbers such as an epoch
    time_of_day: str | None = None
    parts: dict[str, str] = field(default_factory=dict)  # "year", "day" and so on: its column

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.column, *self.parts.values(), self.time_of_day) if name]


def find_clock(piece: TablePiece, selection: Selection) -> Clock | None:
    if selection.period and not (selection.time_column or dated_columns(piece)):
        clocks = [name for name in piece.columns if is_time_of_day(piece.first(name))]
        if clocks and "day" not in _named_parts(piece):
            return None
    if selection.time_column:
        column = piece.column_named(selection.time_column, "time_column")
    elif found := clock_columns(piece):
        column = found[0]
    elif selection.time_format:
        column = _column_in_format(piece, selection.time_format)
    else:
        return _clock_without_dates(piece)
    return clock_at(piece, column)


def clock_at(piece: TablePiece, column: str) -> Clock:
    """This column, with those that complete it."""
    first = piece.first(column)
    if is_time_of_day(first):
        if dated := dated_columns(piece):
            return Clock(dated[0], column)
        return Clock(None, column, _day_parts(piece, column))
    time_of_day = _time_of_day_column(piece, column)
    if not match_date(first):
        counts_days = time_of_day and _is_count(first)
        return Clock(None, time_of_day, {"day": column}) if counts_days else Clock(column)
    hours = {role: name for role, name in _named_parts(piece).items() if role in ("hour", "minute")}
    if (time_of_day or "hour" in hours) and _holds_days_only(piece, column):
        return Clock(column, time_of_day, {} if time_of_day else hours)
    return Clock(column)


def clock_columns(piece: TablePiece) -> list[str]:
    """Columns that tell the time, and so are no channels. The likeliest clock comes first."""
    dated = dated_columns(piece)
    named = [name for name in piece.columns if named_as_clock(name)]
    return list(dict.fromkeys([*(name for name in dated if name in named), *dated, *named]))


def dated_columns(piece: TablePiece) -> list[str]:
    return [name for name in piece.columns if is_date(piece.first(name))]


def _clock_without_dates(piece: TablePiece) -> Clock | None:
    parts = _named_parts(piece)
    time_of_day = _time_of_day_column(piece, next(iter(piece.columns)))
    if time_of_day and (days := _day_parts(piece, time_of_day)):
        return Clock(None, time_of_day, days)
    if "day" in parts and ("hour" in parts or {"year", "month"} <= parts.keys()):
        return Clock(None, None, parts)
    if time_of_day:
        return Clock(None, time_of_day)
    return next((Clock(name) for name in piece.columns if _holds_epochs(piece, name)), None)


def _is_count(cell: str) -> bool:
    """Of days, hours or years."""
    return bool(re.fullmatch(r"\d{1,5}([.,]0+)?", cell))


def _named_parts(piece: TablePiece) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name in piece.columns:
        for role, spellings in _PART_NAMES.items():
            if plain_name(name) in spellings and _is_count(piece.first(name)):
                parts.setdefault(role, name)
    return parts


def _day_parts(piece: TablePiece, time_of_day: str) -> dict[str, str]:
    """The columns that give the day beside a clock, by their names or else by their behaviour."""
    named = _named_parts(piece)
    if "day" in named:
        return {role: named[role] for role in ("year", "month", "day") if role in named}
    steps = _clock_steps(piece, time_of_day)
    midnights = np.abs(steps) > DAY / 2
    shares = {}
    for name in piece.columns if midnights.any() else []:
        numbers = None if names_turbines(name) else plain_numbers(piece.columns[name])
        if (
            numbers is not None
            and np.isfinite(numbers).all()
            and np.mean((np.diff(numbers) != 0) & ~midnights) < _DAYS_SKIPPED
        ):
            turns = np.diff(numbers)[midnights] == -np.sign(steps[midnights])
            shares[name] = float(turns.mean())
    # A turbine's number also rises at midnight, where its rows end, but less often than the day's.
    best = max(shares, key=shares.__getitem__, default=None)
    if best and shares[best] >= 0.5:
        return {"day": best}
    if midnights.any() and not any(map(names_turbines, piece.columns)):
        raise InputError(
            f"{piece.place} has a clock in {time_of_day!r} that passes midnight, and no day. Name "
            "the column of days with `time_column`, or give the `period` between its rows."
        )
    return {}


def _clock_steps(piece: TablePiece, column: str) -> Ints:
    texts, rows = piece.distinct(column)
    times = np.array([clock.time if clock else 0 for clock in map(parse_clock, texts)])
    return np.diff(times[rows])


def _time_of_day_column(piece: TablePiece, date: str) -> str | None:
    """The first after the date's own column, or else the nearest before it."""
    names = list(piece.columns)
    own = names.index(date)
    for name in [*names[own:], *reversed(names[:own])]:
        if is_time_of_day(piece.first(name)) and "duration" not in name.lower():
            return name
    return None


def _holds_days_only(piece: TablePiece, column: str) -> bool:
    for text in piece.distinct(column)[0][:_ROWS_SAMPLED]:
        moment = parse_moment(text, "dmy") or parse_moment(text, "mdy")
        if moment and moment.time % DAY:
            return False
    return True


def _holds_epochs(piece: TablePiece, name: str) -> bool:
    """Numbers of the size of today's epoch that rise in even steps, as no counter does."""
    numbers = plain_numbers(piece.columns[name][:_ROWS_SAMPLED])
    if numbers is None or not np.all(np.isfinite(numbers) & (numbers >= _EPOCH_YEARS[0])):
        return False
    steps = np.diff(np.unique(numbers))
    seconds = numbers * epoch_unit(float(numbers[0]))
    if len(steps) < 2 or seconds.min() < _EPOCH_YEARS[0] or seconds.max() > _EPOCH_YEARS[1]:
        return False
    return bool(np.mean(steps == np.median(steps)) > 0.5)


def _column_in_format(piece: TablePiece, time_format: str) -> str:
    for name in piece.columns if "%" in time_format else []:
        if not times_in_format([piece.first(name)], time_format).hasnans:
            return name
    raise InputError(
        f"{piece.place} has no column that `time_format` {time_format!r} is sure to mean. "
        "Name it with `time_column`."
    )


def times_in_format(texts: list[str], time_format: str) -> pd.DatetimeIndex:
    """NaT for a text that does not fit."""
    try:
        return pd.to_datetime(texts, format=time_format, utc=True, errors="coerce")
    except ValueError as error:
        raise InputError(
            f"`time_format` is {time_format!r} ({error}). Write it like '%d.%m.%Y %H:%M'."
        ) from None
