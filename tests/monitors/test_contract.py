"""What every model promises. A new detector joins by being registered."""

import dataclasses
import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitors.core.batch import Batch
from monitors.core.groups import score_together
from monitors.detection.fitting import fit_detection
from monitors.detection.methods import DETECTORS
from monitors.detection.settings import Settings
from monitors.diagnosis.classifiers import CLASSIFIERS
from monitors.diagnosis.fitting import fit_faults, prepare_dataset
from monitors.diagnosis.settings import FaultSettings
from monitors.files.modelfile import load_model, save_model
from monitors.files.statecodec import decode_state, encode_state
from monitors.performance.model import CurveSettings, fit_power_curve
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from monitors.registry import KINDS
from replay.simulator.farm import simulate_farm
from replay.simulator.generator_sensors import CHANNELS as SENSED
from replay.simulator.generator_sensors import SensorFault, record
from tests.support import heat
from tests.support.samples import apart, failing, faulty, healthy, labelled, run, wearing


def two_faults():
    """One in a single channel, and one in all of them."""
    batch = faulty(300, size=30)
    batch.values[220:280] += 4 * batch.values[:100].std(axis=0) * ([1, -1] * 4)
    return batch


def detection(**options):
    return lambda: (fit_detection([healthy(600)], Settings(**options)), two_faults())


def in_context():
    """Stops, a frozen sensor, a leap, a sentinel, lost context and an angle all cross the cuts."""
    settings = Settings(context=["a", "b"], producing="d>42", angle="h", settle="20min")
    batch = faulty(300)
    batch.values[30:45, 3], batch.values[60:90, 4], batch.values[250, 5] = (
        50 + np.arange(15) / 9,
        50,
        -9999,
    )
    batch.values[210:240, 6] += 1e5
    batch.values[120:130, 0] = np.nan
    return fit_detection([healthy(600)], settings), batch


def own_baselines():
    """The turbine with no name has one. Its watch comes on, and its alarm is of a group."""
    history = [heat.means_of(heat.turbine(30, seed, 3.0 * seed)[0], 3) for seed in (0, 1)]
    batch, columns = heat.turbine(6, seed=2)
    columns["oil_temp"] += 2.8
    for phase in heat.PHASES:
        columns[phase][330:450] += 20
    model = fit_detection(history, heat.settings(settle=0), turbines=["", "other"])
    return model, heat.means_of(batch, 3)


def power_curve():
    farm = simulate_farm(days=6)
    settings = CurveSettings("wind_speed", "power", "ambient_temp", half_life="2h", settle=0)
    return fit_power_curve(list(farm.healthy.values()), settings), farm.scada["sim-07"][100:400]


def classifier(method):
    def make():
        settings = FaultSettings(method, group="pair=[gh]", search=0)
        dataset = prepare_dataset([labelled(500)], settings, detector=made("whitened")[0])
        return fit_faults(dataset), labelled(300, seed=1)[1]

    return make


def generator():
    """A fault that goes missing, a lost speed and a gap in time all cross the cuts."""
    random = np.random.default_rng(0)
    steps = [SensorFault("ir_b", n, n + 0.2, 0.01 * n + 0.02) for n in (0.5, 1.5, 2.5, 4.5)]
    streams = [("T", *record(random, steps, 6, wind, 0.12)) for wind in (7, 11)]
    settings = FaultSettings("svm", generator=SENSED, search=0, persistence=3)
    plan = [SensorFault("ir_b", 0.2, 0.4), SensorFault("ir_b", 0.3, 0.4, shape="dropout")]
    batch = record(random, plan, 0.62)[0]
    return fit_faults(prepare_dataset(streams, settings)), batch[np.r_[:250, 260:310]]


MAKERS = {
    **{method: detection(method=method) for method in DETECTORS},
    **{method: classifier(method) for method in CLASSIFIERS},
    "generator": generator,
    "smoothed": detection(smooth=7),
    "textbook": detection(method="pca", limits="textbook"),
    "lagged": detection(lags=2),
    "context": in_context,
    "own-baselines": own_baselines,
    "power-curve": power_curve,
    "calibrated-rul": lambda: (
        fit_rul([failing(n) for n in range(5)], RulSettings()),
        failing(9)[-290:],
    ),
    "rul": lambda: (fit_rul([wearing()], RulSettings()), wearing(seed=1)),
}


@functools.cache
def made(name):
    model, batch = MAKERS[name]()
    holes = np.random.default_rng(0).random(batch.values.shape) < 0.03
    batch.values[holes] = np.nan
    batch.values[40] = np.nan
    return model, batch


