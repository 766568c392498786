from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from monitors.vibration.features import FIFTEEN, extract_features
from monitors.vibration.kurtosis import most_impulsive_band, spectral_kurtosis
from monitors.vibration.parts import failing_part
from monitors.vibration.waveform import Bearing, Waveform
from replay.simulator.waveforms import simulate_waveform
from tests.support.commands import windwatch
from windwatch import read

NOISE = np.random.default_rng(0).standard_normal(200_000)


def test_the_real_turbines_features_match_the_reference_and_its_kurtosis_rises(
    public_data, tmp_path
):
    windwatch(
        "features",
        public_data("turbine-bearing/waveforms"),
        "--rate",
        97656,
        "-o",
        tmp_path / "f.csv",
    )
    ours, reference = (
        read(tmp_path / "f.csv"),
        read(public_data("turbine-bearing/features_compact_10day.csv")),
    )
    assert ours["time"].tolist() == reference["time"].tolist()
    np.testing.assert_allclose(ours[list(FIFTEEN[:11])], reference[list(FIFTEEN[:11])], rtol=1e-6)
    matlab = read(public_data("turbine-bearing/matlab_sk_on_compact.csv"))
    for name in ("SKMean", "SKStd"):
        np.testing.assert_allclose(ours[name][5:], matlab[name][5:], rtol=0.35)
        assert ours[name].iloc[-1] > 5 * ours[name][:5].max()


def test_spectral_kurtosis_is_near_zero_for_gaussian_noise():
    kurtosis = spectral_kurtosis(NOISE)
    assert abs(kurtosis.mean()) < 0.02
    assert np.abs(kurtosis).max() < 0.15


def test_spectral_kurtosis_equals_that_from_scipys_transform():
    power = np.abs(signal.stft(NOISE, nperseg=128, boundary=None, padded=False)[2][1:-1]) ** 2
    np.testing.assert_allclose(
        spectral_kurtosis(NOISE) + 2, (power**2).mean(1) / power.mean(1) ** 2
    )


@pytest.mark.parametrize("resonance", [3000, 7000, 10_000])
def test_the_most_impulsive_band_holds_the_planted_resonance(resonance):
    waveform = simulate_waveform(np.random.default_rng(1), "roller", resonance=resonance)
    low, high = most_impulsive_band(waveform.samples, waveform.rate, 0)
    assert low < resonance < high


def test_a_tone_has_its_textbook_factors_and_its_power_in_one_band():
    tone = 3 * np.sin(2 * np.pi * 1234.5 * np.arange(50_000) / 8000 + 1)
    features, _ = extract_features(Waveform(tone, 8000))
    expected = {"CrestFactor": 2**0.5, "Kurtosis": 1.5, "ShapeFactor": np.pi / 8**0.5, "Band4": 4.5}
    assert {name: features[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_bearing_orders_are_the_published_ones_of_an_skf_6205():
    orders = vars(Bearing.from_geometry(9, 0.3126, 1.537)).values()
    assert list(orders) == pytest.approx([5.4152, 3.5848, 4.7135, 0.39828], rel=1e-3)


@pytest.mark.parametrize("speeding_up", [0, 0.2])
@pytest.mark.parametrize("part", ["inner_race", "outer_race", "roller", "cage", None])
def test_the_planted_part_is_named(part, speeding_up):
    for seed in range(5):
        waveform = simulate_waveform(np.random.default_rng(seed), part, speeding_up=speeding_up)
        assert failing_part(extract_features(waveform)[0]) == (part or "")


def test_without_the_tachometer_a_change_of_speed_smears_the_line():
    waveform = simulate_waveform(np.random.default_rng(0), "outer_race", speeding_up=0.2)
    steady = replace(waveform, turns=np.array([0, 1 / 27.5]))
    tracked, smeared = (extract_features(one)[0]["OuterRace"] for one in (waveform, steady))
    assert tracked > 3 * smeared


@pytest.mark.parametrize(
    ("samples", "flaw"),
    [
        (NOISE[:500], "too_short"),
        (np.append(NOISE, np.nan), "invalid"),
        (np.full(5000, 0.2), "silent"),
        (np.sign(NOISE) * 1e-3, "silent"),
        (np.clip(NOISE, -2.5, 2.5), "clipped"),
        (np.minimum(NOISE, 2).round(2), "clipped"),
        ((3 * NOISE).round(), None),
        (np.round(3000 * np.sin(np.arange(12_800) * np.pi / 64)), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_flawed_waveform_is_flagged_and_has_no_features(samples, flaw):
    features, found = extract_features(Waveform(samples, 25_600))
    assert found == flaw
    assert np.isnan(list(features.values())).tolist() == [bool(flaw)] * len(features)
