"""Saying how a model did against known events."""

from monitors.core.clock import format_duration
from monitors.evaluation.scorecard import Scorecard


def describe(card: Scorecard) -> list[str]:
    def share(value: float | None) -> str:
        return "none" if value is None else f"{value:.2%}"

    def duration(seconds: float | None) -> str:
        return "none" if seconds is None else format_duration(seconds)

    def rate(count: int, yearly: float) -> str:
        return f"{count}, or {yearly:.1f} a turbine-year"

    figures = {
        "Rows scored": f"{card.scored_rows} of {card.rows}",
        "False-alarm rate": share(card.far),
        "Average run length": "none" if card.arl is None else f"{card.arl:.1f} samples",
        "Healthy time in alarm": share(card.time_in_false_alarm),
        "Alarms": rate(card.alarms, card.alarms_per_turbine_year),
        "False alarms": rate(card.false_alarms, card.false_alarms_per_turbine_year),
    }
    if not card.events:
        figures["Events"] = "none in this period, so every row counts as healthy"
    else:
        figures |= {
            "Events alarmed": f"{sum(e.alarmed for e in card.events)} of {len(card.events)}",
            "Detection rate": share(card.detection_rate),
            "Median time to detection": duration(card.time_to_detection_seconds),
            "Median lead time": duration(card.lead_time_seconds),
            "CARE score": f"{card.care.score:.3f}" if card.care else "none",
        }
    return [f"{name:<26}{value}" for name, value in figures.items()]
