"""The counts of the alarm rule, worked out by hand."""

import numpy as np
import pytest

from monitors.core.alarms import AlarmRule, AlarmState

TEN_MINUTES = AlarmRule.choose(600, None, None)


def changes(*spells):
    severity = np.concatenate([np.full(count, float(ratio)) for ratio, count in spells])
    return TEN_MINUTES.run(severity, AlarmState())[1]


def test_exceedances_that_quiet_samples_outnumber_never_add_up():
    assert changes(*[(1.5, 10), (0.5, 11)] * 50) == []


def test_each_quiet_sample_takes_back_one_exceedance():
    assert changes((1.5, 30), (0.5, 10), (1.5, 30)) == [55]


def test_a_scare_that_has_died_away_leaves_nothing_behind():
    scare, fault = [(1.5, 30), (0.5, 30)], [(1.5, 36), (0.5, 100)]
    assert changes(*fault) == [35, 71]
    assert changes(*scare, *fault) == [60 + 35, 60 + 71]
    assert changes(*fault, *fault) == [35, 71, 136 + 35, 136 + 71]


def test_half_of_a_gross_excess_counts_for_a_quarter_of_it():
    assert changes((6, 20)) == [11]


@pytest.mark.parametrize(("faulty", "quiet"), [(36 + 40, 36 + 10), (5000, 72)])
def test_a_longer_fault_takes_longer_to_clear_but_never_over_twelve_hours(faulty, quiet):
    assert changes((1.5, faulty), (0.5, 200)) == [35, faulty + quiet - 1]


@pytest.mark.parametrize(("period", "samples"), [(10, 36), (3600, 6), (86400, 3)])
def test_a_slight_excess_must_last_six_hours_within_3_to_36_samples(period, samples):
    assert AlarmRule.choose(period, None, None).persistence == samples


def test_the_rule_says_its_counts():
    assert "after 3 to 36 samples and cleared after 12 to 72 quiet" in TEN_MINUTES.describe()
    assert "after 5 samples and cleared after 2 quiet" in AlarmRule.choose(600, 5, 2).describe()
