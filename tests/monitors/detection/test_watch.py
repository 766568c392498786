"""The slow watch, and a baseline for each turbine."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from monitors.core.clock import SECOND, parse_time
from monitors.core.protocol import join_results, remarks_on, resume, score_in_blocks
from monitors.detection.fitting import fit_detection
from monitors.detection.validation import validate_detection
from monitors.files.modelfile import load_model, save_model
from monitors.files.statecodec import decode_state, encode_state
from tests.support.heat import DAY, PHASES, settings, turbine
from tests.support.samples import apart, run

OFFSETS = {"cool": -6.0, "plain": 0.0, "warm": 6.0, "new": 3.0}


@cache
def single():
    return fit_detection([turbine()[0]], settings())


def history():
    """The turbines differ by a few degrees, and one has run for only two days."""
    return [
        turbine(2 if name == "new" else 20, seed, offset)[0]
        for seed, (name, offset) in enumerate(OFFSETS.items())
    ]


@cache
def farm(**options):
    return fit_detection(history(), settings(**options), turbines=list(OFFSETS))


def test_a_small_lasting_step_is_watched_with_its_size_and_its_start():
    batch, columns = turbine(12, seed=1)
    columns["oil_temp"][4 * DAY : 9 * DAY] += 2.5
    results = run(single(), batch)
    watch = results.columns["watch"]
    assert (watch[: 5 * DAY].any(), watch[7 * DAY : 9 * DAY].all(), watch[-1]) == (False, True, 0)
    assert set(results.columns["watch_channel"][watch == 1]) == {"oil_temp"}
    (drift,) = results.columns["watches"][8 * DAY]
    assert (drift["size"], drift["unit"]) == (pytest.approx(2.5, abs=0.4), "°C")
    assert abs(parse_time(drift["since"]) - batch.times[4 * DAY]) <= 6 * 3600 * SECOND


def test_a_hot_day_is_no_drift():
    batch, columns = turbine(8, seed=1)
    columns["oil_temp"][3 * DAY : 4 * DAY] += 30
    assert not run(single(), batch).columns["watch"].any()


def test_a_drift_of_neighbouring_sensors_is_watched_in_each():
    batch, columns = turbine(8, seed=1)
    for phase in PHASES:
        columns[phase] += 4.5
    assert {drift["channel"] for drift in run(single(), batch).columns["watches"][-1]} == set(
        PHASES
    )


def test_a_sensor_that_falls_does_not_put_its_neighbours_on_watch():
    batch, columns = turbine(8, seed=1)
    columns["phase_2_temp"] -= 14
    (drift,) = run(single(), batch).columns["watches"][-1]
    assert (drift["channel"], drift["size"]) == ("phase_2_temp", pytest.approx(-14, abs=1.5))


def test_a_watch_outlasts_a_stop_and_the_loss_of_its_sensor():
    batch, columns = turbine(14, seed=1)
    columns["oil_temp"] += 4
    columns["power"][4 * DAY : 8 * DAY] = 0
    columns["oil_temp"][9 * DAY :] = np.nan
    assert run(single(), batch).columns["watch"][3 * DAY :].all()


def test_a_refit_ends_neither_an_alarm_nor_a_watch_while_the_fault_lasts():
    batch, columns = turbine(12, seed=1)
    columns["oil_temp"][: 8 * DAY] += 6
    earlier = single().score(batch[: 4 * DAY], single().start())[1]
    newer = fit_detection([turbine(seed=5)[0]], settings(smooth=2))
    after = newer.score(batch[4 * DAY :], resume(newer, earlier, "T"))[0].columns
    assert after["alarm"][: 4 * DAY].all()
    assert set(after["watch_channel"][: 4 * DAY]) == {"oil_temp"}
    assert (after["alarm"][-1], after["watch"][-1]) == (0, 0)


def test_expected_values_are_those_of_health():
    batch, columns = turbine(3, seed=1)
    healthy_oil = columns["oil_temp"].copy()
    columns["oil_temp"] += 10
    readings = run(single(), batch).readings
    oil = readings.channels.index("oil_temp")
    np.testing.assert_array_equal(readings.observed[:, oil], columns["oil_temp"])
    assert np.nanmean(np.abs(readings.expected[:, oil] - healthy_oil)) < 0.6


@pytest.mark.parametrize("method", ["whitened", "pca"])
@pytest.mark.parametrize("name", OFFSETS)
def test_each_turbine_is_quiet_on_its_own_baseline_and_shows_a_drift(name, method):
    batch, columns = turbine(8, seed=9, offset=OFFSETS[name])
    quiet = score_in_blocks(farm(method=method), batch, name).columns
    assert (quiet["alarm"].any(), quiet["watch"].any()) == (False, False)
    for channel in ("bearing_temp", "oil_temp", *PHASES):
        columns[channel] += 6
    assert score_in_blocks(farm(method=method), batch, name).columns["watch"][-1]


def test_a_pooled_baseline_misses_what_lies_within_the_turbines_differences():
    batch, _ = turbine(8, seed=9, offset=OFFSETS["cool"] + 6)
    assert not score_in_blocks(farm(pooled=True), batch, "cool").columns["watch"].any()
    assert remarks_on(farm(pooled=True), "cool") == []


def test_an_unknown_turbine_gets_the_pooled_baseline_and_is_said_to():
    batch, columns = turbine(6, seed=9, offset=4.0)
    assert score_in_blocks(farm(), batch, "other").changes == []
    columns["oil_temp"] += 15
    assert score_in_blocks(farm(), batch, "other").columns["alarm"][-1]
    assert "less sensitive" in remarks_on(farm(), "other")[0]
    assert remarks_on(farm(), "warm") == []


def test_validation_holds_out_a_part_of_each_turbine():
    result = validate_detection(history()[:2], settings(), turbines=list(OFFSETS)[:2])
    assert (result.alarms, result.far < 0.03) == (0, True)


def test_each_turbine_is_watched_against_its_own_limits():
    shared = farm().farm.shared
    limits = shared.watch.limits.copy()
    limits[list(OFFSETS).index("plain")] *= 100
    lenient = replace(shared, watch=replace(shared.watch, limits=limits))
    model, streams = replace(farm(), farm=replace(farm().farm, shared=lenient)), drifting_farm()
    watched = {
        name: score_in_blocks(model, streams[name], name).columns["watch"].any() for name in OFFSETS
    }
    assert watched == {"cool": True, "plain": False, "warm": True, "new": True}


@cache
def drifting_farm():
    streams = {}
    for seed, name in enumerate([*OFFSETS, "other"]):
        batch, columns = turbine(4, 20 + seed, OFFSETS.get(name, 0))
        columns["oil_temp"][30 * seed :] += 3 + 2 * seed
        columns["phase_1_temp"][200:260] = np.nan
        streams[name] = batch
    return streams


@hypothesis_settings(max_examples=3)
@given(sizes=st.lists(st.sampled_from([2, 7, 30, 100]), min_size=5, max_size=5))
def test_turbines_scored_together_in_any_pieces_give_the_bits_of_each_alone(
    sizes, tmp_path_factory
):
    path = tmp_path_factory.mktemp("farm") / "farm.model"
    save_model(farm(), path)
    loaded, streams = load_model(path), drifting_farm()
    states = {name: loaded.start(name) for name in streams}
    parts = {name: [] for name in streams}
    for turn in range(4 * DAY):
        pieces = {
            name: streams[name][turn * size : (turn + 1) * size]
            for name, size in zip(streams, sizes, strict=True)
            if turn * size < 4 * DAY
        }
        if not pieces:
            break
        scored = loaded.score_together(list(pieces.values()), [states[name] for name in pieces])
        for name, (results, state) in zip(pieces, apart(scored), strict=True):
            states[name] = decode_state(encode_state(state), type(state))
            parts[name].append(results)
    for name, batch in streams.items():
        alone, together = score_in_blocks(farm(), batch, name), join_results(parts[name])
        assert alone.columns["watch"].any()
        for column, values in alone.columns.items():
            np.testing.assert_array_equal(together.columns[column], values, column)


def test_a_wind_that_turns_for_days_is_no_drift():
    random = np.random.default_rng(0)
    prevailing = (250 + 15 * random.normal(size=30 * DAY)) % 360
    prevailing[::40] = np.linspace(0, 359, len(prevailing[::40]))
    fitted = fit_detection([turbine(nacelle_direction=prevailing)[0]], settings())
    turned = 70 + 15 * random.normal(size=6 * DAY)
    columns = run(fitted, turbine(6, seed=1, nacelle_direction=turned)[0]).columns
    assert (columns["watch"].any(), columns["alarm"].any()) == (False, False)
