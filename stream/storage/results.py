"""Writing each monitor's results: batch by batch at first, and into a block once there are enough.

A block costs a tenth of the space of single rows, and a year of them is read in one go.
"""

import sqlite3
from collections.abc import Collection, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from stream.scoring.scored_batch import ResultLayout, ScoredBatch
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.update import Update
from stream.storage.blocks import ResultBlock

BLOCK = 128  # samples; most of a day of ten-minute means
_LARGEST_BLOCK = 2048  # samples; a short range of time is read without unpacking a long one
_PRUNED_AT_ONCE = 200  # rows or series, so that scoring is held up for milliseconds


class ResultLayouts:
    """The table `layouts`, from either side."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._by_id: dict[int, ResultLayout] = {}
        self._ids: dict[ResultLayout, int] = {}

    def __getitem__(self, number: int) -> ResultLayout:
        if number not in self._by_id:
            query = "SELECT layout FROM layouts WHERE id = ?"
            (content,) = self._db.execute(query, (number,)).fetchone()
            self._by_id[number] = msgspec.msgpack.decode(content, type=ResultLayout)
        return self._by_id[number]

    def id_of(self, layout: ResultLayout) -> int:
        if layout not in self._ids:
            content = (msgspec.msgpack.encode(layout),)
            self._db.execute("INSERT OR IGNORE INTO layouts (layout) VALUES (?)", content)
            found = self._db.execute("SELECT id FROM layouts WHERE layout = ?", content)
            self._ids[layout] = found.fetchone()[0]
        return self._ids[layout]


def read_recent(db: sqlite3.Connection, layouts: ResultLayouts, series: int) -> list[ResultBlock]:
    query = "SELECT layout, columns, readings FROM recent WHERE series = ? ORDER BY batch"
    return [
        ResultBlock.of_recent(layouts[layout], [row[1:] for row in rows])
        for layout, rows in groupby(db.execute(query, (series,)).fetchall(), itemgetter(0))
    ]


class ResultWriter:
    """It remembers ids that it has written, so a transaction that fails needs a new one."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._layouts = ResultLayouts(db)
        self._series: dict[tuple[str, str, str], int] = {}
        self._filled: dict[int, int] = {}  # of the next block, by series
        self._recent: list[tuple[Any, ...]] = []  # to be inserted together

    def batches(self) -> int:
        """How many have ever been written."""
        return int(self._db.execute("SELECT count FROM batches").fetchone()[0])

    def write(self, update: Update) -> None:
        batch = self.batches()
        with np.errstate(over="ignore", invalid="ignore"):  # what float32 cannot hold is no reading
            for monitor, scored in update.results:
                batch += 1
                self._write_batch(monitor, scored, batch)
        self._insert_recent()
        self._db.execute("UPDATE batches SET count = ?", (batch,))

    def retract(self, turbines: Collection[str], after: int) -> None:
        """Take back these turbines' batches after a count."""
        own = "series IN (SELECT id FROM series WHERE turbine = ?)"
        for table in ("recent", "blocks"):
            query = f"DELETE FROM {table} WHERE {own} AND batch > ?"
            self._db.executemany(query, [(turbine, after) for turbine in turbines])

    def prune(self, before: float) -> Iterator[None]:
        """Delete the results that arrived before a time, some at each step."""
        for table in ("results", "blocks"):
            oldest = f"SELECT id FROM {table} ORDER BY id LIMIT {_PRUNED_AT_ONCE}"
            while self._delete(f"FROM {table} WHERE id IN ({oldest}) AND received < ?", before):
                yield
        (last,) = self._db.execute("SELECT ifnull(max(id), 0) FROM series").fetchone()
        for first in range(0, last + 1, _PRUNED_AT_ONCE):
            some = f"series BETWEEN {first} AND {first + _PRUNED_AT_ONCE - 1}"
            self._delete(f"FROM recent WHERE {some} AND received < ?", before)
            yield

    def _delete(self, rows: str, before: float) -> int:
        with self._db:
            return self._db.execute(f"DELETE {rows}", (before,)).rowcount

    def _write_batch(self, monitor: TurbineMonitor, scored: ScoredBatch, batch: int) -> None:
        series, columns = self._series_of(monitor), list(scored.rows.values())
        count, received = len(columns[0]), monitor.record.received
        # With the series' id added, the turbines of a fleet do not all fill a block at once.
        filled = self._filled.get(series, (monitor.record.samples - count + series) % BLOCK) + count
        self._filled[series] = filled % BLOCK
        if filled >= BLOCK:
            self._pack_recent(series)
        if count < BLOCK:
            layout, content = self._layouts.id_of(scored.layout), msgspec.msgpack.encode(columns)
            self._recent.append((series, batch, received, layout, content, scored.readings))
        else:
            block = ResultBlock.of_bytes(scored.layout, columns, scored.readings)
            self._insert_blocks(series, batch, received, block)

    def _pack_recent(self, series: int) -> None:
        self._insert_recent()
        query = "SELECT max(received) FROM recent WHERE series = ?"
        (received,) = self._db.execute(query, (series,)).fetchone()
        for samples in read_recent(self._db, self._layouts, series):
            self._insert_blocks(series, 0, received, samples)
        self._db.execute("DELETE FROM recent WHERE series = ?", (series,))

    def _insert_recent(self) -> None:
        self._db.executemany("INSERT INTO recent VALUES (?, ?, ?, ?, ?, ?)", self._recent)
        self._recent.clear()

    def _insert_blocks(
        self, series: int, batch: int, received: float, samples: ResultBlock
    ) -> None:
        layout = self._layouts.id_of(samples.layout)
        for start in range(0, len(samples), _LARGEST_BLOCK):
            block = samples[start : start + _LARGEST_BLOCK]
            times = block.columns[0]
            self._db.execute(
                "INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    series,
                    batch,
                    received,
                    layout,
                    min(times),
                    max(times),
                    len(times),
                    *block.pack(),
                ),
            )

    def _series_of(self, monitor: TurbineMonitor) -> int:
        key = monitor.turbine, monitor.name, monitor.kind
        if key not in self._series:
            names = "(turbine, monitor, kind)"
            self._db.execute(f"INSERT OR IGNORE INTO series {names} VALUES (?, ?, ?)", key)
            found = self._db.execute(f"SELECT id FROM series WHERE {names} = (?, ?, ?)", key)
            self._series[key] = found.fetchone()[0]
        return self._series[key]
