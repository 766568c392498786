from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitors.core.clock import SECOND
from monitors.core.protocol import row_values, score_in_blocks
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from stream.messages.cursor import Cursor
from stream.messages.intake import Arrival
from stream.messages.samples import Message
from stream.scoring.assignment import Assignment, assigned_to
from stream.scoring.fleet import Fleet
from stream.storage.history import History
from stream.storage.store import Store
from tests.support.samples import deliver, faulty, healthy, rows_of, run, sample, wearing

NOW = 1.8e9
BATCH = faulty()


def feed(fleet, payloads, topic="windwatch/T1/scada"):
    return deliver(fleet, [(topic, payload) for payload in payloads], NOW)


def scored_rows(update):
    times = [time for results in rows_of(update) for time in results["time"]]
    return np.searchsorted(BATCH.times, times).tolist()


@pytest.fixture
def fleet(assignments):
    return Fleet(assignments)


def test_what_arrives_together_is_scored_as_one_batch(fleet, assignments):
    (results,) = rows_of(feed(fleet, [sample(BATCH, row) for row in range(400)]))
    expected = run(assignments[0].model, BATCH).columns["spe"]
    np.testing.assert_array_equal(results["spe"], expected)


def test_turbines_that_share_a_model_go_through_it_once(fleet, assignments, monkeypatch):
    model, passes = assignments[0].model, []
    real = type(model).score_together
    monkeypatch.setattr(
        type(model), "score_together", lambda *given: passes.append(1) or real(*given)
    )
    farm = {f"T{n}": faulty(100 + 9 * n, seed=n) for n in range(2, 9)}
    rows = [(name, row) for row in range(200) for name in farm if row < len(farm[name])]
    update = deliver(fleet, [(f"windwatch/{t}/scada", sample(farm[t], n)) for t, n in rows], NOW)
    assert (len(passes), len(update.results)) == (1, 7)
    for monitor, scored in update.results:
        expected = run(model, farm[monitor.turbine]).columns
        assert (scored.rows["spe"], scored.rows["alarm"]) == (
            expected["spe"].tolist(),
            expected["alarm"].tolist(),
        )


@pytest.mark.parametrize("counts", [(1, 1, 1, 1), (1, 3, 200, 2)])
def test_each_turbine_of_a_turn_gets_its_own_results_and_readings(counts, tmp_path):
    """T9 has no baseline of its own, and T2 may have enough rows to be scored by itself."""
    names = ("T9", "T1", "T2", "T0")
    model = fit_detection([healthy(seed=n) for n in range(3)], Settings(), turbines=names[1:])
    farm = {name: healthy(counts[n], seed=10 + n) for n, name in enumerate(names)}
    farm["T1"].values[-1] = np.nan
    fleet = Fleet([Assignment("scada", model, "one", ("*",), 1800)])
    arrivals = [Arrival("", name, "scada", Message(batch)) for name, batch in farm.items()]
    with Store(tmp_path) as store:
        store.write(fleet.process(arrivals, NOW))
    for name, batch in farm.items():
        alone = score_in_blocks(model, batch, name)
        assert fleet.monitors_of(name)[0].record.latest == row_values(alone.columns, -1)
        with History(tmp_path) as history:
            trace = history.readings(name, "scada", batch.channels[2])
        np.testing.assert_allclose(trace.observed, alone.readings.observed[:, 2], rtol=1e-3)
        np.testing.assert_allclose(trace.expected, alone.readings.expected[:, 2], rtol=1e-3)


def test_a_damaged_state_costs_no_other_turbine_its_rows(fleet):
    def both(row):
        return deliver(fleet, [(f"windwatch/T{n}/scada", sample(BATCH, row)) for n in (2, 3)], NOW)

    both(0)
    (monitor,) = fleet.monitors_of("T2")
    monitor.state = msgspec.structs.replace(monitor.state, memory=b"?")
    assert [monitor.turbine for monitor, _ in both(1).results] == ["T3"]
    assert +fleet.tally.rejected == {"internal_error": 1}


@given(
    rows=st.lists(st.tuples(st.integers(0, 30), st.integers(1, 6), st.integers(0, 20)), max_size=6),
    counted=st.booleans(),
)
@settings(max_examples=300)
def test_a_frame_is_admitted_as_its_rows_would_be(rows, counted):
    whole, apart, now = Cursor(), Cursor(), BATCH.times[25] / SECOND
    for start, count, seq in rows:
        frame = BATCH[start : start + count]
        admitted = whole.admit(Message(frame, None, seq if counted else None), now)[0]
        singles = [Message(frame[[n]], None, seq + n if counted else None) for n in range(count)]
        expected = [time for one in singles for time in apart.admit(one, now)[0].times]
        assert (admitted.times.tolist(), whole) == (expected, apart)


def test_a_message_goes_to_the_monitors_that_read_its_channels(fleet):
    update = feed(fleet, [sample(wearing(), 0)], "windwatch/T1/vibration")
    assert [monitor.name for monitor, _ in update.results] == ["bearing"]


def test_the_first_assignment_of_a_name_wins(assignments):
    own = replace(assignments[0], turbines=("T[7]",))
    assert assigned_to("T[7]", [own, *assignments]) == [own]
    assert assigned_to("T8", [own, *assignments]) == [assignments[0]]


@pytest.mark.parametrize(
    ("topic", "reason"),
    [
        ("windwatch//scada", "bad_topic"),
        ("windwatch/X/scada", "no_monitor"),
        ("windwatch/T2/vibration", "unknown_channels"),
    ],
)
def test_a_message_for_nobody_is_rejected(fleet, topic, reason, caplog):
    feed(fleet, [sample(wearing(), 0)], topic)
    assert +fleet.tally.rejected == {reason: 1}
    assert reason in caplog.text


