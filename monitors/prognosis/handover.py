"""A new life model takes over a bearing. Only a repair may make a worn bearing new.

In order of preference, the new model
1. keeps the state, if it would have computed the same one,
2. rebuilds the state from the logbook, or
3. says that the baseline is unknown, and counts on from the wear that the old model had found.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from monitors.core.protocol import resume
from monitors.prognosis.estimators.calibrated import WearProgress
from monitors.prognosis.logbook import Logbook, filled_in
from monitors.prognosis.state import RulState

if TYPE_CHECKING:
    from monitors.prognosis.model import RulModel


def take_over(model: "RulModel", earlier: RulState, turbine: str) -> RulState:
    fresh = model.start(turbine)
    if model.detector and earlier.detector:
        fresh = replace(fresh, detector=resume(model.detector, earlier.detector, turbine))
    if earlier.origin is None and earlier.logbook is None:  # nothing was scored yet
        return fresh
    if earlier.signature == model.signature:
        return replace(earlier, detector=fresh.detector)

    logbook = (earlier.logbook or Logbook.begun_late()).with_channels(model.logged_channels)
    state = replace(
        fresh, alarm=earlier.alarm, logbook=logbook, part_strengths=earlier.part_strengths
    )
    history = _history(model, logbook)
    known = logbook.saw_when_new(model.logged_channels) and len(history) > 0
    if known or model.textbook:  # the textbook model needs no baseline to follow a trend
        _, _, state = model.follow(history, state)
    state = replace(state, baseline_known=known)
    if model.calibrated is None:
        return state

    progress = (
        WearProgress.unpack(earlier.estimator) if WearProgress.is_in(earlier.estimator) else None
    )
    if progress and not (known and logbook.whole):
        # Wear is 0 when new and 1 at failure for every calibrated model, so its trends carry over.
        state = replace(state, estimator=replace(progress, latest_time=0.0).pack(), origin=None)
        return (
            state if known else replace(state, carried_wear=model.calibrated.present_wear(progress))
        )
    # One odd row of the logbook may stand for many, so an onset in the rebuilt past does not count.
    rebuilt = WearProgress.unpack(state.estimator).with_onset(
        bool(progress and progress.past_onset)
    )
    return replace(state, estimator=rebuilt.pack())


def late_logbook(model: "RulModel", state: RulState, origin: int, now: int) -> Logbook:
    """For a state of the first stored format, which has a baseline but no logbook."""
    baseline = model.conditioning.baseline(state.conditioning)
    if baseline is None:
        return Logbook.begun_late()
    period = round(model.training.period * SECOND)
    count = max((now - origin) // period, 1)
    values = np.full((count, len(baseline)), np.nan)
    values[: model.conditioning.baseline_rows] = baseline
    return Logbook.begun_late(Batch(origin + period * np.arange(count), model.features, values))


def _history(model: "RulModel", logbook: Logbook) -> Batch:
    """The bearing's corrected features so far, as nearly as the logbook tells them."""
    numbers, rows = logbook.kept_rows()
    features = model.load.corrected(rows.take(model.features), rows.take(model.load.channels))
    usable = model.conditioning.usable(features)
    return filled_in(numbers, Batch(rows.times, model.features, usable))
