"""A trend or a step in the training data, which a model would learn as healthy."""

from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Floats, Ints
from monitors.core.clock import format_time
from monitors.detection.verdicts.watch import BLOCKS
from monitors.detection.verdicts.watch_limits import HealthyBlocks

_CLEAR = 2.0  # times the scatter of the blocks about the trend or the step
_CLIPPED = (0.05, 0.95)  # quantiles of the blocks, so that an excursion is taken for neither


@dataclass(frozen=True)
class Trend:
    turbine: str  # empty where the model knows of no turbines
    channel: str
    size: float  # from start to end, in the channel's unit
    step_at: str | None  # None for a steady trend


def find_trends(
    turbine: str, blocks: HealthyBlocks, channels: tuple[str, ...], least: Floats
) -> list[Trend]:
    """`least` is the smallest size that matters in each channel."""
    trends = []
    for channel, deviations, least_size in zip(channels, blocks.deviations.T, least, strict=True):
        known = ~np.isnan(deviations)
        if known.sum() < 3 * BLOCKS:
            continue
        times = blocks.times[known]
        values = np.clip(deviations[known], *np.quantile(deviations[known], _CLIPPED))
        size, scatter = _best_line(times, values)
        step_size, step_scatter, step_time = _best_step(times, values)
        step_at = None
        if step_scatter < scatter:
            size, scatter, step_at = step_size, step_scatter, format_time(step_time)
        if abs(size) > max(least_size, _CLEAR * scatter):
            trends.append(Trend(turbine, channel, float(f"{size:.2g}"), step_at))
    return trends


def _best_line(times: Ints, values: Floats) -> tuple[float, float]:
    """Its rise from start to end, and the scatter about it."""
    position = (times - times.min()) / max(np.ptp(times), 1)
    design = np.column_stack([np.ones(len(times)), position])
    line = np.linalg.lstsq(design, values)[0]
    return float(line[1]), float(np.std(values - design @ line))


def _best_step(times: Ints, values: Floats) -> tuple[float, float, int]:
    """Its size, the scatter about it, and its time. It leaves two days on either side."""
    before = np.arange(BLOCKS, len(values) - BLOCKS + 1)
    after = len(values) - before
    sums = np.cumsum(values)[before - 1]
    sizes = (values.sum() - sums) / after - sums / before
    explained = sizes**2 * before * after / len(values) ** 2
    best = int(explained.argmax())
    scatter = np.sqrt(max(values.var() - explained[best], 0.0))
    return float(sizes[best]), float(scatter), int(times[before[best]])
