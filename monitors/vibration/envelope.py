"""Envelope analysis: how often the impacts come, and so which part of a bearing makes them."""

import numpy as np
from scipy import fft

from monitors.core.arrays import Floats

_SLIP = 0.015  # rollers slide, so a line may lie this far from where geometry puts it
_HARMONICS = 3


def envelope(spectrum: Floats, duration: float, band: tuple[float, float]) -> Floats:
    """The amplitude within a band, at even steps over the duration, from the signal's `rfft`."""
    inside = spectrum[max(round(band[0] * duration), 1) : round(band[1] * duration)]
    size = fft.next_fast_len(2 * len(inside))
    return np.asarray(np.abs(fft.ifft(inside, size)) * size / (len(spectrum) - 1))


def line_spectrum(amplitude: Floats) -> Floats:
    """Each line of the envelope's spectrum, as a multiple of the median around it."""
    lines = np.abs(fft.rfft((amplitude - amplitude.mean()) * np.hanning(len(amplitude))))
    lines = lines[: len(lines) // 2]
    blocks = np.array_split(np.arange(len(lines)), max(len(lines) // 100, 1))
    floor = np.interp(
        np.arange(len(lines)), [b.mean() for b in blocks], [np.median(lines[b]) for b in blocks]
    )
    return np.asarray(lines / np.maximum(floor, 1e-300))


def in_shaft_angle(amplitude: Floats, duration: float, turns: Floats) -> tuple[Floats, float]:
    """Resample at even steps of the shaft's angle, so that a change of speed smears no line.

    Also gives the number of turns that the result spans.
    """
    times = np.linspace(0, duration, len(amplitude), endpoint=False)
    steps = np.diff(turns)
    moments = np.concatenate([[turns[0] - 1e6 * steps[0]], turns, [turns[-1] + 1e6 * steps[-1]]])
    counts = np.concatenate([[-1e6], np.arange(len(turns)), [len(turns) - 1 + 1e6]])
    angle = np.interp(times, moments, counts)
    even = np.linspace(angle[0], angle[-1], len(angle))
    return np.interp(even, angle, amplitude), float(angle[-1] - angle[0])


def strength(lines: Floats, position: float) -> float:
    """How far a line at this position and its harmonics stand out. The line itself must."""
    if position < 3 or position * (1 + _SLIP) + 1 >= len(lines):
        return np.nan  # too few impacts in this snapshot, or too many for its band
    reach = max(_SLIP * position, 0.5)
    near = np.linspace(position - reach, position + reach, int(8 * reach) + 1)
    multiples = np.round(np.outer(near, np.arange(1, _HARMONICS + 1))).astype(int)
    heights = np.append(lines, 1.0)[np.minimum(multiples, len(lines))]
    return float(np.minimum(heights[:, 0], 2 * heights.mean(axis=1)).max())
