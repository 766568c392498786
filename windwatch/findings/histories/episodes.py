"""Episodes: the unbroken periods in which a monitor reported something."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask, runs
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_time
from monitors.core.protocol import OK, Model, Readings, Results, why_unscored
from windwatch.findings.histories.timeline import HOUR, median_of

_LASTING_ROWS = 6  # as in the worker: the odd bad reading is no sensor fault
_ONSET_SHARE = 0.25  # of the size at which a drift was first watched
_LONGEST_UNSEEN = 12 * HOUR  # without a score or an excuse, before that is a finding


@dataclass(frozen=True)
class Episode:
    start: int
    end: int  # excluded
    lasting: bool = False  # it was still so at the turbine's last sample
    channel: str = ""
    size: float = 0.0
    cause: str = ""  # `alarm` or `watch`, a sensor's fault, or why there was no score

    @property
    def length(self) -> int:
        return self.end - self.start


class Interval(Protocol):
    @property
    def start(self) -> int: ...

    @property
    def end(self) -> int: ...


AnyInterval = TypeVar("AnyInterval", bound=Interval)


def chains(periods: Iterable[AnyInterval], gap: int = 0) -> list[list[AnyInterval]]:
    """Group the periods that overlap, or follow each other within `gap`.

    >>> [len(chain) for chain in chains([Episode(0, 9), Episode(1, 2), Episode(12, 13)], gap=2)]
    [2, 1]
    """
    groups: list[list[AnyInterval]] = []
    reached = 0
    for period in sorted(periods, key=lambda period: period.start):
        if groups and period.start - reached <= gap:
            groups[-1].append(period)
            reached = max(reached, period.end)
        else:
            groups.append([period])
            reached = period.end
    return groups


def extent(episodes: Sequence[Episode]) -> Episode:
    """From the first start to the last end."""
    start = min(episode.start for episode in episodes)
    end = max(episode.end for episode in episodes)
    return Episode(start, end, any(episode.lasting for episode in episodes))


class Recurring:
    """For a problem that shows in several episodes. It is an `Interval` over them all."""

    episodes: list[Episode]

    @cached_property
    def period(self) -> Episode:
        return extent(self.episodes)

    @property
    def start(self) -> int:
        return self.period.start

    @property
    def end(self) -> int:
        return self.period.end


def covered(episodes: Iterable[Episode]) -> int:
    """The time that is in any of them."""
    return sum(extent(chain).length for chain in chains(episodes))


def overlap(one: Interval, other: Interval) -> int:
    return max(min(one.end, other.end) - max(one.start, other.start), 0)


@dataclass(frozen=True, eq=False)
class Scored:
    """A turbine's rows, and what one monitor made of them."""

    model: Model
    batch: Batch
    results: Results
    first_row: int = 0  # the rows before it are the training period, and give no episode

    @property
    def times(self) -> Ints:
        return self.results.times

    @property
    def readings(self) -> Readings:
        assert self.results.readings is not None
        return self.results.readings

    def runs(self, mask: Mask) -> list[tuple[int, int]]:
        return runs(mask & (np.arange(len(mask)) >= self.first_row))

    def episode(
        self, first: int, after: int, channel: str = "", size: float = 0.0, cause: str = ""
    ) -> Episode:
        end = int(self.times[after - 1]) + round(self.model.training.period * SECOND)
        return Episode(int(self.times[first]), end, after == len(self.times), channel, size, cause)


def alarms(scored: Scored) -> list[Episode]:
    return [scored.episode(*run) for run in scored.runs(scored.results.columns["alarm"] == 1)]


def deviations(scored: Scored) -> list[Episode]:
    """A detection model's alarms and watches, each with its channel and its size."""
    return [*_named_alarms(scored), *_watches(scored)]


def _named_alarms(scored: Scored) -> list[Episode]:
    """A long alarm may hold two faults in turn, so each channel that led it for long is named."""
    columns = scored.results.columns
    readings = scored.readings
    found = []
    for first, after in scored.runs(columns["alarm"] == 1):
        rows = first + np.flatnonzero(columns["exceeds"][first:after])
        leaders = columns["top_channel"][rows]
        for channel in _main_leaders(leaders, readings.channels):
            led = rows[leaders == channel]
            column = readings.channels.index(channel)
            size = median_of(readings.observed[led, column] - readings.expected[led, column])
            found.append(scored.episode(first, after, channel, np.nan_to_num(size), "alarm"))
    return found


