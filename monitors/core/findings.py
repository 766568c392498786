"""What a monitor says about single channels, in words."""

from collections.abc import Iterable
from typing import Any


def describe_findings(findings: Iterable[dict[str, Any]]) -> str:
    """The entries of a `causes` or `sensor_faults` column.

    >>> describe_findings([{"channel": "oil", "observed": 71.25, "expected": 55.0}])
    'oil: 71.25 (expected 55)'
    """
    return "; ".join(
        f"{one['channel']}: {one['fault']}"
        if "fault" in one
        else f"{one['channel']}: {one['observed']:.4g} (expected {one['expected']:.4g})"
        for one in findings
    )
