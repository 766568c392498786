"""Every kind of model, by the name that its files carry."""

from monitors.core.protocol import Model
from monitors.detection.model import DetectionModel
from monitors.diagnosis.model import FaultModel
from monitors.performance.model import PowerCurveModel
from monitors.prognosis.model import RulModel

KINDS: dict[str, type[Model]] = {
    DetectionModel.kind: DetectionModel,
    FaultModel.kind: FaultModel,
    PowerCurveModel.kind: PowerCurveModel,
    RulModel.kind: RulModel,
}
