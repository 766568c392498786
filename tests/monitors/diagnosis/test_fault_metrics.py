"""The figures of `faults evaluate`, worked out by hand for a classifier whose answers are given."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from monitors.core.alarms import AlarmRule
from monitors.core.protocol import Event
from monitors.diagnosis.fitting import prepare_dataset
from monitors.diagnosis.model import Classified
from monitors.diagnosis.settings import FaultSettings
from monitors.evaluation import faults
from tests.support.samples import batch_of

ROWS, STEP = 500, 600


def evaluation(monkeypatch, spans, flagged, **options):
    """`spans` are the true events, and `flagged` the rows in which each fault is claimed."""
    values = np.random.default_rng(0).uniform(0, 0.1, size=(ROWS, len(flagged)))
    for column, rows in enumerate(flagged):
        values[rows, column] = 0.9 - 0.1 * column
    batch = batch_of(values)
    events = [Event(batch.times[a], batch.times[b - 1], None, name) for name, a, b in spans]

    def classify(features):
        chances = np.column_stack([1 - features.max(axis=1), features])
        return Classified(chances, chances, np.zeros(len(features), bool), features > 0.5)

    model = SimpleNamespace(classify=classify, alarm=AlarmRule.choose(STEP, 1, 3))
    trained_on = []

    def fit(dataset):
        trained_on.extend(dataset.examples.rows)
        return model

    monkeypatch.setattr(faults, "fit_faults", fit)
    settings = FaultSettings(history=False, **options)
    found = faults.held_out_periods(prepare_dataset([("T", batch, events)], settings))
    assert set(Counter(trained_on).values()) == {4}, "each row is held out of one fold in five"
    return found


def test_diagnosis(monkeypatch):
    spans = [("a", 20, 30), ("a", 140, 150), ("b", 260, 270), ("b", 380, 400)]
    found = evaluation(
        monkeypatch, spans, [np.r_[22:30, 200:204, 260:262], np.r_[260:270, 395:400]]
    )
    assert (found.rows, found.classes, found.leaks) == (ROWS, ["healthy", "a", "b"], False)
    assert found.confusion == [[446, 4, 0], [12, 8, 0], [15, 2, 13]]
    assert (found.accuracy, found.baseline_accuracy) == (467 / ROWS, 450 / ROWS)

    a, every = found.faults["a"], found.any_fault
    assert (a.rows, a.precision, a.recall, a.specificity) == (20, 8 / 14, 8 / 20, 474 / 480)
    assert (a.f1, a.chance) == (pytest.approx(16 / 34), 20 / ROWS)
    assert (every.rows, every.precision, every.recall) == (50, 23 / 27, 23 / 50)
    assert 0.5 < found.faults["b"].average_precision < 0.6
    assert 0.35 < every.average_precision < 0.5
    assert found.faults["b"].curve[0][0] == 1
    assert found.faults["b"].curve[-1] == [0.5, 1]

    alarms = found.alarms
    assert (alarms.events, alarms.events_caught, alarms.lead_time_seconds) == (4, 3, -2 * STEP)
    assert alarms.false_alarms_per_month == pytest.approx(30.44 * 144 / ROWS)
    assert (found.separate_events, found.too_few_events) == ({"a": 2, "b": 2}, ["a", "b"])


def test_prediction_counts_an_alarm_within_the_horizon_and_no_earlier_one(monkeypatch):
    spans = [("a", 30, 40), ("a", 150, 160), ("a", 270, 280)]
    found = evaluation(monkeypatch, spans, [np.r_[26:30, 130:133]], horizon="1h")
    assert (found.rows, found.any_fault.rows, found.any_fault.recall) == (470, 18, 4 / 18)
    alarms = found.alarms
    assert (alarms.events, alarms.events_caught, alarms.lead_time_seconds) == (3, 1, 4 * STEP)
    assert alarms.false_alarms_per_month == pytest.approx(30.44 * 144 / 470)


def test_a_class_that_never_occurs_or_is_never_claimed_scores_nothing():
    none, some = np.zeros(4, dtype=bool), np.array([True, False, False, False])
    for true, flagged in [(none, some), (some, none)]:
        found = faults.class_metrics(true, np.full(4, 0.5), flagged)
        assert (found.precision, found.recall, found.f1) == (0, 0, 0)
