"""Fitting a remaining-useful-life model to earlier runs."""

from collections.abc import Sequence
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
from monitors.prognosis.calibrated import Calibrated
from monitors.prognosis.exponential import Exponential
from monitors.prognosis.indicator import Conditioning, Fusion
from monitors.prognosis.model import RESIDUAL, RulModel, residual_of
from monitors.prognosis.ranking import Merit, choose, merit
from monitors.prognosis.settings import FEWEST_ROWS, RulSettings

FEWEST_RUNS = 3  # to calibrate on
_HORIZON_LIVES = 10
_ALARM_SHARE, _BASELINE_SHARE = 0.2, 0.02  # of the mean life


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
    runs: Sequence[Batch], settings: RulSettings, detector: DetectionModel | None = None
) -> RulModel:
    """Calibrated where three or more whole runs allow it, and otherwise the textbook model."""
    if detector:
        found = [score_in_blocks(detector, run) for run in runs]
        runs = [residual_of(one)[one.columns["status"] == OK] for one in found]
        settings = replace(settings, indicator=RESIDUAL)
    shortest, needed = min(map(len, runs), default=0), settings.train_rows or FEWEST_ROWS
    if shortest < needed:
        raise InputError(
            f"A run has {shortest} rows, and training needs {needed}. "
            "Give a longer run, or fewer --train-rows."
        )
    early, calibrated, textbook = [run[: settings.train_rows] for run in runs], None, None
    if len(runs) >= FEWEST_RUNS and settings.method != "textbook" and not settings.needs_textbook:
        indicator, calibrated = _calibrate(runs, settings)
    if calibrated is None:
        if settings.method == "calibrated":
            raise InputError(
                f"Calibration needs {FEWEST_RUNS} runs whose features rise well before they fail. "
                "Give more runs, or leave out --method."
            )
        indicator = _indicator(early, settings, relative=False)
        end = float(np.mean([indicator.of(run)[1][-1] for run in runs]))
        threshold = settings.threshold or (end if end > 0 and not settings.unfailed else None)
        textbook = Exponential.textbook(threshold, settling=max(settings.smooth, 3))

    training = Training.of(early, sum(map(len, early)), indicator.left_out)
    life, within = (
        float(np.mean([np.ptp(run.times) for run in runs])) / SECOND,
        settings.alarm_within,
    )
    life = max(life, training.period)
    return RulModel(
        features=indicator.features,
        merits=indicator.merits,
        training=training,
        detector=detector,
        conditioning=indicator.conditioning,
        fusion=indicator.fusion,
        textbook=textbook,
        calibrated=calibrated,
        hindsight=bool(textbook and textbook.threshold and not settings.threshold),
        horizon=_HORIZON_LIVES * life,
        alarm_within=_ALARM_SHARE * life if within is None else parse_duration(within),
        alarm=AlarmRule.choose(training.period, persistence=3, clear_after=6),
    )


def hindsight_accuracy(model: RulModel, run: Batch, first_row: int) -> tuple[int, int]:
    """How many estimates are within ±20% of the time to the run's last row, and of how many.

    A row with no estimate counts as a miss. The last row, with no life left, is not counted.
    """
    estimate = score_in_blocks(model, run).columns["rul_seconds"][first_row:-1]
    true = (run.times[-1] - run.times[first_row:-1]) / SECOND
    return int(np.sum(np.abs(estimate - true) <= 0.2 * true)), len(true)


def _calibrate(
    runs: Sequence[Batch], settings: RulSettings
) -> tuple[_Indicator, Calibrated | None]:
    smoothed = _indicator(runs, settings, relative=True)
    # The trends do their own smoothing, and lose no time to a window.
    raw = replace(smoothed, conditioning=replace(smoothed.conditioning, smooth=1))
    series, period = [raw.of(run) for run in runs], usual_period(runs)
    end = float(np.mean([y[-1] for _, y in series]))
    if end <= 0:
        return raw, None
    calibrated = Calibrated.fit([(seconds / period, y / end) for seconds, y in series])
    return replace(raw, fusion=raw.fusion.scaled(1 / end)), calibrated


def _indicator(runs: Sequence[Batch], settings: RulSettings, relative: bool) -> _Indicator:
    """If `relative`, features count as ratios to each run's own start, where they are positive."""
    names = (settings.indicator,) if settings.indicator else all_channels(runs)
    require_channels(names, all_channels(runs))
    values = [run.take(names) for run in runs]
    logarithmic = ~np.any(np.concatenate(values) <= 0, axis=0) & relative
    baseline = max(FEWEST_ROWS, round(_BASELINE_SHARE * float(np.mean([len(run) for run in runs]))))
    conditioning = Conditioning(settings.smooth, logarithmic, baseline * relative)
    smoothed, merits, left_out = [conditioning.whole(rows) for rows in values], {}, {}
    for column, name in enumerate(names):
        if reason := next(filter(None, (why_unusable(rows[:, column]) for rows in values)), None):
            left_out[name] = reason.removesuffix(" in health")
        else:
            merits[name] = merit([rows[:, column] for rows in smoothed])
    if not merits:
        raise InputError("No feature both changes and has most of its values in every run.")
    features = tuple(choose(merits, settings.min_monotonicity))
    columns = [names.index(name) for name in features]
    chosen = [rows[:, columns][complete(rows[:, columns])] for rows in smoothed]
    if min(map(len, chosen)) < FEWEST_ROWS:
        raise InputError(
            "A run has too few rows with every chosen feature. --drop those with gaps."
        )
    fusion = Fusion.fit(chosen, own_unit=bool(settings.indicator))
    return _Indicator(
        features, merits, left_out, replace(conditioning, logarithmic=logarithmic[columns]), fusion
    )
