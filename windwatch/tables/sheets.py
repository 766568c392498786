"""Tables on their way out, as CSV or to pandas."""

import csv
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from monitors.channels.findings import describe_findings
from monitors.core.clock import format_time
from monitors.core.protocol import none_for_nan
from monitors.files.atomic import replacing

_FORMULA = re.compile(r"[=+\-@\t\r]")
_TIME_COLUMNS = ("time", "start", "end")


@dataclass(frozen=True)
class Sheet:
    """Blocks of rows, each a mapping from column to values. A block may lack some columns."""

    header: list[str]
    blocks: Iterable[dict[str, list[Any]]]

    def write_csv(self, path: Path | None) -> None:
        """Write to a file, whole or not at all, or else to standard output."""
        if path is None:
            self._write(sys.stdout)
            return
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            self._write(file)

    def to_frame(self) -> pd.DataFrame:
        rows = [row for block in self.blocks for row in zip(*self._columns(block), strict=True)]
        frame = pd.DataFrame(rows, columns=self.header)
        frame["time"] = pd.to_datetime(frame["time"], unit="us", utc=True)
        return frame

    def _columns(self, block: dict[str, list[Any]]) -> Iterator[list[Any]]:
        blank = [None] * len(block["turbine"])
        return (block.get(name, blank) for name in self.header)

    def _write(self, file: TextIO) -> None:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, self.header))
        for block in self.blocks:
            columns = [
                map(_time_cell if name in _TIME_COLUMNS else _cell, values)
                for name, values in zip(self.header, self._columns(block), strict=True)
            ]
            writer.writerows(zip(*columns, strict=True))


def _time_cell(time: int | None) -> str | None:
    return None if time is None else format_time(time)


def _cell(value: Any) -> Any:
    """NaN is left empty, and text that a spreadsheet would run gets an apostrophe in front."""
    if isinstance(value, list):
        value = describe_findings(value)
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return none_for_nan(value)
