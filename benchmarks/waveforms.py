"""Spectral kurtosis and the envelope spectrum of a real turbine's bearing."""

import numpy as np
from scipy import fft

from benchmarks.common import rows, table
from monitors.core.clock import format_time
from monitors.vibration.envelope import envelope, in_shaft_angle, line_spectrum
from monitors.vibration.features import extract_features
from monitors.vibration.kurtosis import most_impulsive_band
from monitors.vibration.waveform import Waveform
from replay.datasets import data_folder
from replay.reading.snapshots import find_snapshots
from replay.reading.waveforms import read_signals
from replay.selection import Sensor

_RATE, _PULSES_PER_TURN = 97_656, 2


def report() -> str:
    snapshots = find_snapshots(data_folder() / "turbine-bearing/waveforms", Sensor(_RATE), None)
    matlab, body = rows("turbine-bearing/matlab_sk_on_compact.csv").take(("SKMean", "SKStd")), []
    for snapshot, (mean, std) in zip(snapshots, matlab, strict=True):
        signals = read_signals(snapshot.path, None, None)
        assert signals.pulses is not None
        samples, turns = signals.snapshots[0], signals.pulses[::_PULSES_PER_TURN]
        features, duration = extract_features(Waveform(samples, _RATE))[0], len(samples) / _RATE
        amplitude = envelope(fft.rfft(samples), duration, most_impulsive_band(samples, _RATE, 0))
        even, count = in_shaft_angle(amplitude, duration, turns)
        lines = line_spectrum(even)
        orders = np.arange(len(lines)) / count
        # Whole orders belong to the shaft and the gears. A bearing's lines lie between them.
        between = np.where(
            (np.abs(orders - orders.round()) > 0.1) & (orders > 2) & (orders < 15), lines, 0
        )
        kurtosis = f"{features['SKMean']:.3f} ({mean:.3f})", f"{features['SKStd']:.3f} ({std:.3f})"
        line = f"{orders[between.argmax()]:.2f}", f"{between.max():.0f}"
        body.append([format_time(snapshot.time)[:10], *kurtosis, *line])
    header = [
        "Day",
        "SK mean (MATLAB's)",
        "SK std (MATLAB's)",
        "Strongest order",
        "Times the floor",
    ]
    return table(header, body)
