"""Reviewing one turbine: fit its models on the training period, and run them over the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from monitors.channels.units import CELSIUS
from monitors.checks.sensors import FAULTS, SensorCheck
from monitors.checks.sentinels import without_sentinels
from monitors.core.batch import Batch
from monitors.core.memory import blank_memory
from monitors.core.protocol import OK, AlarmChange, Event, Model, join_results, score_in_blocks
from monitors.core.spans import Spans
from monitors.detection.settings import Settings
from monitors.errors import InputError
from monitors.performance.settings import CurveSettings
from windwatch.findings.histories.episodes import Episode, Scored
from windwatch.findings.histories.history import TurbineHistory, make_history
from windwatch.findings.histories.timeline import Timeline
from windwatch.findings.roles.choice import Roles
from windwatch.findings.screening import gross_heat, gross_shortfalls
from windwatch.modelling.fitting import learn

# The monitors' names, as in the demo.
DETECTION = "scada"
POWER_CURVE = "power"


@dataclass(frozen=True)
class Plan:
    """What is the same for every turbine of a review."""

    roles: Roles
    timeline: Timeline
    curtailed: tuple[str, ...] = ()

    @property
    def detection(self) -> Settings:
        roles = self.roles
        return Settings(
            context=roles.context,
            producing=[roles.producing],
            curtailed=self.curtailed,
            temperature=roles.temperatures,
        )

    @property
    def curve(self) -> CurveSettings:
        roles = self.roles
        in_celsius = roles.ambient and roles.units[roles.ambient] == CELSIUS
        return CurveSettings(
            wind=roles.wind,
            power=roles.power,
            temperature=roles.ambient if in_celsius else None,
            curtailed=self.curtailed,
            power_unit=roles.power_unit,
        )

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.detection.needs, *self.roles.temperatures]))


@dataclass(frozen=True, eq=False)
class Monitored:
    """One monitor's part in the review of a turbine."""

    model: Model
    left_out: list[Episode]  # of its training, as gross faults
    changes: list[AlarmChange]  # after the training period, as a worker would publish them
    statuses: dict[str, int]  # of the rows after the training period


@dataclass(frozen=True, eq=False)
class TurbineReview:
    history: TurbineHistory
    training_rows: int
    resting_rows: int  # of those, in which it did not produce
    monitors: dict[str, Monitored] = field(default_factory=dict)
    unfitted: dict[str, str] = field(default_factory=dict)  # monitors, and why


def review_turbine(turbine: str, batch: Batch, healthy_until: int, plan: Plan) -> TurbineReview:
    first_row = int(np.searchsorted(batch.times, healthy_until))
    training = batch[:first_row]
    wanted: dict[str, Settings | CurveSettings] = {POWER_CURVE: plan.curve}
    if plan.roles.temperatures:
        wanted[DETECTION] = plan.detection

    monitors, scores, unfitted = {}, {}, {}
    for name, settings in wanted.items():
        try:
            model, left_out = _fit(turbine, training, settings, plan)
        except InputError as error:
            unfitted[name] = str(error)
            continue
        scored = _score(turbine, model, batch, first_row)
        statuses, counts = np.unique(
            scored.results.columns["status"][first_row:], return_counts=True
        )
        changes = [change for change in scored.results.changes if change.time >= healthy_until]
        scores[name] = scored
        monitors[name] = Monitored(
            model, left_out, changes, dict(zip(statuses.tolist(), counts.tolist(), strict=True))
        )

    detection, curve = scores.get(DETECTION), scores.get(POWER_CURVE)
    reports = _check_sensors(curve, plan.roles.context) if curve and not detection else []
    history = make_history(turbine, batch, plan.timeline, healthy_until, detection, curve, reports)
    resting = training.take((plan.roles.power,)) <= plan.roles.least_power
    return TurbineReview(history, len(training), int(resting.sum()), monitors, unfitted)


def _fit(
    turbine: str, training: Batch, settings: Settings | CurveSettings, plan: Plan
) -> tuple[Model, list[Episode]]:
    if not len(training):
        raise InputError("It has no row in the training period.")
    screen = gross_shortfalls if isinstance(settings, CurveSettings) else gross_heat
    left_out = screen(training, plan.roles, plan.timeline.in_blocks())
    bad_periods = [Event(episode.start, episode.end - 1, turbine) for episode in left_out]
    gates = set(training.channels) - {*plan.roles.context, *plan.roles.temperatures}
    return learn([{turbine: training}], settings, bad_periods, gates), left_out


def _score(turbine: str, model: Model, batch: Batch, first_row: int) -> Scored:
    """The reviewed rows start from a fresh state, just as when they are replayed to a worker."""
    periods = [period for period in (batch[:first_row], batch[first_row:]) if len(period)]
    results = join_results([score_in_blocks(model, period, turbine) for period in periods])
    return Scored(model, batch, results, first_row)


def _check_sensors(curve: Scored, channels: Sequence[str]) -> list[list[dict[str, str]] | None]:
    """What a detection model would report of these sensors, for a turbine that has none."""
    running = np.isin(curve.results.columns["status"], [OK, "out_of_context"])
    trained = slice(curve.first_row)
    readings = curve.batch.take(tuple(channels))
    healthy = without_sentinels(readings[trained])
    usable = np.flatnonzero(np.isfinite(healthy[running[trained]]).any(axis=0))
    unbounded = np.tile([[-np.inf], [np.inf]], len(usable))
    check = SensorCheck.fit(healthy[:, usable], running[trained], unbounded)
    memory = blank_memory(check.start())
    faults = check.run(readings[:, usable], running, Spans([len(readings)]), memory)[1]
    reports: list[list[dict[str, str]] | None] = [None] * len(readings)
    for row in np.flatnonzero(faults.any(axis=1)).tolist():
        reports[row] = [
            {"channel": channels[column], "fault": FAULTS[fault]}
            for column, fault in zip(usable.tolist(), faults[row].tolist(), strict=True)
            if fault
        ]
    return reports
