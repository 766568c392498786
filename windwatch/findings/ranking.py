"""Every finding of a farm, the most pressing first."""

from collections.abc import Iterable

from windwatch.findings.finding import Finding
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.kinds.heat import find_heat
from windwatch.findings.kinds.instruments import find_missing_data, find_sensor_faults
from windwatch.findings.kinds.odd_ones import find_odd_ones
from windwatch.findings.kinds.performance import find_underperformance
from windwatch.findings.kinds.stops import find_stops


def ranked_findings(
    farm: ReviewedFarm, price: float | None = None, more: Iterable[Finding] = ()
) -> list[Finding]:
    """Notes come last. Among the rest, a drift that keeps rising can outrank an alarm long past."""
    findings = [
        *find_heat(farm),
        *find_stops(farm, price),
        *find_underperformance(farm, price),
        *find_sensor_faults(farm),
        *find_missing_data(farm),
        *find_odd_ones(farm),
        *more,
    ]
    return sorted(findings, key=lambda one: (one.level == "note", -one.urgency, one.start))
