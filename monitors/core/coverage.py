"""Not scored is not well: how much of a turbine a monitor really sees, and if too little, why."""

import math

from msgspec import Struct, field

from monitors.channels.units import wind_channel
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_duration
from monitors.core.protocol import MISSING, OK, Model, follows_wear, why_unscored
from monitors.errors import listing

# A turbine may go unscored for as long as an alarm would take to be raised.
_PATIENCE_PERIODS = 36
_SHORTEST_PATIENCE = 600.0  # seconds
_LONGEST_PATIENCE = 6 * 3600.0
_FEWEST_UNSCORED = 3  # samples; one bad sample is no blindness, however slow the clock

_AT_REST = ("idle", "settling")  # the statuses that calm weather brings
_WORKING_WIND = 6.0  # m/s; every turbine that is well produces in this
# With no anemometer to ask, rest counts a twelfth: few calms last three days without a break.
_UNEXPLAINED_REST = 1 / 12

_PERIOD_TOLERANCE = 1.5  # a step may be this many times longer or shorter than the model's
_ODD_STEPS = 5  # in a row, before the period is said to be another; fewer are lost samples


class Blindness(Struct, frozen=True):
    cause: str  # `period`, `units`, `missing_channel`, `stopped`, or else the samples' status
    since: int  # the time of the first sample that should have been scored and was not
    explanation: str


class Coverage(Struct):
    """Belongs to one monitor on one turbine, and is stored with its state."""

    unscored: dict[str, int] = field(default_factory=dict)  # samples, by status
    blindness: Blindness | None = None
    period_warning: str = ""
    last_time: int | None = None
    odd_steps: int = 0  # in a row, that were not the model's period
    odd_period: float = 0.0  # the shortest of them, in seconds
    # Since the latest score, and leaving out calm weather:
    unseen_since: int = 0
    unseen_samples: int = 0
    unseen_seconds: float = 0.0

    def follow(self, model: Model, batch: Batch, statuses: list[str]) -> list[Blindness]:
        """Take up a batch, and the status of each row. Gives the blind spells that it began."""
        began = []
        times, first = batch.times.tolist(), 0
        if _ends_well(model, times, statuses):
            self.last_time, first = times[-2], len(times) - 1
        for row in range(first, len(times)):
            self._follow_period(model, times[row])
            status = statuses[row]
            if status == OK:
                self.blindness = None
                self.unseen_samples, self.unseen_seconds = 0, 0.0
            else:
                self.unscored[status] = self.unscored.get(status, 0) + 1
                if not self.blindness:
                    self.blindness = self._follow_unscored(model, batch[row : row + 1], status)
                    if self.blindness:
                        began.append(self.blindness)
        return began

    def _follow_period(self, model: Model, time: int) -> None:
        last_time, self.last_time = self.last_time, time
        if last_time is None or time <= last_time:
            return
        step, period = (time - last_time) / SECOND, model.training.period
        if suits_period(model, step):
            self.odd_steps, self.odd_period, self.period_warning = 0, 0.0, ""
            return
        self.odd_period = min(self.odd_period, step) if self.odd_steps else step
        self.odd_steps += 1
        if self.odd_steps == _ODD_STEPS:
            self.period_warning = describe_periods(self.odd_period, period)

    def _follow_unscored(self, model: Model, sample: Batch, status: str) -> Blindness | None:
        period = model.training.period
        at_other_period = self.odd_steps >= _FEWEST_UNSCORED - 1
        weight = 1.0
        if status in _AT_REST and not (status == "settling" and at_other_period):
            weight = _weight_of_rest(_wind_speed(model, sample))
        if not weight:
            return None
        if not self.unseen_samples:
            self.unseen_since = int(sample.times[0])
        self.unseen_samples += 1
        self.unseen_seconds += weight * (self.odd_period if at_other_period else period)
        patience = min(max(_PATIENCE_PERIODS * period, _SHORTEST_PATIENCE), _LONGEST_PATIENCE)
        if self.unseen_seconds < patience or self.unseen_samples < _FEWEST_UNSCORED:
            return None
        if status == "settling" and at_other_period:
            cause, explanation = "period", describe_periods(self.odd_period, period)
        else:
            cause, explanation = _likely_cause(model, sample, status)
        return Blindness(cause, self.unseen_since, explanation)


def _ends_well(model: Model, times: list[int], statuses: list[str]) -> bool:
    """If all rows are scored and the last is on time, then the last alone decides the coverage."""
    if len(times) < 2 or statuses.count(OK) < len(statuses):
        return False
    step = (times[-1] - times[-2]) / SECOND
    return step > 0 and suits_period(model, step)


def suits_period(model: Model, step: float) -> bool:
    """A model of wear works on real time, and takes samples whenever they come."""
    ratio = step / model.training.period
    return 1 / _PERIOD_TOLERANCE <= ratio <= _PERIOD_TOLERANCE or follows_wear(model)


def _wind_speed(model: Model, sample: Batch) -> float:
    channel = wind_channel(model.channels) or wind_channel(sample.channels)
    return float(sample.take((channel,))[0, 0]) if channel else math.nan


def _weight_of_rest(wind_speed: float) -> float:
    if wind_speed >= _WORKING_WIND:
        return 1.0
    return 0.0 if wind_speed > 0 else _UNEXPLAINED_REST  # a dead anemometer reads 0, or nothing


def describe_periods(found: float, expected: float) -> str:
    found_text, expected_text = format_duration(found), format_duration(expected)
    if found < expected:
        period = expected_text.replace(" ", "")
        remedy = f'Average them with `resample` {period}, or live with assemble = "{period}"'
    else:
        remedy = f"Fit a model with `resample` {found_text.replace(' ', '')}"
    return (
        f"Samples come every {found_text}, and the model was fitted on one every {expected_text}, "
        f"so its verdicts cannot be trusted. {remedy}."
    )


def _likely_cause(model: Model, sample: Batch, status: str) -> tuple[str, str]:
    if status == MISSING:
        readings = sample.take(model.channels)[0].tolist()
        absent = [name for name, x in zip(model.channels, readings, strict=True) if math.isnan(x)]
        if absent:
            return "missing_channel", f"There is no value of {listing(absent)}."
        return status, "Too many readings are frozen or out of range. Check the logger."
    if known := why_unscored(model, sample, status):
        return known
    if status in _AT_REST:
        return "stopped", "It does not produce, and calm weather does not explain that."
    return status, f"Its samples have the status {status!r}."