def _main_leaders(leaders: Floats, channels: tuple[str, ...]) -> list[str]:
    """Those that led at least half as long as the one that led longest."""
    names, counts = np.unique(leaders[np.isin(leaders, channels)], return_counts=True)
    return list(names[2 * counts >= counts.max(initial=0)])


def _watches(scored: Scored) -> list[Episode]:
    entries: dict[str, dict[int, dict[str, object]]] = defaultdict(dict)  # by channel, then row
    for row, watches in enumerate(scored.results.columns.get("watches", np.array([])).tolist()):
        for watch in watches or ():
            entries[watch["channel"]][row] = watch
    found = []
    for channel, by_row in entries.items():
        for first, after in scored.runs(_mask(by_row, len(scored.times))):
            sizes = np.array([by_row[row]["size"] for row in range(first, after)], dtype=float)
            since = np.searchsorted(scored.times, parse_time(str(by_row[first]["since"])))
            earliest = min(max(int(since), scored.first_row), first)
            began = earliest + _onset(scored, channel, slice(earliest, first), sizes[0])
            largest = float(sizes[np.abs(sizes).argmax()])
            found.append(scored.episode(began, after, channel, largest, "watch"))
    return found


def _onset(scored: Scored, channel: str, rows: slice, size: float) -> int:
    """A watch knows its start only to the day. This counts the rows that were still normal."""
    column = scored.readings.channels.index(channel)
    deviation = scored.readings.observed[rows, column] - scored.readings.expected[rows, column]
    excess = np.nan_to_num(np.sign(size) * deviation - _ONSET_SHARE * abs(size))
    return int(np.cumsum([0.0, *excess]).argmin())


def stops(scored: Scored) -> list[Episode]:
    """From the first to the last row that stood in wind. The size is the energy lost, in MWh."""
    columns = scored.results.columns
    found = []
    for first, after in runs(columns["stopped"] == 1):
        began = int(np.searchsorted(scored.times, parse_time(columns["stopped_since"][first])))
        lost = columns["lost_mwh"][began:after]
        ended = after if after == len(scored.times) else began + int(np.flatnonzero(lost)[-1]) + 1
        found.append(scored.episode(began, ended, size=float(lost.sum())))
    return found


def sensor_faults(scored: Scored, reports: Sequence[list[dict[str, str]] | None]) -> list[Episode]:
    """`reports` is a column like `sensor_faults`. A row with no value at all is missing data."""
    rows: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row in np.flatnonzero(has_values(scored.batch)).tolist():
        for report in reports[row] or ():
            rows[report["channel"], report["fault"]].append(row)
    return [
        scored.episode(first, after, channel, cause=fault)
        for (channel, fault), faulty in rows.items()
        for first, after in scored.runs(_mask(faulty, len(reports)))
        if after - first >= _LASTING_ROWS
    ]


def unseen(scored: Scored, excused: Mask) -> list[Episode]:
    """Long periods with rows and no score. `excused` rows, such as calm ones, do not count."""
    status = scored.results.columns["status"]
    blind = ~excused & has_values(scored.batch)
    found = []
    for first, after in scored.runs(status != OK):
        rows = first + np.flatnonzero(blind[first:after])
        if len(rows) > 1 and len(rows) * scored.model.training.period * SECOND >= _LONGEST_UNSEEN:
            row = int(rows[len(rows) // 2])
            known = why_unscored(scored.model, scored.batch[row : row + 1], status[row])
            cause = known[1] if known else f"Its rows have the status {status[row]!r}."
            found.append(scored.episode(int(rows[0]), after, cause=cause))
    return found


def has_values(batch: Batch) -> Mask:
    return np.asarray(np.isfinite(batch.values).any(axis=1))


def _mask(rows: Iterable[int], length: int) -> Mask:
    mask = np.zeros(length, dtype=bool)
    mask[list(rows)] = True
    return mask
