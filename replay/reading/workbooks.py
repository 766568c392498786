"""Excel and OpenDocument workbooks, and Parquet files, as rows of text."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from monitors.errors import InputError
from monitors.files.archives import check_archive

Rows = Iterator[tuple[int, list[str]]]  # line number and cells; no row is blank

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


def sheet_names(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            return CalamineWorkbook.from_filelike(file).sheet_names
    except CalamineError as error:
        raise InputError(f"{path} cannot be read as an Excel workbook ({error}).") from None


def sheet_rows(path: Path, sheet: str) -> Rows:
    try:
        with path.open("rb") as file:
            cells = CalamineWorkbook.from_filelike(file).get_sheet_by_name(sheet)
    except CalamineError as error:
        raise InputError(f"{path}, sheet {sheet!r}, cannot be read ({error}).") from None
    for line, row in enumerate(cells.to_python(skip_empty_area=False), 1):
        if any(texts := [_cell_text(cell) for cell in row]):
            yield line, texts


def parquet_rows(path: Path) -> Rows:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file, line = parquet.ParquetFile(path), 1
        names = file.schema_arrow.names
        yield line, ["" if name.startswith("__index_level") else name for name in names]
        for batch in file.iter_batches(batch_size=max(1, 200_000 // max(len(names), 1))):
            for row in zip(
                *(column.cast(pa.string()).to_pylist() for column in batch.columns), strict=True
            ):
                line += 1
                if any(row):
                    yield line, [cell or "" for cell in row]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as a flat Parquet table ({error}).") from None


def _cell_text(cell: object) -> str:
    """Excel holds every number as a float, and a header or a turbine called 7 is not "7.0"."""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()
