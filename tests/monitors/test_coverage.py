"""A turbine that goes unscored is said to, unless the weather is calm."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from monitors.core.coverage import Coverage
from monitors.detection.fitting import fit_detection
from monitors.files.modelfile import save_model
from tests.support.commands import windwatch
from tests.support.heat import DAY, means_of, settings, turbine
from tests.support.samples import run, write_csv


@cache
def model():
    return fit_detection([turbine()[0]], settings())


def coverage_of(batch):
    coverage = Coverage()
    coverage.follow(model(), batch, run(model(), batch).columns["status"].tolist())
    return coverage


def test_power_in_another_unit_is_named():
    batch, columns = turbine(2, seed=1)
    columns["power"] /= 1000
    blindness = coverage_of(batch).blindness
    assert blindness.cause == "units"
    assert "'power' reads" in blindness.explanation


def test_samples_too_far_apart_to_be_scored_are_named():
    blindness = coverage_of(means_of(turbine(2, seed=1)[0], 12)).blindness
    assert blindness.cause == "period"
    assert "every 2 h" in blindness.explanation
    assert "every 10 min" in blindness.explanation


def test_a_missing_channel_is_named_until_it_is_back():
    batch, columns = turbine(2, seed=1)
    columns["power"][:DAY] = np.nan
    coverage = coverage_of(batch[:DAY])
    assert (coverage.blindness.cause, coverage.unscored) == ("missing_channel", {"missing": DAY})
    assert coverage.blindness.since == batch.times[0]
    assert coverage_of(batch).blindness is None


@pytest.mark.parametrize(("wind", "cause"), [(2.0, None), (10.0, "stopped")])
def test_standing_still_is_well_only_in_calm_weather(wind, cause):
    batch, columns = turbine(10, seed=1)
    columns["wind_speed"][:] = wind + columns["wind_speed"] / 100
    columns["power"][:] = -3
    blindness = coverage_of(batch).blindness
    assert (blindness and blindness.cause) == cause


def test_a_batch_leaves_the_coverage_that_its_rows_would_one_by_one():
    day, blind_and_at_odd_steps = turbine(1)[0], [(6, "missing")] * 10
    for ending in product(product([0, 1, 6], ["ok", "missing"]), repeat=3):
        steps, statuses = map(list, zip(*blind_and_at_odd_steps, *ending, strict=True))
        batch, at_once, one_by_one = day[np.cumsum(steps)], Coverage(), Coverage()
        for rows in (slice(0, 10), slice(10, None)):
            at_once.follow(model(), batch[rows], statuses[rows])
        for row, status in enumerate(statuses):
            one_by_one.follow(model(), batch[row : row + 1], [status])
        assert at_once == one_by_one, ending


def test_a_few_lost_samples_are_no_other_period():
    batch = turbine(3, seed=1)[0]
    coverage = coverage_of(batch[np.random.default_rng(0).random(len(batch)) > 0.1])
    assert (coverage.period_warning, coverage.blindness) == ("", None)
    assert "every 1 h" in coverage_of(means_of(batch, 6)).period_warning


@pytest.mark.parametrize("command", ["score", "evaluate"])
def test_a_file_of_another_period_gets_a_warning_that_names_both(command, tmp_path, caplog):
    save_model(model(), tmp_path / "m")
    windwatch(command, tmp_path / "m", write_csv(tmp_path / "a.csv", T=means_of(turbine(3)[0], 6)))
    assert "every 1 h, and the model was fitted on one every 10 min" in caplog.text


def test_score_says_why_a_file_is_not_scored(tmp_path, caplog):
    save_model(model(), tmp_path / "m")
    batch, columns = turbine(2, seed=1)
    columns["power"] /= 1000
    windwatch("score", tmp_path / "m", write_csv(tmp_path / "a.csv", T=batch))
    assert "288 of 288 rows are not scored (288 idle)" in caplog.text
    assert "MW" in caplog.text
