import numpy as np
import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from replay.simulator.farm import simulate_farm
from replay.simulator.turbine import power_curve
from replay.simulator.weather import lag
from tests.support.samples import run
from windwatch.demo.scenarios import SCENARIOS

FARM = simulate_farm()
(HEALTHY,) = FARM.healthy.values()
YEAR = dict(zip(HEALTHY.channels, HEALTHY.values.T, strict=True))


def test_a_seed_fixes_the_farm_whatever_its_size():
    values = FARM.scada["sim-02"].values
    np.testing.assert_array_equal(simulate_farm(turbines=2).scada["sim-02"].values, values)
    assert not np.array_equal(simulate_farm(seed=1).scada["sim-02"].values, values)


def test_power_is_cubic_below_rated_under_the_betz_limit_and_higher_in_cold_air():
    low, high, rated, cold = power_curve(np.array([3.5, 7, 20, 7]), np.array([15, 15, 15, -15.0]))
    assert (high / low, rated) == pytest.approx((8, 2000), rel=0.01)
    assert 0.4 < high / (0.5 * 1.225 * np.pi * 45**2 * 7**3 / 1000) < 16 / 27
    assert cold / high == pytest.approx(288.15 / 258.15, rel=0.001)


def test_the_wind_is_close_to_a_rayleigh_distribution():
    wind = YEAR["wind_speed"]
    assert wind.std() / wind.mean() == pytest.approx(0.523, abs=0.06)


def test_the_turbine_stops_in_calm_and_for_service():
    stopped = YEAR["pitch"] > 80
    assert stopped[YEAR["wind_speed"] < 2].all()
    assert 0 < stopped[YEAR["wind_speed"] > 6].mean() < 0.05
    assert YEAR["power"][stopped].mean() < 0


def test_summer_is_warmer_than_winter():
    month = HEALTHY.times.astype("datetime64[us]").astype("datetime64[M]").astype(int) % 12 + 1
    assert YEAR["ambient_temp"][month == 7].mean() > YEAR["ambient_temp"][month == 1].mean() + 10


def test_temperatures_lag_the_load():
    assert lag(np.r_[0, np.ones(6)], 3600)[-1] == pytest.approx(1 - 1 / np.e)
    rise = YEAR["transformer_temp"] - YEAR["ambient_temp"]
    fit = [np.corrcoef(np.roll(YEAR["power"], shift), rise)[0, 1] for shift in range(30)]
    assert np.argmax(fit) >= 6


@pytest.mark.parametrize("turbine", ["sim-02", "sim-04"])
def test_a_planted_fault_is_found_and_named_and_the_healthy_turbine_is_quiet(turbine):
    model = fit_detection(
        [HEALTHY], Settings(context=[*HEALTHY.channels[:3], "ambient_temp"], producing="power>50")
    )
    (fault,) = (fault for fault in FARM.faults if fault.turbine == turbine)
    first = run(model, FARM.scada[turbine]).changes[0]
    assert fault.start <= first.time < fault.end
    assert first.detail["top_channel"] == fault.channel
    assert run(model, FARM.scada["sim-01"]).changes == []


def test_only_the_wearing_bearing_gets_a_life_alarm():
    model = fit_rul(list(FARM.bearing_runs.values()), RulSettings())
    assert [name for name, batch in FARM.vibration.items() if run(model, batch).changes] == [
        "sim-03"
    ]


def test_the_demo_reports_its_stop_in_wind_and_nothing_for_its_curtailment():
    demo = SCENARIOS["simulated"]()
    farm = demo.recordings["scada"]
    stopped = run(demo.models["power"], farm["sim-08"]).columns
    assert stopped["stop_lost_mwh"].max() > 20
    for monitor in ("scada", "power"):
        results = run(demo.models[monitor], farm["sim-01"])
        assert (results.changes, "curtailed" in results.columns["status"]) == ([], True)
    for batch in farm.values():
        power, limit = batch.take(("power", "power_limit")).T
        assert 450 < power[limit == 500].max() < 530
