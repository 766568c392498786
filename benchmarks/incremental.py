"""Learn++.NC on data that is not ours: Tennessee Eastman faults that arrive in three batches."""

from collections.abc import Sequence

import numpy as np

from benchmarks.common import rows, table
from monitors.core.arrays import Floats, Ints
from monitors.diagnosis.classifiers.classifier import Classifier, LabelledSet
from monitors.diagnosis.classifiers.incremental import LearnPlusPlus
from monitors.diagnosis.classifiers.trees import ExtraTrees
from monitors.diagnosis.inputs.scaler import Scaler

_FAULTS = (0, 1, 5, 7, 11, 13, 17, 19, 21)  # 0 is health; 3, 9 and 15 are all but invisible
_NEW = ((1, 2, 3), (4, 5, 6), (7, 8))  # positions in that list
_ONSET = 160  # row
_SEEDS = range(3)


def _runs(classes: Sequence[int], suffix: str = "") -> list[Floats]:
    names = (f"tennessee-eastman/d{_FAULTS[number]:02}{suffix}.dat" for number in classes)
    return [rows(name, period="3min").values for name in names]


def _stacked(classes: Sequence[int], runs: Sequence[Floats]) -> tuple[Floats, Ints]:
    scaled = Scaler.fit(_runs([0])[0]).apply(np.vstack(runs))
    return scaled, np.repeat(classes, [len(run) for run in runs])


def _training_set(classes: Sequence[int], seed: int) -> LabelledSet:
    return LabelledSet(*_stacked(classes, _runs(classes)), len(_FAULTS), seed)


def _classifiers(seed: int) -> dict[str, Classifier]:
    everything, last = _training_set(range(len(_FAULTS)), seed), _training_set([0, *_NEW[-1]], seed)
    found: dict[str, Classifier] = {}
    for name, options in {"latent": {"latent": True}, "raw": {"latent": False}}.items():
        ensemble = LearnPlusPlus((), (), 0)
        for new in _NEW:
            ensemble = ensemble.extended(_training_set([0, *new], seed), options)
        found[f"**Learn++.NC in three batches**, {name}"] = ensemble
        found[f"Retrained on everything, {name}"] = LearnPlusPlus.fit(everything, options)
        found[f"The last batch alone, {name}"] = LearnPlusPlus.fit(last, options)
    return found | {"`extra-trees` on everything": ExtraTrees.fit(everything, ExtraTrees.usual)}


def report() -> str:
    every = range(len(_FAULTS))
    z, truth = _stacked(every, [run[_ONSET:] for run in _runs(every, "_te")])
    results: dict[str, list[list[float]]] = {}
    for seed in _SEEDS:
        for name, classifier in _classifiers(seed).items():
            right = classifier.scores(z)[0].argmax(axis=1) == truth
            shares = [float(right[np.isin(truth, part)].mean()) for part in (every, [0], *_NEW)]
            results.setdefault(name, []).append(shares)
    body = [[name, *(f"{x:.1%}" for x in np.mean(v, axis=0))] for name, v in results.items()]
    return table(["Classifier", "All", "Health", "Batch 1", "Batch 2", "Batch 3"], body)
