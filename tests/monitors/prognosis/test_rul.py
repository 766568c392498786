import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from monitors.core.batch import Batch
from monitors.errors import InputError
from monitors.prognosis.estimators.exponential import SUMS, Exponential
from monitors.prognosis.fitting import fit_rul, hindsight_accuracy
from monitors.prognosis.settings import RulSettings
from tests.support.samples import batch_of, run, wearing

MODEL = fit_rul([wearing()], RulSettings())


def features(damage):
    return batch_of(np.column_stack([2 + damage, 3 + damage / 2]), ("rms", "kurtosis"), 86400)


def test_trending_features_are_kept_and_fused_into_a_rise_from_zero():
    health = run(MODEL, wearing()).columns["health"]
    assert set(MODEL.channels) == {"rms", "kurtosis"}
    assert (health[0], health[-1]) == (0, MODEL.estimator.threshold)


def test_falling_features_give_a_rising_indicator_too():
    batch = wearing()
    mirrored = Batch(batch.times, batch.channels, -batch.values)
    health = run(fit_rul([mirrored], RulSettings()), mirrored).columns["health"]
    np.testing.assert_allclose(health, run(MODEL, batch).columns["health"])


@given(slope=st.floats(0.01, 0.2), rows=st.integers(6, 30), seed=st.integers(0, 99))
def test_the_closed_forms_equal_matrix_algebra_and_a_numerical_search(slope, rows, seed):
    random, model = np.random.default_rng(seed), Exponential.textbook(500.0)
    t = np.cumsum(random.uniform(0.5, 1.5, rows))
    y = slope * t + 0.05 * random.normal(size=rows)
    line = model.posterior(model.accumulate(np.zeros(SUMS), t, np.exp(y) - 1))

    design = np.column_stack([np.ones(rows), t])
    prior = np.diag([1 / model.intercept_variance, 1 / model.slope_variance])
    covariance = np.linalg.inv(prior + design.T @ design / model.noise**2)
    mean = covariance @ (prior @ [model.intercept_mean, 1] + design.T @ y / model.noise**2)
    np.testing.assert_allclose([line.intercept[-1], line.slope[-1]], mean, atol=1e-9)

    ahead = np.concatenate([[0], np.geomspace(1e-3, 1e5, 40_000)])
    future = np.column_stack([np.ones_like(ahead), t[-1] + ahead])
    spread = np.sqrt(np.sum(future @ covariance * future, axis=1) + model.noise**2)
    survival = stats.norm.sf((future @ mean - np.log(501)) / spread)
    for quantile in (0.05, 0.5, 0.95):
        reached = 1 - survival / survival[0] >= quantile
        expected = ahead[reached.argmax()] if reached.any() else np.inf
        assert model.life(line, t, quantile)[-1] == pytest.approx(expected, rel=2e-3, abs=2e-3)


def test_uneven_sampling_counts_time_not_rows():
    damage = np.expm1(np.linspace(0, 3, 80))
    model = fit_rul([features(damage)], RulSettings(smooth=1))
    every, some = features(damage)[:61], features(damage)[np.r_[0:60:4, 60]]
    full, thinned = (run(model, batch).columns["rul_seconds"][-1] for batch in (every, some))
    assert thinned == pytest.approx(full, rel=0.1)


def test_the_interval_holds_the_median_and_the_alarm_comes_before_the_end():
    columns = run(MODEL, wearing(seed=3)).columns
    late = slice(40, 75)
    assert (columns["rul_low_seconds"][late] < columns["rul_seconds"][late]).all()
    assert (columns["rul_seconds"][late] < columns["rul_high_seconds"][late]).all()
    assert (columns["alarm"][50], columns["alarm"][76]) == (0, 1)


@pytest.mark.parametrize("damage", [np.zeros(200), -np.linspace(0, 50, 200)])
def test_a_flat_or_falling_indicator_gets_no_number(damage):
    columns = run(MODEL, features(damage)).columns
    assert np.isnan(columns["rul_seconds"]).all()
    assert not columns["alarm"].any()


def test_past_the_threshold_no_life_is_left():
    columns = run(MODEL, features(np.full(10, 100.0))).columns
    assert (columns["rul_high_seconds"] == 0).all()
    assert columns["alarm"][-1] == 1


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=60))
def test_no_indicator_gives_a_negative_or_disordered_life(damage):
    columns = run(MODEL, features(np.array(damage))).columns
    low, median, high = (columns[f"rul{part}_seconds"] for part in ("_low", "", "_high"))
    assert not ((low < 0) | (median < low) | (high < median)).any()


def test_a_given_threshold_is_not_hindsight():
    model = fit_rul([wearing()], RulSettings(threshold=9))
    assert (model.estimator.threshold, model.hindsight, MODEL.hindsight) == (9, False, True)


def test_a_missing_estimate_counts_as_a_miss():
    assert hindsight_accuracy(MODEL, features(np.zeros(30)), 10) == (0, 19)


def test_features_that_never_change_are_refused():
    with pytest.raises(InputError, match="No feature both changes"):
        fit_rul([batch_of(np.ones(500))], RulSettings())
