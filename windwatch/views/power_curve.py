"""The power-curve monitor."""

from monitors.performance.model import PowerCurveModel
from stream.scoring.view import Alert, Chart, Series, View, alarm_of
from windwatch.reporting.power_curve import sections

VIEW = View(
    kind=PowerCurveModel.kind,
    charts=(
        Chart(
            "Performance",
            "Recent energy, as a share of what the healthy power curve gives for this wind.",
            (
                Series("performance", "performance", "performance_ratio"),
                Series("performance_limit", "limit", "performance_limit_ratio", "limit"),
            ),
            unit="percentunit",
        ),
    ),
    alerts=(
        Alert(
            "WindwatchUnderperformance",
            alarm_of(PowerCurveModel.kind),
            "warning",
            "{turbine} makes less power than the wind should give.",
            "Its recent energy is further below the power curve than it falls in health.",
            (
                "Check for curtailment or derating. Refit with `--curtailed` to leave those out.",
                "Compare its anemometer with the neighbours': a high reading looks the same.",
                "Look for ice, dirt, and pitch or yaw misalignment.",
            ),
        ),
    ),
    reading=lambda result: f"{result['performance']:.0%} of the expected energy",
    report=sections,
)
