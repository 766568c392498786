import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream.messages.samples import Message
from stream.storage import series
from stream.storage.blocks import ResultBlock, ResultLayout, unpack_channel
from stream.storage.history import History
from stream.tasks import in_background
from tests.support.commands import windwatch
from tests.support.processes import until
from tests.support.scripted import EXPECTED, NOW, Bench, Scripted, hour, scripted

KEY = "T", "scada", "detection"


def send_ramp(bench, sizes):
    """The oil of hour n is n / 1000 above its expected value."""
    for size in sizes:
        batch = bench.message(size).batch
        batch.values[:, 0] = np.arange(bench.hours - size, bench.hours) / 1000
        bench.deliver(Message(batch))


def stored_times(history, *time_range):
    return [time for rows in history.results(*KEY, *time_range) for time in rows["time"]]


def count(bench, table):
    return bench.store._db.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@given(
    sizes=st.lists(st.sampled_from([1, 2, 60, 127, 128, 300]), min_size=1, max_size=6),
    ends=st.tuples(st.integers(-1, 500), st.integers(-1, 500)).map(sorted),
)
def test_any_range_gives_its_samples_however_they_came(tmp_path_factory, sizes, ends):
    with closing(Bench(tmp_path_factory.mktemp("state"))) as bench:
        send_ramp(bench, sizes)
    hours = np.array([n for n in range(sum(sizes)) if ends[0] <= n <= ends[1]], dtype=int)
    time_range = hour(ends[0]), hour(ends[1])
    with History(bench.folder) as history:
        assert stored_times(history, *time_range) == hour(hours).tolist()
        assert (
            history.scores(*KEY, *time_range).get("spe", hours).tolist() == (hours / 1000).tolist()
        )
        trace = history.readings("T", "scada", "oil", *time_range)
        assert trace.times.tolist() == hour(hours).tolist()
        np.testing.assert_allclose(trace.observed, EXPECTED + hours / 1000, atol=0.001)
        np.testing.assert_allclose(trace.expected, EXPECTED)
        assert history.span("T", "scada") == (hour(0), hour(sum(sizes) - 1))
        assert history.channels("T", "scada") == ["oil", "bearing", "winding"]


def test_single_samples_are_packed_into_blocks(bench):
    send_ramp(bench, [1] * 300)
    assert (count(bench, "blocks"), count(bench, "recent") < 128) == (2, True)


def test_turbines_fill_their_blocks_at_different_times_across_restarts(bench):
    packed_at = []
    for sample in range(1, 129):
        message = bench.message()
        for turbine in "ABC":
            bench.deliver(message, turbine=turbine)
        packed_at += [sample] * (count(bench, "blocks") - len(packed_at))
        if sample % 50 == 0:
            bench.restart()
    assert packed_at == [125, 126, 127]


def test_what_is_not_stored_is_empty(bench):
    bench.send(200)
    bench.send(1)
    with History(bench.folder) as history:
        assert len(history.readings("T", "scada", "none").times) == 0
        assert (history.span("X", "scada"), history.scores("X", "scada", "detection")) == (None, {})


def test_of_a_time_that_was_replayed_the_later_result_is_drawn(bench):
    bench.send(200, oil=1, run="a")
    bench.hours = 0
    bench.send(50, oil=0.5, run="b")
    with History(bench.folder) as history:
        assert history.scores(*KEY)["spe"].tolist() == [0.5] * 50 + [1] * 150
        assert len(stored_times(history)) == 250


