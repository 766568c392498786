"""What a monitor says about single channels, in words."""

from collections.abc import Iterable
from typing import Any

from monitors.channels.units import with_unit


def describe_findings(findings: Iterable[dict[str, Any]]) -> str:
    """The entries of a `causes`, `sensor_faults` or `watches` column.

    >>> describe_findings([{"channel": "oil", "observed": 71.25, "expected": 55.0}])
    'oil: 71.25 (expected 55)'
    >>> describe_findings([{"channel": "oil", "size": 4.5, "unit": "°C", "since": "2024-03-01"}])
    'oil: +4.5 °C since 2024-03-01'
    """
    return "; ".join(f"{one['channel']}: {_describe(one)}" for one in findings)


def _describe(finding: dict[str, Any]) -> str:
    if "fault" in finding:
        return str(finding["fault"])
    if "since" in finding:
        size = with_unit(f"{finding['size']:+.3g}", finding["unit"])
        return f"{size} since {finding['since']}"
    return f"{finding['observed']:.4g} (expected {finding['expected']:.4g})"
