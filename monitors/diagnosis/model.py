"""The fault classifier as a monitor."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from monitors.core.alarms import AlarmRule, AlarmState
from monitors.core.arrays import Column, Floats, Mask
from monitors.core.batch import Batch
from monitors.core.protocol import HEALTHY, MISSING, OK, Results, Training, spread, summary_of
from monitors.diagnosis.calibration import Calibration
from monitors.diagnosis.classifiers.classifier import Classifier
from monitors.diagnosis.inputs.features import FeatureMap, FeatureState
from monitors.diagnosis.inputs.scaler import Scaler
from monitors.diagnosis.inputs.weights import FeatureWeights
from monitors.diagnosis.labels import UNKNOWN
from monitors.diagnosis.naming import LeadingFault, debounce, likeliest_fault
from monitors.diagnosis.novelty import Novelty
from monitors.diagnosis.settings import FaultSettings

PROBABILITY_PREFIX = "p_"
OVER_THE_LIMIT = 2.0  # a severity for the alarm rule


@dataclass(frozen=True, eq=False)
class FaultState:
    features: FeatureState
    alarm: AlarmState
    standing: LeadingFault
    fault: str = ""  # the leading fault's name, for a model that numbers its classes differently


class Classified(NamedTuple):
    """What a model makes of each row by itself. Class 0 is health."""

    chances: Floats  # (rows, classes)
    uncertainty: Floats  # the same shape
    unknown: Mask  # the row is unlike any example
    over: Mask  # (rows, faults): which are over their thresholds


@dataclass(frozen=True, eq=False, repr=False)
class FaultModel:
    kind: ClassVar[str] = "classifier"

    faults: tuple[str, ...]
    examples: tuple[int, ...]  # training rows of each fault
    training: Training
    settings: FaultSettings
    features: FeatureMap
    scaler: Scaler
    emphasis: FeatureWeights
    classifier: Classifier
    calibration: Calibration
    novelty: Novelty
    thresholds: Floats  # of each fault's probability
    alarm: AlarmRule
    knows_health: bool = True  # it was shown healthy rows

    def __repr__(self) -> str:
        return summary_of(self)

    @property
    def channels(self) -> tuple[str, ...]:
        borrowed = self.features.detector.channels if self.features.detector else ()
        return tuple(dict.fromkeys([*self.features.own_channels, *borrowed]))

    def start(self, turbine: str = "") -> FaultState:
        return FaultState(self.features.start(turbine), AlarmState(), LeadingFault())

    def resume(self, earlier: FaultState, turbine: str = "") -> FaultState:
        """Take over a turbine from another classifier, with its alarm and the fault's name."""
        leading = LeadingFault(chance=earlier.standing.chance)
        if earlier.fault in self.faults:
            leading = replace(earlier.standing, named=self.faults.index(earlier.fault) + 1)
        features = self.features.resume(earlier.features, turbine)
        return FaultState(features, earlier.alarm, leading, earlier.fault)

    def classify(self, features: Floats) -> Classified:
        z = self.scaler.apply(features)
        scores, uncertainty = self.classifier.scores(self.emphasis.apply(z))
        chances = self.calibration.apply(scores)
        unknown = self.novelty.unknown(np.nan_to_num(z[:, : self.features.width]))
        over = (chances[:, 1:] > self.thresholds) & ~unknown[:, None]
        return Classified(chances, uncertainty, unknown, over)

    def score(self, batch: Batch, state: FaultState) -> tuple[Results, FaultState]:
        features, feature_state = self.features.run(batch, state.features)
        scored = self.features.has_enough(features)
        chances, uncertainty, unknown, over = self.classify(features[scored])
        missing = self._missing_sensors(batch)
        gone = self._ruled_out(missing, scored)
        found = likeliest_fault(chances, over & ~gone[:, 1:])
        naming, leading = debounce(found, chances, gone, self.settings.lasting, state.standing)

        # An alarm that was taken over has no class until this model sees a fault of its own.
        # Only rows that it knows to be healthy can end that alarm.
        no_class = naming.classes == 0
        severity = np.where(naming.supported, OVER_THE_LIMIT, 0.0)
        severity[(no_class & unknown) | (not self.knows_health)] = np.nan
        alarms, changed, alarm = self.alarm.run(spread(severity, scored), state.alarm)

        in_alarm = alarms[scored] == 1
        classes = np.where(in_alarm, naming.classes, np.where(gone, -1, chances).argmax(axis=1))
        rows = np.arange(len(classes))
        names = np.array([HEALTHY, *self.faults], dtype=object)
        named = np.where(unknown & ~in_alarm, UNKNOWN, names[classes])
        named[in_alarm & no_class] = state.fault or UNKNOWN
        probability = np.where(in_alarm, naming.chances, chances[rows, classes])
        probability[unknown & ~in_alarm] = np.nan
        fault = np.full(len(batch), "", dtype=object)
        fault[scored] = named
        columns: dict[str, Column] = {
            "status": np.where(scored, OK, MISSING),
            "fault": fault,
            "probability": spread(probability, scored),
            "alarm": alarms,
            **self._probability_columns(spread(chances, scored)),
            "uncertainty": spread(uncertainty[rows, classes], scored),
        }
        if missing:
            columns["sensor_faults"] = _reported(missing)
        leading_name = names[leading.named] if leading.named else state.fault
        after = FaultState(feature_state, alarm, leading, leading_name)
        return Results.of(batch.times, columns, changed), after

    def describe(self) -> list[str]:
        settings = self.settings
        ahead = f", {settings.horizon or '1h'} ahead" if settings.task == "prediction" else ""
        lines = [
            f"{self.classifier.describe()} for {settings.task}{ahead}, on "
            f"{len(self.emphasis.columns)} features of {len(self.channels)} channels.",
            *self.training.describe(),
        ]
        for name, rows, limit in zip(self.faults, self.examples, self.thresholds, strict=True):
            alarm = f", and an alarm above {limit:.1%}" if self.knows_health else ""
            lines.append(f"{name!r}: {rows} rows{alarm}.")
        if self.knows_health:
            budget = f"{settings.budget:g} false alarms a month"
            lines.append(f"Those thresholds allow {budget} on held-out periods.")
        else:
            lines.append(
                "No row was healthy, so this model cannot tell health. It names the likeliest "
                "fault of any row, and raises no alarm. Use it beside a detection model."
            )
        return lines

    def _missing_sensors(self, batch: Batch) -> dict[str, Mask]:
        """Of a generator. Other channels are a detector's to watch."""
        names = self.features.observers.channels if self.features.observers else ()
        return dict(zip(names, np.isnan(batch.take(names)).T, strict=True))

    def _ruled_out(self, missing: dict[str, Mask], scored: Mask) -> Mask:
        """The classes that a scored row cannot be given: a missing sensor's, or untaught health."""
        gone = np.zeros((np.count_nonzero(scored), len(self.faults) + 1), dtype=bool)
        gone[:, 0] = not self.knows_health
        for number, name in enumerate(self.faults, 1):
            if name in missing:
                gone[:, number] = missing[name][scored]
        return gone

    def _probability_columns(self, chances: Floats) -> dict[str, Column]:
        columns = dict(zip([HEALTHY, *self.faults], chances.T, strict=True))
        if not self.knows_health:
            del columns[HEALTHY]
        return {f"{PROBABILITY_PREFIX}{name}": column for name, column in columns.items()}


def _reported(missing: dict[str, Mask]) -> Column:
    anything = np.any(list(missing.values()), axis=0)
    found = np.full(len(anything), None)
    for row in np.flatnonzero(anything):
        found[row] = [{"channel": name, "fault": MISSING} for name in missing if missing[name][row]]
    return found
