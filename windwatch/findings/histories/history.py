"""One turbine's results as series on the farm's timeline, and as episodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitors.channels.units import one_degree, unit_of
from monitors.core.arrays import Floats
from monitors.core.batch import Batch
from monitors.core.protocol import OK
from monitors.performance.curve import Curve
from monitors.performance.model import PowerCurveModel
from monitors.performance.power_units import MEGAWATTS
from monitors.performance.stops import WORKING_SHARE
from windwatch.findings.histories import episodes
from windwatch.findings.histories.episodes import Episode, Scored
from windwatch.findings.histories.timeline import Timeline, spread_of

_AT_REST = ("idle", "settling")


@dataclass(frozen=True, eq=False)
class ChannelHistory:
    """Of one channel that a detection model watches."""

    unit: str
    degree: float  # the deviation that is as serious as 1 °C in a temperature
    observed: Floats  # the median of each block's scored rows
    deviation: Floats  # the same, of observed less expected
    # The means of each step, kept only for a channel that has episodes.
    observed_by_step: Floats | None = None
    expected_by_step: Floats | None = None


@dataclass(frozen=True, eq=False)
class DetectionHistory:
    """What a detection model saw."""

    channels: dict[str, ChannelHistory]
    deviations: list[Episode]

    @classmethod
    def of(cls, scored: Scored, timeline: Timeline, units: Mapping[str, str]) -> Self:
        readings = scored.readings
        deviations = episodes.deviations(scored)
        rows = scored.results.columns["status"] == OK
        times = scored.times[rows]
        observed = readings.observed[rows]
        deviation = observed - readings.expected[rows]
        observed_blocks = timeline.in_blocks().medians(times, observed)
        deviation_blocks = timeline.in_blocks().medians(times, deviation)
        channels = {}
        for column, name in enumerate(readings.channels):
            unit = units.get(name) or unit_of(name)
            by_step = []
            if any(episode.channel == name for episode in deviations):
                expected = observed[:, column] - deviation[:, column]
                by_step = [timeline.means(times, x) for x in (observed[:, column], expected)]
            degree = one_degree(unit) or _usual_scatter(deviation[:, column])
            blocks = observed_blocks[:, column], deviation_blocks[:, column]
            channels[name] = ChannelHistory(unit, degree, *blocks, *by_step)
        return cls(channels, deviations)


def _usual_scatter(deviation: Floats) -> float:
    """From one sample to the next, so that a fault does not count."""
    scatter = spread_of(np.diff(deviation))
    return scatter if scatter > 0 else 1.0


@dataclass(frozen=True, eq=False)
class PowerHistory:
    """What a power curve saw. Each series has a value for each step."""

    wind_channel: str
    power_channel: str
    unit: str
    curve: Curve
    limit: float
    wind: Floats  # while it produced
    power: Floats
    expected: Floats
    made_mwh: Floats  # in scored rows
    due_mwh: Floats  # in the same rows
    total_mwh: Floats  # made in any row
    stopped_mwh: Floats  # lost to stops
    stopped_hours: Floats  # of standing in wind
    stops: list[Episode]  # also in the training period
    alarms: list[Episode]

    @classmethod
    def of(cls, scored: Scored, timeline: Timeline, turbine: str) -> Self:
        model = scored.model
        assert isinstance(model, PowerCurveModel)
        own = model.curve_of(turbine)
        columns = scored.results.columns
        times = scored.times
        is_scored = columns["status"] == OK
        power = np.where(np.abs(columns["power"]) < 2 * own.curve.rated, columns["power"], np.nan)
        expected = own.curve.available(model.wind_and_power(scored.batch, own.curve)[0])
        expected = np.where(is_scored, columns["expected_power"], expected)
        wind = scored.batch.take((model.settings.wind,))[:, 0]
        hours = np.minimum(np.diff(times, prepend=-np.inf) / 1e6, model.training.period) / 3600
        to_mwh = hours * MEGAWATTS[model.unit]
        in_ratio = is_scored & np.isfinite(power)
        return cls(
            wind_channel=model.settings.wind,
            power_channel=model.settings.power,
            unit=model.unit,
            curve=own.curve,
            limit=own.limit,
            wind=timeline.means(times, np.where(is_scored, wind, np.nan)),
            power=timeline.means(times, power),
            expected=timeline.means(times, expected),
            made_mwh=timeline.sums(times, np.where(in_ratio, power * to_mwh, 0.0)),
            due_mwh=timeline.sums(times, np.where(in_ratio, expected * to_mwh, 0.0)),
            total_mwh=timeline.sums(times, np.maximum(power, 0.0) * to_mwh),
            stopped_mwh=timeline.sums(times, columns["lost_mwh"]),
            stopped_hours=timeline.sums(times, np.where(columns["lost_mwh"] > 0, hours, 0.0)),
            stops=episodes.stops(scored),
            alarms=episodes.alarms(scored),
        )

    def while_producing(self) -> tuple[Floats, Floats]:
        """Power and expected power, less what was lost to stops."""
        expected = np.where((self.due_mwh > 0) & (self.stopped_mwh == 0), self.expected, np.nan)
        return np.where(np.isnan(expected), np.nan, self.power), expected

    @property
    def rated_mw(self) -> float:
        return self.curve.rated * MEGAWATTS[self.unit]


@dataclass(frozen=True, eq=False)
class TurbineHistory:
    turbine: str
    since: int  # the end of the training period, or the first sample where there is none
    units: dict[str, str]  # by channel
    rows: Floats  # in each step, that hold any value
    detection: DetectionHistory | None
    production: PowerHistory | None
    sensor_faults: list[Episode]
    faulty_readings: dict[str, Floats]  # by step, of the channels in `sensor_faults`
    unseen: list[Episode]


def make_history(
    turbine: str,
    batch: Batch,
    timeline: Timeline,
    since: int,
    detection: Scored | None = None,
    curve: Scored | None = None,
    sensor_reports: Sequence[list[dict[str, str]] | None] = (),
) -> TurbineHistory:
    """`sensor_reports` stand in for those of a detection model, where there is none."""
    scored = detection or curve
    if detection:
        sensor_reports = detection.results.columns["sensor_faults"].tolist()
    faults = episodes.sensor_faults(scored, sensor_reports) if scored and sensor_reports else []
    unseen = []
    if detection:
        resting = np.isin(detection.results.columns["status"], [*_AT_REST, "curtailed"])
        unseen += episodes.unseen(detection, resting)
    if curve:
        unseen += _unseen_by_curve(curve)
    return TurbineHistory(
        turbine=turbine,
        since=since,
        units={name: batch.units.get(name) or unit_of(name) for name in batch.channels},
        rows=timeline.sums(batch.times, episodes.has_values(batch).astype(np.float64)),
        detection=DetectionHistory.of(detection, timeline, batch.units) if detection else None,
        production=PowerHistory.of(curve, timeline, turbine) if curve else None,
        sensor_faults=faults,
        faulty_readings={
            channel: timeline.means(batch.times, batch.take((channel,))[:, 0])
            for channel in {fault.channel for fault in faults}
        },
        unseen=unseen,
    )


def _unseen_by_curve(scored: Scored) -> list[Episode]:
    """Calm, a stop that is reported as one, and a curtailment that the user named are excuses."""
    model = scored.model
    assert isinstance(model, PowerCurveModel)
    columns = scored.results.columns
    available = model.curve.available(model.wind_and_power(scored.batch, model.curve)[0])
    calm = (available < 2 * WORKING_SHARE * model.curve.rated) & np.isin(
        columns["status"], _AT_REST
    )
    excused = calm | (columns["lost_mwh"] > 0) | model.is_curtailed(scored.batch)
    return episodes.unseen(scored, excused | (columns["stopped"] == 1))
