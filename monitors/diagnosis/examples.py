"""Labelled feature rows, and the samples of them that a classifier is trained on."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from monitors.core.arrays import FOLDS, Floats, Ints, Mask
from monitors.core.protocol import HEALTHY
from monitors.diagnosis.inputs.features import FeatureMap
from monitors.diagnosis.labels import UNKNOWN, Labelled, fault_names, label_rows, periods
from monitors.diagnosis.settings import FaultSettings
from monitors.errors import InputError


@dataclass(frozen=True, eq=False)
class Examples:
    features: Floats
    faults: Mask  # (rows, faults)
    folds: Ints  # whole periods take turns
    rows: Ints  # the place of each among all the rows of the streams, one stream after another

    @classmethod
    def of(
        cls,
        streams: Sequence[Labelled],
        names: Sequence[str],
        features: FeatureMap,
        settings: FaultSettings,
    ) -> Self:
        labels = [label_rows(stream, names, settings) for stream in streams]
        values = features_of(streams, features)
        every = cls(
            values,
            np.concatenate([one.faults for one in labels]),
            periods([batch.times for _, batch, _ in streams]) % FOLDS,
            np.arange(len(values)),
        )
        return every[features.has_enough(values) & np.concatenate([one.usable for one in labels])]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Mask | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def healthy(self) -> Mask:
        return np.asarray(~self.faults.any(axis=1))

    @property
    def truth(self) -> Mask:
        """A column for health, and then one for each fault."""
        return np.column_stack([self.healthy, self.faults])

    def sample(
        self, random: np.random.Generator, most_healthy: int, most_of_a_fault: int
    ) -> tuple[Ints, Ints]:
        """Rows and their classes, of which 0 is health. A row with two faults comes twice."""
        rows, classes = [], []
        for number, column in enumerate(self.truth.T):
            most = most_of_a_fault if number else most_healthy
            own = random.permutation(np.flatnonzero(column))[:most]
            rows.append(np.sort(own))
            classes.append(np.full(len(own), number))
        return np.concatenate(rows), np.concatenate(classes)


def features_of(streams: Sequence[Labelled], features: FeatureMap) -> Floats:
    return np.concatenate([features.whole(batch, turbine) for turbine, batch, _ in streams])


def examples_of(
    streams: Sequence[Labelled],
    features: FeatureMap,
    settings: FaultSettings,
    known: tuple[str, ...] = (),
) -> tuple[tuple[str, ...], Examples]:
    """With the names of the faults: those that are `known`, then the others that have a row."""
    labelled = fault_names(streams, settings)
    if not labelled:
        raise InputError("No fault is labelled. Give `label_column`, `labels` or `status`.")
    if reserved := {HEALTHY, UNKNOWN} & set(labelled):
        raise InputError(f"A fault cannot be called {reserved.pop()!r}. Rename it.")
    names = tuple(dict.fromkeys([*known, *labelled]))
    examples = Examples.of(streams, names, features, settings)
    if not examples.faults.any():
        raise InputError(
            f"0 of {len(examples)} rows have a fault. "
            "Check that the labels' times and turbines are the recording's."
        )
    if not known and np.all(examples.faults == examples.faults[0]):
        raise InputError(
            f"All {len(examples)} rows have the same fault, so there is nothing to tell it from. "
            "Add healthy rows, or rows of another fault."
        )
    kept = [n for n, name in enumerate(names) if name in known or examples.faults[:, n].any()]
    return tuple(names[n] for n in kept), replace(examples, faults=examples.faults[:, kept])
