"""Which columns of a log hold the turbine, the start, the end and the code."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from monitors.channels.units import words_of
from monitors.errors import InputError, listing
from replay.reading.cells.clocks import clock_columns, dated_columns, find_clock
from replay.reading.cells.dates import is_time_of_day
from replay.reading.cells.shapes import is_word, plain_name
from replay.reading.cells.table import TablePiece
from replay.reading.layouts.layout import first_named, measured_columns
from replay.reading.turbine_names import (
    TURBINE_ID,
    match_turbines,
    may_name_turbines,
    names_turbines,
)
from replay.selection import Selection

_START_WORDS = {
    *("start", "started", "begin", "from", "on", "raised", "activated", "activation", "detected"),
    *("occurred", "set", "came", "come", "appeared", "triggered", "opened", "in"),
    *("beginn", "von", "kommt", "gekommen", "anfang", "debut", "inicio"),
}
_END_WORDS = {
    *("end", "ended", "stop", "stopped", "to", "until", "off", "cleared", "clear", "reset"),
    *("resolved", "gone", "went", "deactivated", "deactivation", "inactive", "closed", "out"),
    *("finish", "finished", "restored", "recovered", "recovery", "rtn", "normal", "ok"),
    *("ende", "bis", "geht", "gegangen", "fin"),
}
_OFFICE_WORDS = {"ack", "acked", "acknowledged", "acknowledge", "created", "modified", "updated"}
_GLUED_WORDS = re.compile(r"timestamp|time|date|event|alarm|utc|zeit")
_CODE_WORDS = ("code", "alarmid", "alarmno", "alarmnumber", "errorno", "errorid", "faultid")
_NAME_COLUMNS = ("fault", "label", "class", "name")
_MESSAGE_COLUMNS = ("message", "description", "text", "statustext", "alarmtext")
COMING = {"on", "active", "raised", "set", "come", "came", "start", "kommt", "activated"}
INFORMATIONAL = {"informational", "information", "info", "normal"}
_SEVERITIES = {*INFORMATIONAL, "warning", "stop", "alarm", "error", "fault", "communication"}
_CELLS_SAMPLED = 200


@dataclass(frozen=True)
class LogColumns:
    start: str
    end: str | None
    duration: str | None  # where there is no end
    switch: str | None  # says whether its line is an alarm's coming or its going
    severity: str | None
    turbine: str | None

    def describe(self) -> str:
        roles = {
            "the turbine": self.turbine,
            "the start": self.start,
            "the end": self.end,
            "the duration": self.duration,
            "coming and going": self.switch,
        }
        return ", ".join(f"{role} in {name!r}" for role, name in roles.items() if name)


def find_log_columns(
    log: TablePiece, selection: Selection, turbines: Collection[str]
) -> LogColumns:
    """`turbines` are the recording's. A column that holds them names them, whatever its name."""
    given = {
        role: log.column_named(name, "log_column") if name else None
        for role, name in selection.log_columns().items()
    }
    start = given.get("start") or _start_column(log, selection)
    end = given["end"] if "end" in given else _end_column(log, start)
    others = [name for name in log.columns if name not in (start, end, *clock_columns(log))]
    is_open = end is None and "end" not in given
    return LogColumns(
        start=start,
        end=end,
        duration=next((name for name in others if is_open and _is_duration(log, name)), None),
        switch=next((name for name in others if is_open and _is_switch(log, name)), None),
        severity=next((name for name in others if _is_severity(log, name)), None),
        turbine=given.get("turbine", _turbine_column(log, others, selection, turbines)),
    )


def code_column(
    log: TablePiece, columns: LogColumns, given: str | None, codes: Collection[str]
) -> str:
    """Of the columns that are named like one, the first that holds any of these codes."""
    if given:
        return log.column_named(given, "code_column")
    free = _free_columns(log, columns)
    named = [
        name
        for word in (*_CODE_WORDS, "status", "alarm", "error", "fault", "event")
        for name in free
        if word in plain_name(name)
    ]
    holding = [name for name in free if not set(codes).isdisjoint(log.distinct(name)[0])]
    if found := [name for name in named if name in holding] or named:
        return found[0]
    if len(holding) == 1:
        return holding[0]
    raise InputError(f"{log.place} has {listing(log.columns)}. Name one with `code_column`.")


def name_column(log: TablePiece, columns: LogColumns) -> str | None:
    """The one that says what happened."""
    free = [name for name in _free_columns(log, columns) if not plain_name(name).endswith("id")]
    telling = next((name for name in free if plain_name(name) in _NAME_COLUMNS), None)
    if telling or not free:
        return telling
    if free[0] == columns.severity:
        return first_named(free, _MESSAGE_COLUMNS) or free[0]
    return free[0]


def looks_like_log(table: TablePiece) -> bool:
    """Lines that tell of events in words or codes, with at most one measurement beside them."""
    names = [name for name in table.columns if name not in clock_columns(table)]
    if len(names) > _CELLS_SAMPLED:
        return False
    measured = [name for name in measured_columns(table, names) if not _is_code(name)]
    measured = [name for name in measured if not _is_duration(table, name)]
    if any(map(_is_end, table.columns)) and any(_is_start(name) for name in dated_columns(table)):
        return len(measured) < 2 and any(_tells_of_events(table, name) for name in names)
    has_message = first_named(names, (*_MESSAGE_COLUMNS, "remarks", "fault")) is not None
    is_long = any(plain_name(name) == "value" for name in names)
    return (len(measured) < 2 and has_message and not is_long) or (
        not measured and any(map(_is_code, names))
    )


