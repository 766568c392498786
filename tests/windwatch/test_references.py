"""Published figures, and the defaults, on real data and through the commands."""

import json
import subprocess

import numpy as np
import pytest

from benchmarks import enercon, hot_gearbox, summer_farm, tennessee
from monitors.core.clock import parse_time
from tests.support.commands import windwatch
from tests.support.processes import program

ALIGNED = ["--sheet", "No.2WT", "--drop", "26", "--rename", "27=26", "--rename", "28=27"]


@pytest.fixture
def workbook(public_data):
    return public_data("turbines-10s/data.xlsx")


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.mark.parametrize(
    ("options", "limits", "far", "over"),
    [
        ("--method pca --components 4 --alpha 0.05", [9.535, 12.640], [0.126, 0.354], [545, 745]),
        ("--method pca --components 6 --alpha 0.01", [16.946, 12.067], [0.010, 0.329], [378, 521]),
        (
            "--method kernel-pca --components 4 --sigma 1.5 --alpha 0.05",
            [0.3065, 0.9967],
            [0.0, 0.615],
            [664, 1197],
        ),
    ],
)
def test_the_rows_of_the_study(workbook, tmp_path, options, limits, far, over):
    study = [
        workbook,
        "--sheet",
        "No.2WT",
        "--drop",
        "28",
        "--limits",
        "textbook",
        *options.split(),
    ]
    windwatch("fit", *study, "-o", tmp_path / "m")
    digits = 4 if "kernel" in options else 3
    for sheet, count in zip(["No.14WT", "No.39WT"], over, strict=True):
        rows = windwatch("score", tmp_path / "m", workbook, "--sheet", sheet).rows
        assert column(rows, "exceeds").sum() == count
        assert [round(float(rows[0][name]), digits) for name in ("t2_limit", "spe_limit")] == limits
    folds = json.loads(windwatch("validate", *study, "--json").out)
    assert [round(folds["far_t2"], 3), round(folds["far_spe"], 3)] == far
    if limits[0] == 9.535:
        assert (round(folds["arl"], 1), round(folds["far"], 2)) == (8.4, 0.38)


def test_the_defaults_are_quiet_on_held_out_folds(workbook):
    assert json.loads(windwatch("validate", workbook, *ALIGNED, "--json").out)["far"] <= 0.01


@pytest.mark.parametrize(("sheet", "faulty"), [("No.14WT", 357), ("No.39WT", 469)])
def test_the_defaults_find_every_faulty_row_alarm_at_once_and_clear(
    workbook, tmp_path, sheet, faulty
):
    windwatch("fit", workbook, *ALIGNED, "-o", tmp_path / "m")
    rows = windwatch("score", tmp_path / "m", workbook, "--sheet", sheet).rows
    assert column(rows, "exceeds")[:faulty].all()
    assert column(rows, "alarm")[2:faulty].all()
    assert not column(rows, "alarm")[faulty + 150 :].any()


def test_the_demo_replays_the_real_turbines(workbook):
    demo = ["demo", "--dataset", "turbines-10s", "--duration", "15", "--no-browser", "--port", "0"]
    done = subprocess.run([program("windwatch"), *demo], capture_output=True, text=True, check=True)
    assert "ALARM raised: No.14WT" in done.stdout
    assert "alarm cleared: No.14WT" in done.stdout
    assert "ALARM raised: No.2WT" not in done.stdout
    assert "Credit: " in done.stdout


def test_the_bearing_reference(public_data, tmp_path):
    features = public_data("turbine-bearing/features_50day.csv")
    told = windwatch("rul", "fit", features, "--train-rows", 20, "-o", tmp_path / "m").out
    assert "Kurtosis 0.579, ShapeFactor 0.474, Mean 0.368, MarginFactor 0.368, SKStd 0.368." in told
    assert "35.34 (hindsight" in told
    assert "In hindsight, 26 of 29 estimates (90%)" in told

    rows = windwatch("score", tmp_path / "m", features).rows
    times = np.array([parse_time(row["time"]) for row in rows]) / 1e6
    true, estimate = (times[-1] - times)[20:49], column(rows, "rul_seconds")[20:49]
    assert np.sum(np.abs(estimate - true) <= 0.2 * true) == 26
    assert round(column(rows, "health")[-1], 2) == 35.34


@pytest.mark.parametrize(("every_column", "named_by"), [(True, 6), (False, 4.5)])
def test_drifts_are_named_in_a_real_winter_that_is_otherwise_quiet(
    public_data, every_column, named_by
):
    public_data("enercon/SCADA_data.csv.gz")
    result = enercon.measure("2014-11-01", every_column)
    assert max(result.drifts) <= named_by
    assert result.quiet.scored > 0.95
    assert result.quiet.in_alarm <= 0.01
    assert result.quiet.on_watch <= 0.1


def test_six_weeks_of_summer_make_a_model_that_is_quiet_all_year_and_not_deaf(public_data):
    public_data("enercon/SCADA_data.csv.gz")
    quiet, delays = enercon.measure_bearings()
    assert quiet.in_alarm <= 0.03
    assert np.isfinite(delays).all()


def test_one_fit_finds_the_drifts_of_a_real_farm_and_is_otherwise_quiet(public_data):
    public_data("summer-farm/scada.parquet")
    result = summer_farm.measure()
    assert result.missed <= 2
    assert np.median(result.sizes) <= 5
    assert result.on_watch <= 0.03
    assert result.in_alarm <= 0.005


def test_real_hot_oil_is_named(public_data):
    public_data("hot-gearbox/scada.parquet")
    result = hot_gearbox.measure()
    assert parse_time("2018-02-01") < result.first_named < parse_time("2018-04-01")
    assert result.outside.in_alarm <= 0.01


def test_the_defaults_on_tennessee_eastman_with_and_without_gaps(public_data):
    public_data("tennessee-eastman/d00.dat")
    false_alarms, found = tennessee.measure()
    assert false_alarms <= 0.02
    assert found >= 0.90
    for training in (0, 0.2):
        with_gaps = tennessee.measure(training, 0.2)
        assert with_gaps[0] <= 2 * false_alarms
        assert with_gaps[1] >= found - 0.10
