"""From a file of any format to rows of text cells."""

import csv
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from monitors.core.names import matches
from monitors.errors import InputError, listing
from replay.reading import workbooks
from replay.reading.opening import members, text_lines
from replay.reading.workbooks import Rows

_DELIMITERS = "\t;|, "  # in order of preference: a comma may be a decimal comma
_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "whitespace"}
_LINES_SNIFFED = 200


class SeveralSheetsError(InputError):
    pass


@dataclass(frozen=True)
class Grid:
    place: str  # the file and sheet, for messages
    name: str  # stands for the turbine where no column names one
    form: str
    rows: Rows  # can be read once
    headed: bool = False  # its first row is certainly the header


def read_grids(path: Path, sheets: list[str], encoding: str | None = None) -> list[Grid]:
    """A grid for each chosen sheet of a workbook or file of a zip archive, or else the only one."""
    name = Path(path.name.removesuffix(".gz")).stem
    try:
        with path.open("rb") as file:
            mark = file.read(4)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device, and cannot be read twice. Save it first.")
    if mark.startswith(b"PK") and (mark[2:] in (b"\x03\x04", b"\x05\x06")):
        try:
            with zipfile.ZipFile(path) as archive:
                if not workbooks.is_workbook(archive):
                    chosen = _choose(path, members(path, archive), sheets, "files")
                    return [_text(path, f"{path}, {m}", Path(m).stem, m, encoding) for m in chosen]
                workbooks.check_workbook(path, archive)
        except zipfile.BadZipFile as error:
            raise InputError(f"{path} is a damaged archive or Excel workbook ({error}).") from None
    elif mark != b"\xd0\xcf\x11\xe0":
        if sheets:
            raise InputError(f"{path} is not a workbook, and has no sheets. Leave out --sheet.")
        if mark == b"PAR1":
            return [Grid(str(path), name, "Parquet", workbooks.parquet_rows(path), headed=True)]
        return [_text(path, str(path), name, None, encoding)]
    names = workbooks.sheet_names(path)
    if not sheets:
        names = [s for s in names if next(workbooks.sheet_rows(path, s), None)] or names[:1]
    return [
        Grid(
            f"{path}, sheet {s!r}", s if sheets else name, "workbook", workbooks.sheet_rows(path, s)
        )
        for s in _choose(path, names, sheets, "sheets")
    ]


def has_sheets(path: Path) -> bool:
    """Whether there are several to choose from."""
    try:
        if zipfile.is_zipfile(path):
            read_grids(path, [])
    except SeveralSheetsError:
        return True
    return False


def _choose(path: Path, names: list[str], globs: list[str], what: str) -> list[str]:
    for glob in globs:
        if not any(matches(name, [glob]) for name in names):
            raise InputError(
                f"{path} has nothing like {glob!r}. It has the {what} {listing(names)}."
            )
    if not globs and len(names) > 1:
        raise SeveralSheetsError(
            f"{path} has the {what} {listing(names)}. Choose with --sheet NAME, or take each as "
            "a turbine with --sheet '*'."
        )
    return [name for name in names if matches(name, globs or ["*"])]


def _text(path: Path, place: str, name: str, member: str | None, encoding: str | None) -> Grid:
    encoding, lines = text_lines(path, member, encoding)
    head = list(islice(lines, _LINES_SNIFFED))
    if head and (declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', head[0])):  # Excel's convention
        delimiter, head[0] = declared[1], "\n"
    else:
        delimiter = _delimiter([line for line in head if line.strip() and line[0] != "#"])
    form = f"{encoding} text with {_DELIMITER_NAMES[delimiter]}"
    return Grid(place, name, form, _split(place, chain(head, lines), delimiter))


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that cuts most lines into the same number of cells."""
    agreement = {}
    for delimiter in _DELIMITERS:
        try:
            widths = [len(cells) for cells in _reader(lines, delimiter) if len(cells) > 1]
        except csv.Error:
            widths = []
        agreement[delimiter] = max(Counter(widths).values(), default=0)
        if agreement[delimiter] > len(lines) / 2:
            return delimiter
    return max(",;\t", key=lambda delimiter: agreement[delimiter])


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (line.split() for line in lines)
    # A comment is no CSV, and a quote in it would swallow the lines that follow.
    tame = (
        line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line for line in lines
    )
    return csv.reader(tame, delimiter=delimiter, skipinitialspace=True)


def _split(place: str, lines: Iterable[str], delimiter: str) -> Rows:
    reader, line = _reader(lines, delimiter), 0
    try:
        for cells in reader:
            line = getattr(reader, "line_num", line + 1)
            if any(map(str.strip, cells)):
                yield line, cells
    except csv.Error as error:
        raise InputError(f"{place}, line {line + 1}: {error}. Is a quote left open?") from None
