from dataclasses import replace

import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_time
from monitors.core.protocol import resume, score_in_blocks
from monitors.files.modelfile import load_model
from monitors.performance.model import CurveSettings, fit_power_curve
from replay.simulator.farm import simulate_farm
from replay.simulator.turbine import power_curve
from tests.support.processes import ROOT
from tests.support.samples import run

FARM = simulate_farm()
(HEALTHY,) = FARM.healthy.values()
MODEL = fit_power_curve([HEALTHY], CurveSettings("wind_speed", "power", "ambient_temp"))


def test_the_curve_is_the_simulators_at_standard_density():
    wind = np.array([5.0, 8, 11, 18])
    assert MODEL.curve.expected(wind) == pytest.approx(
        power_curve(wind, np.full(4, 15.0)), rel=0.02
    )


def test_only_the_turbine_that_loses_power_is_in_alarm_and_only_then():
    alarms = {name: run(MODEL, batch).changes for name, batch in FARM.scada.items()}
    (loss,) = (fault for fault in FARM.faults if fault.fault == "power loss")
    assert [name for name in alarms if alarms[name]] == [loss.turbine]
    raised, cleared = alarms[loss.turbine]
    assert loss.start < raised.time < loss.end < cleared.time


def test_stops_sentinels_and_unseen_wind_are_no_underperformance():
    batch = FARM.scada["sim-01"][np.arange(600)]
    batch.values[:, :2] = [8, 960]
    batch.values[100:200, 1], batch.values[300:400, 0], batch.values[500:, 0] = -5, -9999, 60
    results = run(MODEL, batch)
    assert results.columns["status"][[150, 350, 550]].tolist() == [
        "idle",
        "missing",
        "out_of_context",
    ]
    assert results.changes == []


def steady(rows, wind=8.0, power=960.0):
    """Ten-minute rows at 15 °C."""
    values = np.tile([wind, power, 15.0], (rows, 1))
    return Batch(np.arange(rows) * 600 * SECOND, ("wind_speed", "power", "ambient_temp"), values)


AT_8 = power_curve(np.array([8.0]), np.array([15.0]))[0]  # kW


def test_a_stop_in_wind_is_reported_after_an_hour_with_its_energy():
    batch = steady(100)
    batch.values[20:80, 1] = -4
    columns = run(MODEL, batch).columns
    assert np.flatnonzero(columns["stopped"]).tolist() == list(range(25, 82))
    assert columns["lost_mwh"].sum() == pytest.approx(10 * AT_8 / 1000, rel=0.02)
    assert columns["stop_lost_mwh"][81] == pytest.approx(columns["lost_mwh"].sum())
    assert columns["stopped_since"][50] == "1970-01-01T03:20:00Z"
    assert columns["expected_power"][50] == pytest.approx(AT_8, rel=0.02)
    assert not columns["alarm"].any()


def test_neither_calm_nor_a_failed_restart_ends_a_stop():
    batch = steady(100, power=-4)
    batch.values[20:60, 0] = 1
    batch.values[70, 1] = 900
    columns = run(MODEL, batch).columns
    assert columns["stopped"][5:].all()
    assert columns["lost_mwh"][20:60].sum() == 0


@pytest.mark.parametrize(("wind", "power"), [(2, -4), (28, -4), (8, 0.96), (8, np.nan)])
def test_calm_a_storm_another_unit_and_no_reading_are_no_stop(wind, power):
    columns = run(MODEL, steady(50, wind, power)).columns
    assert (columns["stopped"].sum(), columns["lost_mwh"].sum()) == (0, 0)


def test_no_energy_is_claimed_for_a_gap_or_twice_for_a_repeated_time():
    batch = steady(100, power=-4)[[0, 1, 2, 2, 98, 99]]
    lost = run(MODEL, batch).columns["lost_mwh"].sum()
    assert lost == pytest.approx(5 / 6 * AT_8 / 1000, rel=0.02)


def test_an_ordered_stop_is_not_reported():
    settings = CurveSettings("wind_speed", "power", curtailed="ambient_temp>40")
    batch = steady(50, power=-4)
    batch.values[:25, 2] = 50
    lost = run(fit_power_curve([HEALTHY], settings), batch).columns["lost_mwh"]
    assert np.flatnonzero(lost).tolist() == list(range(25, 50))


def with_power_times(batch, factor):
    values = batch.values.copy()
    values[:, 1] *= factor
    return Batch(batch.times, batch.channels, values)


@pytest.mark.parametrize(("factor", "unit"), [(1000, "W"), (1, "kW"), (0.001, "MW")])
def test_lost_energy_is_in_mwh_whatever_the_unit_of_power(factor, unit):
    model = fit_power_curve([with_power_times(HEALTHY, factor)], MODEL.settings)
    lost = run(model, steady(60, power=0)).columns["lost_mwh"].sum()
    assert (model.unit, lost) == (unit, pytest.approx(10 * AT_8 / 1000, rel=0.02))


def test_each_turbine_is_judged_by_its_own_curve_and_a_stranger_by_the_farms():
    batches = [HEALTHY, HEALTHY, with_power_times(HEALTHY, 0.8)]
    model = fit_power_curve(batches, MODEL.settings, ["A", "B", "weak"])
    weak = steady(300, power=0.8 * AT_8)
    assert score_in_blocks(model, weak, "weak").changes == []
    assert score_in_blocks(model, weak, "A").columns["alarm"][-1] == 1
    assert (model.remarks_on("A"), len(model.remarks_on("stranger"))) == ([], 1)
    pooled = replace(MODEL.settings, pooled=True)
    assert fit_power_curve(batches, pooled, ["A", "B", "weak"]).turbines == {}


@pytest.mark.parametrize("factor", [1, 1000])
def test_a_refit_ends_neither_an_alarm_nor_a_stop(factor):
    batch = steady(600, power=0.75 * AT_8)
    batch.values[290:310, 1] = -4
    state = MODEL.score(batch[:300], MODEL.start())[1]
    refitted = fit_power_curve([with_power_times(HEALTHY[:30_000], factor)], MODEL.settings)
    after = refitted.score(with_power_times(batch[300:], factor), resume(refitted, state, ""))[0]
    assert (after.columns["alarm"].all(), after.changes) == (True, [])
    assert after.columns["stopped_since"][0] == format_time(int(batch.times[290]))
    assert np.nanmax(after.columns["performance"]) < 0.85


def test_the_limit_is_fitted_on_held_out_rows():
    """Each fifth of the rows has wind speeds of its own, and the middle one makes 20% less.

    A curve that has seen that fifth follows it exactly, and would put the limit at 100%.
    """
    fifth = np.repeat(np.arange(5), 1000)
    batch = steady(5000)
    batch.values[:, 0] = 10 + fifth + 5 * (np.arange(5000) % 2)
    batch.values[:, 1] = np.where(fifth == 2, 800, 1000)
    assert 0.78 < fit_power_curve([batch], MODEL.settings).limit < 0.85


def test_an_old_model_reports_stops_and_keeps_its_columns():
    old = load_model(ROOT / "tests/fixtures/v1/power-curve.model")
    columns = run(old, steady(20, power=-4)).columns
    assert (columns["stopped"][-1], np.isnan(columns["expected_power"]).all()) == (1, True)
