"""Published figures on `turbines-10s` and `turbine-bearing`, and the defaults beside them."""

from typing import Any

import numpy as np

from benchmarks.common import TEXTBOOK, rows, table
from monitors.core.protocol import score_in_blocks
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.detection.validation import validate_detection
from monitors.prognosis.fitting import fit_rul, hindsight_accuracy
from monitors.prognosis.settings import RulSettings

_WORKBOOK = "turbines-10s/data.xlsx"
_FAULTY_ROWS = {"No.14WT": 357, "No.39WT": 469}


def study() -> str:
    healthy, body = rows(_WORKBOOK, sheet="No.2WT", drop="28"), []
    cases: dict[str, dict[str, Any]] = {
        "PCA, a = 4, α = 0.05": {"components": 4, "alpha": 0.05},
        "PCA, a = 6, α = 0.01": {"components": 6, "alpha": 0.01},
        "Kernel PCA, a = 4, σ = 1.5, α = 0.05": {"components": 4, "alpha": 0.05, "sigma": 1.5},
    }
    for name, options in cases.items():
        settings = Settings(limits="textbook", **options)
        model, folds = fit_detection([healthy], settings), validate_detection([healthy], settings)
        limits = ", ".join(f"{x:.{4 if x < 1 else 3}f}" for x in model.limits.complete)
        over = (
            score_in_blocks(model, rows(_WORKBOOK, sheet=sheet)).columns["exceeds"].sum()
            for sheet in _FAULTY_ROWS
        )
        rates = f"{folds.far_t2:.3f}, {folds.far_spe:.3f}"
        body.append([name, limits, rates, f"{folds.arl:.1f}", *over])
    return table(["Model", "Limits T², SPE", "FAR T², SPE", "ARL", *_FAULTY_ROWS], body)


def defaults() -> str:
    healthy = rows(_WORKBOOK, sheet="No.2WT", drop="26", rename=("27=26", "28=27"))
    cases = {
        "Textbook PCA, a = 4, α = 0.05": Settings(**TEXTBOOK, components=4, alpha=0.05),
        "`--method pca`": Settings(method="pca"),
        "**Default**": Settings(),
    }
    body = []
    for name, settings in cases.items():
        model, found, raised, cleared = fit_detection([healthy], settings), [], [], []
        for sheet, faulty in _FAULTY_ROWS.items():
            columns = score_in_blocks(model, rows(_WORKBOOK, sheet=sheet)).columns
            found += columns["exceeds"][:faulty].tolist()
            raised.append(str(np.argmax(columns["alarm"]) + 1))
            quiet = np.flatnonzero(columns["alarm"][faulty + 1 :] == 0)
            cleared.append(str(quiet[0] + 1) if len(quiet) else "never")
        far = validate_detection([healthy], settings).far
        body.append(
            [name, f"{far:.2%}", f"{np.mean(found):.0%}", *map(", ".join, (raised, cleared))]
        )
    header = ["Model", "False alarms", "Faulty rows found", "Alarm at sample", "Cleared after"]
    return table(header, body)


def bearing() -> str:
    run = rows("turbine-bearing/features_50day.csv")
    hindsight, body = fit_rul([run], RulSettings(train_rows=20)).estimator.threshold or 0, []
    for factor in (1, 0.75, 1.5):
        model = fit_rul([run], RulSettings(train_rows=20, threshold=factor * hindsight))
        within, estimates = hindsight_accuracy(model, run, 20)
        name = f"{factor * hindsight:.2f}" + (
            " (hindsight)" if factor == 1 else f" ({factor} times)"
        )
        body.append([name, f"{within} of {estimates} ({within / estimates:.0%})"])
    return table(["Threshold", "Estimates within ±20%"], body)
