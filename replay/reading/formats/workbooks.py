"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from monitors.errors import InputError
from monitors.files.archives import check_archive
from replay.reading.formats.blocks import CellBlock
from replay.reading.formats.opening import StoredFile

_MOST_CELLS = 100_000_000  # of a sheet, counted up to its furthest one


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def check_workbook(path: Path, archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full rectangle, so one stray cell far out would exhaust the memory."""
    check_archive(path, archive)
    for name in (name for name in archive.namelist() if "worksheets/" in name):
        xml = archive.read(name)
        letters = max(
            set(re.findall(rb'\br="([A-Z]+)\d', xml)), key=lambda c: (len(c), c), default=b""
        )
        rows = max(map(int, set(re.findall(rb'\br="[A-Z]*(\d{1,12})', xml))), default=0)
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
        if rows * columns > _MOST_CELLS:
            raise InputError(
                f"{path} has a sheet of {rows} rows by {columns} columns, over the limit of "
                f"{_MOST_CELLS} cells. Delete its stray cells, or save it as CSV."
            )


class Worksheet:
    form = "workbook"
    names = None

    def __init__(self, file: StoredFile, name: str) -> None:
        self._file, self._name = file, name

    def blocks(self) -> Iterator[CellBlock]:
        try:
            sheet = _workbook(self._file).get_sheet_by_name(self._name)
        except CalamineError as error:
            place = f"{self._file}, sheet {self._name!r},"
            raise InputError(f"{place} cannot be read ({error}).") from None
        cells = [list(map(_cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
        yield CellBlock(range(1, len(cells) + 1), cells)


def sheet_names(file: StoredFile, with_empty: bool) -> list[str]:
    try:
        workbook = _workbook(file)
        names = workbook.sheet_names
        if with_empty or len(names) == 1:
            return names
        return [name for name in names if workbook.get_sheet_by_name(name).height] or names[:1]
    except CalamineError as error:
        raise InputError(f"{file} cannot be read as an Excel workbook ({error}).") from None


def _workbook(file: StoredFile) -> CalamineWorkbook:
    with file.opened() as stream:
        return CalamineWorkbook.from_filelike(stream)


def _cell_text(cell: object) -> str:
    """Excel holds every number as a float, and a header or a turbine called 7 is not "7.0"."""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()
