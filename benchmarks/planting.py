"""Planting faults in a real turbine's rows, and seeing when a model names them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.common import only
from monitors.core.arrays import Column, Floats, Mask
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_time
from monitors.core.protocol import OK, Model, score_in_blocks

_SECONDS_PER_DEGREE = 3 * 86400
LARGEST_RAMP = 12.0  # °C


@dataclass(frozen=True)
class Quiet:
    """Shares of the producing rows, with nothing planted."""

    scored: float
    on_watch: float
    in_alarm: float


class Run:
    """One turbine's rows after training, and what a model makes of them as they are."""

    def __init__(self, model: Model, rows: Batch, power: str, turbine: str = "") -> None:
        self._model, self._rows, self._turbine = model, rows, turbine
        self.columns = score_in_blocks(model, rows, turbine).columns
        self.producing = rows.take((power,))[:, 0] > 50

    def quiet(self, among: Mask | bool = True) -> Quiet:
        rows = self.producing & among
        flags = self.columns["status"] == OK, self.columns["watch"], self.columns["alarm"]
        return Quiet(*(float(np.mean(flag[rows])) for flag in flags))

    def ramp_found_at(
        self, channels: Sequence[str], start: str, factor: Floats | float = 1.0
    ) -> float:
        """The size in °C of a ramp of 1 °C in three days, on the first row where an alarm or a
        watch names one of its channels and the run without it does not. Infinite if never."""
        ramp = np.maximum(self._rows.times - parse_time(start), 0) / SECOND / _SECONDS_PER_DEGREE
        rows = ramp <= LARGEST_RAMP
        columns = self.with_added(channels, ramp * factor, rows)
        found = names(columns, channels) & ~names(self.columns, channels)[rows] & (ramp[rows] > 0)
        return float(ramp[rows][found][0]) if found.any() else np.inf

    def with_added(self, channels: Sequence[str], added: Floats, rows: Mask) -> dict[str, Column]:
        planted = only(self._rows, self._rows.channels)
        for channel in channels:
            planted.values[:, planted.channels.index(channel)] += added
        return score_in_blocks(self._model, planted[rows], self._turbine).columns


def names(columns: dict[str, Column], channels: Sequence[str]) -> Mask:
    """The rows in which an alarm or a watch names one of these channels."""
    return alarm_names(columns, channels) | np.isin(columns["watch_channel"], channels)


def alarm_names(columns: dict[str, Column], channels: Sequence[str]) -> Mask:
    return np.asarray((columns["alarm"] == 1) & np.isin(columns["top_channel"], channels))


def degrees(size: float) -> str:
    return f"{size:.1f} °C" if np.isfinite(size) else "missed"