def test_seq_shows_duplicates_and_gaps(fleet):
    update = feed(fleet, [sample(BATCH, row, seq=row) for row in [5, 6, 6, 5, 10]])
    cursor = fleet.cursors["T1", "scada"]
    assert (scored_rows(update), cursor.missed, cursor.skipped) == ([5, 6, 10], 3, {"duplicate": 2})


def test_without_seq_time_must_advance(fleet):
    assert scored_rows(feed(fleet, [sample(BATCH, row) for row in [1, 1, 0, 2]])) == [1, 2]
    assert fleet.cursors["T1", "scada"].skipped == {"duplicate": 1, "late": 1}


def test_with_seq_a_time_may_repeat(fleet):
    assert scored_rows(feed(fleet, [sample(BATCH, 3, seq=seq) for seq in (0, 1)])) == [3, 3]


def test_a_gateway_that_restarts_its_count_is_not_silenced(fleet):
    payloads = [sample(BATCH, row, seq=seq) for row, seq in enumerate([900, 901, 0, 1])]
    assert scored_rows(feed(fleet, payloads)) == [0, 1, 2, 3]
    assert scored_rows(feed(fleet, payloads)) == []
    assert fleet.cursors["T1", "scada"].missed == 0


def test_one_bad_clock_does_not_silence_a_turbine(fleet):
    payloads = [sample(BATCH, 0, time="2099-01-01T00:00:00Z"), sample(BATCH, 1)]
    assert scored_rows(feed(fleet, payloads)) == [1]
    assert fleet.cursors["T1", "scada"].skipped == {"future": 1}


@pytest.mark.parametrize("counted", [False, True])
def test_a_clock_that_ran_hours_ahead_and_was_set_right_loses_nothing(fleet, counted):
    now = BATCH.times[10] / SECOND
    rows = zip([0, 120, 121, 1, 2, 2], [7, 8, 9, 0, 1, 1], strict=True)
    payloads = [sample(BATCH, row, **({"seq": seq} if counted else {})) for row, seq in rows]
    update = deliver(fleet, [("windwatch/T1/scada", payload) for payload in payloads], now)
    assert scored_rows(update) == [0, 120, 121, 1, 2]


def test_a_gateway_takes_over_again_after_a_replay_under_its_name(fleet):
    rows = [
        (300, "live", 0),
        (0, "replay", 0),
        (300, "live", 0),
        (301, "live", 1),
        (1, "replay", 1),
    ]
    deliveries = [("windwatch/T1/scada", sample(BATCH, n, run=r, seq=s)) for n, r, s in rows]
    assert scored_rows(deliver(fleet, deliveries, BATCH.times[301] / SECOND)) == [300, 0, 301]


def test_a_new_run_starts_afresh_and_an_old_one_is_not_scored_again(fleet):
    first, second = ([sample(BATCH, n, run=name, seq=n) for n in range(150)] for name in "ab")
    update = feed(fleet, first + second + first[-3:] + second)
    one, two = rows_of(update)
    np.testing.assert_array_equal(one["alarm"], two["alarm"])
    assert [alarm.change.active for alarm in update.alarms] == [True, False, True]
    assert update.alarms[1].change.detail == {"reason": "new run"}


def test_a_new_scada_run_leaves_the_bearing_alone(fleet):
    feed(fleet, [sample(wearing(), row) for row in range(80)], "windwatch/T1/vibration")
    feed(fleet, [sample(BATCH, 0, run="new")])
    assert {monitor.name: monitor.in_alarm for monitor in fleet.monitors_of("T1")} == {
        "scada": False,
        "bearing": True,
    }


@given(cut=st.integers(0, 250), junk=st.binary(max_size=6))
def test_mangled_messages_leave_another_turbine_unchanged(assignments, cut, junk):
    fleet, good = Fleet(assignments), sample(healthy(1), 0, run="a", seq=1)
    deliveries = [("windwatch/T2/scada", good[:cut] + junk + good[cut + 1 :])]
    update = deliver(fleet, [*deliveries, ("windwatch/T1/scada", good)], NOW)
    expected = run(assignments[0].model, healthy(1)).columns["spe"]
    assert rows_of(update)[-1]["spe"] == expected
    assert fleet.tally.rejected["internal_error"] == 0


def test_a_redelivered_repair_does_not_reset_twice(fleet):
    repair = ("windwatch/T1/repair", b'{"time": "2024-06-01T00:00:00Z"}')
    worn = [("windwatch/T1/vibration", sample(wearing(), row)) for row in range(80)]
    update = deliver(fleet, [*worn[:5], repair, *worn[5:], repair], NOW)
    assert [alarm.change.active for alarm in update.alarms] == [True]
    assert len(update.results) == 2


def test_the_latest_rejections_are_kept_with_their_reasons(fleet):
    for number in range(300):
        feed(fleet, [b"{"], f"windwatch/T{number}/scada")
        feed(fleet, [sample(BATCH, 0)], "windwatch/WT7/scada")
    newest, *others = fleet.tally.rejections()
    assert (newest.reason, newest.turbine, newest.count) == ("no_monitor", "WT7", 300)
    assert "They take 'T*', 'T1'" in newest.detail
    assert [one.topic for one in others] == [f"windwatch/T{n}/scada" for n in range(299, 100, -1)]


def test_a_senders_rejections_are_logged_once_a_minute(fleet, caplog):
    for second in range(0, 100, 10):
        deliver(
            fleet, [(f"windwatch/{name}/scada", sample(BATCH, 0)) for name in "XY"], NOW + second
        )
    assert (caplog.text.count("X/scada"), caplog.text.count("Y/scada")) == (2, 2)
    assert fleet.tally.rejected["no_monitor"] == 20
