"""The features of one waveform."""

from itertools import pairwise

import numpy as np
from scipy import fft

from monitors.core.arrays import Floats
from monitors.vibration.envelope import envelope, in_shaft_angle, line_spectrum, strength
from monitors.vibration.kurtosis import most_impulsive_band, spectral_kurtosis
from monitors.vibration.parts import PARTS
from monitors.vibration.waveform import Waveform

FIFTEEN = (
    *("Mean", "Std", "Skewness", "Kurtosis", "Peak2Peak", "RMS", "CrestFactor", "ShapeFactor"),
    *("ImpulseFactor", "MarginFactor", "Energy", "SKMean", "SKStd", "SKSkewness", "SKKurtosis"),
)
_BAND_EDGES = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)  # shares of half the sampling rate
_BANDS = tuple(f"Band{number}" for number in range(1, len(_BAND_EDGES)))
_ENVELOPE = ("EnvelopeBandHz", "EnvelopeRMS", "EnvelopePeakHz", "EnvelopePeak")


def feature_names(waveform: Waveform) -> tuple[str, ...]:
    return (*FIFTEEN, *_BANDS, *_ENVELOPE, *(PARTS if waveform.bearing else ()))


def extract_features(waveform: Waveform) -> tuple[dict[str, float], str | None]:
    """The features, and the waveform's flaw. With a flaw, every feature is NaN."""
    features, flaw = dict.fromkeys(feature_names(waveform), np.nan), waveform.flaw()
    if flaw is None:
        features |= zip(FIFTEEN, fifteen_features(waveform.samples), strict=True)
        features |= _spectral_features(waveform)
    return features, flaw


def fifteen_features(v: Floats) -> list[float]:
    """In the order of `FIFTEEN` (Jeba 2021)."""
    energy, rectified, peak = float(np.sum(v * v)), float(np.abs(v).mean()), float(v.max())
    rms = (energy / len(v)) ** 0.5
    factors = [peak / rms, rms / rectified, peak / rectified, peak / rectified**2]
    return [
        *_moments(v),
        peak - float(v.min()),
        rms,
        *factors,
        energy,
        *_moments(spectral_kurtosis(v)),
    ]


def _moments(values: Floats) -> list[float]:
    """Mean, standard deviation (n−1), skewness, and kurtosis, which is 3 for a Gaussian."""
    mean, n = float(values.mean()), len(values)
    centred = values - mean
    squares = centred * centred
    variance = max(float(squares.mean()), 1e-100)
    third, fourth = float((squares * centred).mean()), float((squares * squares).mean())
    return [mean, (variance * n / (n - 1)) ** 0.5, third / variance**1.5, fourth / variance**2]


def _spectral_features(waveform: Waveform) -> dict[str, float]:
    samples, bearing, turns = waveform.samples, waveform.bearing, waveform.turns
    size = fft.next_fast_len(len(samples), real=True)
    duration, spectrum = size / waveform.rate, fft.rfft(samples - samples.mean(), size)
    power = 2 * np.abs(spectrum) ** 2 / (size * len(samples))  # sums to the variance
    edges = [round(share * len(power)) for share in _BAND_EDGES]
    features = {
        name: float(power[a:b].sum()) for name, (a, b) in zip(_BANDS, pairwise(edges), strict=True)
    }

    fastest = bearing.inner_race / np.median(np.diff(turns)) if bearing and turns is not None else 0
    band = most_impulsive_band(samples, waveform.rate, 4 * float(fastest))
    amplitude = envelope(spectrum, duration, band)
    kept = round(len(amplitude) * len(samples) / size)  # less the padding
    amplitude, duration = amplitude[:kept], duration * kept / len(amplitude)
    lines = line_spectrum(amplitude)
    peak = int(lines[3:].argmax()) + 3
    values = (
        sum(band) / 2,
        float(np.sqrt(np.mean(amplitude**2))),
        peak / duration,
        float(lines[peak]),
    )
    features |= zip(_ENVELOPE, values, strict=True)
    if bearing and turns is not None:
        amplitude, count = in_shaft_angle(amplitude, duration, turns)
        lines = line_spectrum(amplitude)
        features |= {
            name: strength(lines, getattr(bearing, p) * count) for name, p in PARTS.items()
        }
    return features
