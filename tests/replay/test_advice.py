"""Each error's advice, followed word for word on the command line, gives the right rows."""

import json
import re
import shlex

import pandas as pd
import pytest

from tests.support.commands import windwatch
from tests.support.exports import POWER, ROWS, lines, write


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_times(time_of):
    return lines("time,wind,power", "{t},{w},{p}", [(time_of(t), w, p) for t, w, p in ROWS])


EXCEL_START = pd.Timestamp("1899-12-30")
WINTER = with_times(lambda t: t + pd.Timedelta("17D1h"))  # across the night of the clock change
# The file, the option of the advice that fits it, and its value where the user must supply that.
PUZZLES = {
    "thousands": ("time;power\n" + f"{ROWS[0][0]};1,100\n", "--decimal point", ""),
    "count of days": (
        with_times(lambda t: (t - EXCEL_START) / pd.Timedelta("1D")),
        "--time-format excel",
        "",
    ),
    "short year first": (
        with_times(lambda t: f"{t:%y-%m-%d %H:%M}") + "25-03-14 00:00,8,1100\n",
        "--time-format '%y-%m-%d %H:%M'",
        "",
    ),
    "odd times": (with_times(lambda t: f"{t:%Hh%M on %j/%Y}"), "--time-format", "'%Hh%M on %j/%Y'"),
    "uneven readings": (
        lines("time,tag,value", "{t:%Y-%m-%d %H:%M}:07,wind,{w}\n{t:%Y-%m-%d %H:%M}:31,power,{p}"),
        "--resample 10min",
        "",
    ),
    "rounded times": (
        lines("time,wind,power", "{t},{w},{p}\n{t},1{w},{p}"),
        "--resample 10min",
        "",
    ),
    "names that may be turbines": (
        lines("time,x,power", "{t},North,{p}\n{t},South,{p}"),
        "--turbine-column x",
        "",
    ),
    "names that may be channels": (
        lines("time,x,y", "{t},power,{p}\n{t},available,{p}"),
        "--long x,y",
        "",
    ),
    "the time of the export first": (
        lines("exported,measured,wind,power", "2025-04-01 09:00,{t},{w},{p}"),
        "--time-column",
        "measured",
    ),
    "a garbled column": (
        lines("time,power,serial", "{t},{p},{n}").replace(",7\n", ",7b7\n"),
        "--drop serial",
        "",
    ),
    "another code page": (
        lines("time,power,síť", "{t},{p},{w}").encode("cp1250"),
        "--encoding",
        "cp1250",
    ),
    "another delimiter": (lines("time~wind~power", "{t}~{w}~{p}"), "--delimiter", "~"),
}


@pytest.mark.parametrize("puzzle", PUZZLES)
def test_following_the_advice_gives_the_right_rows(puzzle):
    content, advice, value = PUZZLES[puzzle]
    write("t.csv", content)
    assert re.search(f"{re.escape(advice)}(?![\\w-])", windwatch("inspect", "t.csv", status=2).err)
    options = shlex.split(f"{advice} {value}")
    (table,) = json.loads(windwatch("inspect", "t.csv", "--json", *options).out)
    assert {one["start"] for one in table["turbines"].values()} == {"2025-03-13T00:00:00Z"}
    assert {one["repeated_times"] for one in table["turbines"].values()} == {0}
    assert table["channels"]["power"]["highest"] == (1100 if puzzle == "thousands" else max(POWER))


def test_a_file_in_winter_time_all_year_is_read_as_advised():
    write("t.csv", WINTER)
    error = windwatch("inspect", "t.csv", "--timezone", "Europe/Paris", status=2).err
    zone = re.search(r"UTC\+\d\d:\d\d", error)[0]
    assert "2025-03-30T00:00:00Z" in windwatch("inspect", "t.csv", "--timezone", zone).out


@pytest.mark.parametrize(("line", "names"), [(1, ["a", "b"]), (2, ["c", "d"])])
def test_the_header_line_can_be_given(line, names):
    write("t.csv", lines("time,a,b\ntime,c,d", "{t},{w},{p}"))
    (table,) = json.loads(windwatch("inspect", "t.csv", "--json", "--header-line", line).out)
    assert (list(table["channels"]), table["turbines"]["t"]["rows"]) == (names, 24)


def test_a_header_of_numbers_can_be_given_or_denied():
    write("t.csv", "1,2\n5,7\n6,9\n")
    (table,) = json.loads(windwatch("inspect", "t.csv", "--json", "--header-line", 0).out)
    assert table["turbines"]["t"]["rows"] == 3
    (table,) = json.loads(windwatch("inspect", "t.csv", "--json", "--header-line", 2).out)
    assert list(table["channels"]) == ["5", "7"]
