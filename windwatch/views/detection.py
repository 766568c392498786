"""The T²/SPE monitor."""

from monitors.detection.model import DetectionModel
from stream.scoring.view import Alert, Chart, Result, Series, View, alarm_of
from windwatch.reporting.detection import sections


def _reading(result: Result) -> str:
    ratios = [result[s] / result[f"{s}_limit"] for s in ("t2", "spe") if result[s] is not None]
    return f"{max(ratios):,.1f} × its limit"


def _chart(column: str, title: str, description: str) -> Chart:
    value = Series(column, title, column, peak=True)
    limit = Series(f"{column}_limit", "limit", f"{column}_limit", "limit")
    return Chart(title, description, (value, limit), logarithmic=True)


VIEW = View(
    kind=DetectionModel.kind,
    charts=(
        _chart("t2", "T²", "How far the channels together are from healthy operation."),
        _chart("spe", "SPE", "How far the channels are from what the model predicts of them."),
    ),
    alerts=(
        Alert(
            "WindwatchAnomaly",
            alarm_of(DetectionModel.kind),
            "warning",
            "{turbine} has left its healthy behaviour, most of all in {channel}."
            "[ The likely fault is {fault}.]",
            "T² or SPE has stayed over its limit while the turbine was running.",
            (
                "Open the turbine, and compare its top channels with their expected values.",
                "If one channel alone has stepped, check its sensor and any recent work first.",
                "If related channels move together or keep rising, have that component inspected.",
                "If a repair or a new setting explains it, refit with the bad period excluded.",
            ),
            silences=("WindwatchModelAgeing",),
        ),
        Alert(
            "WindwatchSlowDrift",
            "windwatch_watch_size and on (instance, turbine, monitor) windwatch_watch_active == 1",
            "info",
            "{turbine} is on watch: {channel} has stayed off its expected value for days.",
            "The difference is too small or too slow for an alarm, so nobody is paged. "
            "A failing bearing or a fouling cooler often begins like this.",
            (
                "Open the turbine, and see whether the difference is growing or has levelled off.",
                "If the neighbours show the same, suspect the season, and refit with it included.",
                "If it began with a step, look in the service log for a new sensor or setting.",
                "If it grows, have the component checked at the next visit: grease, filter, fan.",
            ),
        ),
        Alert(
            "WindwatchSensorFault",
            "windwatch_sensor_fault == 1",
            "warning",
            "{turbine} has a sensor fault on {channel}: {fault}.",
            "For six samples or more, a channel was missing, frozen, a sentinel or out of range, "
            "or moved although it was constant in health. The other channels are still scored.",
            (
                "Check the sensor, its wiring and the gateway's mapping.",
                "For `moved`, find out whether a setting was changed.",
                "Until it is mended, a fault that shows only in this channel goes unseen.",
            ),
            silences=("WindwatchAnomaly",),
            same=("turbine", "channel"),
        ),
        Alert(
            "WindwatchModelAgeing",
            "windwatch_model_ageing == 1",
            "info",
            "The model {monitor} no longer fits {turbine}.",
            "Most channels' residuals have grown for good, as in a season that training lacked.",
            (
                "Rule out a real fault first: a refit would learn it as healthy.",
                "Run `windwatch refit` on a longer recording, with `--exclude` for bad periods.",
                "Name the new file in the configuration. The worker takes it up by itself.",
            ),
            fleet_wide=True,
        ),
    ),
    reading=_reading,
    report=sections,
)