def test_a_very_long_range_is_drawn_from_outlines_and_keeps_its_spike(bench, monkeypatch):
    monkeypatch.setattr(series, "_MOST_UNPACKED", 400)
    bench.send(200, oil=1)
    bench.deliver(bench.message(100, oil=1), bench.message(oil=100, alarm=1), bench.message(99))
    bench.send(200, bearing=1)
    bench.send(1, oil=0.5)
    with History(bench.folder) as history:
        scores, trace = history.scores(*KEY), history.readings("T", "scada", "oil")
        assert len(history.scores(*KEY, until=hour(399))["time"]) == 400
    assert scores["time"].tolist() == [hour(n) for n in (0, 199, 200, 399, 400, 599, 600)]
    assert scores["spe"].tolist() == [1, 1, 0, 100, 1, 1, 0.5]
    assert scores["alarm"].tolist() == [0, 0, 1, 1, 0, 0, 0]
    assert trace.times.tolist() == [hour(n + 0.5) for n in (99, 299, 499)] + [hour(600)]
    assert (trace.observed - trace.expected).tolist() == [1, 1, 0, 0.5]


def packed(observed, expected, batches=1, alarm=0):
    """The step, and the readings of the first channel, after a round trip."""
    rows, channels = observed.shape
    layout = ResultLayout(("time", "alarm"), tuple(map(str, range(channels))))
    columns = [list(range(rows)), [0] * (rows - 1) + [alarm]]
    samples = ResultBlock(layout, columns, np.array([observed, expected]), batches)
    return unpack_channel(samples.pack()[2], layout, "0")


@pytest.mark.parametrize(
    ("level", "noise"), [(71, 2), (50, 0.01), (2e6, 1e5), (1e-7, 1e-8), (0, 1)]
)
def test_a_reading_keeps_three_digits_of_its_swing_beside_a_wild_one(level, noise):
    expected, observed = level + noise * np.random.default_rng(0).normal(size=(2, 128, 1))
    observed[:3, 0], expected[3] = [1e30, np.inf, np.nan], np.nan
    _, (stored_observed, stored_expected) = packed(observed, expected)
    np.testing.assert_allclose(stored_observed[3:], observed[3:, 0], 0, 0.004 * noise)
    np.testing.assert_allclose(stored_expected, expected[:, 0], 0, 0.004 * noise)
    assert stored_observed[0] > level + 1000 * noise
    assert np.isnan(stored_observed[1:3]).all()


@pytest.mark.parametrize("level", [0, 1e-9, 3e7])
def test_readings_with_no_expected_value_are_kept(level):
    _, (observed, expected) = packed(np.full((4, 1), level), np.full((4, 1), np.nan))
    np.testing.assert_allclose(observed, level, 1e-3)
    assert np.isnan(expected).all()


@pytest.mark.parametrize(
    ("channels", "batches", "alarm", "step"),
    [(16, 1, 0, 1), (60, 1, 0, 4), (60, 1, 1, 1), (90, 128, 0, 1), (200, 128, 0, 3)],
)
def test_readings_are_thinned_only_where_they_cost_too_much(channels, batches, alarm, step):
    ramp = np.tile(np.arange(128.0)[:, None], channels)
    found, (observed, _) = packed(ramp, ramp, batches, alarm)
    assert found == step
    np.testing.assert_allclose(observed, np.arange(0, 128, step), atol=0.05)


def test_a_value_beyond_single_precision_is_no_reading(bench):
    bench.send(oil=1e60)
    bench.send(200)
    bench.send(oil=1e60)
    with History(bench.folder) as history:
        observed = history.readings("T", "scada", "oil").observed
    assert np.isnan(observed).nonzero()[0].tolist() == [0, 201]


def test_a_paused_reader_holds_no_log_and_loses_no_row(bench, monkeypatch):
    monkeypatch.setattr(series, "_BLOCKS_AT_ONCE", 2)
    send_ramp(bench, [128, 128, 128, 128, 5])
    with History(bench.folder) as history:
        parts = history.results(*KEY)
        times = next(parts)["time"]
        send_ramp(bench, [200, 3])
        bench.store._db.execute("PRAGMA busy_timeout = 0")
        checkpoint = bench.store._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
        assert checkpoint == (0, 0, 0)
        times += [time for rows in parts for time in rows["time"]]
    assert times == hour(np.arange(720)).tolist()


