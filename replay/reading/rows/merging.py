"""One turbine's rows from several pages or files, as one stream in order of time."""

from collections.abc import Sequence

import numpy as np

from monitors.channels.names import positions
from monitors.core.arrays import Floats, Ints
from monitors.core.batch import all_channels
from monitors.errors import InputError, listing
from replay.reading.cells.units import common_unit, convert
from replay.reading.notes import Notes
from replay.reading.rows.disk_rows import DiskRows, RowWriter, firsts_of, row_blocks, union_of

_ROWS_COMPARED = 2000


def merge(parts: Sequence[DiskRows], notes: Notes) -> DiskRows:
    """Rows of one time become one, unless they differ in a channel that both have a value for.

    Each part is in order of time already.
    """
    if len(parts) == 1 and firsts_of(parts[0].times).all():
        return parts[0]
    channels = all_channels(parts)
    units = {name: _unit(name, parts, notes.place) for name in channels}
    times = np.sort(np.concatenate([part.times for part in parts]), kind="stable")
    times = union_of(times, times)
    writer = RowWriter(parts[0].spool, channels, units)
    for block in row_blocks(len(times), len(channels)):
        first, last = int(times[block][0]), int(times[block][-1])
        near = [part for part in parts if part.times[0] <= last and part.times[-1] >= first]
        pieces = [_between(part, first, last, units) for part in near]
        block_times, values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        order = np.argsort(block_times, kind="stable")
        writer.add(*_without_repeats(block_times[order], values[order]))
    return writer.finish()


def count_repeats(rows: DiskRows) -> int:
    return int(np.sum(~firsts_of(rows.times)))


def overlap(one: DiskRows, other: DiskRows) -> int:
    """How many rows of either lie within the other's span, at least."""
    counts = [
        np.searchsorted(rows.times, span.times[-1], "right")
        - np.searchsorted(rows.times, span.times[0])
        for rows, span in ((one, other), (other, one))
    ]
    return int(min(counts))


def shared_channels(one: DiskRows, other: DiskRows) -> tuple[str, ...]:
    found = positions(one.channels, other.channels)
    return tuple(name for name, column in zip(one.channels, found, strict=True) if column >= 0)


def compare(one: DiskRows, other: DiskRows) -> tuple[int, int]:
    """How many times they have in common, and at about how many of those their values differ."""
    _, own, others = np.intersect1d(one.times, other.times, return_indices=True)
    if not len(own) or not (shared := shared_channels(one, other)):
        return len(own), 0
    chosen = np.linspace(0, len(own) - 1, min(len(own), _ROWS_COMPARED)).astype(np.int64)
    first, second = one[own[chosen]].take(shared), other[others[chosen]].take(shared)
    differing = ((first < second) | (first > second)).any(axis=1)
    return len(own), round(len(own) * float(differing.mean()))


def _unit(channel: str, parts: Sequence[DiskRows], place: str) -> str:
    units = {_unit_in(part, channel) for part in parts} - {""}
    if (common := common_unit(units)) is None:
        raise InputError(
            f"{place} has {channel!r} in {listing(sorted(units))}, which cannot be converted. "
            f"Mend the units, or leave it out with `drop={channel!r}`."
        )
    return common


def _unit_in(part: DiskRows, channel: str) -> str:
    if not part.units:
        return ""
    (column,) = positions((channel,), part.channels)
    return part.units.get(part.channels[column], "") if column >= 0 else ""


def _between(part: DiskRows, first: int, last: int, units: dict[str, str]) -> tuple[Ints, Floats]:
    """Its times from `first` to `last`, and their values of these channels in these units."""
    rows = slice(np.searchsorted(part.times, first), np.searchsorted(part.times, last, "right"))
    batch = part[rows]
    values = batch.take(tuple(units))
    for column, (channel, unit) in enumerate(units.items()):
        if unit:
            values[:, column] = convert(values[:, column], _unit_in(part, channel), unit)
    return batch.times, values


def _without_repeats(times: Ints, values: Floats) -> tuple[Ints, Floats]:
    firsts = firsts_of(times)
    if firsts.all():
        return times, values
    starts, groups = np.flatnonzero(firsts), np.cumsum(firsts) - 1
    lowest, highest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    differing = np.asarray((lowest < highest).any(axis=1))[groups]
    kept = np.where(differing, ~np.isnan(values).all(axis=1), firsts)
    return times[kept], np.where(differing[:, None], values, lowest[groups])[kept]
