"""Context, stops, sensors and ageing, on the simulated farm."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.errors import InputError
from replay.simulator.farm import simulate_farm
from replay.simulator.turbine import Condition, run_turbine
from replay.simulator.weather import Weather
from tests.support.samples import CHANNELS, batch_of, healthy, run

FARM = simulate_farm(days=120)
(YEAR,) = FARM.healthy.values()
CONTEXT = ("wind_speed", "power", "rotor_speed", "ambient_temp")
DAY = 144


@cache
def model(**options):
    return fit_detection(
        [YEAR], Settings(**{"context": CONTEXT, "producing": "power>50"} | options)
    )


def turbine(days=20):
    """A healthy turbine, and its columns by name to plant faults in."""
    batch = FARM.scada["sim-01"][np.arange(days * DAY)]
    return batch, dict(zip(batch.channels, batch.values.T, strict=True))


def reported(results):
    found = filter(None, results.columns["sensor_faults"])
    return Counter((one["channel"], one["fault"]) for faults in found for one in faults)


def windy(columns, rows):
    """The first stretch of so many rows of production, after the first day."""
    running = np.convolve(columns["power"] > 100, np.ones(rows + 10), "valid") == rows + 10
    start = DAY + int(np.argmax(running[DAY:])) + 10
    return slice(start, start + rows)


def test_a_healthy_turbine_is_quiet_for_four_months():
    results = run(model(), turbine(120)[0])
    assert (results.changes, reported(results)) == ([], {})
    assert not results.columns["ageing"].any()


def test_context_shows_a_rise_that_the_weather_hides():
    batch, columns = turbine()
    for name in ("generator_temp", "transformer_temp", "main_bearing_temp"):
        columns[name][DAY:] += 2
    watched = [name for name in batch.channels if name not in CONTEXT]
    blind = fit_detection([YEAR], Settings(producing="power>50"), unwatched=CONTEXT)
    assert set(blind.preparation.watched) == set(watched)
    found, missed = (run(one, batch).columns["exceeds"][DAY:].mean() for one in (model(), blind))
    assert found > 0.5 > 2 * missed


def test_stops_curtailment_and_restarts_are_unscored_and_hold_an_alarm():
    batch, columns = turbine()
    rows = windy(columns, 60)
    columns["main_bearing_temp"][rows.start :] += 15
    columns["power"][rows][20:30] = 0
    limited = np.zeros(len(batch))
    limited[rows][40:50] = 1
    with_flag = Batch(batch.times, (*batch.channels, "limited"), np.c_[batch.values, limited])
    year = Batch(YEAR.times, with_flag.channels, np.c_[YEAR.values, np.zeros(len(YEAR))])
    settings = Settings(context=CONTEXT, producing="power>50", curtailed="limited==1")
    result = run(fit_detection([year], settings), with_flag).columns
    assert result["status"][rows][19:54].tolist() == [
        *["ok", *["idle"] * 10, *["settling"] * 3, *["ok"] * 7],
        *[*["curtailed"] * 10, *["settling"] * 3, "ok"],
    ]
    assert np.isnan(result["spe"][rows][20:33]).all()
    assert result["alarm"][rows][10:].all()


def test_a_long_silence_counts_as_a_stop():
    batch, columns = turbine()
    rows = windy(columns, 40)
    status = run(model(), batch[np.r_[: rows.start, rows.start + 20 : rows.stop]]).columns["status"]
    assert status[rows.start - 1 : rows.start + 4].tolist() == ["ok", *["settling"] * 3, "ok"]


def test_weather_that_training_never_saw_is_reported_as_that():
    heat_wave = Weather(np.full(10 * DAY, 8.0), np.linspace(15, 60, 10 * DAY))
    channels = run_turbine(np.random.default_rng(0), heat_wave, Condition.healthy(10 * DAY))
    results = run(model(), batch_of(np.column_stack(list(channels.values())), tuple(channels)))
    assert "ok" in results.columns["status"][:DAY]
    assert "out_of_context" in results.columns["status"][-DAY:]
    assert "ok" not in results.columns["status"][-DAY:]
    assert results.changes == []


def test_a_short_gap_in_the_context_is_bridged_and_a_long_one_in_two_channels_is_not():
    batch, columns = turbine()
    rows = windy(columns, 6)
    columns["ambient_temp"][rows] = columns["wind_speed"][rows] = np.nan
    assert run(model(), batch).columns["status"][rows].tolist() == ["ok"] * 3 + ["missing"] * 3


def test_a_frozen_sensor_is_reported_and_the_rest_is_still_scored():
    batch, columns = turbine()
    columns["generator_temp"][2 * DAY :] = columns["generator_temp"][2 * DAY]
    columns["main_bearing_temp"][15 * DAY :] += 10
    results = run(model(), batch)
    assert set(reported(results)) == {("generator_temp", "frozen")}
    (alarm,) = results.changes
    assert (alarm.time > batch.times[15 * DAY], alarm.detail["top_channel"]) == (
        True,
        "main_bearing_temp",
    )


@pytest.mark.parametrize("channel", ["ambient_temp", "wind_speed"])
def test_frozen_context_is_reported_and_the_rest_is_still_scored(channel):
    batch, columns = turbine(30)
    start = windy(columns, 20).start
    columns[channel][start:] = columns[channel][start]
    columns["generator_temp"][25 * DAY :] += 15
    results = run(model(), batch)
    assert set(reported(results)) == {(channel, "frozen")}
    (alarm,) = results.changes
    assert batch.times[25 * DAY] < alarm.time < batch.times[26 * DAY]
    assert alarm.detail["top_channel"] == "generator_temp"


def test_a_stuck_logger_is_no_fault_of_the_machine_or_the_model():
    batch, columns = turbine()
    start = windy(columns, 20).start
    batch.values[start:] = batch.values[start]
    results = run(model(), batch)
    assert len(reported(results)) > 5
    assert (results.changes, results.columns["ageing"].any()) == ([], False)


def test_a_frozen_sensor_of_whole_degrees_is_found_by_what_moves_around_it():
    def coarse(batch):
        return Batch(batch.times, batch.channels, batch.values.round())

    batch, _ = turbine()
    batch = coarse(batch)
    fitted = fit_detection([coarse(YEAR)], Settings(context=CONTEXT, producing="power>50"))
    assert reported(run(fitted, batch)) == {}
    batch.values[2 * DAY :, 6] = batch.values[2 * DAY, 6]
    results = run(fitted, batch)
    assert set(reported(results)) == {("generator_temp", "frozen")}
    assert results.columns["alarm"].mean() < 0.05


def test_a_value_at_which_health_rests_is_no_frozen_sensor():
    def with_pitch(seed, rest):
        batch = healthy(2000, seed)
        batch.values[:, 0] = np.where(np.arange(2000) % (2 * rest) < rest, 0, batch.values[:, 0])
        return batch

    fitted = fit_detection([with_pitch(0, rest=20)], Settings())
    assert reported(run(fitted, with_pitch(1, rest=500))) == {}


@pytest.mark.parametrize("value", [-273.2, -9999, 3276.7, float(np.float32(3276.7))])
def test_a_sentinel_counts_as_missing(value):
    batch, columns = turbine()
    rows = windy(columns, 5)
    columns["gearbox_oil_temp"][rows] = np.nan
    missing = run(model(), batch)
    columns["gearbox_oil_temp"][rows] = value
    results = run(model(), batch)
    np.testing.assert_array_equal(results.columns["t2"], missing.columns["t2"])
    assert (reported(results), results.changes) == ({("gearbox_oil_temp", "sentinel"): 5}, [])


def test_a_sentinel_in_training_does_not_widen_the_model():
    batch = healthy()
    batch.values[7, 2] = -9999
    assert fit_detection([batch], Settings()).baseline.std[2] == pytest.approx(
        healthy().values[:, 2].std(), rel=0.01
    )


def test_a_reading_that_only_looks_like_a_sentinel_is_kept():
    batch, columns = turbine()
    columns["power"][windy(columns, 1)] = 999
    assert reported(run(model(), batch)) == {}


def test_an_impossible_leap_is_the_sensor_and_a_long_climb_is_the_machine():
    batch, columns = turbine()
    columns["main_bearing_temp"][DAY:] += 300
    results = run(model(), batch)
    assert (set(reported(results)), results.changes) == (
        {("main_bearing_temp", "out_of_range")},
        [],
    )
    columns["main_bearing_temp"][DAY:] -= np.maximum(300 - np.arange(len(batch) - DAY) / 3, 0)
    results = run(model(), batch)
    assert (reported(results), len(results.changes)) == ({}, 1)


def test_a_declared_range_is_kept():
    batch, columns = turbine()
    columns["main_bearing_temp"][DAY:] += 60
    results = run(model(range="main*=-20:70"), batch)
    assert (set(reported(results)), results.changes) == (
        {("main_bearing_temp", "out_of_range")},
        [],
    )


def test_a_single_spike_is_no_alarm():
    batch = healthy(seed=1)
    batch.values[500, 2] += 500
    for options in ({}, {"smooth": 10}, {"lags": 3}):
        assert run(fit_detection([healthy()], Settings(**options)), batch).changes == []


def with_columns(batch, **columns):
    values = np.column_stack([batch.values, *columns.values()])
    return Batch(batch.times, (*batch.channels, *columns), values)


def test_fit_says_what_it_did_with_columns_that_are_no_measurements():
    random, rows = np.random.default_rng(0), np.arange(1000)
    batch = with_columns(
        healthy(),
        p=np.cumsum(random.integers(0, 9, 1000)) % 3000,
        q=45000 + rows / 144,
        r=rows // 100 % 2,
        s=np.full(1000, -50),
    )
    fitted = fit_detection([batch], Settings())
    assert fitted.channels == CHANNELS
    assert fitted.training.left_out == {
        "p": "a counter",
        "q": "a clock or a row number",
        "r": "a label or a status code",
        "s": "constant in health",
    }
    batch.values[500:, -1] = 20
    assert reported(run(fitted, batch)) == {("s", "moved"): 500}


def test_an_angle_wraps():
    def facing_north(seed, error=0):
        random = np.random.default_rng(seed)
        wind = 20 * random.normal(size=1000)
        return batch_of(np.c_[wind, wind + random.normal(size=1000) + error] % 360, ("wind", "yaw"))

    fitted = fit_detection([facing_north(0)], Settings())
    assert fitted.preparation.angles == ("wind", "yaw")
    assert run(fitted, facing_north(1)).columns["exceeds"].mean() < 0.03
    columns = run(fitted, facing_north(1, error=12)).columns
    assert columns["exceeds"].mean() > 0.95
    top = columns["causes"][500][0]
    assert abs((top["observed"] - top["expected"] + 180) % 360 - 180) == pytest.approx(12, abs=5)


def test_a_fault_of_months_stays_an_alarm_and_is_no_ageing():
    batch, columns = turbine(120)
    columns["main_bearing_temp"][DAY:] += 5
    results = run(model(), batch)
    assert [change.active for change in results.changes] == [True]
    assert not results.columns["ageing"].any()


def test_a_model_that_fits_less_and_less_is_reported_as_ageing():
    batch, columns = turbine(120)
    for name in ("nacelle_temp", *batch.channels[6:]):
        columns[name][30 * DAY :] += np.linspace(0, 8, 90 * DAY)
    ageing = run(model(), batch).columns["ageing"]
    assert (ageing[: 30 * DAY].any(), ageing[-1]) == (False, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"context": "powre"}, "Did you mean 'power'"),
        ({"producing": "power"}, "Write it like"),
        ({"producing": "power>1e9"}, "check `producing`"),
        ({"range": "power=5:1"}, "Write it like"),
        ({"angle": "yaw*"}, "No channel is like"),
        ({"method": "pca", "sigma": 1.0}, "are for kernel-pca"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_detection([YEAR[:500]], Settings(**options))
