"""What a detection model remembers of one turbine."""

from typing import Any

from msgspec import Struct

from monitors.core.alarms import AlarmState
from monitors.detection.verdicts.ageing import AgeingState
from monitors.detection.verdicts.blame import Blame
from monitors.detection.verdicts.watch import Drift


class DetectionState(Struct, frozen=True, omit_defaults=True):
    memory: bytes  # of the preparation, the smoothing window and the slow watch
    alarm: AlarmState
    ageing: AgeingState
    causes: list[dict[str, Any]] | None = None  # of the latest sample that was explained
    urgent: bool = True  # whether those were large enough to count towards an alarm
    own_baseline: int | None = None  # the turbine's number in the model's farm
    blame: Blame | None = None  # of the alarm that is on, or building up
    drifts: tuple[Drift, ...] = ()
