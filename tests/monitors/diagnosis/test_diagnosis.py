from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from monitors.diagnosis.calibration import threshold_for
from monitors.diagnosis.fitting import fit_faults, prepare_dataset
from monitors.diagnosis.labels import label_rows, periods
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError
from monitors.evaluation.faults import held_out_periods, sampled_rows
from tests.support.samples import batch_of, healthy, labelled, run

QUICK = FaultSettings("svm", search=0)


@cache
def model():
    return fit_faults(prepare_dataset([labelled(2000)], FaultSettings("svm", search=1)))


def test_each_fault_is_named_and_both_can_be_likely():
    columns = run(model(), labelled(100, seed=1)[1]).columns
    assert columns["fault"][[20, 55, 80]].tolist() == ["healthy", "hot", "cold"]
    assert min(columns["p_hot"][65:70].mean(), columns["p_cold"][65:70].mean()) > 0.5


def test_what_resembles_nothing_is_unknown_and_raises_no_alarm():
    batch = healthy(60, seed=2)
    batch.values[30:, :3] += [40, -70, 20]
    results = run(model(), batch)
    assert (set(results.columns["fault"][30:]), results.changes) == ({"unknown"}, [])


def test_a_missing_channel_does_not_stop_it():
    batch = labelled(100, seed=1)[1]
    columns = run(model(), batch_of(batch.values[:, :7])).columns
    assert columns["fault"][[20, 55, 80]].tolist() == ["healthy", "hot", "cold"]


@pytest.mark.parametrize(("horizon", "rows"), [("1h", range(44, 50)), ("2h..3h", range(32, 39))])
def test_prediction_labels_the_rows_before_a_fault(horizon, rows):
    labels = label_rows(labelled(100), ["fault"], FaultSettings(horizon=horizon))
    assert np.flatnonzero(labels.faults[:, 0] & labels.usable).tolist() == list(rows)


def test_a_long_recording_is_split_at_mondays():
    times = healthy(12_000).times
    starts = times[1:][np.diff(periods([times])) != 0].astype("datetime64[us]").tolist()
    assert {(start.weekday(), start.hour) for start in starts} == {(0, 0)}


def test_the_threshold_spends_the_budget_on_episodes():
    chances = np.zeros(100)
    chances[10:15], chances[40], chances[70] = 0.9, 0.6, 0.3
    found = [threshold_for(chances, np.full(100, True), allowed, 1) for allowed in (0, 1, 2)]
    assert found == [0.9, 0.6, 0.3]


def test_held_out_periods_find_real_faults():
    stream = labelled(2000)
    verdict = held_out_periods(prepare_dataset([stream], QUICK), [stream])
    assert verdict.any_fault.average_precision > 0.95
    assert verdict.alarms.events_caught == verdict.alarms.events == 40


def test_labels_that_mean_nothing_look_good_only_in_a_random_split():
    random = np.random.default_rng(0)
    drifting = batch_of(np.repeat(random.normal(size=(100, 8)), 20, axis=0))
    drifting.values[:] += 0.05 * random.normal(size=(2000, 8))
    events = [replace(e, name="x") for e in labelled(2000)[2][::2]]
    course = prepare_dataset([("T", drifting, events)], replace(QUICK, method="knn", history=False))
    leaky, honest = (sampled_rows(course, split, 400, 3) for split in ("random", "periods"))
    assert (leaky.leaks, honest.leaks) == (True, False)
    assert leaky.accuracy > 0.8 > 0.7 > honest.accuracy


def test_labels_of_another_time_are_refused():
    _, batch, events = labelled()
    with pytest.raises(InputError, match="0 of 50 rows have a fault"):
        prepare_dataset([("T", batch[:50], events)], QUICK)
