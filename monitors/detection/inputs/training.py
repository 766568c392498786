"""From healthy recordings to training rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from monitors.channels.names import matches
from monitors.channels.units import one_degree
from monitors.checks.conditions import parse_range
from monitors.checks.gate import Gate
from monitors.checks.sensors import SensorCheck
from monitors.checks.sentinels import without_sentinels
from monitors.core.arrays import Floats, Ints, Mask, complete
from monitors.core.batch import Batch, all_channels, usual_period
from monitors.core.protocol import Training
from monitors.detection.inputs.channels import choose_channels, units_of, valid_ranges
from monitors.detection.inputs.context import Context
from monitors.detection.inputs.gaps import interpolate_short_gaps, longest_window, slowest_clock
from monitors.detection.inputs.preparation import Preparation, encode_angles
from monitors.detection.inputs.slow_channels import SlowChannels
from monitors.detection.settings import Settings
from monitors.errors import InputError, listing, require_channels

FEWEST_ROWS = 20
_SURVEYED_ROWS = 200_000  # of a larger farm, a sample tells what its channels are
_PIECE_ROWS = 500  # a sample is made of unbroken pieces, which keep the channels' slowness


@dataclass(frozen=True, eq=False)
class TrainingRows:
    times: Ints
    readings: Floats  # the watched channels
    features: Floats  # may have gaps
    regressors: Floats

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Mask | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        arrays = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, arrays))


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Rows are prepared on request, so that a farm's need not all be in memory at once."""

    healthy: Sequence[Batch]
    settings: Settings
    units: dict[str, str]  # of every channel of the recordings
    preparation: Preparation
    training: Training  # its rows are not counted yet

    def rows(self, stretches: Sequence[Batch]) -> TrainingRows:
        parts = []
        for batch in _cleaned(stretches, self.units, self.settings):
            prepared = self.preparation.whole(batch)
            times = batch.times[prepared.scored]
            rows = TrainingRows(times, prepared.readings, prepared.features, prepared.regressors)
            if self.settings.gaps == "window":
                rows = rows[longest_window(rows.features)]
            parts.append(rows[complete(rows.regressors)])
        return TrainingRows.join(parts)


def prepare_training(
    healthy: Sequence[Batch], settings: Settings, unwatched: Collection[str]
) -> TrainingSet:
    names = all_channels(healthy)
    _check_names(healthy, names, settings)
    given_units = {name: unit for batch in healthy for name, unit in batch.units.items()}
    units = units_of(names, given_units, settings)
    share = _SURVEYED_ROWS / sum(map(len, healthy)) if settings.has_own_baselines else 1.0
    stretches = _cleaned([batch[pieces(len(batch), share)] for batch in healthy], units, settings)
    period = usual_period(stretches)
    slow = SlowChannels.find(names, np.concatenate([batch.values for batch in stretches]))
    if slow:
        stretches = [slow.whole(batch) for batch in stretches]

    gate = Gate.parse(settings.producing, settings.curtailed, settings.settle, period)
    running = np.concatenate([gate.running(batch) for batch in stretches])
    remedy = "Select more rows, or check `producing`" if gate.channels else "Select more rows"
    require_rows(int(running.sum()), remedy)
    columns = dict(zip(names, np.concatenate([b.values for b in stretches]).T, strict=True))
    codes = {condition.channel for condition in settings.conditions if condition.tests_codes}
    candidates = [name for name in names if name not in {*settings.context, *unwatched, *codes}]
    chosen = choose_channels(columns, candidates, running, settings)

    live = (*chosen.watched, *chosen.explaining)
    values = np.column_stack([columns[name] for name in live])
    valid = valid_ranges({name: units[name] for name in live}, settings)
    inputs = encode_angles(
        values[running][:, len(chosen.watched) :], chosen.explaining, chosen.angles
    )
    loads = tuple(
        column
        for column, name in enumerate(chosen.explaining)
        if name not in chosen.angles and not one_degree(units[name])
    )
    preparation = Preparation(
        watched=chosen.watched,
        explaining=chosen.explaining,
        angles=chosen.angles,
        constants=chosen.constants,
        gate=gate,
        sensors=SensorCheck.fit(values, running, valid) if settings.checks else None,
        context=Context.fit(inputs, period, loads),
        lags=settings.lags,
        slow=slow,
        valid=valid if settings.range and not settings.checks else None,
    )
    training = replace(Training.of(healthy, 0, chosen.left_out), period=period)
    return TrainingSet(healthy, settings, units, preparation, training)


def pieces(rows: int, share: float) -> Ints | slice:
    """About this share of so many rows, in unbroken pieces that are evenly spread."""
    if share >= 1:
        return slice(None)
    wanted = min(max(round(share * rows), FEWEST_ROWS), rows)
    count = -(-wanted // _PIECE_ROWS)
    length = wanted // max(count, 1)
    starts = np.linspace(0, rows - length, 2 * count + 1)[1::2].astype(np.int64)
    return np.unique(starts[:, None] + np.arange(length))


def require_rows(rows: int, remedy: str) -> None:
    if rows < FEWEST_ROWS:
        raise InputError(
            f"Only {rows} rows are left to learn from, and a model needs {FEWEST_ROWS}. {remedy}."
        )


def _check_names(healthy: Sequence[Batch], names: tuple[str, ...], settings: Settings) -> None:
    if all(2 * len(batch.channels) <= len(names) for batch in healthy) and names:
        raise InputError(
            "These recordings have different channels. Set them side by side with `join`."
        )
    require_channels(settings.needs, names)
    ranged = [parse_range(text)[0] for text in settings.range]
    for glob in (*settings.angle, *settings.temperature, *ranged):
        if not any(matches(name, [glob]) for name in names):
            raise InputError(f"No channel is like {glob!r}. There are {listing(names)}.")


def _cleaned(healthy: Sequence[Batch], units: dict[str, str], settings: Settings) -> list[Batch]:
    names = tuple(units)
    values = np.concatenate([batch.take(names) for batch in healthy])
    low, high = valid_ranges(units, settings)
    values[(values < low) | (values > high)] = np.nan
    if settings.checks:
        values = without_sentinels(values)
    stretches = []
    ends = np.cumsum([len(batch) for batch in healthy])
    for batch, rows in zip(healthy, np.split(values, ends[:-1]), strict=True):
        if settings.gaps == "window":  # as published, where the slowest channel sets the clock
            filled = Batch(batch.times, names, interpolate_short_gaps(rows))
            stretches.append(filled[slowest_clock(rows)])
        else:
            stretches.append(Batch(batch.times, names, rows))
    return stretches
