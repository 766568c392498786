"""Judging estimates of remaining life (Saxena et al. 2010), leaving one run out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from monitors.core.arrays import Floats, Mask
from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from monitors.core.protocol import score_in_blocks
from monitors.detection.model import DetectionModel
from monitors.errors import InputError, require_channels
from monitors.prognosis.fitting import fit_rul, turbine_of
from monitors.prognosis.load import IDLE, Load
from monitors.prognosis.model import LIFE_COLUMNS
from monitors.prognosis.settings import RulSettings

_ALPHA = 0.2  # the share of the true life by which an accurate estimate may be off

# Where judging starts. No model has a say in it, so every method is judged on the same rows.
ONSET_FACTOR = 1.5  # times the baseline
_ONSET_ROWS = 3
_BASELINE_ROWS = 50  # or a quarter of a short run


@dataclass(frozen=True)
class LifeMetrics:
    """A row with no estimate is a miss in every share. Errors are over the rows that have one."""

    estimated: float
    within_20_percent: float
    within_factor_2: float
    coverage: float
    interval_ratio: float  # the median of high over low
    interval_width_seconds: float
    rmse_seconds: float
    mape: float
    prognostic_horizon_seconds: float  # from here on, the error stays within α of the life at onset
    alpha_lambda: float  # the probability within ±α of the truth, as a mean over the rows
    relative_accuracy: float  # half way from the onset to the end
    cumulative_relative_accuracy: float
    phm_2012: float


def phm_score(true: Floats, estimate: Floats) -> Floats:
    """An estimate that is late halves the score every 5%, and one that is early every 20%.

    >>> phm_score(np.array([100.0, 100.0, 100.0]), np.array([80.0, 105.0, np.nan])).tolist()
    [0.5, 0.5, 0.0]
    """
    error = 100 * (true - estimate) / true
    return np.nan_to_num(0.5 ** np.where(error > 0, error / 20, -error / 5))


def life_metrics(true: Floats, estimates: Floats) -> LifeMetrics:
    """Of one run. `estimates` has the median, the low bound and the high one, with NaN for none."""
    median, low, high = estimates.T
    high = np.where(np.isnan(high) & ~np.isnan(low), np.inf, high)  # beyond the horizon
    error = np.abs(median - true)
    known = ~np.isnan(median)
    accuracy = np.where(known, 1 - error / true, 0.0)
    stays_close = np.logical_and.accumulate((error <= _ALPHA * true[0])[::-1])[::-1]
    ratio = high[known & (low > 0)] / low[known & (low > 0)]
    return LifeMetrics(
        estimated=float(known.mean()),
        within_20_percent=float(np.mean(error <= _ALPHA * true)),
        within_factor_2=float(np.mean((median >= true / 2) & (median <= 2 * true))),
        coverage=float(np.mean((low <= true) & (true <= high))),
        interval_ratio=_median(ratio),
        interval_width_seconds=_median((high - low)[known]),
        rmse_seconds=_mean(error[known] ** 2) ** 0.5,
        mape=_mean((error / true)[known]),
        prognostic_horizon_seconds=float(true[stays_close].max(initial=0)),
        alpha_lambda=float(_mass_near(true, median, low, high).mean()),
        relative_accuracy=float(accuracy[len(true) // 2]),
        cumulative_relative_accuracy=float(accuracy.mean()),
        phm_2012=float(phm_score(true, median).mean()),
    )


def leave_one_out(
    runs: Mapping[str, Batch],
    settings: RulSettings,
    onset_channel: str | None,
    detector: DetectionModel | None = None,
) -> dict[str, dict[str, LifeMetrics]]:
    """For each method, the metrics of each run under a model of the others."""
    if len(runs) < 2:
        raise InputError("Leaving one run out needs two runs or more, each ending in failure.")
    _refuse_copies(runs)
    methods = {"default": settings, "textbook": replace(settings, method="textbook")}
    judged: dict[str, dict[str, LifeMetrics]] = {name: {} for name in (*methods, "lifetimes")}
    for name, run in runs.items():
        named_others = {other: runs[other] for other in runs if other != name}
        others = list(named_others.values())
        rows = judged_rows(run, onset_channel, _load(others, settings, onset_channel))
        if not rows.any():
            continue
        true = (run.times[-1] - run.times[rows]) / SECOND
        for method, options in methods.items():
            model = fit_rul(named_others, options, detector)
            columns = score_in_blocks(model, run, turbine_of(name)).columns
            estimates = np.column_stack([columns[column][rows] for column in LIFE_COLUMNS])
            judged[method][name] = life_metrics(true, estimates)
        judged["lifetimes"][name] = life_metrics(true, _from_lifetimes(others, run)[rows])
    if not judged["default"]:
        raise InputError(
            f"In no run does {onset_channel!r} stay above {ONSET_FACTOR} times its baseline. "
            "Name another `onset_channel`."
        )
    return judged


def summarise(runs: Sequence[LifeMetrics]) -> LifeMetrics:
    """Every run weighs the same. The interval's figures are medians, and the rest are means."""
    summary = {}
    for field in fields(LifeMetrics):
        each = np.array([getattr(run, field.name) for run in runs])
        statistic = _median if "interval" in field.name else _mean
        summary[field.name] = statistic(each[~np.isnan(each)])
    return LifeMetrics(**summary)


