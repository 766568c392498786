"""Small files in the layouts of real exports. Each gives what its clean file gives."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windwatch as api
from tests.support.commands import windwatch

CASES = Path(__file__).parents[1] / "fixtures/exports"
CHANNELS = ["wind", "power", "gen_temp", "oil_temp"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("cases") / "model"
    windwatch("fit", CASES / "healthy.csv", "-o", path)
    return path


def clean_rows(case):
    """Read by pandas, so that the expected rows do not come from the code under test."""
    table = pd.read_csv(CASES / case / "clean.csv", parse_dates=["time"])
    table["turbine"] = table.get("turbine", "one")
    return table.sort_values(["turbine", "time"], ignore_index=True)


def scores(model, *arguments):
    rows = windwatch("score", model, *arguments).rows
    return [
        {key: cell for key, cell in row.items() if key not in ("turbine", "time")} for row in rows
    ]


@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("station-id", ["input.csv"]),
        ("pipe-in-cell", ["input.csv"]),
        ("day-and-clock", ["input.csv"]),
        ("file-per-month", ["input.zip"]),
        ("file-per-month", ["scada_2025_04.csv", "scada_2025_03.csv"]),
        ("file-per-month", ["."]),
        ("long-historian", ["input.csv"]),
        ("wide-by-turbine", ["input.csv"]),
        ("greenbyte-paged", ["input.csv"]),
        ("long-preamble", ["input.txt"]),
        ("units-in-cells", ["input.csv"]),
    ],
)
def test_an_export_gives_its_clean_rows_and_scores_with_no_option(model, case, names):
    paths = [CASES / case / name for name in names]
    table, clean = api.read(paths), clean_rows(case)
    np.testing.assert_array_equal(table[CHANNELS], clean[CHANNELS])
    assert table["turbine"].factorize()[0].tolist() == clean["turbine"].factorize()[0].tolist()
    shifts = set(clean["time"] - table["time"].dt.tz_localize(None))
    assert len(shifts) == 1
    assert case == "day-and-clock" or shifts == {pd.Timedelta(0)}  # which gives no year
    assert scores(model, *paths) == scores(model, CASES / case / "clean.csv")


def test_a_folder_of_months_is_one_turbine(tmp_path):
    for path in (CASES / "file-per-month").glob("scada_*"):
        shutil.copy(path, tmp_path)
    assert api.read(tmp_path)["turbine"].value_counts().to_dict() == {"scada": 288}


def test_units_in_cells_are_kept_and_shown():
    path = CASES / "units-in-cells/input.csv"
    assert api.read(path).attrs["units"] == {"power": "kW", "gen_temp": "°C"}
    assert "kW" in windwatch("inspect", path).out


def test_a_reading_of_bad_quality_is_missing(tmp_path):
    text = (CASES / "long-historian/input.csv").read_text()
    (tmp_path / "a.csv").write_text(text.replace("00:10:00,686.0,192", "00:10:00,0.0,0"))
    expected = clean_rows("long-historian")
    expected.loc[1, "power"] = np.nan
    np.testing.assert_array_equal(api.read(tmp_path / "a.csv")[CHANNELS], expected[CHANNELS])


@pytest.mark.parametrize("labels", [["--status", "--code", "4410=generator"], ["--labels"]])
def test_a_status_log_with_ends_gives_its_one_event(model, labels, caplog):
    folder = CASES / "status-with-end"
    command = ["evaluate", model, folder / "scada.csv", "--json"]
    card = json.loads(windwatch(*command, labels[0], folder / "status.csv", *labels[1:]).out)
    (event,) = card["events"]
    assert (event["start"], event["end"]) == ("2025-03-14T01:00:00Z", "2025-03-14T10:50:00Z")
    assert (event["alarmed"], card["false_alarms"]) == (True, 0)
    assert "the end in 'Timestamp end'" in caplog.text


def test_a_negative_wind_speed_is_a_sensor_fault_and_no_alarm(model):
    rows = windwatch("score", model, CASES / "vendor-code/input.csv", "--details").rows
    clean = windwatch("score", model, CASES / "vendor-code/clean.csv").rows
    assert [row["alarm"] for row in rows] == [row["alarm"] for row in clean]
    assert all("wind" in row["sensor_faults"] for row in rows[100:106])


def test_fast_rows_under_a_slow_model_warn_and_are_mended_by_resampling(model, caplog):
    path = CASES / "fast-data-slow-model/input.csv"
    windwatch("score", model, path)
    assert "20 s" in caplog.text
    assert "10 min" in caplog.text
    table, clean = api.read(path, resample="10min"), clean_rows("fast-data-slow-model")
    np.testing.assert_allclose(table[CHANNELS], clean[CHANNELS], atol=0.0051)
    assert table["time"].dt.tz_localize(None).tolist() == clean["time"].tolist()
    assert {row["alarm"] for row in scores(model, path, "--resample", "10min")} == {"0"}


@pytest.mark.parametrize(
    ("case", "name", "clean", "rate"),
    [
        ("mat-rate-is-shaft", "input.mat", "clean.mat", 24000),
        ("mat-struct", "input.mat", "clean.mat", 24000),
        ("uff58", "input.uff", "clean.csv", 10000),
    ],
)
def test_a_vibration_file_gives_its_clean_features(case, name, clean, rate):
    options = {"turbine": "T", "orders": "5.4,3.6,4.7,0.4", "shaft_rpm": 1500}
    expected = api.features(CASES / case / clean, rate=rate, **options)
    pd.testing.assert_frame_equal(api.features(CASES / case / name, **options), expected)
    pd.testing.assert_frame_equal(api.features(CASES / case / name, rate=rate, **options), expected)
