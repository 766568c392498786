"""Containers, time zones, joins, and the exports of real systems."""

import gzip
import io
import json
import resource
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import windwatch as api
from monitors.errors import InputError
from replay.reading.logs import read_events
from tests.support.commands import windwatch
from tests.support.processes import program
from tests.support.samples import healthy, write_csv


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **selection):
    with open("t.csv", "wb") as file:  # noqa: PTH123
        file.write(text if isinstance(text, bytes) else text.encode())
    return api.read("t.csv", **selection)


def test_parquet_and_zip_give_the_csvs_table(tmp_path):
    table = api.read(write_csv(tmp_path / "a.csv", A=healthy(50), B=healthy(50, seed=1)))
    table.to_parquet("a.parquet")
    table.set_index("time").to_parquet("indexed.parquet")
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write("a.csv", "export/a.csv")
        archive.writestr("__MACOSX/._a.csv", "junk")
    for name in ("a.parquet", "indexed.parquet", "a.zip"):
        pd.testing.assert_frame_equal(api.read(name), table)


def test_each_file_of_a_zip_is_a_turbine():
    with zipfile.ZipFile("farm.zip", "w") as archive:
        for name in ("WT1.csv", "WT2.csv"):
            archive.writestr(name, "p\n1.5\n")
    assert api.read("farm.zip", sheet="*.csv")["turbine"].tolist() == ["WT1", "WT2"]
    assert api.read("farm.zip")["turbine"].tolist() == ["WT1", "WT2"]
    assert api.read("farm.zip", sheet="WT2*")["turbine"].tolist() == ["WT2"]


def test_a_legacy_code_page_is_named_by_its_option(caplog):
    content = "výkon,otáčky\n1.5,2\n".encode("cp1250")
    assert list(read(content, encoding="cp1250"))[2:] == ["výkon", "otáčky"]
    read(content)
    assert "`encoding`" in caplog.text


def local_times(start, zone="Europe/Paris"):
    utc = pd.date_range(start, periods=30, freq="10min", tz="UTC", unit="us")
    lines = (f"{moment:%Y-%m-%d %H:%M},{row}.5" for row, moment in enumerate(utc.tz_convert(zone)))
    return utc, list(lines)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("start", ["2024-10-26 23:00", "2024-03-30 23:00"])
def test_local_times_across_a_clock_change_become_distinct_utc_rows(start, order):
    utc, lines = local_times(start)
    table = read("\n".join(["time,p", *lines[::order]]), timezone="Europe/Paris")
    assert (table["time"].tolist(), table["p"].tolist()) == (
        utc.tolist(),
        [n + 0.5 for n in range(30)],
    )


@pytest.mark.parametrize(
    ("start", "cause"), [("2024-10-26 23:00", "repeats"), ("2024-03-30 23:00", "is absent")]
)
def test_without_a_zone_the_clock_change_is_named(start, cause, caplog):
    read("\n".join(["time,p", *local_times(start)[1]]))
    assert f"an hour {cause}" in caplog.text
    assert "give `timezone`" in caplog.text


def test_a_time_that_the_zone_skips_is_refused():
    with pytest.raises(InputError, match="does not exist in Europe/Paris"):
        read("time,p\n2024-03-31 02:30,1\n", timezone="Europe/Paris")


def test_what_only_a_late_row_settles_is_read_right():
    times = pd.date_range("2024-03-01", periods=250_000, freq="5s", tz="UTC", unit="us")
    lines = [f"{text};1" for text in times.strftime("%m/%d/%Y %H:%M:%S")]
    table = read("\n".join(["time;p", *lines]) + ",5")
    assert (table["time"].iloc[0], table["p"].iloc[-1]) == (times[0], 1.5)


def test_turbines_in_a_column_of_another_name_are_not_mixed():
    text = "time,WEA,p\n" + "".join(
        f"2024-03-0{day},{unit},1.5\n" for day in "123" for unit in "AB"
    )
    assert set(read(text)["turbine"]) == {"A", "B"}
    assert set(read(text, turbine_column="wea")["turbine"]) == {"A", "B"}


