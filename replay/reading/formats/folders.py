"""Which files of a folder or a zip archive hold tables."""

import re
import zipfile
from pathlib import Path, PurePath

_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".gz", ".zip"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet"),
}
_DOCUMENT = re.compile(r"read.?me|licen[cs]e|notes?$|changelog", re.IGNORECASE)


def table_files(folder: Path) -> list[Path]:
    """Those of its subfolders too."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path for path in files if named_as_table(path.relative_to(folder)))


def is_unpacked(path: Path) -> bool:
    """Whether it is an archive whose files all lie beside it, or in a folder of its name."""
    if path.suffix.lower() != ".zip":
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except zipfile.BadZipFile:
        return False  # it is refused when it is read
    sizes = {
        one.filename: one.file_size for one in entries if named_as_table(PurePath(one.filename))
    }
    return bool(sizes) and any(
        all(_has_size(folder / name, size) for name, size in sizes.items())
        for folder in (path.parent, path.with_suffix(""))
    )


def _has_size(path: Path, size: int) -> bool:
    return path.is_file() and path.stat().st_size == size


def named_as_table(name: PurePath) -> bool:
    if is_litter(name) or _DOCUMENT.match(name.stem):
        return False
    return name.suffix.lower() in _TABLE_SUFFIXES


def is_litter(name: PurePath) -> bool:
    """What operating systems and Excel leave beside a user's files."""
    return any(part.startswith((".", "__", "~$")) for part in name.parts)
