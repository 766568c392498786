"""Nothing in the training data makes the default model deaf, and it says what it can see."""

from functools import cache

import numpy as np
import pytest

from monitors.detection.description import warnings_of
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.errors import InputError
from tests.support.heat import DAY, PHASES, means_of, settings, turbine
from tests.support.samples import healthy, run

ROWS = 30 * DAY


@cache
def model():
    return fit_detection([turbine()[0]], settings())


def alarmed_channels(fitted, batch):
    columns = run(fitted, batch).columns
    return set(columns["top_channel"][columns["alarm"] == 1])


def _erratic(random):
    """Nearly still, but for one wild afternoon."""
    values = 5 + 0.001 * random.normal(size=ROWS)
    values[2000:2200] += 300 * random.normal(size=200)
    return values


def _twin(random):
    """A copy of another sensor, but for one day."""
    values = turbine()[1]["oil_temp"].copy()
    values[1000:1144] += 5 + random.normal(size=144)
    return values


@pytest.mark.parametrize("make", [_erratic, _twin, lambda random: random.standard_t(1.2, ROWS)])
def test_an_erratic_twin_or_heavy_tailed_channel_does_not_deafen_the_others(make):
    wild = make(np.random.default_rng(0))
    fitted = fit_detection([turbine(wild=wild)[0]], settings())
    assert np.all(fitted.limits.complete < 3 * model().limits.complete)
    batch, columns = turbine(5, seed=1, wild=np.zeros(5 * DAY))
    columns["wild"][:] = columns["oil_temp"] if make is _twin else wild[: 5 * DAY]
    columns["bearing_temp"][2 * DAY :] += 5
    assert "bearing_temp" in alarmed_channels(fitted, batch)


def test_brief_excursions_in_training_deafen_neither_their_channel_nor_the_others():
    training, columns = turbine()
    for start in (500, 1900, 3300):
        columns["bearing_temp"][start : start + 20] += 25
    fitted = fit_detection([training], settings())
    assert fitted.training.outliers >= 50
    for channel in ("bearing_temp", "oil_temp"):
        batch, columns = turbine(4, seed=1)
        columns[channel][2 * DAY :] += 5
        assert alarmed_channels(fitted, batch) == {channel}


def test_cold_starts_in_training_do_not_hide_heat():
    training, columns = turbine()
    for start in range(100, ROWS, 200):
        columns["oil_temp"][start : start + 6] -= 25
    batch, columns = turbine(4, seed=1)
    columns["oil_temp"][2 * DAY :] += 14
    assert alarmed_channels(fit_detection([training], settings()), batch) == {"oil_temp"}


def test_sensors_that_heat_together_are_named_with_what_they_should_read():
    batch, columns = turbine(4, seed=1)
    for phase in PHASES:
        columns[phase][2 * DAY :] += 12
    (raised,) = run(model(), batch).changes
    assert {cause["channel"] for cause in raised.detail["causes"]} == set(PHASES)
    top = raised.detail["causes"][0]
    assert top["observed"] - top["expected"] == pytest.approx(12, abs=4)


def test_a_fault_that_grows_with_load_is_named():
    batch, columns = turbine(6, seed=1)
    for channel in ("oil_temp", "bearing_temp"):
        columns[channel][2 * DAY :] += 8 * columns["power"][2 * DAY :] / 2000
    named = alarmed_channels(model(), batch)
    assert named
    assert named <= {"oil_temp", "bearing_temp"}


def test_a_clear_but_small_deviation_is_no_alarm():
    batch, columns = turbine(10, seed=1)
    columns["phase_1_temp"] += 1.3
    results = run(model(), batch)
    assert results.columns["exceeds"].mean() > 0.9
    assert results.changes == []


def test_temperatures_can_be_named_by_an_option():
    def renamed(batch):
        names = tuple(name.replace("phase_1_temp", "u1") for name in batch.channels)
        return type(batch)(batch.times, names, batch.values)

    fitted = fit_detection([renamed(turbine()[0])], settings(temperature="u?"))
    assert fitted.units["u1"] == "°C"
    with pytest.raises(InputError, match="No channel is like"):
        fit_detection([turbine()[0]], settings(temperature="u?"))


@pytest.mark.parametrize("weather", [3.0, 21.0])
def test_an_unseen_season_is_no_fault_and_hides_no_large_one(weather):
    batch, columns = turbine(10, seed=1, weather=weather)
    quiet = run(model(), batch).columns
    assert (quiet["status"] == "ok").mean() > 0.3
    assert (quiet["alarm"].any(), quiet["watch"].any()) == (False, False)
    columns["bearing_temp"][5 * DAY :] += 20
    assert alarmed_channels(model(), batch) == {"bearing_temp"}


def test_the_cause_of_an_alarm_stays_put_to_its_end():
    batch, columns = turbine(8, seed=1)
    columns["bearing_temp"][DAY : 5 * DAY] += 8
    columns["oil_temp"][5 * DAY + 20 : 5 * DAY + 25] += 6
    results = run(model(), batch)
    assert results.columns["exceeds"][5 * DAY + 20 : 5 * DAY + 25].any()
    assert results.columns["alarm"][5 * DAY + 25]
    assert alarmed_channels(model(), batch) == {"bearing_temp"}


