"""Spectral kurtosis (Antoni 2006): where in the spectrum a signal is impulsive."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from monitors.core.arrays import Floats

_FRAMES_AT_ONCE = 2000


def spectral_kurtosis(samples: Floats, window: int = 128) -> Floats:
    """⟨|X|⁴⟩/⟨|X|²⟩² − 2 at 1/window, 2/window… of the sampling rate. It is 0 for Gaussian noise.

    The frames have a Hann window and overlap by half. 0 Hz and half the sampling rate are left
    out: there the transform is real, and Gaussian noise would give 1.
    """
    taper = np.hanning(window + 1)[:-1]
    frames, sums = (
        sliding_window_view(samples, window)[:: window // 2],
        np.zeros((2, window // 2 + 1)),
    )
    for start in range(0, len(frames), _FRAMES_AT_ONCE):
        spectra = fft.rfft(frames[start : start + _FRAMES_AT_ONCE] * taper)
        power = spectra.real**2 + spectra.imag**2
        sums += power.sum(axis=0), (power * power).sum(axis=0)
    return np.asarray(len(frames) * sums[1] / np.maximum(sums[0] ** 2, 1e-300) - 2)[1:-1]


def most_impulsive_band(samples: Floats, rate: float, least_width: float) -> tuple[float, float]:
    """The band, in Hz, of the highest spectral kurtosis at any resolution that is wide enough."""
    windows = [n for n in (32, 64, 128, 256) if 4 * rate / n >= least_width] or [16]
    candidates = []
    for window in windows:
        kurtosis = spectral_kurtosis(samples, window)[1:-1]
        # Fewer frames give a noisier estimate, which must not win by chance.
        doubt = 6 / np.sqrt(len(samples) / window)
        candidates.append((kurtosis.max() - doubt, int(kurtosis.argmax()) + 2, window))
    _, centre, window = max(candidates)
    return (centre - 2) * rate / window, (centre + 2) * rate / window
