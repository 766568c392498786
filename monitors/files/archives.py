"""Refusing an archive that would unpack to far more than any real one."""

import zipfile
from pathlib import Path

from monitors.errors import InputError

MOST_EXPANSION = 250  # real tables compress 5 to 50 times
ALWAYS_ALLOWED = 16 * 2**20  # bytes
_MOST_IN_MEMORY = 2**30  # bytes


def check_expansion(path: Path, packed: int, unpacked: int) -> None:
    if unpacked > max(ALWAYS_ALLOWED, MOST_EXPANSION * packed):
        raise InputError(
            f"{path} unpacks to over {MOST_EXPANSION} times its size, which is the limit. "
            "If it is what it seems, unpack it first."
        )


def check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    """For one that is read into memory. zipfile never gives more than a member declares."""
    unpacked = sum(member.file_size for member in archive.infolist())
    check_expansion(path, path.stat().st_size, unpacked)
    if unpacked > _MOST_IN_MEMORY:
        raise InputError(f"{path} unpacks to over the limit of 1 GiB. Split it, or save it as CSV.")