def judged_rows(run: Batch, onset_channel: str | None, load: Load) -> Mask:
    """The producing rows from the onset up to the last row, which has no life left to estimate.

    With no channel to tell the onset by, it is the last third of the run.
    """
    if onset_channel:
        require_channels([onset_channel], run.channels)
        late = _past_onset(load.whole(run, (onset_channel,)).values[:, 0])
    else:
        late = np.arange(len(run)) >= 2 * len(run) / 3
    readings, _ = load.readings(run, load.start())
    return np.asarray(late & (run.times < run.times[-1]) & (load.status(readings) != IDLE))


def _load(others: Sequence[Batch], settings: RulSettings, onset_channel: str | None) -> Load:
    """A windy day is no onset, so the channel that tells it is corrected as the features are."""
    load = Load.named(others, settings.context, settings.producing)
    return load.fitted(others, (onset_channel,)) if onset_channel else load


def _past_onset(level: Floats) -> Mask:
    """From the third value in a row that is well over the median of the first ones."""
    known = np.flatnonzero(~np.isnan(level))
    past = np.zeros(len(level), dtype=bool)
    if len(known) > 0:
        baseline = np.median(level[known[: min(_BASELINE_ROWS, len(known) // 4 + 1)]])
        high = level[known] > ONSET_FACTOR * baseline
        past[known] = np.convolve(high, np.ones(_ONSET_ROWS))[: len(known)] == _ONSET_ROWS
    return np.logical_or.accumulate(past)


def _refuse_copies(runs: Mapping[str, Batch]) -> None:
    first_with: dict[bytes, str] = {}
    for name, run in runs.items():
        twin = first_with.setdefault(run.take(tuple(sorted(run.channels))).tobytes(), name)
        if twin != name:
            raise InputError(
                f"{twin!r} and {name!r} have the same rows. A run that is given twice would be "
                "judged by its own copy. Leave one out."
            )


def _from_lifetimes(others: Sequence[Batch], run: Batch) -> Floats:
    """What was left of the other runs that lived as long."""
    lives = np.array([np.ptp(other.times) for other in others]) / SECOND
    estimates = np.full((len(run), 3), np.nan)
    for row, age in enumerate((run.times - run.times[0]) / SECOND):
        if lives.max() > age:
            estimates[row] = np.quantile(lives[lives > age] - age, [0.5, 0.05, 0.95])
    return estimates


def _mass_near(true: Floats, median: Floats, low: Floats, high: Floats) -> Floats:
    """Under a log-normal distribution that has these three quantiles, one half at a time."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.log(np.outer([1 - _ALPHA, 1 + _ALPHA], true) / median)
        widths = np.where(ends < 0, np.log(median / low), np.log(high / median))
        below, above = special.ndtr(ends / (widths / special.ndtri(0.95)))
    return np.asarray(np.nan_to_num(above - below))


def _mean(values: Floats) -> float:
    return float(np.mean(values)) if len(values) else np.nan


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan
