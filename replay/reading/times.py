"""Finding a table's clock, and reading it."""

import re

import numpy as np
import pandas as pd

from monitors.core.arrays import Floats, Ints
from monitors.core.clock import SECOND, epoch_unit
from monitors.errors import InputError
from replay.reading.numbers import Numbers
from replay.reading.table import Table

_CLOCK_NAME = re.compile(
    r"(date(and)?time|time(stamp)?|date|epoch|elapsed|unixtime)(utc|[mun]?s|sec|seconds)?|ts"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?(?![.\d])")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?![\d.]),?")
_SPELLED = re.compile(
    rf"(?:(\d\d?)[- ]({_MONTH})|({_MONTH}) (\d\d?),?)[- ](\d{{4}}|\d\d)\b,?", re.I
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?(\s?[AP]M)?", re.I)
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")
_HALF_DAY = re.compile(r"(\d\d?)(:[\d:.]+)\s?([AP])M", re.I)
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$", re.I)
_LATEST = 253_402_300_799  # the end of the year 9999, in seconds


def clock_columns(table: Table) -> list[str]:
    """Columns that tell the time, and so are no channels. Those that hold dates come first."""
    dated = dated_columns(table)
    named = [name for name in table.columns if _CLOCK_NAME.fullmatch(plain_name(name))]
    return list(dict.fromkeys([*(name for name in dated if name in named), *dated, *named]))


def dated_columns(table: Table) -> list[str]:
    return [name for name, cells in table.columns.items() if _is_date(_first(cells))]


def plain_name(name: str) -> str:
    """
    >>> plain_name("Time (UTC)")
    'timeutc'
    """
    return re.sub(r"[^a-z0-9]", "", name.lower())


class Times:
    """Reads one column from one piece of a table after another.

    Numbers are seconds, or an epoch in ms, µs or ns. Dates such as 01/02/2024 are read both ways,
    until some row rules one out.
    """

    def __init__(self, name: str, dates: str | None = None, decimal: str | None = None) -> None:
        self.name, self._numbers = name, Numbers([name], decimal)
        self.naive = False  # dates with no UTC offset, which are given here as if in UTC
        self._readings: dict[str, list[Ints]] = {
            o: [] for o in ([dates] if dates else ["dmy", "mdy"])
        }
        self._example = ""

    def read(self, table: Table) -> None:
        cells = table.columns[self.name]
        if "" in cells:
            place = table.where(self.name, cells.index(""))
            raise InputError(f"{place}: the time is empty. Mend or remove that line.")
        self._example = self._example or f"{table.where(self.name, 0)}: in {cells[0]!r}"
        if not _is_date(cells[0]):
            times = self._from_numbers(table, self._numbers.read(table)[:, 0])
            for reading in self._readings.values():
                reading.append(times)
            return
        if hours := _time_of_day_column(table, self.name):
            days = [_MIDNIGHT.sub("", cell) for cell in cells]
            if ":" not in "".join(days):
                cells = [f"{day} {hour}" for day, hour in zip(days, hours, strict=True)]
        self._refuse_doubtful_dates(table, cells)
        year_last, found = _YEAR_LAST.match(cells[0]), None
        for order in list(self._readings):
            found = found if found and not year_last else _from_dates(cells, order)
            if found[1] is None:
                self._readings[order].append(found[0])
            else:
                del self._readings[order]
                if not self._readings:
                    raise self._unreadable(table, found[1])

    def finish(self) -> Ints:
        first, *others = map(np.concatenate, self._readings.values())
        if others and not np.array_equal(first, others[0]):
            raise InputError(
                f"{self._example} either the day or the month may come first, and no other row "
                "tells. Give --dates dmy or --dates mdy."
            )
        return np.asarray(first)

    def _refuse_doubtful_dates(self, table: Table, cells: list[str]) -> None:
        if not any(self._readings.values()):
            self.naive = not _OFFSET.search(cells[0])
        for cell in {len(cell): cell for cell in cells if _is_date(cell)}.values():
            if self.naive == bool(_OFFSET.search(cell)):
                raise InputError(
                    f"{table.where(self.name, cells.index(cell))}: some times have a UTC offset "
                    f"and others have none, as {cell!r} shows. Write them all in one way."
                )
        if (first := _YEAR_LAST.match(cells[0])) and len(first[3]) == 2:
            dates = [match.groups() for match in map(_YEAR_LAST.match, cells) if match]
            if len({date[2] for date in dates}) > len({date[0] for date in dates}):
                raise InputError(
                    f"{self._example} the year seems to come first. Write it with four digits."
                )

    def _from_numbers(self, table: Table, numbers: Floats) -> Ints:
        seconds_per_unit = epoch_unit(float(np.median(np.abs(np.nan_to_num(numbers)))))
        unread = ~((numbers >= 0) & (numbers * seconds_per_unit <= _LATEST))
        if unread.any():
            raise self._unreadable(table, int(unread.argmax()))
        days = (
            numbers.min() > 30_000
            and numbers.max() < 60_000
            and (np.any(numbers % 1) or "date" in plain_name(self.name))
        )
        packed = re.fullmatch(
            r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?", table.columns[self.name][0]
        )
        if (days or packed) and not any(self._readings.values()):
            form = "a spreadsheet's count of days" if days else "a date with no separators"
            raise InputError(
                f"{table.where(self.name, 0)}: {table.columns[self.name][0]!r} looks like {form}. "
                "Format that column as a date and time, and save it again."
            )
        times: Ints = np.round(numbers * (seconds_per_unit * SECOND)).astype(np.int64)
        return times

    def _unreadable(self, table: Table, row: int) -> InputError:
        return InputError(
            f"{table.where(self.name, row)}: {table.columns[self.name][row]!r} is not a time. "
            "Write it like 2024-03-01T12:00:00Z, or name another --time-column."
        )


def _from_dates(cells: list[str], order: str) -> tuple[Ints, int | None]:
    """The times, and the first row that is none."""
    texts = cells
    if not _YEAR_FIRST.match(cells[0]):
        texts = [_year_first(cell, order) for cell in cells]
    if _HALF_DAY.search(cells[0]):
        texts = [_HALF_DAY.sub(_full_day, text) for text in texts]
    texts = [
        text.upper().removesuffix(" UTC").replace(",", ".") if _YEAR_FIRST.match(text) else ""
        for text in texts
    ]
    moments = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    times = moments.tz_localize(None).as_unit("us").to_numpy().astype(np.int64)
    return times, int(moments.isna().argmax()) if moments.hasnans else None


def _year_first(cell: str, order: str) -> str:
    if match := _YEAR_LAST.match(cell):
        day, month = match.group(1, 2) if order == "dmy" else match.group(2, 1)
        year = match[3]
    elif match := _SPELLED.match(cell):
        day, year = match[1] or match[4], match[5]
        month = str(_MONTHS.index((match[2] or match[3])[:3].lower()) + 1)
    else:
        return ""
    return f"{('20' + year)[-4:]}-{month:0>2}-{day:0>2}{cell[match.end() :]}"


def _is_date(cell: str) -> bool:
    return any(pattern.match(cell) for pattern in (_YEAR_FIRST, _YEAR_LAST, _SPELLED))


def _full_day(match: re.Match[str]) -> str:
    return f"{int(match[1]) % 12 + 12 * (match[3].upper() == 'P'):02}{match[2]}"


def _time_of_day_column(table: Table, date: str) -> list[str] | None:
    """The first after the date's own column, or else the nearest before it."""
    columns, own = list(table.columns.values()), list(table.columns).index(date)
    nearest = [*columns[own:], *reversed(columns[:own])]
    return next((cells for cells in nearest if _TIME_OF_DAY.fullmatch(_first(cells))), None)


def _first(cells: list[str]) -> str:
    return next(filter(None, cells), "")
