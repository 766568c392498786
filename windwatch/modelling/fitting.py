"""Fitting and refitting on recordings, with known bad periods left out."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from itertools import product
from typing import Any, NamedTuple

from monitors.core.batch import Batch, all_channels
from monitors.core.protocol import Event, Model
from monitors.detection.fitting import fit_detection
from monitors.detection.model import DetectionModel
from monitors.detection.settings import Settings
from monitors.detection.validation import validate_detection
from monitors.errors import InputError, listing, require_channels
from monitors.evaluation.events import during, events_of, without_events
from monitors.files.modelfile import fingerprint
from monitors.performance.model import CurveSettings, PowerCurveModel, fit_power_curve
from replay.reading.recording import Recording

log = logging.getLogger(__name__)

SWEPT = ("components", "alpha", "sigma", "smooth")


class Stretches(NamedTuple):
    """Unbroken runs of healthy rows."""

    batches: list[Batch]
    turbines: list[str]  # of each


def healthy_stretches(recordings: Sequence[Recording], excluded: Sequence[Event]) -> Stretches:
    stretches = Stretches([], [])
    for recording in recordings:
        for turbine, batch in recording.items():
            for stretch in without_events(turbine, batch, excluded):
                stretches.batches.append(stretch)
                stretches.turbines.append(turbine)
    if not stretches.batches:
        raise InputError("No row is left to learn from. Give a recording, or exclude less.")
    return stretches


def learn(
    recordings: Sequence[Recording],
    settings: Settings | CurveSettings,
    excluded: Sequence[Event] = (),
    unwatched: Collection[str] = (),
    inherited: Sequence[Event] = (),
) -> DetectionModel | PowerCurveModel:
    _warn_of_idle_exclusions(recordings, excluded)
    excluded = [*dict.fromkeys([*inherited, *excluded])]
    healthy, turbines = healthy_stretches(recordings, excluded)
    model: DetectionModel | PowerCurveModel
    if isinstance(settings, CurveSettings):
        model = fit_power_curve(healthy, settings, turbines)
    else:
        model = fit_detection(healthy, settings, unwatched, turbines)
    return replace(model, training=replace(model.training, excluded=tuple(excluded)))


def _warn_of_idle_exclusions(recordings: Sequence[Recording], excluded: Sequence[Event]) -> None:
    streams = [stream for recording in recordings for stream in recording.items()]
    idle = sum(
        not any(during(rows.times, events_of(name, rows, [event])).any() for name, rows in streams)
        for event in excluded
    )
    if idle:
        log.warning(
            "%d of the %d periods to exclude cover no row. Check their times and their turbines: "
            "the recording has %s.",
            idle,
            len(excluded),
            listing(dict(streams)),
        )


def relearn(old: Model, recordings: Sequence[Recording], excluded: Sequence[Event]) -> Model:
    """The next version of a model: its settings and channels, and the bad periods it knew too."""
    if not isinstance(old, DetectionModel | PowerCurveModel):
        raise InputError(f"A {old.kind} model cannot be refitted. Fit a new one.")
    present = all_channels([batch for recording in recordings for batch in recording.values()])
    require_channels(old.channels, present)
    candidates, settings = {*old.training.left_out}, old.settings
    if isinstance(old, DetectionModel):
        candidates |= {*old.preparation.watched}
        settings = old.settings.as_fitted()
    unwatched = set(present) - candidates
    new = learn(recordings, settings, excluded, unwatched, old.training.excluded)
    lineage = replace(new.training, version=old.training.version + 1, parent=fingerprint(old))
    return replace(new, training=lineage)


def sweep(
    healthy: Stretches, options: dict[str, Any], unwatched: Collection[str] = ()
) -> dict[str, Any]:
    """Validate each combination of the options that are lists. The first stands at the top too."""
    lists = {name: options[name] for name in SWEPT if isinstance(options.get(name), list | tuple)}
    combinations = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    trials = [Settings(**options | combination) for combination in combinations]
    results = [
        asdict(validate_detection(healthy.batches, settings, unwatched, healthy.turbines))
        for settings in trials
    ]
    if len(results) == 1:
        return results[0]
    return results[0] | {"sweep": [a | b for a, b in zip(combinations, results, strict=True)]}
