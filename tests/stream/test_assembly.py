"""Readings that come in pieces make the same rows, whenever and however often they come."""

import json
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windwatch
from monitors.core.batch import Batch
from stream.messages import limits
from stream.messages.gateways import Gateway
from stream.messages.intake import Intake
from stream.messages.requests import Forget
from stream.messages.samples import Message, encode_message
from stream.scoring.assignment import Assignment
from stream.scoring.fleet import Fleet
from tests.support.gateways import CASES, EPOCH, NOW, TIMED_CASES, Line, clean_of, messages_of
from tests.support.scripted import Bench, Scripted, scripted


def test_a_period_makes_one_row_of_means_at_its_start():
    line = Line(assemble="10min")
    line.at(5, oil=60, wind_direction=350, status=0)
    line.at(305.002, oil=63, wind_direction=20)
    line.at(599, status=62, power=None)
    assert line.rows() == {}
    line.at(600, oil=99)
    assert line.rows() == {0: {"oil": 61.5, "wind_direction": 5, "status": 62, "power": None}}


def test_a_channel_that_a_model_takes_as_an_angle_is_averaged_as_one():
    line = Line(assemble="1min", angles=["WA avg"])
    for second, degrees in [(0, 350), (30, 20), (60, 0)]:
        line.at(second, Wa_avg=degrees)
    assert line.rows() == {0: {"Wa_avg": 5}}


def test_one_second_tags_give_what_resampling_gives_on_a_file(tmp_path):
    random, seconds = np.random.default_rng(0), np.arange(1500)
    table = pd.DataFrame(
        {
            "oil": random.normal(60, 2, 1500).round(2),
            "yaw_position": random.normal(0, 20, 1500).round(1) % 360,
            "status_code": random.choice([0.0, 7, 62], 1500),
        }
    )
    table.loc[700, "oil"] = -9999
    line = Line("plant/{turbine}/{channel}", assemble="10min")
    for second, row in zip(seconds.tolist(), table.to_dict("records"), strict=True):
        for channel, value in row.items():
            line.send(f"plant/T/{channel}", {"time": EPOCH + second, "value": value})
    line.idle(12)
    table.insert(0, "time", pd.to_datetime(EPOCH + seconds, unit="s"))
    table.to_csv(tmp_path / "fast.csv", index=False)
    resampled = windwatch.read(tmp_path / "fast.csv", resample="10min")
    assert list(line.rows()) == [0, 600, 1200]
    assert list(line.rows().values()) == resampled[list(table)[1:]].to_dict("records")
    assert line.rows()[600]["oil"] == pytest.approx(table["oil"][600:1200].drop(700).mean())


@pytest.mark.parametrize("case", TIMED_CASES)
def test_a_case_gives_its_clean_rows(case):
    line, clean = Line(**TIMED_CASES[case]), clean_of(case).drop(columns="time")
    for message in messages_of(case):
        line.send(*message)
    line.idle(12)
    (turbine,) = line.batches
    rows = pd.DataFrame.from_dict(line.rows(turbine), orient="index", dtype=float)
    assert rows.index.tolist() == list(range(0, 36000, 600))
    np.testing.assert_array_equal(rows[clean.columns], clean)
    assert line.rejected == []


readings = st.lists(
    st.tuples(st.integers(1, 90), st.sampled_from("abc"), st.none() | st.integers(0, 50)),
    min_size=5,
    max_size=60,
)


@given(readings, st.lists(st.tuples(st.integers(0, 60), st.integers(0, 12)), max_size=6))
def test_kills_and_redeliveries_change_no_row(steps, kills):
    seconds = np.cumsum([step for step, *_ in steps]).tolist()
    stream = [(at, {name: value}) for at, (_, name, value) in zip(seconds, steps, strict=True)]
    calm, disturbed = Line(assemble="1min", hold="3min"), Line(assemble="1min", hold="3min")
    for count, (second, reading) in enumerate(stream, 1):
        calm.at(second, **reading)
        disturbed.at(second, **reading)
        for after, unacknowledged in kills:
            if after == count:
                disturbed.restart()
                for again, repeated in stream[max(count - unacknowledged, 0) : count]:
                    disturbed.at(again, **repeated)
    calm.idle(12)
    disturbed.idle(12)
    assert disturbed.rows() == calm.rows() != {}


@given(readings)
def test_a_backlog_gives_the_rows_of_real_time(steps):
    live, backlog = Line(assemble="1min", hold="3min"), Line(assemble="1min", hold="3min")
    live.now, second = EPOCH + 0.5, 0
    for step, name, value in steps:
        second += step
        live.idle(step)
        live.at(second, **{name: value})
        backlog.at(second, **{name: value})
    live.idle(300)
    backlog.idle(12)
    assert backlog.rows() == live.rows() != {}


def test_readings_out_of_order_within_a_period_count_once():
    line, order = Line(assemble="10min"), np.random.default_rng(0).permutation(600).tolist()
    for second in [*order, *order[:50], 600]:
        line.at(second, oil=second)
    assert line.rows() == {0: {"oil": 299.5}}
    assert line.skipped() == {"duplicate": 50}


def test_a_late_reading_is_counted_and_wait_lets_it_in(caplog):
    hasty, patient = Line(assemble="1min"), Line(assemble="1min", wait="30s")
    for line in hasty, patient:
        line.at(0, oil=1)
        line.at(60, oil=2)
        line.at(59, power=5)
        line.at(90, oil=3)
    assert (hasty.rows(), hasty.skipped()) == ({0: {"oil": 1}}, {"late": 1})
    assert (patient.rows(), patient.skipped()) == ({0: {"oil": 1, "power": 5}}, {})
    assert "`wait`" in caplog.text


def test_the_last_row_is_scored_shortly_after_its_period():
    line = Line(assemble="10min")
    line.now = EPOCH + 100
    line.at(100, oil=1)
    line.idle(505)
    assert line.rows() == {}
    line.idle(10)
    assert line.rows() == {0: {"oil": 1}}


def test_time_in_which_the_worker_was_away_closes_no_row():
    line = Line(assemble="10min")
    line.at(0, oil=1)
    line.now += 5000
    line.restart()
    line.idle(5)
    line.at(300, oil=3)
    line.at(600, oil=9)
    assert line.rows() == {0: {"oil": 2}}


def test_a_gateway_with_a_slow_clock_and_long_pauses_soon_gets_whole_rows():
    line = Line(assemble="2min")
    for second in range(0, 400, 30):
        line.at(second, oil=second)
        line.idle(30)
    assert [line.rows()[start]["oil"] for start in (120, 240)] == [165, 285]


def test_a_reading_stands_for_its_hold_and_a_bad_one_ends_it():
    line = Line(assemble="1min", hold="2min")
    line.at(0, wind=1, oil=60, power=7)
    line.at(60, wind=2, power=None)
    for second in 120, 180, 240:
        line.at(second, wind=3)
    assert line.rows() == {
        0: {"wind": 1, "oil": 60, "power": 7},
        60: {"wind": 2, "oil": 60, "power": None},
        120: {"wind": 3, "oil": 60},
        180: {"wind": 3},
    }
    assert line.batches["T"][2].held_among(("wind", "oil")).tolist() == [[False, True]]


def test_a_quiet_stretch_is_filled_once_the_gateway_speaks_but_a_silence_is_not():
    line = Line(assemble="1min", hold="5min")
    line.at(0, oil=60)
    line.idle(900)
    assert list(line.rows()) == [0]
    for second in 180, 900, 960:
        line.at(second, oil=61)
    assert list(line.rows()) == [0, 60, 120, 180, 900]


def test_without_assemble_each_message_is_a_row_with_the_held_readings():
    line = Line(hold="1h")
    line.at(0, wind=1, oil=60)
    line.at(7, wind=2)
    assert line.rows() == {0: {"wind": 1, "oil": 60}, 7: {"wind": 2, "oil": 60}}


@pytest.mark.parametrize(
    ("event", "rows"), [(Bench.restart, 1), (lambda bench: bench.deliver(Forget()), 0)]
)
def test_the_clock_closes_a_half_built_row_after_a_restart_and_not_once_forgotten(
    event, rows, tmp_path
):
    intake = Intake([Gateway("plant/{turbine}", assemble="1min")])
    readings = {"time": EPOCH, **dict.fromkeys(Scripted().channels, 0)}
    with closing(Bench(tmp_path)) as bench:
        bench.deliver(intake.decode("plant/T", json.dumps(readings).encode()).content)
        event(bench)
        ticks = [bench.fleet.tick(bench.now + second) for second in range(600)]
    assert sum(len(update.results) for update in ticks) == rows


def test_a_turbine_can_be_forgotten_after_a_restart_amid_its_first_row(tmp_path):
    intake = Intake([Gateway("plant/{turbine}", assemble="1min")])
    with closing(Bench(tmp_path)) as bench:
        bench.deliver(
            intake.decode("plant/T", json.dumps({"time": EPOCH, "oil": 0}).encode()).content
        )
        bench.restart()
        assert bench.store.cursors()
        bench.deliver(Forget())
        assert bench.store.cursors() == {}


def test_a_first_row_averages_its_model_s_angles_as_angles_after_a_restart(tmp_path):
    class WithAngle(Scripted):
        angles = ("oil",)

    intake = Intake([Gateway("plant/{turbine}", assemble="1min")])
    with closing(Bench(tmp_path, scripted(model=WithAngle()))) as bench:
        for second, degrees in [(0, 350), (30, 20)]:
            readings = dict.fromkeys(Scripted().channels, 0) | {"oil": degrees}
            payload = json.dumps({"time": EPOCH + second, **readings}).encode()
            bench.deliver(intake.decode("plant/T", payload).content)
        bench.restart()
        for second in range(600):
            bench.fleet.tick(bench.now + second)
        (monitor,) = bench.fleet.monitors_of("T")
    assert monitor.record.latest["spe"] == pytest.approx(5)  # it scores the size of the reading


