"""From a file to lines of text: unpacking and decoding, a piece at a time."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from monitors.errors import InputError
from monitors.files.archives import check_expansion
from replay.reading.notes import Notes

LONGEST_LINE = 2**21  # characters
_CHARACTERS_AT_ONCE = 2**21
_HEAD = 2**20  # bytes from which the encoding is told
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as Python's "surrogateescape" decodes one
_NOT_ASCII = re.compile("[^\0-\x7f]")


@dataclass(frozen=True)
class StoredFile:
    """A file on disk, or a member of a zip archive. Either may be gzipped."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}, {self.member}"

    def head(self, size: int) -> bytes:
        with self.opened() as stream:
            return stream.read(size)

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """The unpacked content."""
        try:
            with ExitStack() as stack:
                stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
                if self.member is not None:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    entry = archive.getinfo(self.member)
                    packed = min(entry.compress_size, self.path.stat().st_size)
                    check_expansion(self.path, packed, entry.file_size)
                    stream = stack.enter_context(archive.open(entry))
                gzipped = stream.read(2) == b"\x1f\x8b"
                stream.seek(0)
                if gzipped:
                    stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
                yield stream
        except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error, RuntimeError) as error:
            raise InputError(f"{self} is a damaged archive ({error}). Copy it again.") from None
        except OSError as error:
            raise InputError(f"Cannot read {self}: {error.strerror}.") from None

    def check_unpacked_size(self) -> None:
        """Unpacking alone is far quicker than reading, so an oversized file is refused at once."""
        with self.opened() as stream:
            if isinstance(stream, gzip.GzipFile):
                packed = self.path.stat().st_size
                while stream.read(_HEAD):
                    check_expansion(self.path, packed, stream.tell())


def detect_encoding(file: StoredFile, notes: Notes) -> str:
    head = file.head(_HEAD)
    for name, marks in _BYTE_ORDER_MARKS.items():
        if head.startswith(marks):
            return name
    for name, high, low in [
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ]:
        if high.count(0) > 0.9 * len(high) > 0 and low.count(0) < 0.1 * len(low):
            return name
    if _is_mostly_utf8(head):
        return "utf-8"
    notes.warn("it is not UTF-8, and is read as Windows-1252. See `encoding`.")
    return "cp1252"


def line_batches(file: StoredFile, encoding: str, notes: Notes) -> Iterator[list[str]]:
    """Whole lines with their ends, about two megabytes at a time."""
    lenient = codecs.lookup(encoding).name.startswith("utf-8")
    with file.opened() as stream:
        reader = io.TextIOWrapper(
            stream, encoding, "surrogateescape" if lenient else "strict", newline=""
        )
        lines_before, mended = 0, False
        while text := _read_whole_lines(file, reader):
            if not text.isascii() and (stray := _STRAY_BYTE.search(text)):
                if not mended:
                    line = lines_before + text.count("\n", 0, stray.start()) + 1
                    notes.warn(
                        f"it is read as UTF-8, but for stray bytes from line {line} on, which are "
                        "read as Windows-1252. See `encoding`."
                    )
                text, mended = _STRAY_BYTE.sub(_as_windows_1252, text), True
            lines = io.StringIO(text, newline="").readlines()
            lines_before += len(lines)
            yield lines


def _read_whole_lines(file: StoredFile, reader: io.TextIOWrapper) -> str:
    try:
        text, rest_of_line = reader.read(_CHARACTERS_AT_ONCE), reader.readline(LONGEST_LINE)
    except UnicodeError:
        raise InputError(f"{file} is not all {reader.encoding}. Name its `encoding`.") from None
    if "\0" in text or "\0" in rest_of_line:
        raise InputError(f"{file} is neither text nor a workbook. Save it as UTF-8 CSV.")
    if len(rest_of_line) == LONGEST_LINE:
        raise InputError(f"{file} has a line over the limit of {LONGEST_LINE} characters.")
    return text + rest_of_line


def _is_mostly_utf8(head: bytes) -> bool:
    """Text in a code page is hardly ever valid UTF-8 by chance, least of all for a whole line."""
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    text = decoder.decode(head, final=len(head) < _HEAD)
    if text.isascii() or not (strays := len(_STRAY_BYTE.findall(text))):
        return True
    valid = len(_NOT_ASCII.findall(text)) - strays
    first_line = next(line for line in text.split("\n") if not line.isascii())
    return valid >= strays or not _STRAY_BYTE.search(first_line)


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
