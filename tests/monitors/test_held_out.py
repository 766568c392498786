"""Every figure that claims held-out rows, on made-up data where a leak would show."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windwatch
from monitors.core.protocol import Event
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.diagnosis.classifiers.classifier import LabelledSet
from monitors.diagnosis.classifiers.neighbours import Neighbours
from monitors.diagnosis.fitting import fit_faults, prepare_dataset, tune
from monitors.diagnosis.novelty import Novelty
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError
from monitors.evaluation.faults import held_out_periods, sampled_rows
from monitors.evaluation.folds import event_folds
from monitors.evaluation.remaining_life import leave_one_out
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from tests.support.samples import batch_of, failing, healthy, run
from windwatch.modelling.fault_evaluation import summary
from windwatch.tables.frames import to_frame

MEMORISER = FaultSettings("knn", search=0)
SVM = FaultSettings("svm", search=0)
MEMORY_ROWS = 15  # five half-lives of the usual running mean


def event(batch, first, after, name="x"):
    return Event(int(batch.times[first]), int(batch.times[after - 1]), None, name)


def noise(rows, seed=0, channels=8):
    values = np.random.default_rng(seed).normal(size=(rows, channels))
    return batch_of(values, tuple(f"c{number}" for number in range(channels)))


def three_unrelated_events():
    """Each is four periods long, and shows in a channel of its own."""
    batch, events = noise(1500), []
    for column, first in enumerate((130, 630, 1130)):
        batch.values[first : first + 240, column] += 8
        events.append(event(batch, first, first + 240))
    return "T", batch, events


def test_long_events_that_have_nothing_in_common_are_not_caught():
    dataset = prepare_dataset([three_unrelated_events()], SVM)
    evaluation = held_out_periods(dataset)
    assert (evaluation.alarms.events, evaluation.alarms.events_caught) == (3, 0)
    assert evaluation.any_fault.recall == 0
    assert (evaluation.separate_events, evaluation.too_few_events) == ({"x": 3}, ["x"])
    assert "too few events to judge 'x' (3)" in " ".join(summary(evaluation))


def test_on_sampled_rows_only_the_random_split_catches_them():
    dataset = prepare_dataset([three_unrelated_events()], MEMORISER)
    leaky, honest = (sampled_rows(dataset, split, 700, 1) for split in ("random", "periods"))
    assert leaky.any_fault.recall > 0.95
    assert honest.any_fault.recall < 0.05


def test_long_events_that_are_alike_are_caught():
    batch = noise(1500)
    events = [event(batch, first, first + 100) for first in range(100, 1500, 300)]
    for first in range(100, 1500, 300):
        batch.values[first : first + 100, 0] += 8
    evaluation = held_out_periods(prepare_dataset([("T", batch, events)], SVM))
    assert (evaluation.alarms.events_caught, evaluation.too_few_events) == (5, [])
    assert evaluation.any_fault.recall > 0.95


def test_one_event_cannot_be_judged_however_long_it_is():
    turbine, batch, events = three_unrelated_events()
    with pytest.raises(InputError, match="too few events to judge"):
        held_out_periods(prepare_dataset([(turbine, batch, events[:1])], MEMORISER))


@settings(max_examples=30)
@given(
    spells=st.lists(st.tuples(st.integers(30, 120), st.integers(1, 100)), min_size=2, max_size=6),
    horizon=st.sampled_from([None, "2h"]),
)
def test_an_event_stays_in_one_fold_with_its_horizon_and_the_features_memory(spells, horizon):
    edges = np.cumsum(spells).reshape(-1, 2)
    batch = noise(edges[-1, 1] + 20, channels=2)
    events = [event(batch, first, after) for first, after in edges]
    dataset = prepare_dataset([("T", batch, events)], FaultSettings(horizon=horizon))
    folds, before = event_folds(dataset).of_rows, 12 if horizon else 0
    for first, after in edges:
        assert len(set(folds[first - before : after + MEMORY_ROWS])) == 1
    assert len(set(folds[edges[:, 0]])) > 1


@pytest.mark.parametrize(
    ("second", "separate"),
    [
        (100 + MEMORY_ROWS - 1, {"x": 1}),  # back before it is forgotten
        (100 + MEMORY_ROWS, {"x": 2}),
    ],
)
def test_a_fault_that_flickers_is_one_event(second, separate):
    batch = noise(500)
    events = [event(batch, 50, 100), event(batch, second, 200)]
    found = event_folds(prepare_dataset([("T", batch, events)], MEMORISER))
    assert found.separate_events == separate


def test_events_that_share_rows_share_a_fold_and_one_that_merely_follows_does_not():
    batch = noise(500)
    spans = {"long": (50, 200), "inside": (70, 80), "across": (190, 260), "next": (260, 300)}
    events = [event(batch, *span, name) for name, span in spans.items()]
    folds = event_folds(prepare_dataset([("T", batch, events)], MEMORISER)).of_rows
    assert (set(folds[50:260]), set(folds[260:315])) == ({2}, {3})


def test_an_event_that_strikes_two_turbines_at_once_is_held_out_on_both():
    whole, later = noise(500), noise(500, seed=1)[130:]
    events = [
        event(whole, 20, 40),  # before the second recording begins
        replace(event(whole, 200, 220), turbine="A"),
        replace(event(whole, 201, 220), turbine="B"),
        event(whole, 400, 420),
    ]
    found = event_folds(prepare_dataset([("A", whole, events), ("B", later, events)], MEMORISER))
    assert found.separate_events == {"x": 3}
    np.testing.assert_array_equal(found.of_rows[[210, 410]], found.of_rows[[580, 780]])


def test_an_event_outside_the_recording_is_not_counted():
    batch = noise(500)
    events = [event(batch, 50, 60), event(batch, 450, 460)]
    found = event_folds(prepare_dataset([("T", batch[:400], events)], MEMORISER))
    assert found.separate_events == {"x": 1}


def test_features_are_chosen_without_the_held_out_rows():
    turbine, batch, events = three_unrelated_events()
    batch.values[:, 7] = 0
    batch.values[130:370, 7] = np.random.default_rng(1).normal(5, 1, 240)
    dataset = prepare_dataset([(turbine, batch, events)], MEMORISER, barred=["c6"])
    blind = dataset.with_features_from(np.arange(len(batch)) >= 400)
    assert set(dataset.features.singles) - set(blind.features.singles) == {"c7"}
    assert "c6" not in blind.features.singles


def test_probabilities_come_from_held_out_periods_so_meaningless_labels_stay_unlikely():
    batch = noise(600)
    events = [event(batch, first, first + 4) for first in range(10, 600, 20)]
    forest = FaultSettings("forest", search=0, history=False)  # it knows its own rows by heart
    model = fit_faults(prepare_dataset([("T", batch, events)], forest))
    assert run(model, batch).columns["p_x"].max() < 0.5


def test_the_search_does_not_reward_learning_by_heart():
    class Searched(Neighbours):
        usual = {"neighbours": 25, "balance": 0.0}  # noqa: RUF012

        @classmethod
        def draw(cls, random):
            return {"neighbours": 1, "balance": 0.0}

    random = np.random.default_rng(0)
    classes = random.integers(0, 2, 400)
    training_set = LabelledSet(random.normal(size=(400, 2)) + classes[:, None], classes, 2)
    assert tune(Searched, training_set, np.arange(400) % 5, 1) == Searched.usual


def test_what_counts_as_unknown_is_set_on_held_out_periods():
    seen, new = noise(150).values, noise(500, seed=1).values
    novelty = Novelty.fit(seen, np.zeros(150, dtype=int), np.arange(150) % 5)
    assert novelty.unknown(new).mean() < 0.01


def test_each_method_judges_a_run_as_a_model_of_the_other_runs_does():
    runs = {f"B{seed}": failing(seed) for seed in range(5)}
    judged = leave_one_out(runs, RulSettings(), None)
    name = max(runs, key=lambda name: len(runs[name]))
    longest = runs.pop(name)
    rows = slice(-(-2 * len(longest) // 3), -1)
    true = (longest.times[-1] - longest.times[rows]) / 1e6
    for method, option in [("default", None), ("textbook", "textbook")]:
        model = fit_rul(list(runs.values()), RulSettings(option))
        errors = run(model, longest).columns["rul_seconds"][rows] - true
        assert judged[method][name].rmse_seconds == pytest.approx(np.sqrt(np.nanmean(errors**2)))
    outlived = np.arange(len(longest))[rows] >= max(map(len, runs.values())) - 1
    assert judged["lifetimes"][name].estimated == pytest.approx(1 - outlived.mean())


def test_a_run_that_is_there_twice_under_two_names_is_refused():
    runs = {"a": failing(0), "b": failing(1), "copy": failing(0)}
    with pytest.raises(InputError, match="'a' and 'copy' have the same rows"):
        leave_one_out(runs, RulSettings(), None)


def test_the_life_interval_is_as_wide_as_the_error_on_a_run_left_out():
    def run_of(worn_rows, seed):
        level = np.exp(np.append(np.zeros(200), np.linspace(0, 1.6, worn_rows)))
        return batch_of(level * (1 + 0.003 * noise(len(level), seed, 1).values[:, 0]), ("rms",))

    # The third wears as fast as the others, but lingers at the end. They cannot foresee that.
    lingering = run_of(60, 2).values[np.r_[:260, [259] * 120]] + noise(380, 3, 1).values / 100
    model = fit_rul([run_of(60, 0), run_of(60, 1), batch_of(lingering, ("rms",))], RulSettings())
    # They give it a row or two there, and it has up to 120.
    assert np.exp(model.calibrated.interval[1]) > 60


@pytest.mark.parametrize("fifth", [0, 2, 4])
def test_validate_is_surprised_by_a_fifth_that_is_unlike_the_rest(fifth):
    batch = healthy(500)
    batch.values[100 * fifth : 100 * fifth + 100, 2] += 12
    result = windwatch.validate(to_frame({"T": batch}), method="pca", limits="textbook")
    assert result["folds"][fifth]["far"] > 0.9


def test_detection_limits_come_from_held_out_rows_so_they_hold_where_a_model_overfits():
    model = fit_detection([noise(100, channels=30)], Settings())
    assert run(model, noise(1000, seed=1, channels=30)).columns["exceeds"].mean() < 0.1
