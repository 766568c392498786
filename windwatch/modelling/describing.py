"""What a model watches and what it would see, as plain values."""

from dataclasses import asdict
from typing import Any

from monitors.core.protocol import Model
from monitors.detection.description import conditions_seen, warnings_of
from monitors.detection.model import DetectionModel


def facts_of(model: Model) -> dict[str, Any]:
    """What `windwatch describe --json` prints."""
    training = model.training
    facts: dict[str, Any] = {
        "kind": model.kind,
        "channels": list(model.channels),
        "training": {
            "start": training.start,
            "end": training.end,
            "rows": training.rows,
            "period_seconds": training.period,
            "left_out": training.left_out,
        },
        "description": model.describe(),
    }
    if isinstance(model, DetectionModel):
        facts |= _detection_facts(model)
    return facts


def _detection_facts(model: DetectionModel) -> dict[str, Any]:
    watched = {
        channel: {
            "unit": model.units.get(channel, ""),
            "smallest_step": None,
            "smallest_drift": None,
        }
        for channel in model.preparation.watched
    }
    sizes = {
        one.channel: {"smallest_step": one.step, "smallest_drift": one.drift}
        for one in model.visibility
    }
    return {
        "watched": {name: entry | sizes.get(name, {}) for name, entry in watched.items()},
        "conditions_seen": {name: list(ends) for name, ends in conditions_seen(model).items()},
        "turbines": list(model.farm.turbines) if model.farm else [],
        "trends": [asdict(trend) for trend in model.trends],
        "warnings": warnings_of(model),
    }
