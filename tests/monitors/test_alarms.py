import numpy as np

from monitors.core.alarms import AlarmRule, AlarmState

DEFAULT = AlarmRule.choose(600, None, None)


def changes(rule, *spells):
    severity = np.concatenate([np.full(count, float(ratio)) for ratio, count in spells])
    return rule.run(severity, AlarmState())[1]


def test_given_counts_are_kept_exactly():
    assert changes(AlarmRule.choose(600, 5, 2), (0, 3), (1000, 10), (0, 10)) == [7, 14]


def test_a_gross_fault_alarms_on_its_third_sample():
    assert changes(DEFAULT, (1e6, 10)) == [2]


def test_two_wild_samples_raise_nothing():
    assert changes(DEFAULT, (0, 5), (1e9, 2), (0, 50)) == []


def test_a_slight_excess_must_last():
    assert changes(DEFAULT, (1.001, 100)) == [35]


def test_a_few_quiet_hours_do_not_split_a_fault_of_days():
    day, hour = 144, 6
    assert len(changes(DEFAULT, (2, 2 * day), (0.5, 6 * hour), (2, 2 * day), (0.5, day))) == 2


def test_a_short_fault_clears_soon():
    assert changes(DEFAULT, (100, 10), (0.5, 100)) == [2, 21]


def test_a_fault_that_hovers_at_the_limit_is_one_alarm():
    assert len(changes(DEFAULT, (100, 3), *[(1.1, 1), (0.9, 2)] * 500)) == 1


def test_the_odd_healthy_exceedance_does_not_keep_an_alarm_on():
    assert len(changes(DEFAULT, (100, 1000), *[(1.1, 1), (0.5, 49)] * 2)) == 2


def test_unscored_samples_hold_an_alarm():
    assert changes(DEFAULT, (100, 3), (np.nan, 1000), (0.5, 12)) == [2, 1014]
