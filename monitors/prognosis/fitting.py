"""Fitting a remaining-useful-life model to earlier runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitors.checks.channel_kinds import why_unusable
from monitors.core.alarms import AlarmRule
from monitors.core.arrays import Floats, complete
from monitors.core.batch import Batch, all_channels, usual_period
from monitors.core.clock import SECOND, parse_duration
from monitors.core.protocol import OK, Training, score_in_blocks
from monitors.detection.model import DetectionModel
from monitors.errors import InputError, require_channels
from monitors.prognosis.estimators.calibrated import FEWEST_RUNS, Calibrated, WearCurve
from monitors.prognosis.estimators.exponential import Exponential
from monitors.prognosis.indicator import Conditioning, Fusion
from monitors.prognosis.load import Load
from monitors.prognosis.model import RESIDUAL, RulModel, residual_of
from monitors.prognosis.ranking import Merit, choose, merit
from monitors.prognosis.settings import FEWEST_ROWS, RulSettings

_HORIZON_LIVES = 10  # no earlier run says anything of a life so much longer
_ALARM_SHARE = 0.2  # of the mean life
_BASELINE_SHARE = 0.02  # of the mean life: enough to average the noise, and before any wear
_ALARM_AFTER, _CLEAR_AFTER = 3, 6  # estimates
_CLOSE = 0.2  # the share of the true life by which an accurate estimate may be off


@dataclass(frozen=True, eq=False)
class _Indicator:
    features: tuple[str, ...]
    merits: dict[str, Merit]
    left_out: dict[str, str]
    conditioning: Conditioning
    fusion: Fusion

    def of(self, run: Batch) -> tuple[Floats, Floats]:
        """Seconds since the first complete row, and the fused feature."""
        features = self.conditioning.whole(run.take(self.features))
        times = run.times[complete(features)]
        return (times - times[0]) / SECOND, self.fusion.apply(features[complete(features)])


def fit_rul(
    runs: Sequence[Batch] | Mapping[str, Batch],
    settings: RulSettings,
    detector: DetectionModel | None = None,
) -> RulModel:
    """Calibrated where three or more whole runs allow it, and otherwise the textbook model.

    Give the runs by name where a `detector` has a baseline for each of their turbines.
    """
    turbines = [""] * len(runs)
    if isinstance(runs, Mapping):
        turbines, runs = list(map(turbine_of, runs)), list(runs.values())
    if detector:
        _refuse_beside_detector(settings)
        runs = [_residuals(detector, *pair) for pair in zip(runs, turbines, strict=True)]
        settings = replace(settings, indicator=RESIDUAL)
    _check_lengths(runs, settings)
    load = Load.named(runs, settings.context, settings.producing)
    candidates = _candidates(runs, settings, load)
    load = load.fitted([run[: settings.train_rows] for run in runs], candidates)
    runs = [_at_usual_load(run, load, candidates) for run in runs]
    _check_lengths(runs, settings, "producing rows")

    indicator, estimator = _choose_estimator(runs, settings)
    early = [run[: settings.train_rows] for run in runs]
    training = Training.of(early, sum(map(len, early)), indicator.left_out)
    mean_life = max(float(np.mean([np.ptp(run.times) for run in runs])) / SECOND, training.period)
    alarm_within = _ALARM_SHARE * mean_life
    if settings.alarm_within is not None:
        alarm_within = parse_duration(settings.alarm_within)
    textbook = estimator if isinstance(estimator, Exponential) else None
    return RulModel(
        features=indicator.features,
        merits=indicator.merits,
        training=training,
        detector=detector,
        conditioning=indicator.conditioning,
        fusion=indicator.fusion,
        textbook=textbook,
        calibrated=estimator if isinstance(estimator, Calibrated) else None,
        hindsight=bool(textbook and textbook.threshold and not settings.threshold),
        horizon=_HORIZON_LIVES * mean_life,
        alarm_within=alarm_within,
        alarm=AlarmRule.choose(training.period, persistence=_ALARM_AFTER, clear_after=_CLEAR_AFTER),
        load=load.of_features([candidates.index(name) for name in indicator.features]),
    )


def turbine_of(run_name: str) -> str:
    """A run is named after its turbine, behind its source where that is needed to tell runs apart.

    >>> turbine_of("WT1"), turbine_of("2019.csv: WT1")
    ('WT1', 'WT1')
    """
    return run_name.rpartition(": ")[2]


def hindsight_accuracy(
    model: RulModel, run: Batch, first_row: int, name: str = ""
) -> tuple[int, int]:
    """How many estimates are within ±20% of the time to the run's last row, and of how many.

    A row with no estimate counts as a miss. The last row, with no life left, is not counted.
    """
    estimate = score_in_blocks(model, run, turbine_of(name)).columns["rul_seconds"][first_row:-1]
    true = (run.times[-1] - run.times[first_row:-1]) / SECOND
    return int(np.sum(np.abs(estimate - true) <= _CLOSE * true)), len(true)


def _refuse_beside_detector(settings: RulSettings) -> None:
    if settings.indicator:
        raise InputError(
            f"`indicator` is {settings.indicator!r}, but with a `detector` its residual is the "
            "indicator. Give only one of the two."
        )
    if settings.context or settings.producing:
        raise InputError(
            "A `detector` corrects for load by itself. Give `context` and `producing` when you "
            "fit the detector, and leave them out here."
        )


def _residuals(detector: DetectionModel, run: Batch, turbine: str) -> Batch:
    results = score_in_blocks(detector, run, turbine)
    return residual_of(results)[results.columns["status"] == OK]


def _check_lengths(runs: Sequence[Batch], settings: RulSettings, rows: str = "rows") -> None:
    shortest, needed = min(map(len, runs), default=0), settings.train_rows or FEWEST_ROWS
    if shortest < needed:
        raise InputError(
            f"A run has {shortest} {rows}, and training needs {needed}. "
            "Give a longer run, or fewer `train_rows`."
        )


def _candidates(runs: Sequence[Batch], settings: RulSettings, load: Load) -> tuple[str, ...]:
    """The channels that may show wear."""
    present = all_channels(runs)
    if settings.indicator:
        require_channels([settings.indicator], present)
    wanted = (settings.indicator,) if settings.indicator else present
    candidates = tuple(name for name in wanted if name not in load.channels)
    if not candidates:
        raise InputError(
            "No feature is left beside the channels of `context` and `producing`. Name fewer there."
        )
    return candidates


def _at_usual_load(run: Batch, load: Load, features: tuple[str, ...]) -> Batch:
    """The rows that would be scored, with their features corrected."""
    readings, _ = load.readings(run, load.start())
    return load.whole(run, features)[load.status(readings) == OK]


def _choose_estimator(
    runs: Sequence[Batch], settings: RulSettings
) -> tuple[_Indicator, Calibrated | Exponential]:
    if len(runs) >= FEWEST_RUNS and settings.method != "textbook" and not settings.needs_textbook:
        indicator, calibrated = _calibrate(runs, settings)
        if calibrated:
            return indicator, calibrated
    if settings.method == "calibrated":
        raise InputError(
            f"Calibration needs {FEWEST_RUNS} runs whose features rise well before they fail. "
            "Give more runs, or leave out `method`."
        )
    indicator = _indicator([run[: settings.train_rows] for run in runs], settings, relative=False)
    mean_end = float(np.mean([indicator.of(run)[1][-1] for run in runs]))
    threshold = settings.threshold
    if threshold is None and mean_end > 0 and not settings.unfailed:
        threshold = mean_end
    return indicator, Exponential.textbook(threshold, settings.smooth)


def _calibrate(
    runs: Sequence[Batch], settings: RulSettings
) -> tuple[_Indicator, Calibrated | None]:
    smoothed = _indicator(runs, settings, relative=True)
    # The trends do their own smoothing, and lose no time to a window.
    raw = replace(smoothed, conditioning=replace(smoothed.conditioning, smooth=1))
    series, period = [raw.of(run) for run in runs], usual_period(runs)
    mean_end = float(np.mean([fused[-1] for _, fused in series]))
    if mean_end <= 0:
        return raw, None
    calibrated = Calibrated.fit(
        [WearCurve(seconds / period, fused / mean_end) for seconds, fused in series]
    )
    return replace(raw, fusion=raw.fusion.scaled(1 / mean_end)), calibrated


def _indicator(runs: Sequence[Batch], settings: RulSettings, relative: bool) -> _Indicator:
    """If `relative`, features count as ratios to each run's own start, where they are positive."""
    names = runs[0].channels
    values = [run.take(names) for run in runs]
    conditioning = Conditioning(settings.smooth, np.zeros(len(names), dtype=bool))
    if relative:
        positive = ~np.any(np.concatenate(values) <= 0, axis=0)
        mean_rows = float(np.mean([len(run) for run in runs]))
        baseline_rows = max(FEWEST_ROWS, round(_BASELINE_SHARE * mean_rows))
        conditioning = Conditioning(settings.smooth, positive, baseline_rows)
    smoothed = [conditioning.whole(rows) for rows in values]

    merits, left_out = _rank(names, values, smoothed)
    features = tuple(choose(merits, settings.min_monotonicity))
    columns = [names.index(name) for name in features]
    chosen = [rows[:, columns][complete(rows[:, columns])] for rows in smoothed]
    if min(map(len, chosen)) < FEWEST_ROWS:
        raise InputError(
            "A run has too few rows with every chosen feature. Leave out those with gaps by `drop`."
        )
    fusion = Fusion.fit(chosen, own_unit=bool(settings.indicator))
    conditioning = replace(conditioning, logarithmic=conditioning.logarithmic[columns])
    return _Indicator(features, merits, left_out, conditioning, fusion)


def _rank(
    names: tuple[str, ...], values: Sequence[Floats], smoothed: Sequence[Floats]
) -> tuple[dict[str, Merit], dict[str, str]]:
    """The merit of each feature that is usable in every run, and why each other one is not."""
    merits, left_out = {}, {}
    for column, name in enumerate(names):
        reasons = [reason for rows in values if (reason := why_unusable(rows[:, column]))]
        if reasons:
            left_out[name] = reasons[0].removesuffix(" in health")
        else:
            merits[name] = merit([rows[:, column] for rows in smoothed])
    if not merits:
        raise InputError("No feature both changes and has most of its values in every run.")
    return merits, left_out