def _tells_of_events(table: TablePiece, name: str) -> bool:
    return _is_code(name) or (is_word(table.first(name)) and not names_turbines(name))


def _is_code(name: str) -> bool:
    return any(word in plain_name(name) for word in _CODE_WORDS)


def _free_columns(log: TablePiece, columns: LogColumns) -> list[str]:
    taken = {columns.start, columns.end, columns.turbine, columns.switch, *clock_columns(log)}
    return [
        name
        for name in log.columns
        if name not in taken and not _is_duration(log, name) and not is_time_of_day(log.first(name))
    ]


def _words(name: str) -> set[str]:
    """`timeoff` has the word `off`, as `TimeOff` has."""
    words = words_of(name.replace("é", "e"))
    return {part for word in words for part in _GLUED_WORDS.split(word) if part}


def _is_start(name: str) -> bool:
    return bool(_words(name) & _START_WORDS) or "开始" in name


def _is_end(name: str) -> bool:
    return bool(_words(name) & _END_WORDS) or "结束" in name


def _time_columns(log: TablePiece) -> list[str]:
    """Those of dates, and then those of numbers or blanks whose name is just `end` or the like."""
    bare = [name for name in log.columns if len(_words(name)) == 1 and not is_word(log.first(name))]
    return list(dict.fromkeys([*dated_columns(log), *bare]))


def _start_column(log: TablePiece, selection: Selection) -> str:
    dated = dated_columns(log)
    candidates = [name for name in _time_columns(log) if not _words(name) & _OFFICE_WORDS]
    starts = [name for name in candidates if _is_start(name) and not _is_end(name)]
    if starts and (starts[0] in dated or not dated):
        return starts[0]
    if others := [name for name in clock_columns(log) if not _is_end(name)]:
        return others[0]
    if clock := find_clock(log, selection):
        return clock.column or clock.columns[-1]
    raise InputError(
        f"{log.place} needs a column `time`, or columns `start` and `end`. If its times are in "
        "another, give `log_column='start=NAME'`."
    )


def _end_column(log: TablePiece, start: str) -> str | None:
    dated = dated_columns(log)
    others = [name for name in _time_columns(log) if name != start]
    others = [name for name in others if not _words(name) & _OFFICE_WORDS]
    for name in filter(_is_end, others):
        # Beside a start that is a date, numbers are no times: `Reset` may count the resets.
        if name in dated or start not in dated or not log.first(name).isdecimal():
            return name
    unknown = [
        name for name in others if name in dated and _words(name) - _words(start) - {"local"}
    ]
    if unknown:
        raise InputError(
            f"{log.place} has dates in {start!r} and in {unknown[0]!r}. If the second is the end, "
            f"give `log_column='end={unknown[0]}'`. If not, give `log_column='end='`."
        )
    return None


def _is_duration(log: TablePiece, name: str) -> bool:
    return bool(_words(name) & {"duration", "dauer", "duree", "downtime"}) and bool(log.first(name))


def _is_switch(log: TablePiece, name: str) -> bool:
    cells = {text.lower() for text in log.distinct(name)[0]}
    return (
        bool(cells & COMING)
        and bool(cells & _END_WORDS)
        and cells <= COMING | _END_WORDS | _OFFICE_WORDS
    )


def is_going(cell: str) -> bool:
    return cell.lower() in _END_WORDS


def _is_severity(log: TablePiece, name: str) -> bool:
    cells = {text.lower() for text in log.distinct(name)[0]}
    return bool(cells & (INFORMATIONAL - {"normal"})) and len(cells & _SEVERITIES) >= len(cells) / 2


def _turbine_column(
    log: TablePiece, columns: list[str], selection: Selection, turbines: Collection[str]
) -> str | None:
    """First one that holds the recording's turbines, and then one that seems to hold others."""
    given = selection.turbine_column
    if given and (named := first_named(columns, [plain_name(given)])):
        return named
    likely = [name for name in columns if names_turbines(name) or may_name_turbines(name)]
    ranked = dict.fromkeys([*likely, *(name for name in columns if not _is_code(name))])
    cells = {name: list(filter(None, log.distinct(name)[0][:_CELLS_SAMPLED])) for name in ranked}
    for name, texts in cells.items():
        matched = match_turbines(texts, turbines)
        # Small numbers, as of a priority, may be the turbines' numbers by chance.
        telling = name in likely or any(len(text) > 4 or not text.isdecimal() for text in matched)
        if (matched and telling) or (len(texts) > 1 and set(texts) == set(turbines)):
            return name
    for name, texts in cells.items():
        numbered = name in likely and len(texts) > 1 and all(t[-1].isdecimal() for t in texts)
        if names_turbines(name) or numbered or (texts and all(map(TURBINE_ID.fullmatch, texts))):
            return name
    return None
