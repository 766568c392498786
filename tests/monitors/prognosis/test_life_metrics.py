"""The figures of `rul evaluate`, worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from monitors.evaluation.remaining_life import judged_rows, life_metrics, summarise
from monitors.prognosis.load import Load
from tests.support.samples import batch_of

TRUE = np.array([400.0, 300, 200, 100])
FOUND = life_metrics(
    TRUE, np.array([[np.nan] * 3, [600, 400, 900], [200, 100, 400], [90, 45, 180]])
)


def test_the_metrics_of_one_run():
    near = [stats.lognorm(np.log(2) / stats.norm.ppf(0.95), scale=one) for one in (200, 90)]
    third = stats.lognorm(np.log(1.5) / stats.norm.ppf(0.95), scale=600)
    masses = [
        one.cdf(1.2 * t) - one.cdf(0.8 * t) for one, t in zip([third, *near], TRUE[1:], strict=True)
    ]
    assert vars(FOUND) == pytest.approx(
        {
            "estimated": 0.75,
            "within_20_percent": 0.5,
            "within_factor_2": 0.75,
            "coverage": 0.5,
            "interval_ratio": 4,
            "interval_width_seconds": 300,
            "rmse_seconds": np.sqrt((300**2 + 10**2) / 3),
            "mape": (1 + 0 + 0.1) / 3,
            "prognostic_horizon_seconds": 200,
            "alpha_lambda": sum(masses) / 4,
            "relative_accuracy": 1,
            "cumulative_relative_accuracy": (0 + 0 + 1 + 0.9) / 4,
            "phm_2012": (0.5**20 + 1 + 0.5**0.5) / 4,
        }
    )


def test_an_interval_with_no_high_bound_covers_any_longer_life():
    estimates = np.array([[190, 50, np.nan], [700, 350, np.nan], [np.nan] * 3, [49, 10, 99]])
    found = life_metrics(TRUE, estimates)
    assert (found.coverage, found.within_factor_2) == (0.25, 0)


def test_runs_weigh_the_same_and_one_wild_interval_does_not_rule():
    others = [(0.2, 10.0, np.nan), (1.0, 1000.0, 0.1)]
    runs = [replace(FOUND, coverage=c, interval_ratio=r, mape=m) for c, r, m in others]
    summary = summarise([FOUND, *runs])
    expected = (1.7 / 3, 10, (FOUND.mape + 0.1) / 2)
    assert (summary.coverage, summary.interval_ratio, summary.mape) == pytest.approx(expected)


def test_a_run_is_judged_from_the_third_high_row_up_to_its_last():
    level = np.r_[[2.0] * 20, 4, 4, 2.9, 2.9, 2.9, 3.1, np.nan, 3.1, 3.1, 2, 5, 5]
    assert np.flatnonzero(judged_rows(batch_of(level), "a", Load())).tolist() == [28, 29, 30]
    assert np.flatnonzero(judged_rows(batch_of(level[:9]), None, Load())).tolist() == [6, 7]
