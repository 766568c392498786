"""Reading the results of one monitor on one turbine, wherever they are stored."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import chain, compress, groupby
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from monitors.core.arrays import Column, Floats, Ints
from stream.scoring.scored_batch import Rows
from stream.storage.blocks import Outline, ResultBlock, is_numeric, unpack_channel, unpack_columns
from stream.storage.results import ResultLayouts, read_recent

# A range with more samples than this is drawn from its blocks' outlines. It has over a hundred
# samples to a pixel, and unpacking them would take seconds.
_MOST_UNPACKED = 150_000
_BLOCKS_AT_ONCE, _OLD_ROWS_AT_ONCE = 16, 500
_OUTLINE = msgspec.msgpack.Decoder(Outline)


class TimeRange(NamedTuple):
    since: int
    until: int  # included

    @classmethod
    def of(cls, since: int | None, until: int | None) -> Self:
        return cls(-(2**62) if since is None else since, 2**62 if until is None else until)

    def holds(self, time: int) -> bool:
        return self.since <= time <= self.until

    def rows_of(self, rows: Rows) -> Rows:
        if self.holds(min(rows["time"])) and self.holds(max(rows["time"])):
            return rows
        inside = list(map(self.holds, rows["time"]))
        return {name: list(compress(column, inside)) for name, column in rows.items()}

    def in_order(self, times: Ints) -> Ints:
        """The positions of its times, in order. Of equal ones, as after a replay, the last."""
        unique, from_end = np.unique(times[::-1], return_index=True)
        positions: Ints = len(times) - 1 - from_end
        return positions[(unique >= self.since) & (unique <= self.until)]


class Trace(NamedTuple):
    """One channel's readings, with NaN where there is none."""

    times: Ints
    observed: Floats
    expected: Floats


