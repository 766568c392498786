"""Load is not wear. The bearings here are simulated."""

from functools import cache

import numpy as np
import pytest

from benchmarks import life
from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from monitors.errors import InputError
from monitors.evaluation.remaining_life import judged_rows
from monitors.files.modelfile import load_model, save_model
from monitors.files.statecodec import decode_state, encode_state
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.load import Load
from monitors.prognosis.settings import RulSettings
from replay.simulator.bearing import bearing_under_load
from tests.support.samples import batch_of, run

FEATURES = ("rms", "kurtosis", "crest_factor", "peak_to_peak")


def bearing(seed, wears=True):
    return bearing_under_load(np.random.default_rng(seed), wears=wears)


def only(batch, channels):
    return Batch(batch.times, channels, batch.take(channels))


@cache
def model():
    return fit_rul([bearing(seed) for seed in range(8)], life.CORRECTED)


def test_few_healthy_bearings_reach_an_onset_and_the_interval_holds():
    outcome = life.measure(life.CORRECTED, range(12), ("rms", "rpm", "power"))
    assert outcome.false_onsets <= 0.05
    assert min(outcome.coverage, outcome.judged_coverage) >= 0.85
    assert outcome.alarmed >= 0.95


def test_a_bearing_that_starts_at_low_load_looks_worn_only_without_the_correction():
    healthy = bearing(50, wears=False)
    power = healthy.take(("power",))[:, 0]
    order = np.argsort(power)[np.sum(power <= 50) :]
    rising = Batch(healthy.times[: len(order)], healthy.channels, healthy.values[order])
    plain = fit_rul([only(bearing(seed), ("rms",)) for seed in range(8)], RulSettings())
    assert run(plain, rising).columns["degrading"].any()
    assert not run(model(), rising).columns["degrading"].any()


def test_a_known_law_of_load_is_taken_out_and_the_wear_is_left():
    speed = np.random.default_rng(0).uniform(0.5, 1, 400)
    wear = np.append(np.zeros(300), np.linspace(0, 1, 100))
    values = np.column_stack([(1 + wear) * speed**2, wear - 3 * speed, speed])
    batch = batch_of(values, ("rms", "mean", "speed"))
    load = Load.named([batch], ["sp*"], []).fitted([batch], ("rms", "mean"))
    rms, mean = load.whole(batch, ("rms", "mean")).values.T
    np.testing.assert_allclose(rms / rms[0], 1 + wear, rtol=0.01)
    np.testing.assert_allclose(mean - mean[0], wear, atol=0.01)


def test_rows_that_say_nothing_of_wear_are_unscored_and_hold_the_alarm():
    batch = bearing(60)
    rpm, power = batch.channels.index("rpm"), batch.channels.index("power")
    batch.values[-4:, [rpm, power]] = [[150, 0], [3000, 900], [np.nan, 900], [1400, -9999]]
    columns = run(model(), batch).columns
    assert columns["status"][-4:].tolist() == ["idle", "out_of_context", "missing", "idle"]
    assert np.isnan(columns["rul_seconds"][-4:]).all()
    assert columns["alarm"][-5:].all()


@pytest.mark.parametrize(("minutes", "status"), [(10, "ok"), (40, "missing")])
def test_a_waveform_takes_its_load_from_a_recent_scada_row(minutes, status):
    batch = bearing(60)
    row = batch[batch.take(("power",))[:, 0] > 500][:1]
    scada = Batch(row.times - minutes * 60 * SECOND, ("power", "rpm"), row.take(("power", "rpm")))
    results, state = model().score(scada, model().start())
    assert results.columns["status"].tolist() == ["context_only"]
    assert model().score(only(row, FEATURES), state)[0].columns["status"].tolist() == [status]


def test_saving_the_model_and_cutting_the_stream_change_no_bit(tmp_path):
    save_model(model(), tmp_path / "m")
    loaded, batch = load_model(tmp_path / "m"), bearing(61)
    whole, expected_state = model().score(batch, model().start())
    state, lives = loaded.start(), []
    for first in range(0, len(batch), 7):
        results, state = loaded.score(batch[first : first + 7], state)
        state = decode_state(encode_state(state), type(state))
        lives.append(results.columns["rul_seconds"])
    np.testing.assert_array_equal(np.concatenate(lives), whole.columns["rul_seconds"])
    assert encode_state(state) == encode_state(expected_state)


def test_evaluation_takes_no_windy_day_for_the_onset_and_judges_no_idle_row():
    others = [bearing(seed) for seed in range(8)]
    load = Load.named(others, ["rpm", "power"], ["power>50"]).fitted(others, ("rms",))
    assert not judged_rows(bearing(50, wears=False), "rms", load).any()
    failing = bearing(60)
    rows = judged_rows(failing, "rms", load)
    assert rows[len(rows) // 2 :].sum() == rows.sum() > 20
    assert (failing.take(("power",))[rows] > 50).all()


def test_fit_points_out_load_channels_that_it_was_not_told_of():
    plain = fit_rul([bearing(seed) for seed in range(3)], RulSettings())
    assert "Consider giving 'rpm', 'power' as `context`." in " ".join(plain.describe())
    assert "Consider" not in " ".join(model().describe())
    assert {"rpm", "power"}.isdisjoint(model().merits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"context": "rmp"}, "no channel 'rmp'. Did you mean"),
        ({"producing": "kw>5"}, "no channel 'kw'"),
        ({"producing": "power>1e9"}, "A run has 0 producing rows"),
        ({"producing": "power>1e9", "context": "rpm"}, "has 0 producing rows with every"),
        ({"context": "*"}, "No feature is left"),
        ({"context": "rpm", "indicator": "rpm"}, "No feature is left"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_rul([bearing(0)], RulSettings(**options))


def test_a_context_that_never_changes_is_refused():
    batch = bearing(0)
    batch.values[:, batch.channels.index("rpm")] = 1500
    with pytest.raises(InputError, match="'rpm' never changes"):
        fit_rul([batch], RulSettings(context="rpm"))