def test_a_second_and_worse_fault_takes_over_a_long_alarm():
    batch, columns = turbine(8, seed=1)
    columns["bearing_temp"][DAY:] += 4
    columns["oil_temp"][5 * DAY :] += 15
    top = run(model(), batch).columns["top_channel"]
    assert (top[5 * DAY - 1], top[6 * DAY]) == ("bearing_temp", "oil_temp")


@pytest.mark.parametrize(
    ("hours", "options"),
    [(2, {}), (24, {}), (1, {"smooth": 6}), (1, {"smooth": 40}), (2, {"lags": 3})],
)
def test_one_spike_is_no_alarm_at_any_period_and_a_lasting_fault_is(hours, options):
    def slowly(batch):
        return type(batch)(
            batch.times[0] + 6 * hours * (batch.times - batch.times[0]),
            batch.channels,
            batch.values,
        )

    fitted = fit_detection([slowly(healthy())], Settings(**options))
    for spiked in range(100, 200, 20):
        batch = slowly(healthy(300, seed=1))
        batch.values[spiked, 2] += 100
        assert run(fitted, batch).changes == []
    batch.values[200:, 2] += 100
    assert run(fitted, batch).columns["alarm"][210]


@pytest.mark.parametrize("channel", ["oil_temp", "ambient_temp"])
def test_an_hourly_channel_among_faster_ones_is_held_in_training_and_in_scoring(channel):
    batch, columns = turbine()
    columns[channel][np.arange(ROWS) % 6 > 0] = np.nan
    fitted = fit_detection([batch], settings())
    assert (fitted.training.period, channel in fitted.channels) == (600, True)
    results = run(fitted, batch)
    assert results.changes == []
    assert (results.columns["status"] == "ok").mean() > 0.9
    assert not any(results.columns["sensor_faults"])


def test_a_wind_speed_under_zero_is_the_sensors_fault():
    batch, columns = turbine(2, seed=1)
    columns["wind_speed"][100:112] = -15
    results = run(model(), batch)
    assert results.changes == []
    assert results.columns["sensor_faults"][105] == [
        {"channel": "wind_speed", "fault": "out_of_range"}
    ]


def test_options_that_cannot_take_effect_are_refused():
    with pytest.raises(InputError, match=r"1000 rows cannot show.*Give 0.006 or more"):
        fit_detection([healthy()], Settings(alpha=1e-4))
    assert fit_detection([healthy()], Settings(alpha=0.006)).settings.alpha == 0.006
    with pytest.raises(InputError, match="Give `producing` too"):
        fit_detection([healthy()], Settings(settle="1h"))
    assert "cannot support that α" in "".join(fit_detection([healthy(100)], Settings()).describe())


def test_a_range_holds_without_the_other_checks():
    fitted = fit_detection([healthy()], Settings(checks=False, range="c=0:100"))
    batch = healthy(100, seed=1)
    batch.values[:, 2] += 500
    results = run(fitted, batch)
    assert results.changes == []
    assert results.columns["sensor_faults"][0] == [{"channel": "c", "fault": "out_of_range"}]


@pytest.mark.parametrize("channel", ["bearing_temp", "phase_2_temp"])
def test_the_sizes_that_a_model_claims_to_see_are_those_that_it_sees(channel):
    claim = next(one for one in model().visibility if one.channel == channel)

    def raised(column, size):
        batch, columns = turbine(4, seed=2)
        columns[channel] += size
        return run(model(), batch).columns[column].any()

    assert (raised("alarm", 0.6 * claim.step), raised("alarm", 1.3 * claim.step)) == (False, True)
    assert (raised("watch", 0.6 * claim.drift), raised("watch", 1.3 * claim.drift)) == (False, True)


def test_a_model_warns_of_a_channel_in_which_it_would_see_nothing_useful():
    noisy = 50 + 15 * np.repeat(np.random.default_rng(0).normal(size=ROWS // 36), 36)
    noisy += np.random.default_rng(1).normal(size=ROWS)
    (warning,) = warnings_of(fit_detection([turbine(brake_temp=noisy)[0]], settings()))
    assert "nearly blind to 'brake_temp'" in warning
    assert warnings_of(model()) == []


@pytest.mark.parametrize(
    ("added", "words"),
    [
        (np.linspace(0, 8, ROWS), "'oil_temp' has a trend of +"),
        (8.0 * (np.arange(ROWS) >= 20 * DAY), "°C near 2024-03-21"),
    ],
)
def test_a_model_warns_of_a_trend_or_a_step_in_its_training_data(added, words):
    batch, columns = turbine()
    columns["oil_temp"] += added
    assert words in "".join(warnings_of(fit_detection([batch], settings())))


def test_means_over_longer_periods_make_a_model_that_is_quiet_and_sees():
    fitted = fit_detection([means_of(turbine(90)[0], 6)], settings())
    batch, columns = turbine(20, seed=1)
    assert run(fitted, means_of(batch, 6)).changes == []
    columns["oil_temp"][10 * DAY :] += 8
    assert alarmed_channels(fitted, means_of(batch, 6)) == {"oil_temp"}


def test_heat_left_over_from_before_a_stream_began_is_no_alarm():
    batch, columns = turbine(2, seed=1)
    columns["bearing_temp"] += 8 * 0.5 ** (np.arange(len(batch)) / 12)
    results = run(model(), batch)
    assert results.columns["exceeds"][:12].all()
    assert results.changes == []
