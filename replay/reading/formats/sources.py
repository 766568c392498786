"""The tables that a user's files, folders, archives and DataFrames hold."""

import os
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Protocol, TypeAlias

import pandas as pd

from monitors.channels.names import matches
from monitors.errors import InputError, listing
from replay.reading.formats import workbooks
from replay.reading.formats.blocks import Block
from replay.reading.formats.folders import is_litter, is_unpacked, named_as_table, table_files
from replay.reading.formats.opening import StoredFile
from replay.reading.formats.text import TextFile
from replay.reading.formats.typed import Frame, ParquetFile
from replay.reading.notes import Notes
from replay.selection import Selection, several

Source: TypeAlias = Path | pd.DataFrame

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_PARQUET_MARK = b"PAR1"


class SeveralSheetsError(InputError):
    pass


class Content(Protocol):
    """A table in one format. It can be read again and again."""

    @property
    def form(self) -> str: ...

    @property
    def names(self) -> list[str] | None:
        """Of its columns, in a format that holds them apart from the rows."""

    def blocks(self) -> Iterator[Block]: ...


@dataclass(frozen=True, eq=False)
class StoredTable:
    place: str  # the file and sheet, for messages
    name: str  # stands for the turbine where no column names one
    open: Callable[[Selection, Notes], Content]
    folders: tuple[str, ...] = ()  # that it lies in, which may name its turbine or its month
    named_by_user: bool = True  # and not merely found among others in a folder or an archive
    units: Mapping[str, str] = field(default_factory=dict)  # that a DataFrame carries along


def find_tables(sources: Sequence[Source], sheets: Sequence[str] = ()) -> list[StoredTable]:
    """`sheets` chooses among the sheets of a workbook, and the files of a folder or an archive."""
    tables = []
    for number, source in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame):
            place = "The table" if len(sources) == 1 else f"Table {number}"
            tables.append(_frame_table(source, place))
        elif source.is_dir():
            tables += _folder_tables(source, several(sheets))
        else:
            _require_file(source)
            tables += _file_tables(StoredFile(source), several(sheets))
    return tables


def _frame_table(frame: pd.DataFrame, place: str) -> StoredTable:
    units = frame.attrs.get("units")
    known = dict(units) if isinstance(units, Mapping) else {}
    return StoredTable(place, "turbine", lambda *_: Frame(frame), units=known)


def _require_file(path: Path) -> None:
    try:
        path.stat()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device, and cannot be read twice. Save it first.")


def _folder_tables(folder: Path, globs: list[str]) -> list[StoredTable]:
    paths = [path for path in table_files(folder) if not is_unpacked(path)]
    names = [path.relative_to(folder).as_posix() for path in paths]
    if not names:
        raise InputError(f"{folder} holds no table, such as a CSV, Excel or Parquet file.")
    files = [StoredFile(folder / name) for name in _choose(folder, names, globs, "files")]
    return _found_tables(files)


def _found_tables(files: list[StoredFile]) -> list[StoredTable]:
    tables = [table for file in files for table in _file_tables(file, [], every_sheet=True)]
    if len(tables) == 1:
        return tables
    return [replace(table, named_by_user=False) for table in tables]


def _file_tables(
    file: StoredFile, globs: list[str], every_sheet: bool = False
) -> list[StoredTable]:
    path = Path(os.path.normpath(file.path.absolute())) / (file.member or "")
    name = Path(path.name.removesuffix(".gz")).stem
    folders = tuple(part.removesuffix(".zip") for part in path.parent.parts)
    mark = file.head(4)
    if mark in _ZIP_MARKS and (members := _archive_members(file)):
        chosen = _choose(file.path, members, globs, "files")
        return _found_tables([StoredFile(file.path, member) for member in chosen])
    if mark in (*_ZIP_MARKS, _OLD_EXCEL_MARK):
        return _sheet_tables(file, name, folders, globs, every_sheet)
    if globs:
        raise InputError(f"{file} is not a workbook, and has no sheets. Leave out `sheet`.")
    if mark == _PARQUET_MARK:
        return [StoredTable(str(file), name, lambda *_: ParquetFile(file), folders)]
    return [StoredTable(str(file), name, lambda *options: TextFile(file, *options), folders)]


def _archive_members(file: StoredFile) -> list[str]:
    """Empty for a workbook, which is a zip archive too."""
    with file.opened() as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                if workbooks.is_workbook(archive):
                    workbooks.check_workbook(file.path, archive)
                    return []
                names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
        except zipfile.BadZipFile as error:
            raise InputError(f"{file} is a damaged archive or Excel workbook ({error}).") from None
    if file.member is not None:
        raise InputError(f"{file} is an archive within an archive. Unpack the outer one first.")
    files = sorted(name for name in names if not is_litter(PurePosixPath(name)))
    if not files:
        raise InputError(f"{file} holds no file. It has {listing(names) or 'nothing'}.")
    return [name for name in files if named_as_table(PurePosixPath(name))] or files


def _sheet_tables(
    file: StoredFile, name: str, folders: tuple[str, ...], globs: list[str], every_sheet: bool
) -> list[StoredTable]:
    sheets = workbooks.sheet_names(file, with_empty=bool(globs) and globs != ["*"])
    if len(sheets) > 1 and not (globs or every_sheet):
        raise SeveralSheetsError(
            f"{file} has the sheets {listing(sheets)}. Choose with `sheet='NAME'`, or take them "
            "all with `sheet='*'`."
        )

    def table(sheet: str) -> StoredTable:
        place = f"{file}, sheet {sheet!r}"
        if globs or len(sheets) > 1:
            return StoredTable(
                place, sheet, lambda *_: workbooks.Worksheet(file, sheet), (*folders, name)
            )
        return StoredTable(place, name, lambda *_: workbooks.Worksheet(file, sheet), folders)

    return [table(sheet) for sheet in _choose(file.path, sheets, globs, "sheets")]


def _choose(path: Path, names: list[str], globs: list[str], what: str) -> list[str]:
    for glob in globs:
        if not any(matches(name, [glob]) for name in names):
            raise InputError(
                f"{path} has nothing like {glob!r}. It has the {what} {listing(names)}."
            )
    return [name for name in names if matches(name, globs or ["*"])]
