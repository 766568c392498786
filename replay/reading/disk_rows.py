"""Rows that wait on disk, so that a recording need not fit in memory."""

import tempfile
import weakref
from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.core.batch import Batch


class Spool:
    """A nameless temporary file of rows of numbers."""

    def __init__(self, width: int) -> None:
        self._file, self._width, self._rows = tempfile.TemporaryFile(), width, 0  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        self._file.write(np.ascontiguousarray(rows).tobytes())
        self._rows += len(rows)

    def take(self, rows: Ints) -> Floats:
        """The mapping is dropped each time, or its pages would pile up in this process."""
        self._file.flush()
        return np.array(
            np.memmap(self._file, np.float64, "r", shape=(self._rows, self._width))[rows]
        )


@dataclass(frozen=True, eq=False)
class DiskRows:
    """One turbine's rows. A slice of it is a batch."""

    times: Ints
    channels: tuple[str, ...]
    spool: Spool
    rows: Ints  # in the spool
    columns: list[int]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, part: slice) -> Batch:
        return Batch(
            self.times[part], self.channels, self.spool.take(self.rows[part])[:, self.columns]
        )