def test_tables_at_different_rates_meet_on_the_slower_clock(tmp_path):
    fast = pd.date_range("2024-03-01 00:01", periods=20, freq="1min")
    pd.DataFrame({"time": fast, "p": np.arange(20.0), "yaw": [359.0, 1.0] * 10}).to_csv(
        "fast.csv", index=False
    )
    (tmp_path / "slow.csv").write_text(
        "time,t\n2024-03-01 00:10,7\n2024-03-01 00:20,8\n2024-03-01 00:30,9\n"
    )
    table = api.read("fast.csv", join="slow.csv")
    np.testing.assert_allclose(table[["p", "t"]], [[4.5, 7], [14.5, 8], [np.nan, 9]])
    np.testing.assert_allclose(np.cos(np.radians(table["yaw"][:2])), 1)


def test_case_spaces_and_a_channel_map_give_the_same_scores(tmp_path):
    table = api.read(write_csv(tmp_path / "a.csv", T=healthy())).rename(columns={"a": "oil temp"})
    api.save(api.fit(table), "m")
    table.to_csv("clean.csv", index=False)
    table.rename(columns={"oil temp": " Oil_Temp", "b": "B", "c": "Gen [°C]"}).to_csv(
        "other.csv", index=False
    )
    (tmp_path / "map.csv").write_text("column,channel\nGen [°C],c\nabsent,z\n")
    assert (
        windwatch("score", "m", "other.csv", "--channel-map", "map.csv").out
        == windwatch("score", "m", "clean.csv").out
    )


def test_a_greenbyte_export():
    text = (
        "# This file was exported by Greenbyte\n#\n# Turbine: Kelmarsh 1\n# Time zone: UTC\n"
        '# Data that is missing is marked with the value "NaN", as in "x\n#\n'
        '# Date and time,Wind speed (m/s),"Wind speed, Standard deviation (m/s)",Power (kW)\n'
        "2016-01-03 00:00:00,NaN,NaN,NaN\n2016-01-03 00:10:00,7.5,0.9,812.25\n"
    )
    table = read(text)
    assert list(table)[2:] == [
        "Wind speed (m/s)",
        "Wind speed, Standard deviation (m/s)",
        "Power (kW)",
    ]
    assert (len(table), table["Power (kW)"][1]) == (2, 812.25)


def test_a_care_export_and_its_events(tmp_path):
    table = api.read(write_csv(tmp_path / "a.csv", T=healthy())).drop(columns="turbine")
    table["time"] = table["time"].dt.strftime("%Y-%m-%d %H:%M:%S")
    care = table.assign(
        asset_id=13, id=range(1000), train_test="train", status_type_id=[0] * 990 + [5] * 10
    )
    care.rename(columns={"time": "time_stamp"}).to_csv("care.csv", sep=";", index=False)
    assert (
        "'id': a clock or a row number"
        in windwatch("fit", "care.csv", "--producing", "status_type_id==0,2", "-o", "m").out
    )
    (tmp_path / "events.csv").write_text(
        "asset;event_id;event_label;event_start;event_start_id;event_end;event_end_id\n"
        "13;68;anomaly;2024-03-02 00:00:00;144;2024-03-03 00:00:00;288\n"
        "13;25;normal;2024-03-05 00:00:00;576;2024-03-06 00:00:00;720\n"
    )
    card = json.loads(
        windwatch("evaluate", "m", "care.csv", "--labels", "events.csv", "--json").out
    )
    assert [(event["turbine"], event["name"]) for event in card["events"]] == [("13", "anomaly")]


