"""Which part of a file to read, and how."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from monitors.core.clock import parse_time
from monitors.core.names import matches
from monitors.errors import InputError

USUAL_PERIOD = "10s"  # between rows that have no time


@dataclass(frozen=True)
class Selection:
    """Each field is the command-line option of the same name."""

    sheet: str | Sequence[str] = ()
    rows: str | None = None
    since: str | None = None
    until: str | None = None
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
    channel_map: str | PathLike[str] | None = None
    join: str | Sequence[str] = ()
    events: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.dates not in (None, "dmy", "mdy"):
            raise InputError(f"--dates is {self.dates!r}. Give dmy or mdy.")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal is {self.decimal!r}. Give point or comma.")
        try:
            bytes(4).decode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(
                f"--encoding is {self.encoding!r}. Give a name such as cp1250."
            ) from None
        if self.turbine == "":
            raise InputError("--turbine is empty. Give a name.")

    def row_range(self) -> slice:
        match = re.fullmatch(r"(\d*):(\d*)", ":" if self.rows is None else self.rows.strip())
        if not match:
            raise InputError(
                f"--rows is {self.rows!r}. Write it like 0:500, counting from 0 with the end "
                "excluded. Either number may be left out."
            )
        return slice(*(int(bound) if bound else None for bound in match.groups()))

    def covers(self, times: Any) -> Any:
        """Whether a time, or each of an array of them, is within `since` and `until`."""
        first = -(2**62) if self.since is None else parse_time(self.since)
        return (times >= first) & (
            times < (2**62 if self.until is None else parse_time(self.until))
        )

    def renames(self) -> dict[str, str]:
        pairs = [text.partition("=") for text in several(self.rename)]
        for old, equals, new in pairs:
            if not (old and new):
                raise InputError(f"--rename is {old + equals + new!r}. Write it like OLD=NEW.")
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
                raise InputError(f"--{name.replace('_', '-')} is {value}. Give more than 0.")
        if self.column is not None and self.column < 0:
            raise InputError(f"--column is {self.column}. Columns count from 0.")


def several(texts: str | Sequence[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)
