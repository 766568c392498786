"""One sample or one waveform with no broker, beside other libraries."""

import contextlib
import io
import multiprocessing
import time
from collections.abc import Callable
from itertools import cycle
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, stats
from sklearn.decomposition import KernelPCA
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler

from benchmarks.common import TEXTBOOK, table
from benchmarks.rig import COMPONENTS, TRAINING_ROWS, default_model, megabytes, simulated
from monitors.core.arrays import Floats
from monitors.core.batch import Batch
from monitors.core.protocol import score_in_blocks
from monitors.detection.fitting import fit_detection
from monitors.detection.model import DetectionModel
from monitors.detection.settings import Settings
from monitors.vibration.features import fifteen_features

_SIGMA, _ROUNDS, _FARM = 5.0, 15, 100
_Job = Callable[[], Any]
_HEALTHY, _LIVE = simulated(TRAINING_ROWS, 0), simulated(1000, 1)
_ROW, _SAMPLES = _LIVE.values[:1], [_LIVE[n : n + 1] for n in range(len(_LIVE))]


def _seconds(job: _Job) -> float:
    """CPU time of one call, from as many as fit in 50 ms."""
    began, calls = time.thread_time(), 0
    while (spent := time.thread_time() - began) < 0.05:
        for _ in range(batch := calls + 1):
            job()
        calls += batch
    return spent / calls


def _statistics(model: DetectionModel) -> _Job:
    return lambda: model.baseline.statistics(model.baseline.scale(_ROW, _ROW[:, :0]))[0]


def _monitor(model: DetectionModel) -> _Job:
    samples, state = cycle(_SAMPLES), model.start()

    def job() -> None:
        nonlocal state
        state = model.score(next(samples), state)[1]

    return job


def _farm(model: DetectionModel) -> _Job:
    """A sample each of `_FARM` turbines, as the worker scores them."""
    samples = _SAMPLES * 2
    turns, states = cycle(range(len(_LIVE))), [model.start()] * _FARM

    def job() -> None:
        first = next(turns)
        (group,) = model.score_together(samples[first : first + _FARM], states)
        states[:] = group.states

    return job


def _pyphi() -> _Job:
    with contextlib.redirect_stdout(io.StringIO()):
        from pyphi import calc

        model = calc.pca(_HEALTHY.values, COMPONENTS, force_nipals=False, shush=True)

    def job() -> Any:
        found = calc.pca_pred(_ROW, model)
        return found["T2"][0], found["speX"][0, 0]

    return job


def _process_improve() -> _Job:
    from process_improve.multivariate.methods import PCA, MCUVScaler

    healthy, row = pd.DataFrame(_HEALTHY.values), pd.DataFrame(_ROW)
    scaler = MCUVScaler().fit(healthy)  # type: ignore[no-untyped-call]
    model = PCA(n_components=COMPONENTS).fit(scaler.transform(healthy))

    def job() -> Any:
        found = model.diagnose(scaler.transform(row))
        return found.hotellings_t2.to_numpy()[0, -1], found.spe.to_numpy()[0] ** 2

    return job


def _scikit_learn() -> _Job:
    scaler, gamma = StandardScaler().fit(_HEALTHY.values), 1 / (2 * _SIGMA**2)
    healthy = scaler.transform(_HEALTHY.values)
    gram = rbf_kernel(healthy, gamma=gamma)
    model, mean = KernelPCA(COMPONENTS, kernel="precomputed").fit(gram), gram.mean()

    def job() -> Any:
        kernel = rbf_kernel(scaler.transform(_ROW), healthy, gamma=gamma)
        t2 = np.sum(model.transform(kernel) ** 2)
        return t2, 1 - 2 * kernel.mean() + mean - t2

    return job