def test_inspect_says_what_was_understood(tmp_path):
    rows = [
        f"13.03.2024 {hour:02}:00;{-9999 if hour == 5 else hour % 3},5;ok"
        for hour in [*range(8), 20]
    ]
    (tmp_path / "t.csv").write_text(
        "\n".join(["Zeit;Öl;Status", *rows]).replace("-9999,5", "-9999")
    )
    (table,) = json.loads(windwatch("inspect", "t.csv", "--json").out)
    assert table["format"] == "utf-8 text with semicolons and decimal commas"
    assert (table["time_column"], table["text_columns"], table["turbines"]["t"]["gaps"]) == (
        "Zeit",
        ["Status"],
        1,
    )
    assert (table["channels"]["Öl"]["sentinels"], table["channels"]["Öl"]["lowest"]) == (1, 0.5)


def test_every_public_table_opens_as_it_is(public_data):
    root = public_data("edp").parent
    tables = [path for path in root.rglob("*") if path.suffix in (".csv", ".dat", ".xlsx")]
    shapes = {path.name: api.inspect(path) for path in tables}
    assert len(shapes) > 50
    assert (len(shapes["d00.dat"][0]["channels"]), len(shapes["data.xlsx"])) == (52, 4)


def packed(name, content, **others):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, text in {"a.csv": content, **others}.items():
            archive.writestr(member, text)


def stray_cell():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save("big")


def lying_array():
    api.save(api.fit(pd.DataFrame(healthy().values)), "m")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
    )
    with zipfile.ZipFile("m") as old, zipfile.ZipFile("big", "w") as new:
        for name in old.namelist():
            new.writestr(name, header.getvalue() if name == "arrays/0.npy" else old.read(name))


def gzipped(content):
    with gzip.open("big", "wb") as file:
        file.write(content)


@pytest.mark.parametrize(
    ("make", "command", "message"),
    [
        (lambda: gzipped(b"0" * 10**7), "inspect", "line over the limit"),
        (
            lambda: gzipped(b"1234567.1234567890123456789,0\n" * 4_000_000),
            "inspect",
            "over 250 times",
        ),
        (lambda: gzipped(b"0," * 20_000), "inspect", "limit of 10000 columns"),
        (lambda: packed("big", b"0\n" * 5 * 10**7), "inspect", "over 250 times"),
        (lambda: packed("big", b"0" * 10**8, mimetype=""), "inspect", "over 250 times"),
        (stray_cell, "inspect", "stray cells"),
        (lambda: packed("big", b"0" * 10**8), "score", "over 250 times"),
        (lying_array, "score", "damaged"),
    ],
)
def test_past_a_limit_a_file_is_refused_under_a_memory_cap(make, command, message):
    make()
    arguments = [program("windwatch"), command, "big", *["absent.csv"] * (command == "score")]
    done = subprocess.run(
        arguments,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31)),
    )
    assert done.returncode == 2, done.stderr
    assert message in done.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time;power\n0;987\n600;1.234\n", "decimals or thousands"),
        ("time,a\n24-03-13,1\n24-03-14,2\n", "year seems to come first"),
        ("time,a\n2024-03-01T00:00Z,1\n2024-03-01T02:00,2\n", "UTC offset"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "timestamp_ms,a\n1709251200000,1\n1709251800000,2\n",
        "Date,Time,a\n2024-03-01 00:00:00,00:00,1\n2024-03-01 00:00:00,00:10,2\n",
    ],
)
def test_unusual_clocks(text):
    assert read(text)["time"].iloc[-1] == pd.Timestamp("2024-03-01 00:10Z")


@pytest.mark.parametrize(
    "text",
    [
        "Time On,Time Off\n2024-03-01 08:00,2024-03-01 20:00\n",
        "start_date,start_time,end_date,end_time\n2024-03-01,08:00,2024-03-01,20:00\n",
    ],
)
def test_an_interval_of_a_log_keeps_its_end(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    (event,) = read_events(tmp_path / "log.csv")
    assert event.end - event.start == 12 * 3600e6


def test_a_log_with_two_dates_of_unknown_meaning_is_refused(tmp_path):
    (tmp_path / "log.csv").write_text("one,other\n2024-03-01 08:00,2024-03-01 20:00\n")
    with pytest.raises(InputError, match="end=other"):
        read_events(tmp_path / "log.csv")
