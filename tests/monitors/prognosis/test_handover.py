"""A worn bearing must not turn new when its model is replaced."""

from dataclasses import replace
from functools import cache

import msgspec
import numpy as np
import pytest

from benchmarks.life import CORRECTED
from monitors.core.batch import Batch
from monitors.core.protocol import resume
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.statecodec import decode_state, encode_state
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from replay.simulator.bearing import bearing_under_load
from tests.support.samples import batch_of, failing, healthy, run

BEARING = failing(99)
IN_ALARM = len(BEARING) - 20
MODELS = {
    "first": (range(10), {}),
    "longer warning": (range(10), {"alarm_within": "5d"}),
    "other runs": (range(20, 32), {}),
    "rms alone": (range(10), {"indicator": "rms"}),
    "peak alone": (range(10), {"indicator": "peak"}),
    "textbook": (range(10), {"method": "textbook"}),
    "smoother textbook": (range(10), {"method": "textbook", "smooth": 9}),
    "no threshold": (range(10), {"unfailed": True}),
}


@cache
def model(name):
    seeds, options = MODELS[name]
    return fit_rul([failing(seed) for seed in seeds], RulSettings(**options))


def stored(state):
    return decode_state(encode_state(state), type(state))


def in_first_format(state):
    """With only the fields that states had then."""
    fields = msgspec.msgpack.decode(encode_state(state))
    old = {key: fields[key] for key in ("detector", "conditioning", "estimator", "origin", "alarm")}
    return decode_state(msgspec.msgpack.encode(old), type(state))


def state_after(one, rows):
    return stored(one.score(rows, one.start())[1])


def taken_over(new, state, rows):
    return new.score(rows, stored(resume(new, state, "T")))[0]


def assert_lives_close(results, expected, share):
    lives = results.columns["rul_seconds"]
    np.testing.assert_allclose(lives, expected.columns["rul_seconds"][-len(lives) :], rtol=share)


@pytest.mark.parametrize("row", [0, 2, 100, IN_ALARM - 30, IN_ALARM, len(BEARING) - 1])
def test_a_change_of_the_warning_time_changes_no_estimate(row):
    new = model("longer warning")
    results = taken_over(new, state_after(model("first"), BEARING[:row]), BEARING[row:])
    assert_lives_close(results, run(new, BEARING), 0)
    assert results.columns["alarm"][-1] == 1


@pytest.mark.parametrize("row", [2, 100, IN_ALARM - 30, IN_ALARM, len(BEARING) - 1])
@pytest.mark.parametrize(
    ("old", "new"),
    [("first", "other runs"), ("rms alone", "peak alone"), ("textbook", "first")],
)
def test_a_refitted_model_estimates_as_if_it_had_been_there_from_the_start(old, new, row):
    results = taken_over(model(new), state_after(model(old), BEARING[:row]), BEARING[row:])
    assert_lives_close(results, run(model(new), BEARING), 0.15)
    assert set(results.columns["baseline"]) == {"known"}


@pytest.mark.parametrize("old", ["first", "textbook"])
def test_a_textbook_model_is_given_the_whole_trend(old):
    new = model("smoother textbook")
    results = taken_over(new, state_after(model(old), BEARING[:-5]), BEARING[-5:])
    np.testing.assert_allclose(
        results.columns["health"], run(new, BEARING).columns["health"][-5:], rtol=0.02
    )
    assert results.columns["degrading"].all()


@pytest.mark.parametrize("new", ["longer warning", "other runs", "peak alone", "no threshold"])
@pytest.mark.parametrize("format_", [stored, in_first_format])
def test_an_alarm_goes_on_without_a_change(new, format_):
    state = format_(state_after(model("first"), BEARING[:IN_ALARM]))
    results = taken_over(model(new), state, BEARING[IN_ALARM:])
    assert (results.columns["alarm"].all(), results.changes) == (True, [])


def test_a_model_that_knows_the_baseline_may_find_the_life_long_enough():
    new = replace(model("other runs"), alarm_within=60.0)
    state = state_after(model("first"), BEARING[:IN_ALARM])
    assert [change.active for change in taken_over(new, state, BEARING[IN_ALARM:]).changes] == [
        False
    ]


def test_the_onset_stands_though_the_vibration_has_settled():
    values = BEARING.values[np.r_[: IN_ALARM - 10, :60]]
    settled = batch_of(values, BEARING.channels, period=3600)
    state = state_after(model("first"), settled[:-10])
    assert taken_over(model("other runs"), state, settled[-10:]).columns["degrading"].all()


