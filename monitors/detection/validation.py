"""False alarms on healthy data that the model has not seen."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from monitors.core.arrays import FOLDS, contiguous_folds
from monitors.core.batch import Batch
from monitors.core.protocol import OK, Results, join_results, score_in_blocks
from monitors.detection.fitting import fit_detection, stretches_by_turbine
from monitors.detection.settings import Settings
from monitors.errors import InputError
from monitors.evaluation.scorecard import average_run_length


@dataclass(frozen=True)
class Fold:
    rows: int  # held out and scored
    far_t2: float
    far_spe: float
    far: float
    arl: float
    alarms: int


@dataclass(frozen=True)
class Validation(Fold):
    """The rates and the run length are means over the folds. Rows and alarms are sums."""

    folds: tuple[Fold, ...]


def validate_detection(
    healthy: Sequence[Batch],
    settings: Settings,
    unwatched: Collection[str] = (),
    turbines: Sequence[str] = (),
) -> Validation:
    """Hold out each fifth of the rows in turn, and fit everything, limits too, on the rest.

    Where `turbines` get baselines of their own, a fifth of each turbine's rows is held out.
    """
    if (rows := sum(map(len, healthy))) < FOLDS:
        raise InputError(f"{rows} rows cannot make {FOLDS} folds. Select more rows.")
    by_turbine = stretches_by_turbine(healthy, turbines, settings)
    folds = []
    for fold in range(FOLDS):
        training, names, held_out = list[Batch](), list[str](), list[tuple[str, Batch]]()
        for turbine, stretches in by_turbine.items():
            outside, inside = _split(stretches, fold)
            training += outside
            names += [turbine] * len(outside)
            held_out += [(turbine, batch) for batch in inside]
        model = fit_detection(training, settings, unwatched, names, measured=False)
        if not held_out:
            continue
        results = join_results([score_in_blocks(model, batch, name) for name, batch in held_out])
        if np.any(results.columns["status"] == OK):
            folds.append(_summary(results))
    if not folds:
        raise InputError("No held-out row could be scored. Select a longer recording.")
    rates = np.mean([(fold.far_t2, fold.far_spe, fold.far, fold.arl) for fold in folds], axis=0)
    far_t2, far_spe, far, arl = rates.tolist()
    scored, alarms = sum(fold.rows for fold in folds), sum(fold.alarms for fold in folds)
    return Validation(scored, far_t2, far_spe, far, arl, alarms, tuple(folds))


def _split(stretches: Sequence[Batch], fold: int) -> tuple[list[Batch], list[Batch]]:
    """The rows outside one fold of these stretches, and those inside it."""
    offsets = list(accumulate(map(len, stretches), initial=0))
    edges = list(accumulate(map(len, contiguous_folds(offsets[-1])), initial=0))
    outside, inside = list[Batch](), list[Batch]()
    for batch, offset in zip(stretches, offsets, strict=False):
        first, after = max(edges[fold] - offset, 0), max(edges[fold + 1] - offset, 0)
        outside += filter(len, [batch[:first], batch[after:]])
        inside += filter(len, [batch[first:after]])
    return outside, inside


def _summary(results: Results) -> Fold:
    scored = results.columns["status"] == OK
    columns = {name: column[scored] for name, column in results.columns.items()}
    return Fold(
        rows=int(scored.sum()),
        far_t2=float(np.mean(columns["t2"] > columns["t2_limit"])),
        far_spe=float(np.mean(columns["spe"] > columns["spe_limit"])),
        far=float(columns["exceeds"].mean()),
        arl=average_run_length(columns["exceeds"] == 1),
        alarms=sum(change.active for change in results.changes),
    )
