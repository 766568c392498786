"""Files, folders and archives as one recording, joins, resampling, and the overwrite guard."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windwatch as api
from monitors.channels.resampling import add_readings, empty_sums, period_means
from monitors.errors import InputError
from replay.reading.recording import open_recordings
from replay.selection import Selection
from tests.support.commands import windwatch
from tests.support.exports import POWER, ROWS, TIMES, assert_the_rows, lines, read, write
from tests.support.samples import healthy, write_csv


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


WHOLE = lines("time,wind,power", "{t},{w},{p}")
EARLY = lines("time,wind,power", "{t},{w},{p}", ROWS[:13])
LATE = lines("Power;Wind;Time", "{p};{w};{t}", ROWS[12:])
WINDS, POWERS = lines("time,wind", "{t},{w}"), lines("time,power", "{t},{p}")
STATUS = "Start,End,Code,Message\n2025-03-13 01:00,2025-03-13 02:00,7,Hot\n"

FOLDERS = {
    "numbered parts": ({"export1.csv": EARLY, "export2.csv": LATE}, ["export"]),
    "dates with the year last": (
        {
            f"Moor_{n}_{date}.csv": text
            for n in ("07", "08")
            for date, text in [("13.03.2025", EARLY), ("03_2025", LATE.lower())]
        },
        ["Moor_07", "Moor_08"],
    ),
    "any names": ({"a.csv": EARLY, "newer.txt": LATE}, None),
    "groups of signals": ({"met.csv": WINDS, "grid.csv": POWERS}, None),
    "a file for each turbine": ({"North.csv": WHOLE, "WT2.csv": WHOLE}, ["North", "WT2"]),
    "turbines and signals": (
        {
            f"{name}_{n}.csv": text
            for n in ("WT1", "WT2")
            for name, text in [("met", WINDS), ("grid", POWERS)]
        },
        ["WT1", "WT2"],
    ),
    "a folder for each turbine": (
        {
            f"{n}/2025/{day}.csv": text
            for n in ("Moor 1", "Moor 2")
            for day, text in [("April", EARLY), ("May", LATE)]
        },
        ["Moor 1", "Moor 2"],
    ),
    "named in the preamble, beside logs and lists": (
        {
            **{
                f"Data_{n}_{k}.csv": f"# Turbine: Moor {n}\n# {text}"
                for n in (1, 2)
                for k, text in enumerate([EARLY, LATE])
            },
            "Status_1.csv": STATUS,
            "static.csv": "Title,Rated,Height\nMoor 1,2050,78.5\n",
            "README.txt": "Some words, and\nsome more.",
            "map.png": b"\x89PNG\0",
        },
        ["Moor 1", "Moor 2"],
    ),
    "a file for each tag": (
        {
            "1.csv": lines("time,tag,value", "{t},wind,{w}"),
            "2.csv": lines("time,tag,value", "{t},power,{p}"),
        },
        None,
    ),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_or_an_archive_is_one_recording(folder, packed):
    files, turbines = FOLDERS[folder]
    with zipfile.ZipFile("farm.zip", "w") as archive:
        for name, content in files.items():
            archive.write(write(f"farm/{name}", content), name)
    assert_the_rows(api.read("farm.zip" if packed else "farm"), turbines)


def test_files_with_other_values_for_the_same_times_are_two_turbines():
    write("data1.csv", WHOLE)
    write("data2.csv", lines("time,wind,power", "{t},{w},1{p}"))
    assert api.read(["data1.csv", "data2.csv"])["turbine"].unique().tolist() == ["data1", "data2"]


def test_numbers_that_look_like_months_may_be_turbines():
    write("f/moor_2025_01.csv", WHOLE)
    write("f/moor_2025_02.csv", lines("time,wind,power", "{t},{w},1{p}"))
    assert api.read("f")["turbine"].unique().tolist() == ["moor_2025_01", "moor_2025_02"]


def test_the_guess_about_files_is_shown_and_can_be_overridden(caplog):
    files = [write("export1.csv", EARLY), write("export2.csv", LATE)]
    api.read(files)
    assert "2 tables are read as one turbine, 'export'" in caplog.text
    assert api.read(files, turbine_per_file=True)["turbine"].nunique() == 2
    files = [write("A1.csv", EARLY), write("A2.csv", LATE)]
    assert api.read(files)["turbine"].nunique() == 2
    assert_the_rows(api.read(files, turbine="X"), ["X"])


def test_two_runs_of_one_turbine_stay_apart():
    runs = [write(f"{n}.csv", lines("time,asset,p", f"{{t}},13,{n}{{p}}")) for n in (1, 2)]
    assert [list(run) for run in open_recordings(runs, Selection())] == [["13"], ["13"]]
    with pytest.raises(InputError, match="both hold '13'"):
        api.read(runs)


def test_one_file_settles_the_dates_and_units_of_another():
    write("f/a_1.csv", "time,p\n12/03/2025 23:50,1.5 MW\n")
    write("f/a_2.csv", "time,p\n13/03/2025 00:00,900 kW\n")
    table = api.read("f")
    assert (table["time"].dt.day.tolist(), table["p"].tolist()) == ([12, 13], [1500, 900])


def test_a_month_with_no_selected_row_or_no_row_at_all_is_no_error():
    write("f/a_1.csv", EARLY)
    write("f/a_2.csv", LATE)
    write("f/a_3.csv", "time,wind,power\n")
    assert len(api.read("f", since=TIMES[20])) == 4


def test_a_damaged_month_is_refused_and_not_skipped():
    write("f/a_1.csv", EARLY)
    write("f/a_2.csv", WHOLE + "2025-03-14 00:00:00,1")
    with pytest.raises(InputError, match=r"a_2\.csv, line 26"):
        api.read("f")


def test_labels_in_a_column_follow_the_rows_across_files():
    write(
        "f/a_1.csv",
        lines("time,p,fault", "{t},{p},", ROWS[:6]) + lines("", "{t},{p},GF", ROWS[6:12]),
    )
    write("f/a_2.csv", lines("time,p,fault", "{t},{p},GF", ROWS[12:]))
    model = api.fit(pd.DataFrame({"p": healthy().values[:, 0], "q": healthy().values[:, 1]}))
    (event,) = api.evaluate(model, "f", label_column="fault", allow_missing=True)["events"]
    assert (event["start"], event["end"]) == ("2025-03-13T01:00:00Z", "2025-03-13T03:50:00Z")


FARM = lines("time,turbine,wind", "{t},WT1,{w}\n{t},WT2,{w}")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("more.csv", lines("time,turbine,power", "{t},WT1,{p}")),
        ("more.csv", lines("time,StationId,power", "{t},01,{p}")),
        ("power_WT1.csv", POWERS),
    ],
)
def test_a_joined_table_of_one_turbine_serves_that_turbine_only(name, text):
    table = read(FARM, join=write(name, text))
    np.testing.assert_array_equal(table["power"], [*POWER, *[np.nan] * 24])
    with pytest.raises(InputError, match="has no turbine 'WT2'"):
        read(FARM, join=name, turbine="WT2")


def test_a_joined_table_that_names_no_turbine_serves_them_all():
    assert_the_rows(read(FARM, join=write("mast.csv", POWERS)), ["WT1", "WT2"])


def test_resampling_takes_means_angles_as_angles_and_the_last_code():
    table = read(
        "time,p,wind_direction,status,oil\n"
        "2025-03-13 00:03,999,350,0,60\n2025-03-13 00:09:59,1001,20,62,-9999\n"
        "2025-03-13 00:30,7,-170,0,\n2025-03-13 00:31,,160,0,\n",
        resample="10min",
    )
    assert table["time"].dt.strftime("%H:%M").tolist() == ["00:00", "00:30"]
    np.testing.assert_allclose(table.iloc[:, 2:], [[1000, 5, 62, 60], [7, 175, 0, np.nan]])


def test_an_angle_of_any_name_is_known_by_its_wrapping():
    times = pd.date_range("2025-03-13", periods=40, freq="1min")
    table = api.read(pd.DataFrame({"time": times, "x": [359.0, 3.0] * 20}), resample="10min")
    np.testing.assert_allclose(table["x"], 1)


def test_a_files_means_are_those_of_readings_added_one_by_one():
    names, values = ["p", "yaw", "state"], np.random.default_rng(0).uniform(0, 360, (60, 3))
    values[:, 2] = values[:, 2].round()
    frame = pd.DataFrame(values, pd.date_range("2025-03-13", periods=60, freq="10s"), names)
    sums = empty_sums(3)
    for row in values:
        add_readings(sums, np.arange(3), row)
    long = frame.rename_axis("time").reset_index().melt("time")
    for table in (frame, long):
        resampled = api.read(table, resample="10min")[names]
        np.testing.assert_array_equal(resampled, period_means(sums, names))
    assert resampled["p"][0] == pytest.approx(frame["p"].mean())


@pytest.mark.parametrize(
    "command",
    [
        "fit a.csv --exclude-events F -o F",
        "fit a.csv --channel-map F -o F",
        "fit a.csv --events F -o link",
        "fit . -o F",
        "refit m a.csv --exclude-events F -o F",
        "score m a.csv --join F -o F",
        "score m a.csv F -o hard",
        "report m a.csv --join F -o F",
        "faults evaluate a.csv --labels F --report F",
    ],
)
def test_no_command_overwrites_what_it_reads(command):
    api.save(api.fit(write_csv(Path("a.csv"), T=healthy())), "m")
    kept = write("F.csv", STATUS)
    Path("link").symlink_to(kept)
    Path("hard").hardlink_to(kept)
    assert "is an input" in windwatch(*command.replace("F", "F.csv").split(), status=2).err
    assert kept.read_text() == STATUS
