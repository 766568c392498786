"""From a file to lines of text: unpacking and decoding, a piece at a time."""

import codecs
import gzip
import io
import logging
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from monitors.errors import InputError, listing
from monitors.files.archives import check_expansion

log = logging.getLogger(__name__)

LONGEST_LINE = 2**21  # characters
_HEAD = 2**20  # bytes from which the encoding is told
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


def members(path: Path, archive: zipfile.ZipFile) -> list[str]:
    """The files of an archive, less what operating systems leave in one."""
    names = [
        member.filename
        for member in archive.infolist()
        if not member.is_dir() and not any(part[:1] in "._" for part in member.filename.split("/"))
    ]
    if not names:
        raise InputError(
            f"{path} holds no file. It has {listing(archive.namelist()) or 'nothing'}."
        )
    return names


def text_lines(path: Path, member: str | None, encoding: str | None) -> tuple[str, Iterator[str]]:
    """The encoding, and the lines. Each call reads the file afresh."""
    with _opened(path, member) as (stream, _):
        head = stream.read(_HEAD)
    chosen = encoding or _detect_encoding(path, head)
    return chosen, _lines(path, member, chosen)


def _lines(path: Path, member: str | None, encoding: str) -> Iterator[str]:
    with _opened(path, member) as (stream, raw):
        text, size = io.TextIOWrapper(stream, encoding, newline=""), 0
        try:
            while line := text.readline(LONGEST_LINE):
                if "\0" in line:
                    raise InputError(
                        f"{path} is neither text nor a workbook. Save it as UTF-8 CSV."
                    )
                if len(line) == LONGEST_LINE:
                    raise InputError(
                        f"{path} has a line over the limit of {LONGEST_LINE} characters."
                    )
                size += len(line)
                if stream is not raw and size % 2**20 < len(line):
                    check_expansion(path, raw.tell(), size)
                yield line
        except UnicodeError:
            raise InputError(f"{path} is not all {encoding}. Name its --encoding.") from None


@contextmanager
def _opened(path: Path, member: str | None) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The unpacked content, and the file itself."""
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            stream: IO[bytes] = raw
            if member is not None:
                archive = stack.enter_context(zipfile.ZipFile(raw))
                entry = archive.getinfo(member)
                check_expansion(
                    path, min(entry.compress_size, path.stat().st_size), entry.file_size
                )
                stream = stack.enter_context(archive.open(entry))
            elif raw.peek(2).startswith(b"\x1f\x8b"):
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=raw)))
            yield stream, raw
    except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error, RuntimeError) as error:
        raise InputError(f"{path} is a damaged archive ({error}). Copy it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _detect_encoding(path: Path, head: bytes) -> str:
    for name, marks in _BYTE_ORDER_MARKS.items():
        if head.startswith(marks):
            return name
    for name, high, low in [
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ]:
        if high.count(0) > 0.9 * len(high) > 0 and low.count(0) < 0.1 * len(low):
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < _HEAD)
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, and is read as Windows-1252. See --encoding.", path)
        return "cp1252"
    return "utf-8"
