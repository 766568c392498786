"""Tables whose columns have names and types: Parquet files and DataFrames."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import compute, parquet

from monitors.errors import InputError
from replay.reading.formats.blocks import Cells, ColumnBlock, as_text, text_cells
from replay.reading.formats.opening import StoredFile

_CELLS_AT_ONCE = 1_000_000
_FIRST_LINE = 2  # as in a CSV file, whose first line is the header


class ParquetFile:
    form = "Parquet"

    def __init__(self, file: StoredFile) -> None:
        self._file = file
        self.names: list[str] = []  # known once a block has been read

    def blocks(self) -> Iterator[ColumnBlock]:
        with self._file.opened() as stream:
            try:
                content = parquet.ParquetFile(stream, pre_buffer=False)
                names = content.schema_arrow.names
                self.names = ["" if name.startswith("__index_level") else name for name in names]
                line = _FIRST_LINE
                size = _rows_at_once(content.metadata.num_rows, len(names))
                for batch in content.iter_batches(size, use_threads=False):
                    lines = range(line, line + batch.num_rows)
                    yield ColumnBlock(lines, list(map(_plain, batch.columns)))
                    line = lines.stop
            except (pa.ArrowException, OSError) as error:
                raise InputError(
                    f"{self._file} cannot be read as a flat Parquet table ({error})."
                ) from None


class Frame:
    """An index counts as columns where it has names or holds times."""

    form = "DataFrame"

    def __init__(self, frame: pd.DataFrame) -> None:
        self.names = list(map(_column_name, frame.columns))
        self._columns = [frame.iloc[:, position] for position in range(frame.shape[1])]
        for level in reversed(range(frame.index.nlevels)):
            values = frame.index.get_level_values(level)
            timed = isinstance(values, pd.DatetimeIndex | pd.PeriodIndex)
            name = "time" if values.name is None and timed else values.name
            if name is not None and str(name) not in self.names:
                self.names.insert(0, str(name))
                self._columns.insert(0, values.to_series())
        self._length = len(frame)

    def blocks(self) -> Iterator[ColumnBlock]:
        size = _rows_at_once(self._length, len(self.names))
        lines = range(_FIRST_LINE, _FIRST_LINE + self._length)
        for start in range(0, self._length, size):
            chosen = slice(start, start + size)
            yield ColumnBlock(lines[chosen], [_cells(one.iloc[chosen]) for one in self._columns])


def _rows_at_once(rows: int, columns: int) -> int:
    """Blocks of equal size, so that the last is long enough to show a line of totals as such."""
    blocks = rows * columns // _CELLS_AT_ONCE + 1
    return rows // blocks + 1


def _column_name(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return "_".join(str(part) for part in parts if part != "")


def _cells(column: "pd.Series[Any]") -> Cells:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    try:
        array = pa.array(column, from_pandas=True)
        return _plain(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)
    except (pa.ArrowException, OverflowError):  # numbers and words in one column
        missing = column.isna()
        texts = [
            "" if gap else str(cell).strip() for cell, gap in zip(column, missing, strict=True)
        ]
        return text_cells(texts)


def _plain(array: Any) -> Cells:
    """Single precision goes through text, so that 0.1 is read as 0.1, as it is from a CSV file."""
    kind = array.type
    if pa.types.is_timestamp(kind):
        return array.cast(pa.timestamp("us", "UTC" if kind.tz else None), safe=False)
    if pa.types.is_float64(kind) or pa.types.is_integer(kind):
        return array
    if pa.types.is_duration(kind):
        microseconds = array.cast(pa.duration("us"), safe=False).cast(pa.int64())
        return compute.divide(microseconds.cast(pa.float64(), safe=False), 1e6)
    return compute.utf8_trim_whitespace(as_text(array).fill_null(""))
