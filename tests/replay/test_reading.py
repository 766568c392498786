import gzip
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from monitors.core.clock import SECOND, parse_time
from monitors.errors import InputError
from replay.reading.recording import read_recording
from replay.selection import Selection

CLEAN = "time,power,temp °C\n2024-03-01T12:00:00Z,1510.25,-3.5\n2024-03-13T12:10:00Z,1498,\n"
TIMES = [parse_time("2024-03-01T12:00:00"), parse_time("2024-03-13T12:10:00")]


@pytest.fixture
def read(tmp_path):
    def read(content, **selection):
        path = tmp_path / "WT1.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, Selection(**selection))

    return read


def with_times(first, second):
    return CLEAN.replace("2024-03-01T12:00:00Z", first).replace("2024-03-13T12:10:00Z", second)


HEADER, FIRST, SECOND_ROW = CLEAN.splitlines()
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1510.25", '"1,510.25"').replace("1498", '"1,498"'),
    "spaces": CLEAN.replace(",", " , "),
    "title": "Export of WT1\n\n" + CLEAN,
    "padded title": "Export of WT1,,\n,,\n" + CLEAN,
    "comments": "# one, two, three\n" + CLEAN + "# end\n",
    "header behind #": "# Turbine: WT1\n# " + CLEAN,
    "units": f"{HEADER}\nUTC,kW,°C\n{FIRST}\n{SECOND_ROW}\n",
    "header again": f"{HEADER}\n{FIRST}\n{HEADER}\n{SECOND_ROW}\n",
    "newest first": f"{HEADER}\n{SECOND_ROW}\n{FIRST}\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "unnamed index": CLEAN.removeprefix("time"),
    "n/a": CLEAN.replace("1498,", "1498,N/A"),
    "a word": CLEAN.replace("1498,", "1498,Bad"),
    "offsets": with_times("2024-03-01T13:00:00+01:00", "2024-03-13T07:10:00-05:00"),
    "day first": with_times("01/03/2024 12:00", "13/03/2024 12:10"),
    "month first": with_times("3/1/2024 12:00:00 PM", "3/13/2024 12:10:00 PM"),
    "dots": with_times("01.03.24 12:00", "13.03.24 12:10"),
    "epoch": with_times("1709294400", "1710331800"),
    "epoch in ms": with_times("1709294400000", "1710331800000"),
    "date and time": with_times("2024-03-01,12:00", "2024-03-13,12:10").replace(
        "time", "Date,Time"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_file_gives_the_same_recording(read, form):
    batch = read(FORMS[form])["WT1"]
    assert (batch.channels, batch.times.tolist()) == (("power", "temp °C"), TIMES)
    np.testing.assert_array_equal(batch.values, [[1510.25, -3.5], [1498, np.nan]])


@pytest.mark.parametrize(
    ("content", "selection", "message"),
    [
        ("", {}, "no rows"),
        ("a,b\n", {}, "no rows"),
        (b"\x00\x01\x02", {}, "neither text nor"),
        (b"PK\x03\x04junk", {}, "Excel workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "damaged archive"),
        ("a,a\n1.5,2\n", {}, "two columns 'a'"),
        (CLEAN + "2024-03-14T00:00:00Z,1", {}, "line 4: 2 cells"),
        (CLEAN + "2024-03-14T00:00:00Z,1,2,3", {}, "line 4: 4 cells"),
        (CLEAN.replace("1498", "14x8"), {}, "line 3, column 'power': '14x8'"),
        (with_times("2024-03-01", "now"), {}, "line 3, column 'time': 'now'"),
        (with_times("2024-03-01", ""), {}, "the time is empty"),
        (with_times("01/03/2024", "02/03/2024"), {}, "dates='dmy'"),
        (with_times("45352.5", "45364.51"), {}, "count of days"),
        ("a;b\n1,234;5\n", {}, "decimal='comma'"),
        (CLEAN, {"rows": "5:9"}, "none is selected"),
        (CLEAN, {"rows": "5"}, "like 0:500"),
        (CLEAN, {"since": "May"}, "'May' is not a time"),
        (CLEAN, {"channel": "wind*"}, "It has 'power'"),
        (CLEAN, {"rename": "power=temp °C"}, "two channels"),
        (CLEAN, {"sheet": "a"}, "not a workbook"),
    ],
)
def test_bad_input_is_refused_with_its_place_or_remedy(read, content, selection, message):
    with pytest.raises(InputError, match=message):
        read(content, **selection)


def test_options_settle_what_is_ambiguous(read):
    assert read("a;b\n1,234;5\n", decimal="comma")["WT1"].values.tolist() == [[1.234, 5]]
    assert read("a;b\n1,234;5\n", decimal="point")["WT1"].values.tolist() == [[1234, 5]]
    batch = read(with_times("01/03/2024", "02/03/2024"), dates="mdy")["WT1"]
    assert batch.times.tolist() == [parse_time("2024-01-03"), parse_time("2024-02-03")]


def test_rows_without_a_clock_keep_their_time_when_selected(read):
    batch = read(" 1.5  2\n 2.5  3\n 3.5  4\n", rows="1:", period="3min")["WT1"]
    assert (batch.channels, batch.times.tolist()) == (("1", "2"), [180 * SECOND, 360 * SECOND])


def test_selection_by_time_and_channel(read):
    (batch,) = read(CLEAN, since="2024-03-01T12:00Z", until="2024-03-13T12:10Z", drop="t*").values()
    assert (batch.channels, batch.values.tolist()) == (("power",), [[1510.25]])
    assert read(CLEAN, channel="p*", rename="power=P")["WT1"].channels == ("P",)


def test_a_second_clock_is_no_channel(read):
    assert read("timestamp,time_s,rms\n2024-03-01,0,1.5\n")["WT1"].channels == ("rms",)


def test_a_long_table_is_split_by_turbine(read):
    text = "Turbine_ID,time,p\n02,2024-03-01,1\n01,2024-03-01,2\n02,2024-03-02,3\n"
    assert {name: b.values.ravel().tolist() for name, b in read(text).items()} == {
        "01": [2],
        "02": [1, 3],
    }
    assert list(read(text, turbine="02")) == ["02"]
    with pytest.raises(InputError, match="no turbine '03'"):
        read(text, turbine="03")


def test_each_chosen_sheet_is_a_turbine(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "A"
    for row in ([1, 2], [0.1, None], [7, 8]):
        book.active.append(row)
    other = book.create_sheet("B")
    for row in (["Time", "p"], [datetime.fromisoformat("2024-03-01T12:00"), 1 / 4]):
        other.append(row)
    book.save(path := tmp_path / "farm.xlsx")
    a, b = read_recording(path, Selection(sheet="*")).values()
    assert a.channels == ("1", "2")
    np.testing.assert_array_equal(a.values, [[0.1, np.nan], [7, 8]])
    assert (b.times.tolist(), b.values.tolist()) == (TIMES[:1], [[0.25]])
    with pytest.raises(InputError, match="sheets 'A', 'B'"):
        read_recording(path, Selection())


@pytest.mark.parametrize(
    ("name", "turbines", "rows", "channels"),
    [
        ("enercon/SCADA_data.csv.gz", 1, 49027, 62),
        ("tennessee-eastman/d00_te.dat", 1, 960, 52),
        ("femto/features/Bearing1_1_h.csv", 1, 2803, 15),
        ("la-haute-borne/la-haute-borne-data-2014-2015.csv.gz", 4, 420480, 7),
    ],
)
def test_public_tables_open_as_they_are(public_data, name, turbines, rows, channels):
    recording = read_recording(public_data(name), Selection())
    assert (len(recording), sum(map(len, recording.values()))) == (turbines, rows)
    assert {len(batch.channels) for batch in recording.values()} == {channels}
