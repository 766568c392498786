"""Remaining life on simulated bearings under changing load."""

from dataclasses import dataclass

import numpy as np

from benchmarks.common import table
from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from monitors.core.protocol import score_in_blocks
from monitors.evaluation.remaining_life import judged_rows
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.load import Load
from monitors.prognosis.model import LIFE_COLUMNS, RulModel
from monitors.prognosis.settings import RulSettings
from replay.simulator.bearing import bearing_under_load

CORRECTED = RulSettings(context=("rpm", "power"), producing="power>50")

_EARLIER_RUNS = 8
_NEW_BEARINGS = 10  # that stay healthy, and as many that fail
_FLEETS = range(1000, 1100)  # seeds that no test or trial uses


@dataclass(frozen=True)
class FleetFigures:
    """Each is a mean over new bearings."""

    false_onsets: float  # of the healthy ones
    coverage: float  # of the rows that have an estimate
    judged_coverage: float  # of the rows that `rul evaluate` judges, where no estimate is a miss
    within_factor_2: float
    alarmed: float  # of those that fail, by the time that they do


def measure(settings: RulSettings, fleets: range, channels: tuple[str, ...] = ()) -> FleetFigures:
    """Each fleet has its own model, of its own earlier runs. `channels` are those to fit on."""
    false_onsets, failures = [], []
    for fleet in fleets:
        random = np.random.default_rng(fleet)
        runs = [bearing_under_load(random) for _ in range(_EARLIER_RUNS)]
        load = Load.named(runs, CORRECTED.context, CORRECTED.producing).fitted(runs, ("rms",))
        if channels:
            runs = [Batch(run.times, channels, run.take(channels)) for run in runs]
        model = fit_rul(runs, settings)
        for _ in range(_NEW_BEARINGS):
            healthy = score_in_blocks(model, bearing_under_load(random, wears=False))
            false_onsets.append(healthy.columns["degrading"].any())
            failures.append(_failure(model, bearing_under_load(random), load))
    return FleetFigures(float(np.mean(false_onsets)), *np.nanmean(failures, axis=0).tolist())


def _failure(model: RulModel, run: Batch, load: Load) -> tuple[float, float, float, bool]:
    """A bearing that fails with no estimate counts as never covered."""
    columns = score_in_blocks(model, run).columns
    true = (run.times[-1] - run.times[:-1]) / SECOND
    median, low, high = (columns[name][:-1] / true for name in LIFE_COLUMNS)
    covered = (low <= 1) & ~(high < 1)  # no high bound means beyond the horizon
    close = (median >= 0.5) & (median <= 2)
    estimated, judged = ~np.isnan(low), judged_rows(run, "rms", load)[:-1]
    coverage = covered[estimated].mean() if estimated.any() else 0.0
    shares = [flags[judged].mean() if judged.any() else np.nan for flags in (covered, close)]
    return coverage, shares[0], shares[1], bool(columns["alarm"][-1])


def under_load() -> str:
    features = ("rms", "kurtosis", "crest_factor", "peak_to_peak")
    outcomes = {
        "RMS alone, uncorrected": measure(RulSettings(), _FLEETS, ("rms",)),
        "RMS alone, `--producing`": measure(
            RulSettings(producing="power>50"), _FLEETS, ("rms", "power")
        ),
        "**RMS alone, `--producing` and `--context`**": measure(
            CORRECTED, _FLEETS, ("rms", "rpm", "power")
        ),
        "Four features, uncorrected": measure(RulSettings(), _FLEETS, features),
        "**Four features, `--producing` and `--context`**": measure(CORRECTED, _FLEETS),
    }
    body = [
        [name, *(f"{share:.1%}" for share in vars(outcome).values())]
        for name, outcome in outcomes.items()
    ]
    header = ["Features and options", "Healthy bearings that reach an onset", "90% interval covers"]
    judged = ["The same, of judged rows", "Within a factor of 2, of judged rows"]
    return table([*header, *judged, "Failures alarmed in time"], body)
