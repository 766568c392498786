"""The fault classifier."""

from monitors.diagnosis.model import PROBABILITY_PREFIX, FaultModel
from stream.scoring.view import Alert, Chart, Result, Series, View, alarm_of
from windwatch.reporting.classifier import sections


def _reading(result: Result) -> str:
    if result["probability"] is None:
        return "unlike anything it was shown"
    return f"{result['fault']} ({result['probability']:.0%})"


VIEW = View(
    kind=FaultModel.kind,
    charts=(
        Chart(
            "Fault probabilities",
            "The calibrated probability of each class. Two faults can both be likely.",
            (Series(PROBABILITY_PREFIX, "", "fault_probability_ratio", each="fault"),),
            unit="percentunit",
        ),
    ),
    alerts=(
        Alert(
            "WindwatchFaultNamed",
            alarm_of(FaultModel.kind),
            "warning",
            "{turbine} shows the signs of {fault}, according to {monitor}.",
            "A fault's probability is over the threshold that its false-alarm budget sets. For a "
            "prediction model, the fault is expected and has not come yet.",
            (
                "Compare with the turbine's status log, and follow the maker's steps for it.",
                "If it was wrong, label the period correctly, and fit again.",
            ),
        ),
    ),
    reading=_reading,
    report=sections,
)
