"""Labelled feature rows, and the samples of them that a classifier is taught on."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from monitors.core.arrays import FOLDS, Floats, Ints, Mask
from monitors.diagnosis.features import FeatureMap
from monitors.diagnosis.labels import Labelled, label_rows, periods
from monitors.diagnosis.settings import FaultSettings


@dataclass(frozen=True, eq=False)
class Examples:
    features: Floats
    faults: Mask  # (rows, faults)
    folds: Ints
    streams: Ints  # the number of each row's stream
    times: Ints

    @classmethod
    def of(
        cls,
        streams: Sequence[Labelled],
        names: Sequence[str],
        features: FeatureMap,
        settings: FaultSettings,
    ) -> Self:
        batches = [batch for _, batch, _ in streams]
        labels = [label_rows(stream, names, settings) for stream in streams]
        rows = np.concatenate([features.whole(batch) for batch in batches])
        every = cls(
            rows,
            np.concatenate([one.faults for one in labels]),
            periods([batch.times for batch in batches]) % FOLDS,
            np.repeat(np.arange(len(batches)), list(map(len, batches))),
            np.concatenate([batch.times for batch in batches]),
        )
        enough = np.mean(~np.isnan(rows[:, : features.width]), axis=1) >= 0.5
        return every[enough & np.concatenate([one.usable for one in labels])]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Mask | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def truth(self) -> Mask:
        """A column for health, and then one for each fault."""
        return np.column_stack([~self.faults.any(axis=1), self.faults])

    def sample(
        self, random: np.random.Generator, most_healthy: int, most: int
    ) -> tuple[Ints, Ints]:
        """Rows and their classes, of which 0 is health. A row with two faults comes twice."""
        rows, classes = [], []
        for number, column in enumerate(self.truth.T):
            own = random.permutation(np.flatnonzero(column))[: most if number else most_healthy]
            rows.append(np.sort(own))
            classes.append(np.full(len(own), number))
        return np.concatenate(rows), np.concatenate(classes)
