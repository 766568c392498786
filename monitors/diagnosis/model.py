"""The fault classifier as a monitor."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import Column, Floats, Mask
from monitors.core.batch import Batch
from monitors.core.protocol import HEALTHY, MISSING, OK, Results, Training, spread
from monitors.diagnosis.calibration import Calibration, Scaler
from monitors.diagnosis.classifiers.classifier import Classifier
from monitors.diagnosis.emphasis import Emphasis
from monitors.diagnosis.features import FeatureMap, FeatureState
from monitors.diagnosis.labels import UNKNOWN
from monitors.diagnosis.novelty import Novelty
from monitors.diagnosis.settings import FaultSettings
from monitors.diagnosis.verdict import Standing, debounce

PROBABILITY_PREFIX = "p_"


@dataclass(frozen=True, eq=False)
class FaultState:
    features: FeatureState
    alarm: AlarmState
    standing: Standing


@dataclass(frozen=True, eq=False)
class FaultModel:
    kind: ClassVar[str] = "classifier"

    faults: tuple[str, ...]
    examples: tuple[int, ...]  # training rows of each fault
    training: Training
    settings: FaultSettings
    features: FeatureMap
    scaler: Scaler
    emphasis: Emphasis
    classifier: Classifier
    calibration: Calibration
    novelty: Novelty
    thresholds: Floats  # of each fault's probability
    alarm: AlarmRule

    @property
    def channels(self) -> tuple[str, ...]:
        borrowed = self.features.detector.channels if self.features.detector else ()
        return tuple(dict.fromkeys([*self.features.own_channels, *borrowed]))

    def start(self, turbine: str = "") -> FaultState:
        return FaultState(self.features.start(), AlarmState(), Standing())

    def score(self, batch: Batch, state: FaultState) -> tuple[Results, FaultState]:
        features, after = self.features.run(batch, state.features)
        scored = np.mean(~np.isnan(features[:, : self.features.width]), axis=1) >= 0.5
        z = self.scaler.apply(features[scored])
        scores, doubt = self.classifier.scores(self.emphasis.apply(z))
        chances = self.calibration.apply(scores)
        unknown = self.novelty.unknown(np.nan_to_num(z[:, : self.features.width]))
        missing = self._missing_sensors(batch)
        gone = np.zeros(chances.shape, dtype=bool)
        for number, name in enumerate(self.faults, 1):
            gone[:, number] = missing[name][scored] if name in missing else False
        over = (chances[:, 1:] > self.thresholds) & ~unknown[:, None] & ~gone[:, 1:]
        found = (np.where(over, chances[:, 1:], -1).argmax(axis=1) + 1) * over.any(axis=1)
        named, chance, faulty, standing = debounce(
            found, chances, gone, self.settings.lasting, state.standing
        )
        severity = spread(np.where(faulty, 2.0, 0.0), scored)
        alarms, changed, alarm = self.alarm.run(severity, state.alarm)

        active = alarms[scored] == 1
        classes = np.where(active, named, np.where(gone, -1, chances).argmax(axis=1))
        unknown &= ~active
        names, rows = np.array([HEALTHY, *self.faults], dtype=object), np.arange(len(z))
        chance = np.where(active, chance, chances[rows, classes])
        fault = np.full(len(batch), "", dtype=object)
        fault[scored] = np.where(unknown, UNKNOWN, names[classes])
        each = zip(names, spread(chances, scored).T, strict=True)
        columns: dict[str, Column] = {
            "status": np.where(scored, OK, MISSING),
            "fault": fault,
            "probability": spread(np.where(unknown, np.nan, chance), scored),
            "alarm": alarms,
            **{f"{PROBABILITY_PREFIX}{name}": column for name, column in each},
            "uncertainty": spread(doubt[rows, classes], scored),
        }
        if missing:
            columns["sensor_faults"] = _reported(missing)
        return Results.of(batch.times, columns, changed), FaultState(after, alarm, standing)

    def _missing_sensors(self, batch: Batch) -> dict[str, Mask]:
        """Of a generator. Other channels are a detector's to watch."""
        names = self.features.observers.channels if self.features.observers else ()
        return dict(zip(names, np.isnan(batch.take(names)).T, strict=True))

    def describe(self) -> list[str]:
        settings = self.settings
        ahead = f", {settings.horizon or '1h'} ahead" if settings.task == "prediction" else ""
        each = zip(self.faults, self.examples, self.thresholds, strict=True)
        return [
            f"{self.classifier.describe()} for {settings.task}{ahead}, on "
            f"{len(self.emphasis.columns)} features of {len(self.channels)} channels.",
            *self.training.describe(),
            *(
                f"{name!r}: {rows} rows, and an alarm above {limit:.1%}."
                for name, rows, limit in each
            ),
            f"Those thresholds allow {settings.budget:g} false alarms a month on held-out periods.",
        ]


def _reported(missing: dict[str, Mask]) -> Column:
    anything = np.any(list(missing.values()), axis=0)
    found = np.full(len(anything), None)
    for row in np.flatnonzero(anything):
        found[row] = [{"channel": name, "fault": MISSING} for name in missing if missing[name][row]]
    return found
