"""Sensor faults of our own simulated generator, with the published batches and scenario."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.common import table
from monitors.core.arrays import Floats, Ints
from monitors.core.batch import Batch
from monitors.core.protocol import HEALTHY, Event, score_in_blocks
from monitors.diagnosis.classifiers.classifier import LabelledSet
from monitors.diagnosis.classifiers.incremental import LearnPlusPlus
from monitors.diagnosis.examples import Examples
from monitors.diagnosis.fitting import fit_faults, prepare_dataset
from monitors.diagnosis.labels import Labelled
from monitors.diagnosis.model import FaultModel
from monitors.diagnosis.settings import FaultSettings
from monitors.diagnosis.updating import update_faults
from monitors.evaluation.events import during
from replay.simulator.generator_sensors import (
    CHANNELS,
    SCENARIO,
    SENSORS,
    SensorFault,
    record,
    training_batch,
)

SEEDS = range(3)
_BATCH_ROWS = (232, 500, 1028)

Run = tuple[Batch, list[Event]]


@cache
def _streams(seed: int, number: int) -> list[Labelled]:
    runs = training_batch(np.random.default_rng([seed, number]), number)
    return [(name, *run) for name, run in runs.items()]


@cache
def model(seed: int) -> FaultModel:
    """What `faults fit` and two `faults update` give."""
    settings = FaultSettings("learn++", generator=CHANNELS, search=0, seed=seed)
    first = fit_faults(prepare_dataset(_streams(seed, 1), settings))
    return update_faults(update_faults(first, _streams(seed, 2)), _streams(seed, 3))


@cache
def _ensembles(seed: int, latent: bool) -> list[LearnPlusPlus]:
    """After each batch of the published size."""
    fitted, ensembles = model(seed), [LearnPlusPlus((), (), 0)]
    for number, size in enumerate(_BATCH_ROWS, 1):
        names, random = SENSORS[: 3 * number], np.random.default_rng(seed)
        examples = Examples.of(_streams(seed, number), names, fitted.features, fitted.settings)
        rows, classes = examples.sample(random, *[size // (len(names) + 1)] * 2)
        training_set = LabelledSet(
            examples.features[rows], classes, len(names) + 1, seed, one_unit=True
        )
        ensembles.append(ensembles[-1].extended(training_set, {"latent": latent}))
    return ensembles[1:]


def _test(seed: int, faults: Sequence[SensorFault]) -> Run:
    return record(np.random.default_rng([seed, 100]), faults)


def _each_sensor(size: float) -> list[SensorFault]:
    """One second in each, with either sign."""
    return [SensorFault(s, 2 * n + 1, 2 * n + 2, size * (-1) ** n) for n, s in enumerate(SENSORS)]


def _truth(run: Run) -> Ints:
    classes = np.zeros(len(run[0]), dtype=np.int64)
    for event in run[1]:
        classes[during(run[0].times, [event])] = SENSORS.index(event.name) + 1
    return classes


def _votes(ensemble: LearnPlusPlus, features: Floats) -> Ints:
    return np.asarray(ensemble.scores(features)[0].argmax(axis=1))


def _verdicts(seed: int, batch: Batch) -> Ints:
    columns = score_in_blocks(model(seed), batch).columns
    names = np.where(columns["alarm"] == 1, columns["fault"], HEALTHY)
    return np.array([(HEALTHY, *SENSORS).index(name) for name in names])


def _ways() -> dict[str, Callable[[int, Batch], Ints]]:
    def by_row(latent: bool) -> Callable[[int, Batch], Ints]:
        return lambda seed, batch: _votes(
            _ensembles(seed, latent)[-1], model(seed).features.whole(batch)
        )

    return {"Raw, by row": by_row(False), "Latent, by row": by_row(True), "Alarm": _verdicts}


def batches() -> str:
    body = []
    for number in range(3):
        cells = [str(number + 1), str(3 * number + 4)]
        for latent in (False, True):
            recalls = []
            for seed in SEEDS:
                run = _test(seed, _each_sensor(0.05))
                truth = _truth(run)
                named = _votes(_ensembles(seed, latent)[number], model(seed).features.whole(run[0]))
                recalls.append([np.mean(named[truth == c] == c) for c in range(3 * number + 4)])
            cells += [f"{np.mean(recalls):.1%}", f"{np.mean(np.array(recalls)[:, :4]):.1%}"]
        stages = (_ensembles(seed, True)[number].stages[-1] for seed in SEEDS)
        body.append([*cells, ", ".join(str(s.latent.components) for s in stages if s.latent)])
    header = ["Raw", "Raw, first four", "Latent", "Latent, first four", "Components"]
    return table(["Batch", "Classes", *header], body)


def scenario() -> str:
    plans = {
        "The published scenario": SCENARIO,
        **{f"Steps of {size}%": _each_sensor(size / 100) for size in range(1, 6)},
        "Drifts to 5% in 1 s": [replace(one, shape="drift") for one in _each_sensor(0.05)],
    }
    body = []
    for name, plan in plans.items():
        runs, cells = [_test(seed, plan) for seed in SEEDS], [name]
        truth = np.concatenate([_truth(run) for run in runs])
        for way in _ways().values():
            named = np.concatenate([way(seed, run[0]) for seed, run in enumerate(runs)])
            right = np.mean((named == truth)[truth > 0])
            cells.append(f"{right:.1%}, {np.mean(named[truth == 0] > 0):.2%}")
        episodes = np.cumsum(np.diff(truth, prepend=0) > 0)
        caught = len(set(episodes[(named == truth) & (truth > 0)].tolist()))
        body.append([*cells, f"{caught} of {episodes[-1]}"])
    return table(["Faults", *_ways(), "Named by an alarm"], body)


def missing() -> str:
    gaps = [replace(one, start=(one.start + one.end) / 2, shape="dropout") for one in SCENARIO]
    results: dict[str, list[Floats]] = {}
    for seed in SEEDS:
        run, ensemble = _test(seed, [*SCENARIO, *gaps]), _ensembles(seed, True)[-1]
        features = model(seed).features.whole(run[0])
        holes = np.isnan(features)
        means = np.where(holes, ensemble.stages[-1].scaler.centre, features)
        gap = holes.sum(axis=1) > 0
        for name, named in {
            "Discarding": np.where(gap, -1, _votes(ensemble, features)),
            "Mean imputation": _votes(ensemble, means),
            "NIPALS": _votes(ensemble, features),
            "**NIPALS, and the evaluation held**": _verdicts(seed, run[0]),
        }.items():
            right = named == _truth(run)
            results.setdefault(name, []).append(np.array([right.mean(), right[gap].mean()]))
    body = [[name, *(f"{x:.1%}" for x in np.mean(v, axis=0))] for name, v in results.items()]
    return table(["Way", "All rows", "Rows with the gap"], body)