@pytest.fixture(params=MAKERS)
def case(request):
    return made(request.param)


def assert_same(parts, whole):
    for name, column in whole.columns.items():
        np.testing.assert_array_equal(
            np.concatenate([p.columns[name] for p in parts]), column, name
        )
    assert [change for part in parts for change in part.changes] == whole.changes


def test_every_kind_of_model_is_covered():
    assert {made(name)[0].kind for name in MAKERS} == set(KINDS)


def test_a_fault_raises_an_alarm_and_each_change_is_reported(case):
    results = run(*case)
    flips = np.flatnonzero(np.diff(results.columns["alarm"], prepend=0))
    assert len(flips) > 0
    assert [change.time for change in results.changes] == results.times[flips].tolist()
    assert all(len(column) == len(case[1]) for column in results.columns.values())


@given(cuts=st.lists(st.integers(0, 300), max_size=8))
def test_cutting_the_stream_and_saving_the_state_changes_no_bit(case, cuts):
    model, batch = case
    state, parts = model.start(), []
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        results, state = model.score(batch[start:end], state)
        state = decode_state(encode_state(state), type(state))
        parts.append(results)
    assert_same(parts, run(model, batch))


def test_one_row_at_a_time_equals_one_batch(case):
    model, batch = case
    state, parts = model.start(), []
    for row in range(len(batch)):
        results, state = model.score(batch[row : row + 1], state)
        parts.append(results)
    assert_same(parts, run(model, batch))


@given(sizes=st.lists(st.tuples(*[st.sampled_from([1, 1, 2, 7, 60])] * 3), min_size=1, max_size=6))
def test_scoring_turbines_together_changes_no_bit(case, sizes):
    model, batch = case
    streams = [batch[start:] for start in (25, 95, len(batch) // 2 + 50)]
    together, alone = [model.start()] * 3, [model.start()] * 3
    for counts in [*sizes, (1, 1, 1)]:
        batches = [stream[:n] for stream, n in zip(streams, counts, strict=True)]
        if not all(map(len, batches)):
            break
        streams = [stream[n:] for stream, n in zip(streams, counts, strict=True)]
        for n, (results, state) in enumerate(apart(score_together(model, batches, together))):
            expected, alone[n] = model.score(batches[n], alone[n])
            together[n] = state
            assert_same([results], expected)
            assert encode_state(state) == encode_state(alone[n])


def test_shuffled_and_extra_channels_change_nothing(case):
    model, batch = case
    values = np.column_stack([np.arange(len(batch)), batch.values[:, ::-1]])
    shuffled = Batch(batch.times, ("extra", *batch.channels[::-1]), values)
    assert_same([run(model, shuffled)], run(model, batch))


def test_a_row_with_no_value_is_unscored(case):
    columns = run(*case).columns
    assert columns["status"][40] == "missing"
    assert "ok" in columns["status"][41:]
    for name in {"t2", "spe", "performance", "health", "rul_seconds", "probability"} & set(columns):
        assert np.isnan(columns[name][40])


def test_absurd_values_give_no_infinity(case):
    model, batch = case
    wild = batch[np.arange(len(batch))]
    wild.values[50:54, 0] = [np.inf, -np.inf, 1e308, 1e99]
    for column in run(model, wild).columns.values():
        assert column.dtype != float or not np.isinf(column).any()


def test_scoring_changes_neither_model_nor_state_nor_batch(case, tmp_path):
    model, batch = case
    state = model.score(batch[:50], model.start())[1]

    def snapshot():
        save_model(model, tmp_path / "model")
        return (tmp_path / "model").read_bytes(), encode_state(state), batch.values.tobytes()

    before = snapshot()
    model.score(batch[50:], state)
    assert snapshot() == before
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.channels = ()


def test_the_state_does_not_grow_with_the_stream(case):
    model, batch = case
    state, sizes = model.start(), []
    for _ in range(20):
        state = model.score(batch, state)[1]
        sizes.append(len(encode_state(state)))
    assert sizes[-1] < sizes[9] + 50


def test_a_saved_model_gives_the_same_results(case, tmp_path):
    model, batch = case
    save_model(model, tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert_same([run(loaded, batch)], run(model, batch))
    assert loaded.describe() == model.describe()


@pytest.mark.parametrize("name", MAKERS)
def test_fitting_twice_gives_the_same_file(name, tmp_path):
    save_model(made(name)[0], tmp_path / "first")
    save_model(MAKERS[name]()[0], tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