def test_one_knock_in_the_logbook_is_no_onset():
    knocked = failing(99)[:140]
    knocked.values[48, :2] *= 20  # hardly any of its neighbours are kept
    state = state_after(model("first"), knocked[:135])
    assert not taken_over(model("other runs"), state, knocked[135:]).columns["degrading"].any()


def test_a_feature_that_was_never_sent_has_no_baseline_and_the_wear_so_far_stands_in():
    rms = Batch(BEARING.times, ("rms",), BEARING.take(("rms",)))
    state = state_after(model("rms alone"), rms[:IN_ALARM])
    results = taken_over(model("peak alone"), state, BEARING[IN_ALARM:])
    assert set(results.columns["baseline"]) == {"unknown"}
    assert_lives_close(results, run(model("peak alone"), BEARING), 0.6)


def test_with_no_baseline_only_a_repair_ends_the_alarm():
    state = in_first_format(state_after(model("first"), BEARING[:IN_ALARM]))
    for name in ("other runs", "peak alone"):  # a second change makes it no better known
        state = resume(replace(model(name), alarm_within=60.0), state, "T")
    new = replace(model("peak alone"), alarm_within=60.0)
    columns = new.score(BEARING[IN_ALARM:], state)[0].columns
    assert (set(columns["baseline"]), set(columns["alarm"])) == ({"unknown"}, {1})
    repaired = run(new, BEARING[:50]).columns
    assert (set(repaired["baseline"]), set(repaired["alarm"])) == ({"known"}, {0})


def test_with_neither_baseline_nor_wear_it_does_not_claim_health():
    state = in_first_format(state_after(model("textbook"), BEARING[:IN_ALARM]))
    columns = taken_over(model("first"), state, BEARING[IN_ALARM:]).columns
    assert columns["outlook"][0] == "baseline_unknown"
    assert "before_onset" not in columns["outlook"]


def test_a_state_of_the_first_format_keeps_its_baseline_once_its_own_model_has_gone_on():
    old, new = model("rms alone"), model("other runs")
    assert old.features == new.features
    state = in_first_format(state_after(old, BEARING[: IN_ALARM - 1]))
    state = old.score(BEARING[IN_ALARM - 1 : IN_ALARM], state)[1]
    results = taken_over(new, state, BEARING[IN_ALARM:])
    assert set(results.columns["baseline"]) == {"known"}
    assert_lives_close(results, run(new, BEARING), 0.2)


def test_a_load_correction_can_be_added_to_a_bearing_in_service():
    random = np.random.default_rng(0)
    *runs, bearing = (bearing_under_load(random) for _ in range(9))
    old, new = fit_rul(runs, RulSettings(producing="power>50")), fit_rul(runs, CORRECTED)
    results = taken_over(new, state_after(old, bearing[:-40]), bearing[-40:])
    assert set(results.columns["baseline"]) == {"known"}
    assert_lives_close(results, run(new, bearing), 0.3)


def test_a_life_on_a_detectors_residual_outlasts_a_refit_of_both():
    def heating(seed):
        batch = healthy(200 + 20 * (seed % 5), seed)
        batch.values[-100:, 2] += np.geomspace(0.3, 30, 100)
        return batch

    runs, bearing = [heating(seed) for seed in range(1, 7)], heating(9)
    old, new = (
        fit_rul(runs, RulSettings(), fit_detection([healthy(seed=seed)], Settings()))
        for seed in (0, 10)
    )
    results = taken_over(new, state_after(old, bearing[:-15]), bearing[-15:])
    assert results.columns["alarm"].all()
    assert_lives_close(results, run(new, bearing), 0.3)


def test_the_alarm_names_the_damaged_part_and_one_odd_snapshot_does_not_rename_it():
    lines = np.full((len(BEARING), 2), 2.0)
    lines[IN_ALARM - 60 :, 1] = 20
    lines[-3] = 25, 15
    channels = (*BEARING.channels, "InnerRace", "OuterRace")
    results = run(
        model("first"), Batch(BEARING.times, channels, np.hstack([BEARING.values, lines]))
    )
    assert results.changes[0].detail["part"] == "outer_race"
    assert set(results.columns["part"][: IN_ALARM - 60]) == {""}
    assert set(results.columns["part"][IN_ALARM - 60 :]) == {"outer_race"}
