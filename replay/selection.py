"""Which part of a file to read, and how."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Self, TypeAlias

from monitors.channels.names import matches
from monitors.core.clock import SECOND, parse_duration, parse_time
from monitors.errors import InputError

USUAL_PERIOD = "10s"  # between rows that have no time
NUMERIC_TIME_FORMATS = {"excel": 86_400.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}  # seconds
LOG_ROLES = ("turbine", "start", "end")

File: TypeAlias = str | PathLike[str]
Moment: TypeAlias = str | datetime | date  # a pandas Timestamp is a datetime

_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Selection:
    """Each field is the command-line option of the same name."""

    sheet: str | Sequence[str] = ()
    rows: str | None = None
    since: Moment | None = None
    until: Moment | None = None
    channel: str | Sequence[str] = ()
    drop: str | Sequence[str] = ()
    rename: str | Sequence[str] = ()
    turbine: str | None = None
    turbine_column: str | None = None
    time_column: str | None = None
    period: str | float | None = None
    dates: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    channel_map: File | None = None
    join: File | Sequence[File] = ()
    events: File | None = None
    resample: str | float | None = None
    delimiter: str | None = None
    header_line: int | None = None
    time_format: str | None = None
    long: str | Sequence[str] | None = None
    good_quality: str | Sequence[str] = ()
    turbine_prefix: bool | None = None
    turbine_per_file: bool = False
    log_column: str | Sequence[str] = ()
    code_column: str | None = None

    def __post_init__(self) -> None:
        if self.dates not in (None, "dmy", "mdy"):
            raise InputError(f"`dates` is {self.dates!r}. Give dmy or mdy.")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"`decimal` is {self.decimal!r}. Give point or comma.")
        try:
            bytes(4).decode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(
                f"`encoding` is {self.encoding!r}. Give a name such as cp1250."
            ) from None
        if self.turbine == "":
            raise InputError("`turbine` is empty. Give a name.")
        if self.header_line is not None and self.header_line < 0:
            raise InputError(
                f"`header_line` is {self.header_line}. Lines count from 1, and 0 means no header."
            )
        if self.time_format not in (None, *NUMERIC_TIME_FORMATS) and "%" not in str(
            self.time_format
        ):
            raise InputError(
                f"`time_format` is {self.time_format!r}. Write it like '%d.%m.%Y %H:%M', or give "
                "excel, s, ms, us or ns."
            )
        # Each of these refuses a wrong value, before any file is read.
        self.resample_period()
        self.delimiter_character()
        self.long_columns()
        self.log_columns()

    def without_layout(self) -> Self:
        """For a second file, such as a log, which need not be laid out like the recording."""
        return replace(
            self,
            time_column=None,
            turbine_column=None,
            delimiter=None,
            header_line=None,
            time_format=None,
            long=None,
        )

    def as_arguments(self) -> list[str]:
        """The options that were given, as on a command line."""
        arguments = []
        for option in fields(self):
            value, flag = getattr(self, option.name), option.name.replace("_", "-")
            if value == option.default or value == []:
                continue
            if isinstance(value, bool):
                arguments.append(f"--{flag}" if value else f"--no-{flag}")
                continue
            for one in value if isinstance(value, list | tuple) else [value]:
                arguments += [f"--{flag}", str(one)]
        return arguments

    def files(self) -> list[Path]:
        """The files that these options read."""
        named = [Path(file) for file in (self.channel_map, self.events) if file]
        return [*named, *self.joined_files()]

    def joined_files(self) -> list[Path]:
        files = [self.join] if isinstance(self.join, str | PathLike) else self.join
        return [Path(fspath(file)) for file in files]

    def resample_period(self) -> int | None:
        """In microseconds."""
        if self.resample is None:
            return None
        return max(round(parse_duration(self.resample) * SECOND), 1)

    def delimiter_character(self) -> str | None:
        if self.delimiter is None:
            return None
        character = _DELIMITER_WORDS.get(self.delimiter.lower(), self.delimiter)
        if len(character) != 1 or character in '"\r\n' or character.isalnum():
            raise InputError(
                f"`delimiter` is {self.delimiter!r}. Give one character such as ';', or the word "
                "tab or space."
            )
        return character

    def long_columns(self) -> list[str]:
        """The columns of names, of values, and perhaps of quality. Empty if they are not given."""
        if self.long is None:
            return []
        parts = self.long.split(",") if isinstance(self.long, str) else self.long
        names = [part.strip() for part in parts]
        if len(names) not in (2, 3) or not all(names) or len(set(names)) < len(names):
            raise InputError(
                f"`long` is {self.long!r}. Name two or three columns, like tag,value,quality."
            )
        return names

    def log_columns(self) -> dict[str, str]:
        """The column for each role that is given. An empty name says that the log has none."""
        columns = {}
        for text in several(self.log_column):
            role, equals, name = text.partition("=")
            if role not in LOG_ROLES or not equals:
                raise InputError(
                    f"`log_column` is {text!r}. Write turbine=NAME, start=NAME or end=NAME."
                )
            columns[role] = name
        return columns

    def row_range(self) -> slice:
        match = re.fullmatch(r"(\d*):(\d*)", ":" if self.rows is None else self.rows.strip())
        if not match:
            raise InputError(
                f"`rows` is {self.rows!r}. Write it like 0:500, counting from 0 with the end "
                "excluded. Either number may be left out."
            )
        return slice(*(int(bound) if bound else None for bound in match.groups()))

    def covers(self, times: Any) -> Any:
        """Whether a time, or each of an array of them, is within `since` and `until`."""
        first = -(2**62) if self.since is None else _time_of(self.since)
        after = 2**62 if self.until is None else _time_of(self.until)
        return (times >= first) & (times < after)

    def renames(self) -> dict[str, str]:
        pairs = [text.partition("=") for text in several(self.rename)]
        for old, equals, new in pairs:
            if not (old and new):
                raise InputError(f"`rename` is {old + equals + new!r}. Write it like OLD=NEW.")
        return {old: new for old, _, new in pairs}

    def unwanted(self, channels: Sequence[str]) -> list[str]:
        """Which of these channels, by their names after `rename`, are not selected."""
        originals = {new: old for old, new in self.renames().items()}
        return [name for name in channels if not self.keeps(originals.get(name, name))]

    def keeps(self, channel: str) -> bool:
        wanted = several(self.channel) or ["*"]
        return matches(channel, wanted) and not matches(channel, several(self.drop))


@dataclass(frozen=True)
class Sensor:
    """How to read vibration waveforms. Each field is the command-line option of the same name."""

    rate: float | None = None
    column: int | None = None
    variable: str | None = None
    bearing: str | None = None
    orders: str | None = None
    shaft_rpm: float | None = None
    pulses_per_turn: int = 1

    def __post_init__(self) -> None:
        for name in ("rate", "shaft_rpm", "pulses_per_turn"):
            if (value := getattr(self, name)) is not None and not 0 < value < 1e9:
                raise InputError(f"`{name}` is {value}. Give more than 0.")
        if self.column is not None and self.column < 0:
            raise InputError(f"`column` is {self.column}. Columns count from 0.")


def several(texts: str | Sequence[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _time_of(moment: Moment) -> int:
    """A date, a datetime and their kin in pandas and numpy all print in ISO 8601."""
    return parse_time(str(moment))