def _scipy(v: Floats) -> list[float]:
    def moments(x: Floats) -> list[Any]:
        return [x.mean(), x.std(ddof=1), stats.skew(x), stats.kurtosis(x, fisher=False)]

    power = np.abs(signal.stft(v, nperseg=128, boundary=None, padded=False)[2][1:-1]) ** 2
    kurtosis = np.mean(power**2, axis=1) / np.mean(power, axis=1) ** 2 - 2
    energy, rectified, peak = np.sum(v**2), np.abs(v).mean(), v.max()
    rms = np.sqrt(energy / len(v))
    factors = [peak / rms, rms / rectified, peak / rectified, peak / rectified**2]
    return [*moments(v), np.ptp(v), rms, *factors, energy, *moments(kurtosis)]


def report() -> str:
    pca = fit_detection([_HEALTHY], Settings(components=COMPONENTS, smooth=3, **TEXTBOOK))
    kernel = fit_detection(
        [_HEALTHY], Settings(components=COMPONENTS, smooth=3, sigma=_SIGMA, limits="textbook")
    )
    waveform = np.random.default_rng(0).normal(size=6 * 97_656)
    peers: dict[str, _Job] = {
        "pyphi-mvda": _pyphi(),
        "process-improve": _process_improve(),
        "scikit-learn": _scikit_learn(),
        "scipy": lambda: _scipy(waveform),
    }
    linear = ["pyphi-mvda", "process-improve"]
    cases: dict[str, tuple[_Job, int, list[str]]] = {  # with the samples of one call
        "PCA: T² and SPE": (_statistics(pca), 1, linear),
        "PCA: also smoothing, alarms and causes": (_monitor(pca), 1, linear),
        f"PCA: the same, a sample among {_FARM} turbines' at once": (_farm(pca), _FARM, linear),
        "The default model: also sensor checks": (_monitor(default_model()), 1, linear),
        "Kernel PCA: T² and SPE": (_statistics(kernel), 1, ["scikit-learn"]),
        "Kernel PCA: also smoothing, alarms and causes": (_monitor(kernel), 1, ["scikit-learn"]),
        "Fifteen features of 6 s at 97,656 Hz": (lambda: fifteen_features(waveform), 1, ["scipy"]),
    }
    body = []
    for name, (job, samples, others) in cases.items():
        for other in others:
            if (ours := job()) is not None:  # the peers do the same sums, but for n against n − 1
                np.testing.assert_allclose(ours, peers[other](), rtol=5e-3)
            pairs = [(_seconds(job) / samples, _seconds(peers[other])) for _ in range(_ROUNDS)]
            costs = [f"{1e6 * median(side):,.0f}" for side in zip(*pairs, strict=True)]
            body.append([name, costs[0], other, costs[1], f"{median(b / a for a, b in pairs):.1f}"])
    return table(["Work", "µs", "Beside", "µs", "Times as fast"], body)


def _fit_kernel(rows: int, landmarks: int | None) -> tuple[DetectionModel, float]:
    settings = Settings(method="kernel-pca", landmarks=landmarks)
    return fit_detection([simulated(rows, 0)], settings), megabytes("self", "VmHWM")


def kernel_fit() -> str:
    """Each fit has a process of its own, for its peak memory."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        fits = pool.starmap(_fit_kernel, [(4000, 4000), (4000, None), (50_000, None)], 1)
    live = simulated(20_000, 1)
    drift = np.linspace(-30, 30, len(live)).clip(0)[:, None] * (np.arange(25) < 2)
    test = Batch(live.times, live.channels, live.values + drift)
    verdicts = [score_in_blocks(model, test).columns["exceeds"] for model, _ in fits]
    same = [f"{np.mean(verdicts[1] == verdicts[0]):.2%}"]
    body = [
        [f"{model.training.rows:,}", method, f"{memory:,.0f}", f"{over.mean():.1%}", agreed]
        for (model, memory), method, over, agreed in zip(
            fits, ["exact", "landmarks", "landmarks"], verdicts, ["", *same, ""], strict=True
        )
    ]
    return table(["Training rows", "Method", "Peak MB", "Over a limit", "Same as exact"], body)
