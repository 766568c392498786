"""Status logs, alarm logs and lists of events."""

import pandas as pd
import pytest

from monitors.core.clock import format_time
from monitors.errors import InputError
from replay.reading.recording import read_recording
from replay.selection import Selection
from tests.support.exports import lines, read, write
from windwatch.tables.inputs import Exclusions, LabelSources


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


FARM = lines("time,turbine,wind", "{t},WT01,{w}\n{t},WT02,{w}")
D = "2025-03-13 "


def events(log, name="log.csv", as_labels=False, **selection):
    """Each event's turbine, and its start and end as times of day."""
    chosen = Selection(**selection)
    recording = read_recording(write("farm.csv", FARM), chosen)
    path = write(name, log)
    labels = LabelSources(labels=path) if as_labels else LabelSources(status=path, code="7=hot")
    return [
        (turbine, format_time(event.start)[11:16], format_time(event.end + 1)[11:16])
        for turbine, _, found in labels.streams([recording], selection=chosen)
        for event in found
        if event.turbine in (None, turbine)
    ]


@pytest.mark.parametrize(
    "header",
    [
        "Turbine,Code,Start,End",
        "StationId,Alarmcode,TimeOn,TimeOff",
        "Unit,Error code,Detected,Reset/Run",
        "WEA,Statuscode,Beginn,Ende",
        "Device,Event ID,Raised at,Cleared at",
        "x,Code,Timestamp,End time (UTC)",
        "Asset,Alarm,ActivationTime,DeactivationTime",
    ],
)
@pytest.mark.parametrize("as_labels", [False, True])
def test_the_turbine_the_start_and_the_end_are_found_under_vendors_names(header, as_labels, caplog):
    log = f"{header}\nWT02,7,{D}01:00,{D}02:00\nWT02,8,{D}01:10,{D}01:20\n"
    found = events(log, as_labels=as_labels)
    assert found == [("WT02", "01:00", "02:00"), ("WT02", "01:10", "01:20")][: 1 + as_labels]
    turbine, _, start, end = header.split(",")
    assert f"the turbine in {turbine!r}, the start in {start!r}, the end in {end!r}" in caplog.text


@pytest.mark.parametrize(
    "log",
    [
        f"time,unit,code\n{D}01:00,2,7\n{D}01:30,1,0\n{D}02:00,2,0\n",
        f"time,turbine,code\n{D}02:00,WTG2,0\n{D}01:00,WTG2,7\n",
        f"time,turbine,code,duration\n{D}01:00,WT02,7,01:00:00\n{D}01:10,WT02,8,00:01:00\n",
        f"time,turbine,code,Duration (min)\n{D}01:00,WT02,7,60\n{D}01:10,WT02,8,1\n",
        f"time,turbine,code,state\n{D}01:00,WT02,7,On\n{D}01:10,WT02,8,On\n{D}01:20,WT02,8,Off\n"
        f"{D}02:00,WT02,7,Off\n",
        f"start,acknowledged,end,turbine,code\n{D}01:00,{D}01:05,{D}02:00,WT02,7\n",
        "date,from,to,turbine,code\n2025-03-13,01:00,02:00,WT02,7\n",
        f"# Turbine: WT02\nstart,end,code\n{D}01:00,{D}02:00,7\n",
        f"start,end,turbine,code\n{D}01:00,-,WT02,7\n{D}01:10,{D}01:20,WT02,8\n{D}02:00,-,WT02,0\n",
        "start,end,turbine,code\n1741827600,1741831200,WT02,7\n",
    ],
)
def test_each_way_of_logging_a_fault_gives_it_to_its_own_turbine(log):
    assert events(log) == [("WT02", "01:00", "02:00")]


def test_a_logs_file_name_gives_its_turbine_and_a_folder_gives_all_its_logs():
    write("logs/status_WT01.csv", f"start,end,code\n{D}00:10,{D}00:20,7\n")
    write("logs/scada_WT01.csv", lines("time,wind,power", "{t},{w},{p}"))
    log = f"start,end,code\n{D}01:00,{D}02:00,7\n"
    assert events(log, "logs/status_WT02.csv") == [("WT02", "01:00", "02:00")]
    recording = read_recording(write("farm.csv", FARM), Selection())
    ((_, _, found), _) = LabelSources(status="logs", code="7").streams([recording])
    assert [event.turbine for event in found] == ["WT01", "WT02"]


def test_a_log_of_no_turbine_applies_to_all_and_says_so(caplog):
    assert len(events(f"start,end,code\n{D}01:00,{D}02:00,7\n")) == 2
    assert "apply to all 2" in caplog.text


@pytest.mark.parametrize(
    "log", [f"time,WTG,code\n{D}01:00,9,7\n", f"# Turbine: Moor 9\ntime,code\n{D}01:00,7\n"]
)
def test_a_log_of_other_turbines_is_refused(log):
    with pytest.raises(InputError, match="The events are for"):
        events(log)


@pytest.mark.parametrize(
    "log", [f"time,turbine,code\n{D}03:00,WT01,7\n", f"start,end,turbine,code\n{D}03:00,,WT01,7\n"]
)
def test_a_log_that_ends_in_a_fault_ends_it_with_the_recording(log):
    assert events(log) == [("WT01", "03:00", "03:50")]


def test_an_open_period_to_exclude_does_not_exclude_the_future():
    recording = read_recording(write("farm.csv", FARM), Selection())
    log = write("log.csv", f"start,end\n{D}03:00,-\n")
    (period,) = Exclusions(exclude_events=log).events(Selection(), [recording])
    assert format_time(period.end) == "2025-03-13T03:50:00Z"


def test_an_event_within_one_resampled_row_covers_that_row():
    log = f"start,end,turbine,code\n{D}01:12,{D}01:17,WT01,7\n"
    assert events(log, resample="1h") == [("WT01", "01:00", "01:17")]


def test_events_are_counted_for_their_own_turbine_by_the_given_column():
    log = write("log.csv", f"time,StationId,x\n{D}00:15,2,7\n{D}00:18,2,7\n")
    table = read(FARM, events=log, code_column="x")
    counted = table[table["event:7"] > 0]
    assert counted[["turbine", "time", "event:7"]].to_numpy().tolist() == [
        ["WT02", pd.Timestamp("2025-03-13 00:20Z"), 2]
    ]
