from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.core.protocol import Event, resume, row_values
from monitors.diagnosis.calibration import threshold_for
from monitors.diagnosis.fitting import fit_faults, prepare_dataset
from monitors.diagnosis.labels import label_rows, periods
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError
from monitors.evaluation.faults import held_out_periods, sampled_rows
from monitors.files.statecodec import decode_state, encode_state
from tests.support.samples import batch_of, healthy, labelled, run
from windwatch.views.classifier import VIEW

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
    evaluation = held_out_periods(prepare_dataset([stream], QUICK))
    assert evaluation.any_fault.average_precision > 0.95
    assert evaluation.alarms.events_caught == evaluation.alarms.events == 40


def test_labels_that_mean_nothing_look_good_only_in_a_random_split():
    random = np.random.default_rng(0)
    drifting = batch_of(np.repeat(random.normal(size=(100, 8)), 20, axis=0))
    drifting.values[:] += 0.05 * random.normal(size=(2000, 8))
    events = [replace(e, name="x") for e in labelled(2000)[2][::2]]
    dataset = prepare_dataset(
        [("T", drifting, events)], replace(QUICK, method="knn", history=False)
    )
    leaky, honest = (sampled_rows(dataset, split, 400, 3) for split in ("random", "periods"))
    assert (leaky.leaks, honest.leaks) == (True, False)
    assert leaky.accuracy > 0.8 > 0.7 > honest.accuracy


def test_labels_of_another_time_are_refused():
    _, batch, events = labelled()
    with pytest.raises(InputError, match="0 of 50 rows have a fault"):
        prepare_dataset([("T", batch[:50], events)], QUICK)


def all_faulty(seed):
    """Twenty rows at a time, `c` is hot and then `f` is cold."""
    batch, events = healthy(600, seed), []
    for turn, first in enumerate(range(0, len(batch), 20)):
        name, column, size = [("hot", 2, 20), ("cold", 5, -40)][turn % 2]
        batch.values[first : first + 20, column] += size
        events.append(Event(int(batch.times[first]), int(batch.times[first + 19]), None, name))
    return "T", batch, events


def test_a_table_with_no_healthy_row_gives_a_model_that_names_faults_and_cannot_tell_health():
    dataset = prepare_dataset([all_faulty(0)], QUICK)
    fitted = fit_faults(dataset)
    assert "cannot tell health" in fitted.describe()[-1]
    results = run(fitted, all_faulty(1)[1])
    assert results.columns["fault"][[10, 30]].tolist() == ["hot", "cold"]
    assert (results.changes, "p_healthy" in results.columns) == ([], False)
    assert "healthy" not in run(fitted, healthy(50)).columns["fault"]
    assert "cannot tell health" in VIEW.reading(row_values(results.columns, 10))
    evaluation = held_out_periods(dataset)
    assert (evaluation.accuracy > 0.95, evaluation.alarms) == (True, None)


def test_a_table_of_one_fault_alone_is_refused():
    with pytest.raises(InputError, match="All 600 rows have the same fault"):
        prepare_dataset([all_faulty(0)], replace(QUICK, task="detection"))


def taken_over(new, batch, row):
    """The results from this row on, when `new` replaces the usual model there."""
    state = model().score(batch[:row], model().start())[1]
    assert state.alarm.active
    state = resume(new, decode_state(encode_state(state), type(state)), "T")
    return new.score(batch[row:], state)[0]


def test_an_alarm_and_its_name_outlast_a_refit_on_other_channels_and_classes():
    _, batch, events = labelled(seed=3)
    fewer = Batch(batch.times, batch.channels[:6], batch.values[:, :6])
    renamed = [replace(e, name="wet") if e.name == "cold" else e for e in events]
    new = fit_faults(prepare_dataset([("T", fewer, renamed)], QUICK))
    results = taken_over(new, labelled(100, seed=1)[1], 55)
    assert set(results.columns["fault"][:8]) == {"hot"}
    assert [change.active for change in results.changes] == [False]
    assert results.columns["alarm"][:30].all()


def test_a_change_of_thresholds_keeps_the_features_past():
    new, batch = replace(model(), thresholds=model().thresholds * 1.01), labelled(100, seed=1)[1]
    expected = run(new, batch).columns["p_hot"][55:]
    np.testing.assert_array_equal(taken_over(new, batch, 55).columns["p_hot"], expected)


def test_an_alarm_for_a_fault_that_the_new_model_was_not_taught_lasts_until_it_sees_health():
    batch = healthy(1000, seed=4)
    batch.values[np.arange(1000) % 100 < 10, 7] += 60
    events = [
        Event(int(time), int(time), None, "wet") for time in batch.times[batch.values[:, 7] > 95]
    ]
    new = fit_faults(prepare_dataset([("T", batch, events)], QUICK))
    hot = healthy(80, seed=1)
    hot.values[20:30, 2] += 20
    hot.values[30:60, 2] += 200  # unlike anything that the new model has seen
    results = taken_over(new, hot, 30)
    assert set(results.columns["fault"][:30]) == {"hot"}
    assert results.columns["alarm"].tolist() == [1] * 32 + [0] * 18
