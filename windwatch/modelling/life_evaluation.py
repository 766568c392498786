"""Evaluating remaining life, and saying how it did."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from monitors.core.batch import Batch
from monitors.core.clock import format_duration
from monitors.core.protocol import Model
from monitors.detection.model import DetectionModel
from monitors.errors import InputError
from monitors.evaluation.remaining_life import ONSET_FACTOR, leave_one_out, summarise
from monitors.prognosis.settings import RulSettings

_SHARES = {
    "estimated": "Rows with an estimate",
    "coverage": "90% interval covers",
    "within_factor_2": "Within a factor of 2",
    "within_20_percent": "Within ±20%",
    "alpha_lambda": "α-λ probability",
    "mape": "MAPE",
}
_NUMBERS = {
    "interval_ratio": "High bound over low",
    "relative_accuracy": "Relative accuracy",
    "cumulative_relative_accuracy": "The same, cumulative",
    "phm_2012": "PHM 2012 score",
}
_DURATIONS = {
    "interval_width_seconds": "Interval width",
    "rmse_seconds": "RMSE",
    "prognostic_horizon_seconds": "Prognostic horizon",
}


def as_detector(model: Model | None) -> DetectionModel | None:
    if model is None or isinstance(model, DetectionModel):
        return model
    raise InputError(f"`detector` is a {model.kind} model. Give one from `windwatch fit`.")


def judge_lives(
    runs: Mapping[str, Batch],
    settings: RulSettings,
    onset_channel: str | None,
    detector: DetectionModel | None,
) -> dict[str, Any]:
    """The default's figures at the top, then the two baselines', then each run's."""
    channels = next(iter(runs.values())).channels if runs else ()
    channel = onset_channel or next((name for name in channels if name.upper() == "RMS"), None)
    judged = leave_one_out(runs, settings, channel, detector)
    means = {method: asdict(summarise(list(each.values()))) for method, each in judged.items()}
    each_run = {name: asdict(metrics) for name, metrics in judged["default"].items()}
    no_onset = [name for name in runs if name not in each_run]
    default = means.pop("default")
    return {**default, **means, "onset_channel": channel, "runs": each_run, "no_onset": no_onset}


def describe(result: dict[str, Any]) -> list[str]:
    def cell(name: str, value: float) -> str:
        if not math.isfinite(value):
            return "none"
        if name in _DURATIONS:
            return format_duration(value)
        return f"{value:.0%}" if name in _SHARES else f"{value:.2f}"

    channel = result["onset_channel"]
    start = "in its last third"
    if channel:
        start = f"once {channel} has stayed above {ONSET_FACTOR} times its baseline"
    lines = [
        f"{len(result['runs'])} runs, each left out in turn and judged {start}.",
        *(f"{name} never got there, and is not judged." for name in result["no_onset"]),
        f"{'':24}{'Default':>12}{'Textbook':>12}{'Lifetimes':>12}",
    ]
    for name, title in (_SHARES | _NUMBERS | _DURATIONS).items():
        methods = (result, result["textbook"], result["lifetimes"])
        lines.append(f"{title:24}" + "".join(f"{cell(name, one[name]):>12}" for one in methods))
    return lines
