"""False alarms, detections and lead times of any monitor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Ints, Mask, runs
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND, format_time
from monitors.core.protocol import OK, Event, Model, score_in_blocks
from monitors.evaluation.care import Care, CareRun, care
from monitors.evaluation.events import clipped, during, events_of

_YEAR = 365.25 * 86400


@dataclass(frozen=True)
class EventOutcome:
    """What became of one event."""

    turbine: str
    name: str
    start: str
    end: str
    alarmed: bool  # during it, or within the horizon before it
    time_to_detection_seconds: float | None  # from its start to its first row over a limit
    lead_time_seconds: float | None  # from the first row in alarm to its end


@dataclass(frozen=True)
class Scorecard:
    """Rates are over scored rows. None stands where there is nothing to count."""

    rows: int
    scored_rows: int
    far: float | None
    arl: float | None
    time_in_false_alarm: float | None
    alarms: int
    false_alarms: int  # those that touch no event
    alarms_per_turbine_year: float
    false_alarms_per_turbine_year: float
    detection_rate: float | None
    time_to_detection_seconds: float | None  # the median over the events that were detected
    lead_time_seconds: float | None  # the median over the events that were alarmed
    care: Care | None
    events: list[EventOutcome]


@dataclass(frozen=True, eq=False)
class _Track:
    turbine: str
    times: Ints
    scored: Mask
    exceeds: Mask
    alarm: Mask
    events: list[Event]


def average_run_length(exceeds: Mask) -> float:
    """The mean number of quiet samples before, between and after exceedances.

    >>> average_run_length(np.array([0, 0, 1, 1, 0, 0, 0, 0], dtype=bool))
    2.0
    """
    return float(np.sum(~exceeds) / (np.sum(exceeds) + 1))


def evaluate(
    model: Model, streams: Sequence[tuple[str, Batch, Sequence[Event]]], horizon: float = 0.0
) -> Scorecard:
    """Rows within `horizon` seconds before an event are neither healthy nor faulty."""
    tracks = [_track(model, turbine, batch, events, horizon) for turbine, batch, events in streams]
    suspect = [during(track.times, track.events, horizon) for track in tracks]
    scored = np.concatenate([track.scored for track in tracks])
    exceeds = np.concatenate([track.exceeds for track in tracks])
    alarm = np.concatenate([track.alarm for track in tracks])
    healthy = scored & ~np.concatenate(suspect)
    faulty = scored & np.concatenate([during(track.times, track.events) for track in tracks])
    justified = [
        bool(near[first:after].any())
        for track, near in zip(tracks, suspect, strict=True)
        for first, after in runs(track.alarm)
    ]
    years = sum(len(batch) * usual_period([batch]) for _, batch, _ in streams) / _YEAR
    outcomes = [_outcome(track, event, horizon) for track in tracks for event in track.events]
    return Scorecard(
        rows=len(scored),
        scored_rows=int(scored.sum()),
        far=_share(exceeds[healthy]),
        arl=average_run_length(exceeds[healthy]) if healthy.any() else None,
        time_in_false_alarm=_share(alarm[healthy]),
        alarms=len(justified),
        false_alarms=justified.count(False),
        alarms_per_turbine_year=len(justified) / years,
        false_alarms_per_turbine_year=justified.count(False) / years,
        detection_rate=_share(exceeds[faulty]),
        time_to_detection_seconds=_median([o.time_to_detection_seconds for o in outcomes]),
        lead_time_seconds=_median([outcome.lead_time_seconds for outcome in outcomes]),
        care=care([run for track in tracks for run in _care_runs(track, horizon)]),
        events=outcomes,
    )


def _track(
    model: Model, turbine: str, batch: Batch, events: Sequence[Event], horizon: float
) -> _Track:
    columns = score_in_blocks(model, batch, turbine).columns
    seen = clipped(events_of(turbine, batch, events), batch.times, horizon)
    alarm = columns["alarm"] == 1
    exceeds = columns["exceeds"] == 1 if "exceeds" in columns else alarm
    return _Track(turbine, batch.times, columns["status"] == OK, exceeds, alarm, seen)


def _outcome(track: _Track, event: Event, horizon: float) -> EventOutcome:
    over = track.times[track.exceeds & during(track.times, [event])]
    alarmed = track.times[track.alarm & during(track.times, [event], horizon)]
    return EventOutcome(
        track.turbine,
        event.name,
        format_time(event.start),
        format_time(event.end),
        len(alarmed) > 0,
        (int(over[0]) - event.start) / SECOND if len(over) else None,
        (event.end - int(alarmed[0])) / SECOND if len(alarmed) else None,
    )


def _care_runs(track: _Track, horizon: float) -> list[CareRun]:
    """A stream with several events is cut after each but the last."""
    times, flagged = track.times[track.scored], track.exceeds[track.scored]
    cuts = np.searchsorted(times, [event.end for event in track.events[:-1]], side="right")
    anomalous = during(times, track.events, horizon)
    return list(map(CareRun, np.split(flagged, cuts), np.split(anomalous, cuts)))


def _share(flags: Mask) -> float | None:
    return float(flags.mean()) if len(flags) else None


def _median(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None