def test_a_held_value_is_not_frozen_and_a_silent_gateway_is_silent():
    model = windwatch.fit(CASES / "healthy.csv")
    clean = pd.read_csv(CASES / "healthy.csv").drop(columns="time")[:60]

    def sensor_faults(is_oil_sent):
        fleet = Fleet([Assignment("scada", model, "one", ("*",), 1800)])
        intake = Intake([Gateway("plant/{turbine}", assemble="10min", hold="1d")])
        for row, readings in enumerate(clean.assign(oil_temp=57.3).to_dict("records")):
            if row and not is_oil_sent:
                del readings["oil_temp"]
            payload = json.dumps({"time": EPOCH + 600 * row, **readings}).encode()
            fleet.process([intake.decode("plant/T", payload)], NOW)
        for second in range(1, 1900):
            fleet.tick(NOW + second)
        (monitor,) = fleet.monitors_of("T")
        assert (monitor.record.samples, monitor.is_silent(NOW + 1900)) == (60, True)
        return monitor.sensor_faults

    assert sensor_faults(is_oil_sent=True) == {"oil_temp": "frozen"}
    assert sensor_faults(is_oil_sent=False) == {}


def test_the_arrival_clock_stamps_readings_and_a_retained_one_makes_no_row():
    line = Line("plant/{turbine}/{channel}", clock="arrival", assemble="1min", hold="1h")
    line.now = EPOCH + 1
    line.send("plant/T/oil", "60", retained=True)
    line.idle(200)
    assert line.rows() == {}
    line.send("plant/T/wind", "4")
    line.send("plant/T/wind", "6")
    line.idle(60)
    assert line.rows() == {180: {"oil": 60, "wind": 5}}


def test_a_clock_that_ran_ahead_silences_nothing():
    line = Line(assemble="1min")
    line.now = EPOCH + 200
    for second in 0, 400_000, 7200, 7260, 7320, 60, 120, 180:
        line.at(second, oil=second)
    assert list(line.rows()) == [0, 7200, 7260, 60, 120]
    assert line.skipped() == {"future": 1}


def test_what_is_stored_does_not_grow_with_readings_periods_or_channels(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CHANNELS", 20)
    line, sizes = Line(assemble="1h", hold="1d"), []
    for count in range(3000):
        line.at(count / 10, oil=count / 7, **{f"tag{count}": 1})
        sizes.append(line.stored_bytes())
    assert max(sizes) < 6000
    assert {reason for reason, _ in line.rejected} == {"too_large"}
    for hour in range(200, 1, -1):
        line.at(3600 * hour, oil=1)
    assert line.stored_bytes() < 12_000


@pytest.mark.parametrize("keys", [{}, {"hold": "1h"}], ids=["whole rows", "held"])
@pytest.mark.parametrize("later", [0, 0.004])
def test_parts_of_one_time_point_to_assemble(keys, later, caplog):
    line = Line(**keys)
    line.at(0, wind=1)
    line.at(0, wind=1)
    line.at(600, wind=2)
    assert "assemble" not in caplog.text
    line.at(600 + later, oil=60)
    is_a_row_with_held_readings = bool(keys and later)
    assert ("`assemble`" in caplog.text) != is_a_row_with_held_readings


def test_our_own_frames_are_assembled_run_by_run():
    line = Line("windwatch/{turbine}/scada", format="windwatch", assemble="1min")
    times = (EPOCH + np.array([0, 30, 60])) * 10**6
    for run, oil in [("a", 1.0), ("b", 5.0), ("a", 1.0)]:
        frame = Batch(times, ("oil",), oil + np.array([[0], [2], [9]]))
        line.send("windwatch/No%2F1/scada", encode_message(Message(frame, run, 0)))
    assert [batch.values.item() for batch in line.batches["No/1"]] == [2, 10, 6]
    assert line.cursors["No/1", "scada"].run == "b"


def test_rows_stay_in_order_when_assemble_is_added_or_taken_away():
    line = Line()
    for keys, seconds in [({}, [30]), ({"assemble": "1min"}, [40, 60, 120]), ({}, [150])]:
        line.intake = Line(**keys).intake
        for second in seconds:
            line.at(second, oil=1)
    line.idle(12)
    assert (list(line.rows()), line.skipped()) == ([30, 60, 150], {"late": 2})


def test_a_retained_reading_of_unknown_age_serves_only_a_hold():
    line = Line("plant/{turbine}/{channel}", clock="arrival", assemble="1min")
    line.now = EPOCH + 1
    line.send("plant/T/oil", "60", retained=True)
    line.send("plant/T/wind", "4")
    line.idle(80)
    assert line.rows() == {0: {"wind": 4}}


def test_a_new_period_in_the_configuration_loses_no_row():
    line = Line(assemble="10min")
    line.at(0, oil=1)
    line.intake = Line(assemble="1min").intake
    line.restart()
    for second in 600, 660:
        line.at(second, oil=2)
    assert line.rows() == {0: {"oil": 1}, 600: {"oil": 2}}
