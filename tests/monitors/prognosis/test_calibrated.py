import json

import numpy as np
import pytest

from benchmarks import femto
from monitors.core.protocol import score_in_blocks
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.errors import InputError
from monitors.prognosis.estimators.trend import SUMS, TrendLine
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.ranking import merit
from monitors.prognosis.settings import RulSettings
from tests.support.commands import windwatch
from tests.support.samples import batch_of, failing, healthy, run, wearing, write_csv
from windwatch.modelling.fitting import learn

MODEL = fit_rul([failing(seed) for seed in range(10)], RulSettings())


def truth(batch):
    return (batch.times[-1] - batch.times) / 1e6


def test_on_real_bearings_the_interval_holds(public_data):
    public_data("femto/features")
    result = femto.measure()
    assert result["coverage"] >= 0.85
    assert result["within_factor_2"] >= 0.45
    assert result["interval_ratio"] <= 35
    assert result["textbook"]["coverage"] < 0.2


@pytest.mark.parametrize("earlier", [3, 5, 12])
def test_the_interval_holds_on_new_simulated_runs_however_few_came_before(earlier):
    covered = []
    for fleet in range(200):  # fleets differ so much that 40 leave the mean uncertain by 0.025
        model = fit_rul([failing(100 * fleet + n) for n in range(earlier)], RulSettings())
        for batch in (failing(100 * fleet + 50 + n) for n in range(3)):
            columns, true = run(model, batch).columns, truth(batch)
            holds = (columns["rul_low_seconds"] <= true) & (true <= columns["rul_high_seconds"])
            covered.append(holds[:-1][columns["degrading"][:-1] == 1].mean())
    assert 0.85 <= np.mean(covered) <= 0.98


def test_the_chance_of_failure_comes_true_about_as_often_as_it_says():
    model = fit_rul([failing(seed) for seed in range(30)], RulSettings(alarm_within="20h"))
    batches = [failing(seed) for seed in range(100, 160)]
    chance = np.concatenate([run(model, batch).columns["failure_chance"] for batch in batches])
    failed = np.concatenate([truth(batch) <= 20 * 3600 for batch in batches])
    for rows in (chance < 0.2, chance > 0.8):
        assert failed[rows].mean() == pytest.approx(chance[rows].mean(), abs=0.1)


def test_before_the_onset_it_says_so_and_the_alarm_comes_before_the_end():
    columns = run(MODEL, failing(99)).columns
    assert set(columns["outlook"][:100]) == {"before_onset"}
    assert np.isnan([columns["rul_seconds"][:100], columns["failure_chance"][:100]]).all()
    assert (columns["outlook"][-5], columns["alarm"][-5]) == ("estimated", 1)


def test_the_gain_of_a_sensor_does_not_matter():
    louder = failing(99)
    louder.values[:, :2] *= 40
    np.testing.assert_allclose(
        run(MODEL, louder).columns["rul_seconds"], run(MODEL, failing(99)).columns["rul_seconds"]
    )


def test_a_flat_indicator_has_no_end_and_one_far_past_every_failure_has_no_life():
    batch = failing(99)
    batch.values[:, :2] = np.where(np.arange(len(batch)) < 100, 1, 1000)[:, None]
    columns = run(MODEL, batch).columns
    assert (columns["outlook"][99], columns["outlook"][-1]) == ("before_onset", "past_threshold")
    assert (columns["rul_high_seconds"][-1], columns["failure_chance"][-1]) == (0, 1)


def test_the_trend_is_a_weighted_line_through_unevenly_timed_samples():
    random = np.random.default_rng(0)
    t, y = np.cumsum(random.uniform(0, 3, 50)), random.normal(size=50)
    trend = TrendLine(memory=12, noise=1, slope_mean=0, slope_variance=1e12)
    level, slope = trend.posterior(trend.accumulate(np.zeros(SUMS), np.diff(t, prepend=0), y))
    expected = np.polyfit(t - t[-1], y, 1, w=np.exp((t - t[-1]) / 24))
    assert [slope[-1], level[-1]] == pytest.approx(expected)


def test_merits_worked_out_by_hand():
    found = merit([np.linspace(0, 1, 20), np.linspace(0, 3, 30)])
    assert vars(found) == pytest.approx(
        {"monotonicity": 1, "trendability": 1, "prognosability": np.exp(-0.5)}
    )


def test_when_no_feature_is_monotonic_the_best_is_still_found():
    model = fit_rul([failing(seed) for seed in range(5)], RulSettings(min_monotonicity=0.99))
    assert model.features in [("rms",), ("peak",)]


def test_with_no_failure_to_go_by_there_is_no_number():
    model = fit_rul([wearing()], RulSettings(unfailed=True))
    columns = run(model, wearing()).columns
    assert (set(columns["outlook"]), columns["degrading"][-1]) == ({"no_threshold"}, 1)
    assert np.isnan(columns["rul_seconds"]).all()
    with pytest.raises(InputError, match="needs 3 runs"):
        fit_rul([wearing()], RulSettings(method="calibrated"))


def test_one_channel_is_an_indicator_in_its_own_unit():
    model = fit_rul([batch_of(50 - np.arange(30.0))], RulSettings(indicator="a", smooth=1))
    assert model.estimator.threshold == pytest.approx(29)


def test_a_detectors_residual_is_an_indicator():
    def heating(seed):
        batch = healthy(200 + 20 * (seed % 5), seed)
        batch.values[-100:, 2] += np.geomspace(0.3, 30, 100)
        return batch

    detector = fit_detection([healthy()], Settings())
    model = fit_rul([heating(seed) for seed in range(1, 7)], RulSettings(), detector)
    life = run(model, heating(9)).columns["rul_seconds"]
    assert np.isnan(life[:150]).all()
    assert life[-21] == pytest.approx(20 * 600, rel=0.5)


def test_evaluate_sets_the_default_beside_both_baselines(tmp_path):
    runs = write_csv(tmp_path / "runs.csv", **{f"B{seed}": failing(seed) for seed in range(6)})
    result = json.loads(windwatch("rul", "evaluate", runs, "--json").out)
    assert len(result["runs"]) == 6
    assert result["coverage"] > result["textbook"]["coverage"]
    assert result["within_factor_2"] > result["lifetimes"]["within_factor_2"]
    assert "given twice" in windwatch("rul", "evaluate", runs, runs, status=2).err


@pytest.mark.parametrize("options", [{"indicator": "no_such"}, {"context": "a"}])
def test_an_option_that_a_detector_would_make_idle_is_refused(options):
    detector = fit_detection([healthy()], Settings())
    with pytest.raises(InputError, match="`detector`"):
        fit_rul([healthy()], RulSettings(**options), detector)


def test_a_named_run_is_scored_against_its_own_turbines_baseline():
    cool, warm = healthy(), healthy(seed=1)
    warm.values[:, 2] += 10
    detector = learn([{"cool": cool, "warm": warm}], Settings())
    heating = warm[np.arange(200)]
    heating.values[:, 2] += np.geomspace(0.3, 30, 200)
    model = fit_rul({"old.csv: warm": heating}, RulSettings(), detector)
    health = score_in_blocks(model, heating, "warm").columns["health"]
    assert health[-1] == pytest.approx(model.estimator.threshold)