class StoredSeries:
    def __init__(
        self, db: sqlite3.Connection, layouts: ResultLayouts, number: int, *key: str
    ) -> None:
        self._db = db
        self._layouts = layouts
        self._number = number
        self._key = key  # turbine, monitor and kind

    def exists(self) -> bool:
        return bool(self._layout_ids() or self._old_ends())

    def columns(self) -> list[str]:
        """Of all its models. A reloaded classifier may have more classes."""
        names = [*self._old_ends(), *(self._layouts[n].columns for n in self._layout_ids())]
        return list(dict.fromkeys(chain.from_iterable(names)))

    def channels(self) -> list[str]:
        return [name for n in self._layout_ids() for name in self._layouts[n].channels]

    def outer_times(self) -> list[int]:
        """Some of its times, with the first and the last among them."""
        blocks, recent = self._newer("first_time, last_time", TimeRange.of(None, None))
        times = [*blocks, *(samples.columns[0] for samples in recent)]
        return list(chain(*times, *(rows["time"] for rows in self._old_ends())))

    def results(self, time_range: TimeRange) -> Iterator[Rows]:
        for rows in chain(self._old_results(), self._newer_results(time_range)):
            inside = time_range.rows_of(rows)
            if inside["time"]:
                yield inside

    def scores(self, time_range: TimeRange) -> dict[str, Column]:
        if self._count(time_range) > _MOST_UNPACKED:
            parts = [*self._old_results(), *self._outlined_scores(time_range)]
        else:
            parts = list(self.results(time_range))
        if not parts:
            return {}
        names = dict.fromkeys(name for rows in parts for name in rows if is_numeric(rows[name]))
        times = np.array(_joined(parts, "time"), dtype=np.int64)
        order = time_range.in_order(times)
        scores = {name: np.array(_joined(parts, name), dtype=np.float64)[order] for name in names}
        return scores | {"time": times[order]}

    def traces(self, channel: str, time_range: TimeRange) -> list[Trace]:
        """Its readings of a channel, in parts that may reach beyond the range."""
        if self._count(time_range) > _MOST_UNPACKED:
            blocks, recent = self._newer("layout, first_time, last_time, outline", time_range)
            traces = [self._outlined_trace(channel, blocks)]
        else:
            blocks, recent = self._newer("layout, columns, readings", time_range)
            traces = list(self._unpacked_traces(channel, blocks))
        for samples in recent:
            if channel in samples.layout.channels:
                values = samples.readings[:, :, samples.layout.channels.index(channel)]
                values = np.where(np.isfinite(values), values, np.nan)
                traces.append(Trace(np.array(samples.columns[0]), *values))
        return traces

    def _unpacked_traces(self, channel: str, blocks: list[Any]) -> Iterator[Trace]:
        for number, columns, readings in blocks:
            layout = self._layouts[number]
            if channel in layout.channels:
                step, values = unpack_channel(readings, layout, channel)
                yield Trace(np.array(unpack_columns(columns)[0][::step]), *values)

    def _outlined_trace(self, channel: str, blocks: list[Any]) -> Trace:
        """A point for each block, at its middle."""
        times, means = [], [np.empty((0, 2))]
        for number, group in groupby(blocks, lambda block: block[0]):
            channels = self._layouts[number].channels
            if channel in channels:
                _, firsts, lasts, outlines = zip(*group, strict=True)
                times += [(first + last) // 2 for first, last in zip(firsts, lasts, strict=True)]
                content = b"".join(_OUTLINE.decode(outline).means for outline in outlines)
                values = np.frombuffer(content, "<f4").reshape(-1, 2, len(channels))
                means.append(values[:, :, channels.index(channel)].astype(np.float64))
        return Trace(np.array(times, dtype=np.int64), *np.concatenate(means).T)

    def _outlined_scores(self, time_range: TimeRange) -> Iterator[Rows]:
        """Two points for each block: its lowest values at its start, and its highest at its end."""
        blocks, recent = self._newer("layout, first_time, last_time, outline", time_range)
        for _, group in groupby(blocks, lambda block: block[0]):
            _, firsts, lasts, outlines = zip(*group, strict=True)
            extremes = [_OUTLINE.decode(outline).extremes for outline in outlines]
            rows = {name: [x for one in extremes for x in one[name]] for name in extremes[0]}
            rows["alarm"] = [one["alarm"][1] for one in extremes for _ in ("start", "end")]
            yield rows | {"time": list(chain.from_iterable(zip(firsts, lasts, strict=True)))}
        for samples in recent:
            yield samples.named()

    def _newer_results(self, time_range: TimeRange) -> Iterator[Rows]:
        after = 0
        while True:
            blocks, recent = self._newer("id, layout, columns", time_range, after, _BLOCKS_AT_ONCE)
            for _, layout, columns in blocks:
                names = self._layouts[layout].columns
                yield dict(zip(names, unpack_columns(columns), strict=True))
            if len(blocks) < _BLOCKS_AT_ONCE:
                yield from (samples.named() for samples in recent)
                return
            after = blocks[-1][0]

    def _newer(
        self, fields: str, time_range: TimeRange, after: int = 0, most: int = -1
    ) -> tuple[list[Any], list[ResultBlock]]:
        """Blocks and, if they are the last, the recent samples.

        Both are of one moment, as the worker moves samples from the one to the other.
        """
        query = (
            f"SELECT {fields} FROM blocks WHERE series = ? AND id > ? "
            "AND last_time >= ? AND first_time <= ? ORDER BY id LIMIT ?"
        )
        with self._db:
            self._db.execute("BEGIN")
            blocks = self._db.execute(query, (self._number, after, *time_range, most)).fetchall()
            if len(blocks) == most:
                return blocks, []
            return blocks, read_recent(self._db, self._layouts, self._number)

    def _count(self, time_range: TimeRange) -> int:
        query = (
            "SELECT total(samples) FROM blocks WHERE series = ? "
            "AND last_time >= ? AND first_time <= ?"
        )
        return int(self._db.execute(query, (self._number, *time_range)).fetchall()[0][0])

    def _layout_ids(self) -> list[int]:
        query = "SELECT layout FROM blocks WHERE series = ?1 UNION SELECT layout FROM recent "
        found = self._db.execute(query + "WHERE series = ?1 ORDER BY 1", (self._number,))
        return [number for (number,) in found.fetchall()]

    def _old_results(self) -> Iterator[Rows]:
        """Those of format version 1."""
        after = 0
        while found := self._old_rows(f"AND id > {after} ORDER BY id LIMIT {_OLD_ROWS_AT_ONCE}"):
            for names, group in groupby((rows for _, rows in found), tuple):
                parts = list(group)
                yield {name: _joined(parts, name) for name in names}
            after = found[-1][0]

    def _old_ends(self) -> list[Rows]:
        ends = self._old_rows("ORDER BY id LIMIT 1") + self._old_rows("ORDER BY id DESC LIMIT 1")
        return [rows for _, rows in ends]

    def _old_rows(self, which: str) -> list[tuple[int, Rows]]:
        query = "SELECT id, columns FROM results WHERE (turbine, monitor, kind) = (?, ?, ?) "
        found = self._db.execute(query + which, self._key).fetchall()
        return [(number, msgspec.msgpack.decode(columns)) for number, columns in found]


def join_traces(traces: Sequence[Trace], time_range: TimeRange) -> Trace:
    if not traces:
        return Trace(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))
    times, observed, expected = map(np.concatenate, zip(*traces, strict=True))
    order = time_range.in_order(times)
    return Trace(times[order], observed[order], expected[order])


def _joined(parts: Sequence[Rows], name: str) -> list[Any]:
    """One column of them all, with None where a part lacks it."""
    column: list[Any] = []
    for rows in parts:
        column += rows.get(name) or [None] * len(rows["time"])
    return column
