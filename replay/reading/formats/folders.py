"""Which files of a folder or a zip archive hold tables."""

import re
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


def named_as_table(name: PurePath) -> bool:
    if is_litter(name) or _DOCUMENT.match(name.stem):
        return False
    return name.suffix.lower() in _TABLE_SUFFIXES


def is_litter(name: PurePath) -> bool:
    """What operating systems and Excel leave beside a user's files."""
    return any(part.startswith((".", "__", "~$")) for part in name.parts)
