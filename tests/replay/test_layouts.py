"""Headers, clocks, long tables and prefixes, as loggers, historians and databases write them."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import windwatch as api
from monitors.errors import InputError
from replay.reading.formats import opening
from tests.support.exports import POWER, ROWS, TIMES, WIND, assert_the_rows, lines, read, write


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


PLAIN = lines("time,wind,power", "{t},{w},{p}")
SENSORS = "".join(f"Channel:\t{n}\nInstalled:\t2024-01-0{n % 9 + 1}\n\n" for n in range(900))
ONE_TURBINE = {
    "logger with a line of its own": lines(
        '"TOA5","Mast","CR1000","1234","Std.32","CPU:a.CR1","5","Ten"\n"TIMESTAMP","wind","power"\n'
        '"TS","meters/second","kW"\n"","Avg","Avg"',
        '"{t}",{w},{p}',
    ),
    "logger line as wide as the data": lines(
        "TOA5,Mast,CR1000\nTIMESTAMP,wind,power\nTS,m/s,kW\n,Avg,Avg", "{t},{w},{p}"
    ),
    "units above the names": lines(",[m/s],[kW]\nZeit,wind,power", "{t},{w},{p}"),
    "a row of heights": lines("Time,wind,power\nHeight,80,80\nUnit,m/s,kW", "{t},{w},{p}"),
    "long preamble with dates": lines(SENSORS + "Timestamp\twind\tpower", "{t}\t{w}\t{p}"),
    "preamble with other delimiters": lines(
        "a, b, c, d\n" * 300 + "\ntime;wind;power", "{t};{w};{p}"
    ),
    "preamble padded by Excel": lines(
        "Report,,\nFrom,2025-03-13,\n2025-03-14,,\n,,\ntime,wind,power", "{t},{w},{p}"
    ),
    "a table of sensors first": lines(
        "No,Name,Gain\n" + "1,Anemometer,0.5\n" * 50 + "\ntime,wind,power", "{t},{w},{p}"
    ),
    "units left empty": lines("time,wind,power\n,-,-", "{t},{w},{p}"),
    "tags of one turbine": lines("time,tag,value", "{t},WT1.wind,{w}\n{t},WT1.power,{p}"),
    "tags with statistics": lines(
        "time,tag,min,avg,max", "{t},wind,0.5,{w},30.5\n{t},power,0.5,{p},2000.5"
    ),
    "quoted semicolons": lines("time,wind,power,note", '{t},{w},{p},"a;b;c;d;e"'),
    "bare semicolons": lines("time,wind,power,note", "{t},{w},{p},a;b"),
    "a cell of two lines": lines("time,wind,power,note", '{t},{w},{p},"a\nb"'),
    "totals": PLAIN + "Total,190.2,26000\nAverage,8.1,1100\n",
    "totals with no name": PLAIN + ",190.2,26000\n",
    "totals in another language": PLAIN + "Totaal,190.2,26000\n",
    "a count of rows": PLAIN + "\n(24 rows affected)\nCompletion time: 2025-03-14T10:00:00\n",
    "date in Chinese": lines("时间,wind,power", "{t:%Y年%m月%d日 %H:%M},{w},{p}"),
    "date with spaces": lines("Date/Time,wind,power", "{t:%d %m %Y %H:%M},{w},{p}"),
    "date with backslashes": lines("t,wind,power", "{t:%Y\\%m\\%d %H.%M.%S},{w},{p}"),
    "date with no separators": lines("stamp,wind,power", "{t:%Y%m%d%H%M},{w},{p}"),
    "packed date and a clock": lines("Date,Time,wind,power", "{t:%Y%m%d},{t:%H:%M},{w},{p}"),
    "a column for each part": lines(
        "Year,Month,Day,Hour,Minute,wind,power", "{t:%Y,%m,%d,%H,%M},{w},{p}"
    ),
    "day of the year": lines("Year,DOY,Clock,wind,power", "{t:%Y,%j,%H:%M},{w},{p}"),
    "a stated zone": lines(
        "# Time zone: UTC-01:00\ntime,wind,power",
        "{t},{w},{p}",
        [(t - pd.Timedelta("1h"), w, p) for t, w, p in ROWS],
    ),
    "epoch of any name": lines("x,wind,power", "{t.value},{w},{p}"),
    "units in cells": lines("time;wind;power", "{t};{w} m/s;{p}kW").replace(".", ","),
    "historian": lines(
        "DateTime,TagName,Value,vValue,Quality,QualityDetail",
        "{t},wind,{w},{w},0,192\n{t},power,{p},{p},0,192\n{t},mode,Run,Run,0,192",
    ),
    "historian with words": lines(
        "Tag;Timestamp;Value;Status", "wind;{t};{w};Good\npower;{t};{p};Good\nmode;{t};Run;Good"
    ),
    "tags of any name": lines("Wann,Was,Zahl,Text", "{t},wind,{w},Speed\n{t},power,{p},Output"),
    "tags with units": lines("time,signal,value,unit", "{t},wind,{w},m/s\n{t},power,{p},kW"),
    "tags with units in cells": lines("time,signal,value", "{t},wind,{w} m/s\n{t},power,{p} kW"),
    "tags and a row number": lines("id,time,tag,value", "{n}1,{t},wind,{w}\n{n}2,{t},power,{p}"),
}
TWO_TURBINES = {
    "a site beside the turbine": lines(
        "Site,time,x,wind,power", "Moor,{t},WT1,{w},{p}\nMoor,{t},WT2,{w},{p}"
    ),
    "tags and turbines": lines(
        "time,unit,tag,value",
        "{t},WT1,wind,{w}\n{t},WT1,power,{p}\n{t},WT2,wind,{w}\n{t},WT2,power,{p}",
    ),
    "turbines in the tags": lines(
        "time,tag,value",
        "{t},Moor/WT1/wind,{w}\n{t},Moor/WT1/power,{p}\n{t},Moor/WT2/wind,{w}\n{t},Moor/WT2/power,{p}",
    ),
    "InfluxDB": "\n".join(
        lines(
            "#group,false,false,true,true,false,false,true,true,true\n"
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,"
            "string,string\n#default,_result,,,,,,,,\n"
            ",result,table,_start,_stop,_time,_value,_field,_measurement,host",
            f",,{table},2025-03-01T00:00:00Z,2025-04-01T00:00:00Z,{{t:%Y-%m-%dT%H:%M:%SZ}},"
            f"{{{field[0]}}},{field},scada,{turbine}",
        )
        for table, (turbine, field) in enumerate(
            (turbine, field) for turbine in ("WT1", "WT2") for field in ("wind", "power")
        )
    ),
    "suffixes": lines("time,wind_WT1,wind_WT2,power (WT1),power (WT2)", "{t},{w},{w},{p},{p}"),
    "turbines above the names": lines(
        ",WT1,,WT2,\ntime,wind,power,wind,power", "{t},{w},{p},{w},{p}"
    ),
    "turbines above names and units": lines(
        "time,WT1,WT1,WT2,WT2\n,wind,power,wind,power\n,m/s,kW,m/s,kW", "{t},{w},{p},{w},{p}"
    ),
}


@pytest.mark.parametrize("layout", ONE_TURBINE)
def test_a_layout_of_one_turbine_needs_no_option(layout):
    assert_the_rows(read(ONE_TURBINE[layout]))


@pytest.mark.parametrize("layout", TWO_TURBINES)
def test_a_layout_of_two_turbines_needs_no_option(layout):
    assert_the_rows(read(TWO_TURBINES[layout]), ["WT1", "WT2"])


@pytest.mark.parametrize("layout", ["totals", "a cell of two lines", "historian", "InfluxDB"])
def test_the_size_of_the_pieces_changes_nothing(layout, monkeypatch):
    monkeypatch.setattr(opening, "_CHARACTERS_AT_ONCE", 300)
    monkeypatch.setattr("replay.reading.formats.text._FEWEST_LINES", 8)
    monkeypatch.setattr("replay.reading.rows.disk_rows.CELLS_AT_ONCE", 10)
    text = (ONE_TURBINE | TWO_TURBINES)[layout]
    assert_the_rows(read(text), ["WT1", "WT2"] if layout in TWO_TURBINES else None)


@pytest.mark.parametrize(
    "layout",
    ["logger with a line of its own", "units above the names", "tags with units", "units in cells"],
)
def test_units_are_kept(layout):
    assert read(ONE_TURBINE[layout]).attrs["units"] == {"wind": "m/s", "power": "kW"}


def test_a_column_in_several_units_gets_the_usual_one():
    table = read("p,t\n900 W,20 °C\n1.001 MW,68 °F\n12.5 kW,293.15 K\n")
    assert table[["p", "t"]].to_numpy().tolist() == [[0.9, 20], [1001, 20], [12.5, 20]]
    with pytest.raises(InputError, match="mixes the units"):
        read("p,t\n900 W,1.5\n20 °C,2\n")


def test_totals_are_passed_over_with_a_note(caplog):
    read(ONE_TURBINE["totals"])
    assert "from line 26 on ('Total')" in caplog.text


def test_a_repeated_name_gets_its_statistic():
    text = lines("time,wind,wind,power\n,avg,max,avg", "{t},{w},12.5,{p}")
    assert_the_rows(read(text), channels=("wind_avg", "power_avg", "wind_max"))


def test_prefixes_of_any_name_are_turbines_if_each_has_wind_and_power():
    text = lines(
        "time,North.wind,North.power,South.wind,South.power,air", "{t},{w},{p},{w},{p},5.5"
    )
    assert_the_rows(read(text), ["North", "South"], ("wind", "power", "air"))
    assert list(read(text, turbine_prefix=False))[2:4] == ["North.wind", "North.power"]
    assert list(read(text, channel="North.*"))[2:] == ["North.wind", "North.power"]


@pytest.mark.parametrize(
    "names",
    [
        "Blade1_temp,Blade1_angle,Blade2_temp,Blade2_angle",
        "T10_avg,T10_max,T20_avg,T20_max",
        "Min_wind,Min_power,Max_wind,Max_power",
        "L1_power,L1_current,L2_power,L2_current",
    ],
)
def test_the_parts_of_one_turbine_are_not_split(names):
    assert list(read(lines(f"time,{names}", "{t},{w},{p},{w},{p}")))[2:] == names.split(",")


def test_turbulence_is_no_turbine_and_a_turbines_number_has_no_point():
    table = read(lines("time,turb,StationId", "{t},{w},7.0"))
    assert (list(table)[2:], set(table["turbine"])) == (["turb"], {"7"})


def test_an_operating_state_is_neither_a_turbine_nor_a_tag():
    rows = [
        f"{t},{'run' if n % 8 < 5 else 'stop'},{p * (n % 8 < 5)}"
        for n, (t, _, p) in enumerate(ROWS)
    ]
    table = read("\n".join(["time,state,power", *rows]))
    assert (list(table)[2:], table["turbine"].nunique()) == (["power"], 1)


def test_turbines_stamped_a_few_seconds_apart_are_told_apart():
    text = lines(
        "time,x,wind,power",
        "{t:%Y-%m-%d %H:%M}:01,North,{w},{p}\n{t:%Y-%m-%d %H:%M}:04,South,{w},{p}",
    )
    assert_the_rows(read(text, resample="10min"), ["North", "South"])


def test_a_turbine_that_comes_late_is_found():
    late = lines("", "{t},8,{w},1{p}", ROWS[-5:])
    table = read(lines("time,x,wind,power", "{t},3,{w},{p}") + late)
    assert table["turbine"].value_counts().to_dict() == {"3": 24, "8": 5}


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("quality", "192", "64"),
        ("quality", "216", "24"),
        ("StatusCode", "0", "2150891520"),
        ("status", "0", "-254"),
        ("Quality", "0", "1"),
        ("valid", "1", "0"),
        ("good", "True", "False"),
        ("Questionable", "False", "True"),
        ("x", "Good", "Bad_NoCommunication"),
        ("flag", "G", "B"),
        ("flag", "", "Bad"),
    ],
)
def test_each_convention_of_quality_is_known(column, good, bad):
    text = lines(f"time,tag,value,{column}", f"{{t}},wind,{{w}},{good}\n{{t}},power,{{p}},{good}")
    text = text.replace(f"wind,{WIND[3]},{good}", f"wind,0,{bad}")
    np.testing.assert_array_equal(read(text)["wind"], [*WIND[:3], np.nan, *WIND[4:]])


def test_the_good_flag_can_be_named():
    text = "time,tag,value,q\n2025-03-13,a,1.5,3\n2025-03-14,a,0,2\n2025-03-15,a,0,2\n"
    np.testing.assert_array_equal(read(text, good_quality="3")["a"], [1.5, np.nan, np.nan])


def test_a_long_table_is_selected_and_renamed_by_its_tags():
    text = TWO_TURBINES["tags and turbines"]
    table = read(text, channel="p*", rename="power=P", turbine="WT2", since=TIMES[20])
    assert (list(table)[2:], table["P"].tolist()) == (["P"], POWER[20:])


def test_a_long_table_in_local_time_has_both_of_autumns_hours():
    utc = pd.date_range("2024-10-26 23:00", periods=24, freq="10min", tz="UTC")
    rows = list(zip(utc.tz_convert("Europe/Paris").tz_localize(None), WIND, POWER, strict=True))
    text = lines("time,tag,value", "{t},wind,{w}\n{t},power,{p}", rows)
    table = read(text, timezone="Europe/Paris")
    assert (table["time"].tolist(), table["wind"].tolist()) == (utc.tolist(), WIND)


def test_the_zone_option_wins_over_the_files():
    table = read(ONE_TURBINE["a stated zone"], timezone="UTC")
    assert table["time"][0] == pd.Timestamp("2025-03-12 23:00Z")


@pytest.mark.parametrize("padding", [0, 30_000])
def test_a_stray_byte_leaves_a_utf8_file_its_names(padding, caplog):
    rows = "1.5,ok – nothing to report on this row at all\n" * padding + "2.5,ok\n"
    table = read(f"Öltemperatur °C,note\n{rows}".encode() + b"3.5,caf\xe9\n")
    assert (list(table)[2:], len(table)) == (["Öltemperatur °C"], padding + 2)
    assert f"stray bytes from line {padding + 3} on" in caplog.text


@pytest.mark.parametrize("level", [1, 9])
def test_a_gzip_file_of_repeated_rows_is_refused_before_its_rows_are_read(level, monkeypatch):
    rows = PLAIN.encode().partition(b"\n")[2] * 55_000
    batches = []
    read_lines = opening._read_whole_lines
    monkeypatch.setattr(
        opening, "_read_whole_lines", lambda *a: batches.append(1) or read_lines(*a)
    )
    with pytest.raises(InputError, match=r"over 250 times|repeats the same rows"):
        read(gzip.compress(b"time,a,b\n" + rows, level))
    assert len(batches) < 5  # of 20


def test_a_workbook_with_titles_merged_cells_and_totals():
    book = openpyxl.Workbook()
    rows = [[t.to_pydatetime(), w, p, w, p] for t, w, p in ROWS]
    header = [
        ["Report"],
        [],
        [None, "WT1", None, "WT2"],
        ["Time", "wind", "power", "wind", "power"],
    ]
    for row in [*header, *rows, ["Sum", 1, 2, 3, 4]]:
        book.active.append(row)
    book.save("a.xlsx")
    assert_the_rows(api.read("a.xlsx"), ["WT1", "WT2"])


@pytest.mark.parametrize(
    "text",
    [
        lines("Timestamp,Turbine_ID,wind,power", "{t},T01,{w},{p}\n{t},T06,{w},{p}"),
        lines("when,x,wind,power", "{t:%d/%m/%Y %H:%M},7,{w},{p}\n{t:%d/%m/%Y %H:%M},9,{p},{w}"),
        PLAIN.replace(f",{WIND[3]},", ",Bad,"),
        lines("time,wind,power\n,m/s,kW", "{t},{w},{p}"),
        *(ONE_TURBINE[name] for name in ("totals", "historian", "a column for each part")),
        TWO_TURBINES["suffixes"],
    ],
)
def test_a_dataframe_is_understood_as_its_file_is(text):
    from_file = api.read(write("turbine.csv", text))
    pd.testing.assert_frame_equal(api.read(pd.read_csv(io.StringIO(text))), from_file)
    pd.testing.assert_frame_equal(api.read(from_file), from_file)


def test_a_dataframes_index_and_types_count():
    frame = pd.DataFrame({"wind": WIND, "power": pd.array(POWER, dtype="Float64")})
    assert_the_rows(api.read(frame.set_axis(TIMES.tz_localize("UTC").tz_convert("Asia/Tokyo"))))
    assert_the_rows(api.read(frame.set_axis(TIMES + pd.Timedelta("9h")), timezone="Asia/Tokyo"))
    farm = pd.concat({"A": frame.set_axis(TIMES), "B": frame.set_axis(TIMES)}, names=["Unit", "At"])
    assert_the_rows(api.read(farm), ["A", "B"])
    assert_the_rows(api.read(farm.reset_index().astype({"Unit": "category"})), ["A", "B"])
    assert list(api.read(pd.DataFrame(np.c_[WIND, POWER])))[2:] == ["0", "1"]


def test_an_infinite_cell_upsets_no_guess():
    assert api.read(pd.DataFrame({"a": [1, np.inf, np.inf], "b": [1.5, 2, 3]}))["b"].sum() == 6.5


def test_since_and_until_take_timestamps_and_dates():
    since = pd.Timestamp("2025-03-13 04:00", tz="Europe/Paris")
    table = read(PLAIN, since=since, until=pd.Timestamp("2025-03-14").date())
    assert table["wind"].tolist() == WIND[18:]
