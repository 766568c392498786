"""What a life model remembers of one bearing."""

from dataclasses import dataclass

from monitors.core.alarms import AlarmState
from monitors.core.arrays import Floats
from monitors.detection.model import DetectionState
from monitors.prognosis.indicator import ConditioningState
from monitors.prognosis.load import LatestLoad
from monitors.prognosis.logbook import Logbook


@dataclass(frozen=True, eq=False)
class RulState:
    """The fields that have a default are absent from states of the first stored format."""

    detector: DetectionState | None
    conditioning: ConditioningState
    estimator: Floats
    origin: int | None  # the time from which the estimator counts
    alarm: AlarmState
    signature: str = ""  # of the model to which `conditioning` and `estimator` belong
    logbook: Logbook | None = None  # None until a row is scored
    latest_load: LatestLoad | None = None
    part_strengths: Floats | None = None  # of the latest rows
    baseline_known: bool = True
    carried_wear: float = 0.0  # with no baseline: the wear at which this model took over
