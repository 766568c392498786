"""The remaining-useful-life monitor."""

from monitors.core.clock import format_duration
from monitors.prognosis.model import CRITICAL_DIVISOR, RulModel
from stream.scoring.view import Alert, Chart, Result, Series, View, alarm_of
from windwatch.reporting.rul import sections

_OUTLOOKS = {
    "before_onset": "no wear yet",
    "baseline_unknown": "wear cannot be judged",
    "no_threshold": "no basis for a failure threshold",
    "beyond_horizon": "wearing, with the end beyond the horizon",
    "past_threshold": "past its failure threshold",
}


def _reading(result: Result) -> str:
    """A result of the first stored format has no `part` and no `baseline`."""
    words = [_life(result)]
    if part := result.get("part"):
        words.append(f"{part.replace('_', ' ')} damaged")
    if result.get("baseline") == "unknown":
        words.append("healthy baseline unknown")
    return ", ".join(words)


def _life(result: Result) -> str:
    if result["outlook"] != "estimated":
        return _OUTLOOKS[result["outlook"]]
    low, high = (
        "beyond the horizon" if seconds is None else format_duration(seconds)
        for seconds in (result["rul_low_seconds"], result["rul_high_seconds"])
    )
    return f"{format_duration(result['rul_seconds'])} left ({low} to {high})"


VIEW = View(
    kind=RulModel.kind,
    charts=(
        Chart(
            "Health indicator",
            "The vibration features fused into one: 0 when new, and rising with wear.",
            (
                Series("health", "health", "health_indicator"),
                Series("health_limit", "limit", "health_limit", "limit"),
            ),
        ),
        Chart(
            "Remaining useful life",
            "The median time to the failure threshold, within its 90% interval.",
            (
                Series("rul_seconds", "median", "rul_seconds", labels={"bound": "median"}),
                Series("rul_low_seconds", "low", "rul_seconds", "bound", {"bound": "low"}),
                Series("rul_high_seconds", "high", "rul_seconds", "bound", {"bound": "high"}),
            ),
            unit="s",
        ),
        Chart(
            "Chance of failure",
            "Within the time that raises the alarm.",
            (Series("failure_chance", "chance", "failure_chance_ratio"),),
            unit="percentunit",
        ),
    ),
    alerts=(
        Alert(
            "WindwatchShortLife",
            alarm_of(RulModel.kind),
            "warning",
            "{turbine} has little life left in {monitor}.[ The damaged part is likely: {fault}.]",
            "The median remaining life has fallen under the model's `--alarm-within`.",
            (
                "Check that the health indicator rises steadily, and has not just stepped.",
                "Have the vibration analysed, and order parts.",
                "Plan by the low bound, not by the median.",
            ),
        ),
        Alert(
            "WindwatchEndOfLife",
            'windwatch_rul_seconds{bound="median"} '
            f"< ignoring (bound) windwatch_rul_limit_seconds / {CRITICAL_DIVISOR} "
            "and ignoring (bound) windwatch_alarm_active == 1",
            "critical",
            "{turbine} is about to fail in {monitor}.",
            "The median remaining life is under a quarter of the model's `--alarm-within`.",
            ("Consider derating or stopping the turbine.", "Have it inspected now."),
            silences=("WindwatchShortLife",),
            same=("turbine", "monitor"),
        ),
    ),
    reading=_reading,
    report=sections,
    constants={
        "health_limit": ("The health indicator at failure.", lambda m: m.estimator.threshold),
        "rul_limit_seconds": ("The life under which an alarm is raised.", lambda m: m.alarm_within),
    },
)
