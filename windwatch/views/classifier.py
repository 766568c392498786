"""The fault classifier."""

from monitors.core.protocol import HEALTHY
from monitors.diagnosis.labels import UNKNOWN
from monitors.diagnosis.model import PROBABILITY_PREFIX, FaultModel
from stream.scoring.view import Alert, Chart, Result, Series, View, alarm_of
from windwatch.reporting.classifier import sections


def _reading(result: Result) -> str:
    """The chart has the probabilities. Beside a name they mislead, as a threshold may be low."""
    fault = result["fault"]
    if fault == UNKNOWN:
        return "unlike anything it was shown"
    if fault == HEALTHY:
        return "none of the faults that it was taught"
    if f"{PROBABILITY_PREFIX}{HEALTHY}" not in result:
        return f"cannot tell health; if faulty, most like {fault}"
    return f"signs of {fault}"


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
