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
        Chart(
            "Power",
            "What the turbine makes, and what the healthy power curve gives for this wind.",
            (
                Series("power", "power", "power"),
                Series("expected_power", "expected", "expected_power", "bound"),
            ),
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
        Alert(
            "WindwatchStoppedInWind",
            "windwatch_stopped_in_wind == 1",
            "warning",
            "{turbine} stands still although there is wind.",
            "For an hour or more it has made no power, in wind for which its power curve gives "
            "at least 5% of rated power. This ends when it has produced for half an hour.",
            (
                "Read the controller's status log, and find out whether the stop is planned.",
                "If the neighbours stand still too, look to the grid, to ice or to a curtailment.",
                "To leave out ordered stops, refit with `--curtailed` and their status code.",
            ),
            silences=("WindwatchUnderperformance",),
        ),
    ),
    reading=lambda result: f"{result['performance']:.0%} of the expected energy",
    report=sections,
)
