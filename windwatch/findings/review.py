"""Reviewing a farm: each turbine on its own, and then all of them side by side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import joblib
import numpy as np

from monitors.core.batch import Batch, all_channels
from monitors.core.clock import format_time
from monitors.errors import InputError, require_channels
from replay.reading.recording import LazyRecording
from windwatch.findings import wording
from windwatch.findings.finding import Finding
from windwatch.findings.histories.episodes import Episode
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.timeline import DAY, HOUR, Timeline
from windwatch.findings.ranking import ranked_findings
from windwatch.findings.roles.choice import Roles
from windwatch.findings.turbine import DETECTION, POWER_CURVE, Plan, TurbineReview, review_turbine

WATCHED = {DETECTION: "temperatures", POWER_CURVE: "power and stops"}  # by monitor

_YEAR = 365 * DAY
_LONG = 3 * DAY  # a shorter fault in the training period is only listed among what was left out
_LEAST_TRAINING = 0.25  # of the rows that a turbine would learn from, if it came alone
_WORTH_PROCESSES = 3_000_000  # readings; for fewer, starting them takes longer than it saves
_MEMORY = 1.3e9  # bytes, for those processes together
_BYTES_PER_PROCESS = 200e6  # for Python and its libraries
_BYTES_PER_READING = 90  # of a turbine, in the copies that fitting and scoring make


@dataclass(frozen=True, eq=False)
class Review:
    roles: Roles
    healthy_until: int
    price: float | None  # of one MWh
    turbines: dict[str, TurbineReview]
    farm: ReviewedFarm
    findings: list[Finding]
    recording: LazyRecording
    plan: Plan

    @property
    def unwatched(self) -> list[str]:
        present = all_channels(list(self.recording.values()))
        return [name for name in present if name not in self.plan.channels]

    def reviewed_rows(self, turbine: str) -> Batch:
        rows = self.recording[turbine]
        return _planned(rows[np.searchsorted(rows.times, self.farm[turbine].since) :], self.plan)


def review_farm(
    recording: LazyRecording,
    roles: Roles,
    healthy_until: int | None = None,
    price: float | None = None,
    curtailed: Sequence[str] = (),
    turbine_done: Callable[[], object] = lambda: None,
) -> Review:
    """Only a few turbines' rows are in memory at a time."""
    plan = Plan(roles, Timeline.of(recording), tuple(curtailed))
    require_channels(plan.channels, all_channels(list(recording.values())))
    farm_until, ends = _ends_of_training(recording, healthy_until)
    turbines = {}
    for reviewed in _each_turbine(recording, ends, plan):
        turbines[reviewed.history.turbine] = reviewed
        turbine_done()
    if not any(reviewed.monitors for reviewed in turbines.values()):
        why = next(iter(turbines.values())).unfitted[POWER_CURVE]
        raise InputError(
            f"No model can be fitted on the rows before {format_time(farm_until)}. {why} "
            "A later `healthy_until` gives it more."
        )
    farm = ReviewedFarm([reviewed.history for reviewed in turbines.values()], plan.timeline)
    more = [one for reviewed in turbines.values() for one in _of_training(reviewed, farm, roles)]
    findings = ranked_findings(farm, price, more)
    return Review(roles, farm_until, price, turbines, farm, findings, recording, plan)


def _ends_of_training(recording: LazyRecording, given: int | None) -> tuple[int, dict[str, int]]:
    """The farm's, and each turbine's. One that was built later learns from its own first half."""
    first = min(int(rows.times[0]) for rows in recording.values())
    last = max(int(rows.times[-1]) for rows in recording.values())
    if given is not None:
        if not first < given <= last:
            raise InputError(
                f"`healthy_until` is {format_time(given)}. Give a time within the recording, "
                f"which runs from {format_time(first)} to {format_time(last)}."
            )
        return given, dict.fromkeys(recording, given)
    farm_until = _first_year_or_half(first, last)
    ends = {}
    for turbine, rows in recording.items():
        own_until = _first_year_or_half(int(rows.times[0]), int(rows.times[-1]))
        by_farm, by_own = np.searchsorted(rows.times, [farm_until, own_until])
        ends[turbine] = own_until if by_farm < _LEAST_TRAINING * by_own else farm_until
    return farm_until, ends


def _first_year_or_half(first: int, last: int) -> int:
    """At the nearest midnight, unless the recording is only days long."""
    end = first + min(_YEAR, (last - first) // 2)
    return round(end / DAY) * DAY if end - first > 4 * DAY else end


def _each_turbine(
    recording: LazyRecording, ends: dict[str, int], plan: Plan
) -> Iterator[TurbineReview]:
    parallel = joblib.Parallel(
        _processes_for([len(rows) * len(plan.channels) for rows in recording.values()]),
        return_as="generator",
        pre_dispatch="n_jobs+1",
        batch_size=1,
        max_nbytes=None,  # or it would keep a copy of every turbine's rows until the end
    )
    yield from parallel(
        joblib.delayed(review_turbine)(turbine, _planned(rows[:], plan), ends[turbine], plan)
        for turbine, rows in recording.items()
    )


def _processes_for(readings: list[int]) -> int:
    """Given the number of readings of each turbine."""
    if sum(readings) < _WORTH_PROCESSES:
        return 1
    affordable = int(_MEMORY / (_BYTES_PER_PROCESS + _BYTES_PER_READING * max(readings)))
    return max(min(int(joblib.cpu_count()), len(readings), affordable), 1)


def _planned(batch: Batch, plan: Plan) -> Batch:
    units = {**batch.units, **plan.roles.units}
    return Batch(batch.times, plan.channels, batch.take(plan.channels), units)


def _of_training(reviewed: TurbineReview, farm: ReviewedFarm, roles: Roles) -> Iterator[Finding]:
    """A monitor that could not be fitted, and heat that was left out of the training period."""
    history = reviewed.history
    if reviewed.unfitted:
        subjects = " or its ".join(WATCHED[monitor] for monitor in reviewed.unfitted)
        period = Episode(min(history.since, farm.timeline.end - 1), farm.timeline.end, True)
        yield Finding(
            turbines=(history.turbine,),
            kind="no_data",
            level="watch",
            channel="",
            episodes=[period],
            size=period.length / HOUR,
            unit="h",
            text=f"no model watches its {subjects}. {next(iter(reviewed.unfitted.values()))}",
            weight=1.0,
        )
    left_out = reviewed.monitors[DETECTION].left_out if DETECTION in reviewed.monitors else []
    if hot := [episode for episode in left_out if episode.size > 0 and episode.length >= _LONG]:
        worst = max(hot, key=lambda episode: episode.size * episode.length)
        unit = roles.units[worst.channel]
        yield Finding(
            turbines=(history.turbine,),
            kind="anomaly",
            level="note",
            channel=worst.channel,
            episodes=[worst],
            size=worst.size,
            unit=unit,
            text=(
                f"{worst.channel}, {wording.amount(worst.size, unit)} above expected "
                f"{wording.when(worst)}. This was in the training period, and was left out of it."
            ),
            weight=1.0,
        )
