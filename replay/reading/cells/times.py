"""Reading a table's clock, a piece at a time."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from monitors.core.arrays import Floats, Ints, Mask
from monitors.core.clock import SECOND, epoch_unit
from monitors.errors import InputError
from replay.reading.cells.clocks import Clock, times_in_format
from replay.reading.cells.dates import DAY, HOUR, is_date, match_date, parse_clock, parse_moment
from replay.reading.cells.numbers import NumberReader
from replay.reading.cells.shapes import plain_name
from replay.reading.cells.table import TablePiece
from replay.reading.formats.blocks import Cells, as_text, is_text
from replay.selection import NUMERIC_TIME_FORMATS, Selection

_LATEST = 253_402_300_799  # the end of the year 9999, in seconds
_EXCEL_DAYS_TO_1970 = 25_569
_EXCEL_DAYS = (30_000, 60_000)  # from 1982 to 2064
_DAY_AND_CLOCK = r"(?s)^(?P<day>.*?)(?:[ T](?P<clock>\d\d?:.*))?$"
_PART_LENGTHS = {"hour": HOUR, "minute": 60 * SECOND, "second": SECOND}


class AmbiguousDatesError(InputError):
    pass


class MonthComesFirstError(Exception):
    """A late row shows that the earlier pieces were misread. Read them again with `dates` mdy."""


class Times:
    """Dates such as 01/02/2024 are read both ways, until some row rules one out."""

    def __init__(self, clock: Clock, selection: Selection) -> None:
        self._clock, self._format = clock, selection.time_format
        self._numbers = NumberReader(selection.decimal)
        self._orders = [selection.dates] if selection.dates else ["dmy", "mdy"]
        self._doubt: str | None = None  # a date that the two orders read differently
        self._pieces = 0
        self._has_offset: bool | None = None  # None where the times are no dates

    @property
    def naive(self) -> bool:
        """Dates with no UTC offset, which are given here as if in UTC."""
        return self._has_offset is False

    @property
    def date_order(self) -> str | None:
        return self._orders[0] if len(self._orders) == 1 else None

    def read(self, piece: TablePiece) -> Ints:
        clock = self._clock
        times = self._read_column(piece, clock.column) if clock.column else self._read_days(piece)
        if clock.time_of_day:
            times = times + self._read_time_of_day(piece, clock.time_of_day)
        for role, length in _PART_LENGTHS.items():
            if role in clock.parts:
                times = times + np.round(self._count(piece, role, 60) * length).astype(np.int64)
        self._pieces += 1
        return times

    def finish(self) -> None:
        if self._doubt and len(self._orders) > 1:
            raise AmbiguousDatesError(
                f"{self._doubt} either the day or the month may come first, and no other row "
                "tells. Give `dates='dmy'` or `dates='mdy'`."
            )

    def _read_column(self, piece: TablePiece, name: str) -> Ints:
        cells, first = piece.columns[name], piece.cell(name, 0)
        if pa.types.is_timestamp(cells.type):
            self._refuse(piece, name, np.asarray(cells.is_null()))
            self._has_offset = cells.type.tz is not None
            return _microseconds(cells)
        if self._format and "%" in self._format:
            return self._read_in_format(piece, name, self._format)
        if self._format or not match_date(first):
            return self._read_numbers(piece, name)
        times = self._read_iso(cells) if is_text(cells) and is_date(first) else None
        return self._read_dates(piece, name) if times is None else times

    def _read_iso(self, cells: Cells) -> Ints | None:
        """The quick way, for the commonest form."""
        for has_offset in (False, True) if self._has_offset is None else (self._has_offset,):
            try:
                moments = cells.cast(pa.timestamp("us", "UTC" if has_offset else None))
            except pa.ArrowInvalid:
                continue
            self._has_offset = has_offset
            return _microseconds(moments)
        return None

    def _read_dates(self, piece: TablePiece, name: str) -> Ints:
        """Days and times of day each repeat far more than whole cells do, so each is read once."""
        halves = compute.extract_regex(as_text(piece.columns[name]), _DAY_AND_CLOCK)
        apart = TablePiece(
            piece.place, {"day": halves.field(0), "clock": halves.field(1)}, piece.lines
        )
        days = self._read_days_of(piece, name, *apart.distinct("day"))
        texts, rows = apart.distinct("clock")
        clocks = list(map(parse_clock, texts))
        self._refuse(piece, name, np.array([clock is None for clock in clocks])[rows])
        times, offsets = (days + np.array(clocks, dtype=np.int64)[rows]).T
        self._require_like_offsets(piece, name, offsets > 0)
        return np.ascontiguousarray(times)

    def _read_days_of(self, piece: TablePiece, name: str, texts: list[str], rows: Ints) -> Ints:
        """For each row, its time and whether it has an offset. Rules out an order if it can."""
        _refuse_short_year_first(piece, name, texts)
        first = match_date(texts[0])
        orders = self._orders if first and "first" in first.groupdict() else self._orders[:1]
        readings = {order: [parse_moment(text, order) for text in texts] for order in orders}
        valid = [order for order in orders if None not in readings[order]]
        if not valid:
            furthest = max(readings.values(), key=lambda moments: moments.index(None))
            self._refuse(piece, name, rows == furthest.index(None))
        if valid[0] != orders[0] and self._pieces:
            raise MonthComesFirstError
        if len(valid) < len(orders):
            self._orders = valid
        elif len(valid) > 1 and readings["dmy"] != readings["mdy"]:
            self._doubt = self._doubt or f"{piece.where(name, 0)}: in {piece.cell(name, 0)!r}"
        return np.array(readings[valid[0]], dtype=np.int64)[rows]

    def _require_like_offsets(self, piece: TablePiece, name: str, has_offset: Mask) -> None:
        if self._has_offset is None:
            self._has_offset = bool(has_offset[0])
        if (unlike := has_offset != self._has_offset).any():
            row = int(unlike.argmax())
            raise InputError(
                f"{piece.where(name, row)}: some times have a UTC offset and others have none, as "
                f"{piece.cell(name, row)!r} shows. Write them all in one way."
            )

    def _read_in_format(self, piece: TablePiece, name: str, time_format: str) -> Ints:
        texts, rows = piece.distinct(name)
        moments = times_in_format(texts, time_format)
        self._refuse(piece, name, np.asarray(moments.isna())[rows])
        self._has_offset = "%z" in time_format.lower()
        return moments.tz_localize(None).as_unit("us").to_numpy().astype(np.int64)[rows]

    def _read_numbers(self, piece: TablePiece, name: str) -> Ints:
        """Seconds, or an epoch in ms, µs or ns."""
        numbers = self._numbers.read(piece, [name])[0].values
        self._refuse(piece, name, ~(np.isfinite(numbers) & (numbers >= 0)))
        if self._format == "excel":
            self._has_offset = False
            # A day's fraction holds a time to about a microsecond, and exports round it further.
            seconds = np.round((numbers - _EXCEL_DAYS_TO_1970) * NUMERIC_TIME_FORMATS["excel"])
            self._refuse(piece, name, seconds > _LATEST)
            return seconds.astype(np.int64) * SECOND
        if self._format:
            unit = NUMERIC_TIME_FORMATS[self._format]
        else:
            unit = epoch_unit(float(np.median(numbers)))
            if not self._pieces:
                _refuse_count_of_days(piece, name, numbers)
        self._refuse(piece, name, numbers * unit > _LATEST)
        return np.round(numbers * (unit * SECOND)).astype(np.int64)

    def _read_days(self, piece: TablePiece) -> Ints:
        """With no year, day n is n days after the start of 1970."""
        parts = self._clock.parts
        if "day" not in parts:
            return np.zeros(len(piece), dtype=np.int64)
        days = self._count(piece, "day", _LATEST // 86_400).astype(np.int64)
        if "year" not in parts and "month" not in parts:
            return days * DAY
        self._has_offset = False
        years = self._count(piece, "year", 9999) if "year" in parts else np.full(len(piece), 1972)
        years = np.where(years < 100, years + 2000, years)
        months = self._count(piece, "month", 12) if "month" in parts else 1
        starts = pd.to_datetime(
            pd.DataFrame({"year": years, "month": months, "day": 1}), errors="coerce"
        )
        self._refuse(piece, parts["day"], starts.isna().to_numpy())
        times: Ints = starts.to_numpy("datetime64[us]").astype(np.int64) + (days - 1) * DAY
        return times

    def _count(self, piece: TablePiece, role: str, most: int) -> Floats:
        name = self._clock.parts[role]
        numbers = self._numbers.read(piece, [name])[0].values
        self._refuse(piece, name, ~((numbers >= 0) & (numbers <= most)))
        return numbers

    def _read_time_of_day(self, piece: TablePiece, name: str) -> Ints:
        texts, rows = piece.distinct(name)
        moments = [parse_clock(text) if text else None for text in texts]
        self._refuse(piece, name, np.array([moment is None for moment in moments])[rows])
        return np.array([moment.time for moment in moments if moment], dtype=np.int64)[rows]

    def _refuse(self, piece: TablePiece, name: str, unread: Mask) -> None:
        if not unread.any():
            return
        row = int(unread.argmax())
        place, cell = piece.where(name, row), piece.cell(name, row)
        if not cell:
            raise InputError(f"{place}: the time is empty. Mend or remove that line.")
        if len(piece.columns) == 1:
            raise InputError(
                f"{place}: {cell!r} is not a time. If it is several cells, give the `delimiter`."
            )
        if self._format:
            raise InputError(f"{place}: {cell!r} does not fit `time_format` {self._format!r}.")
        raise InputError(
            f"{place}: {cell!r} is not a time. Write it like 2024-03-01T12:00:00Z, give its "
            "`time_format` such as '%d.%m.%Y %H:%M', or name another `time_column`."
        )


def _microseconds(moments: Cells) -> Ints:
    return np.array(moments.cast(pa.int64()).to_numpy())


def _refuse_short_year_first(piece: TablePiece, name: str, texts: list[str]) -> None:
    """In 24-03-13, 24-03-14 and so on, the last number changes too often to be the year."""
    first = match_date(texts[0])
    if not first or "first" not in first.groupdict() or len(first["year"]) > 2:
        return
    dates = [match.groupdict() for match in map(match_date, texts) if match]
    if len({date["year"] for date in dates}) > len({date.get("first") for date in dates}):
        codes = iter(["%y", "%m", "%d", "%H", "%M", "%S", "%f"])
        time_format = re.sub(r"\d+", lambda number: next(codes, number[0]), piece.cell(name, 0))
        raise InputError(
            f"{piece.where(name, 0)}: in {piece.cell(name, 0)!r} the year seems to come first. "
            f"If so, give `time_format={time_format!r}`."
        )


def _refuse_count_of_days(piece: TablePiece, name: str, numbers: Floats) -> None:
    in_range = _EXCEL_DAYS[0] < numbers.min() and numbers.max() < _EXCEL_DAYS[1]
    if in_range and (np.any(numbers % 1) or "date" in plain_name(name)):
        raise InputError(
            f"{piece.where(name, 0)}: {piece.cell(name, 0)!r} looks like a spreadsheet's count of "
            "days. Give `time_format='excel'` if it is, or `time_format='s'` for seconds."
        )
