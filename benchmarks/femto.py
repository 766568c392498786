"""Seventeen real bearings run to failure, each left out in turn."""

import csv
from typing import Any

import numpy as np

from benchmarks.common import rows, table
from monitors.core.batch import Batch
from monitors.core.protocol import score_in_blocks
from monitors.evaluation.remaining_life import phm_score
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from replay.datasets import data_folder
from windwatch.modelling.life_evaluation import judge_lives


def _runs() -> dict[str, Batch]:
    paths = sorted((data_folder() / "femto/features").glob("*.csv"))
    return {path.stem.removesuffix("_h"): rows(f"femto/features/{path.name}") for path in paths}


def measure() -> dict[str, Any]:
    return judge_lives(_runs(), RulSettings(), None, None)


def report() -> str:
    result = measure()
    methods = {
        "Textbook": result["textbook"],
        "Lifetimes alone": result["lifetimes"],
        "**Default**": result,
    }
    shares = ("within_20_percent", "within_factor_2", "coverage")
    body = [
        [
            name,
            *(f"{one[share]:.1%}" for share in shares),
            f"{one['interval_ratio']:.1f}",
            f"{one['phm_2012']:.2f}",
        ]
        for name, one in methods.items()
    ]
    header = ["Method", "Within ±20%", "Within a factor of 2", "90% interval covers"]
    return table([*header, "High over low", "PHM 2012 score"], body)


def challenge() -> str:
    """PHM 2012: six runs to learn from, and one estimate for each of the other eleven."""
    runs, body = _runs(), []
    with (data_folder() / "femto/runs.csv").open() as file:
        split = list(csv.DictReader(file))
    tests = [row for row in split if row["split"] == "test"]
    true = np.array([float(row["official_rul_s"]) for row in tests])
    for name, method in [("Textbook", "textbook"), ("**Default**", None)]:
        model = fit_rul(
            [runs[row["run"]] for row in split if row not in tests], RulSettings(method)
        )
        cut = (runs[row["run"]][: int(row["test_snapshots"])] for row in tests)
        estimates = np.array(
            [score_in_blocks(model, run).columns["rul_seconds"][-1] for run in cut]
        )
        given = f"{np.sum(~np.isnan(estimates))} of {len(tests)}"
        body.append([name, given, f"{phm_score(true, estimates).mean():.2f}"])
    return table(["Method", "Estimates given", "Score"], body)