def test_history_takes_a_range_of_time(bench):
    bench.send(24, oil=9, alarm=1)
    bench.send(200)

    def history(*options, status=0):
        return windwatch("history", "--state", bench.folder, *options, status=status)

    rows = history("--since", "2024-03-01T23:00", "--until", "2024-03-02T02:00+01:00").rows
    assert [row["time"] for row in rows] == ["2024-03-01T23:00:00Z", "2024-03-02T00:00:00Z"]
    assert [row["active"] for row in history("--alarms", "--since", "2024-03-02").rows] == ["0"]
    assert [row["active"] for row in history("--alarms", "--until", "2024-03-02").rows] == ["1"]
    assert "before" in history("--since", "2024-03-02", "--until", "2024-03-02", status=2).err


class Wider(Scripted):
    def score(self, batch, state):
        results, state = super().score(batch, state)
        results.columns["more"] = np.ones(len(batch))
        return results, state


def test_a_model_with_other_columns_adds_them_to_the_history(bench):
    bench.send(2)
    bench.restart(scripted(fingerprint="two", model=Wider()))
    bench.send(1)
    bench.restart(scripted())
    bench.send(200)
    rows = windwatch("history", "--state", bench.folder).rows
    assert [row["more"] for row in rows[:4]] == ["", "", "1.0", ""]
    with History(bench.folder) as history:
        assert np.isnan(history.scores(*KEY)["more"]).sum() == 202


def test_results_go_after_their_retention_and_cases_stay(bench):
    for turbine, bench.now in [("old", NOW), ("young", NOW + 10)]:
        bench.send(200, turbine, oil=9, alarm=1)
        bench.send(1, turbine)
    list(bench.store._results.prune(NOW + 10))
    with History(bench.folder) as history:
        assert history.series() == [("young", "scada", "detection")]
        assert sum(len(rows["time"]) for rows in history.results("young", *KEY[1:])) == 201
    assert (len(bench.cases()), len(bench.alarms())) == (2, 4)


async def test_pruning_goes_by_the_clock_and_reaches_every_turbine(bench, monkeypatch):
    monkeypatch.setattr("stream.storage.results._PRUNED_AT_ONCE", 2)
    for turbine, age in [("young", 500), ("A", 1500), ("B", 1500), ("C", 1500)]:
        bench.now = time.time() - age
        bench.send(1, turbine)
    async with in_background(bench.store.keep_pruning(1000)):
        await until(lambda: count(bench, "recent") == 1)
    assert [row["turbine"] for row in windwatch("history", "--state", bench.folder).rows] == [
        "young"
    ]


@pytest.mark.parametrize("size", [1, 125, 300])
def test_a_retraction_takes_back_only_its_own_turbines_last_rows(bench, size):
    bench.send(130)
    bench.send(3, oil=9, alarm=1)
    mark = bench.store.mark()
    bench.send(size)
    bench.send(size, "other", oil=9, alarm=1)
    bench.store.retract(["T"], mark)
    with History(bench.folder) as history:
        assert stored_times(history) == hour(np.arange(133)).tolist()
        assert [(e.turbine, e.active) for e in history.alarms()] == [("T", True), ("other", True)]
        assert len(history.scores("other", *KEY[1:])["time"]) == size


def test_a_write_that_fails_leaves_nothing_and_can_be_repeated(bench):
    database = bench.store._db
    database.execute(
        "CREATE TEMP TRIGGER full BEFORE INSERT ON recent BEGIN SELECT raise(ABORT, 'full'); END"
    )
    arrivals = bench.arrivals(bench.message(3, oil=9, alarm=1))
    update = bench.fleet.process(arrivals, NOW)
    with pytest.raises(sqlite3.DatabaseError, match="full"):
        bench.store.write(update)
    assert (bench.store.records(), bench.cases(), bench.alarms()) == ({}, [], [])
    database.execute("DROP TRIGGER full")
    bench.store.write(update)
    assert len(windwatch("history", "--state", bench.folder).rows) == 3
