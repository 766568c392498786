"""What a review learned from, and what it could not see."""

from collections import defaultdict

from monitors.detection.model import DetectionModel
from monitors.detection.training.visibility import Visibility
from monitors.errors import listing
from windwatch.findings import wording
from windwatch.findings.histories.episodes import covered
from windwatch.findings.histories.timeline import DAY
from windwatch.findings.review import Review
from windwatch.findings.turbine import DETECTION

_ALL_SEASONS = 300 * DAY
_SHORTEST_TRAINING = 28 * DAY


def on_training(review: Review) -> list[str]:
    turbines = review.turbines.values()
    resting = sum(one.resting_rows for one in turbines) / sum(one.training_rows for one in turbines)
    faults = [monitor.left_out for one in turbines for monitor in one.monitors.values()]
    left_out = f"the {resting:.0%} of their rows in which a turbine was not producing"
    if count := sum(map(len, faults)):
        length = wording.duration(sum(map(covered, faults)))
        left_out += f", and {wording.count(count, 'gross fault')} of {length} in all"
    lines = [
        f"The models learned from the time before {wording.day(review.healthy_until)} "
        f"(`healthy_until`). They left out {left_out}."
    ]
    if later := [one.turbine for one in review.farm if one.since != review.healthy_until]:
        lines.append(f"With few rows by then, {listing(later)} learned from their own first half.")
    return lines


def on_blind_spots(review: Review) -> list[str]:
    roles = review.roles
    lines = []
    if not roles.temperatures:
        lines.append("No temperature of a component was found, so overheating cannot be seen.")
    elif not roles.ambient:
        lines.append(
            "With no ambient temperature, warm weather can look like overheating, and only "
            "larger faults are seen."
        )
    trained = review.healthy_until - review.farm.timeline.start
    if trained < _ALL_SEASONS:
        doubt = (
            "is too short to be sure of much" if trained < _SHORTEST_TRAINING else "lacks seasons"
        )
        lines.append(
            f"A training period of {wording.duration(trained)} {doubt}. In other weather the "
            "models are less sensitive, and more often wrong."
        )
    dull = [
        channel
        for channel, by_turbine in visibility(review).items()
        if any(one.useless_step and one.useless_drift for one in by_turbine.values())
    ]
    if dull:
        lines.append(f"On at least one turbine, only a gross fault would show in {listing(dull)}.")
    if len(review.farm) == 1:
        lines.append("With one turbine, its own faults cannot be told from those of the farm.")
    return lines


def visibility(review: Review) -> dict[str, dict[str, Visibility]]:
    """By temperature, and then by turbine."""
    found: dict[str, dict[str, Visibility]] = defaultdict(dict)
    for turbine, reviewed in review.turbines.items():
        for monitored in reviewed.monitors.values():
            if isinstance(monitored.model, DetectionModel):
                for one in monitored.model.visibility:
                    found[one.channel][turbine] = one
    return {name: found[name] for name in review.roles.temperatures if name in found}


def on_unwatched_channels(review: Review) -> list[str]:
    lines = [f"{name!r} is not watched: {why}." for name, why in review.roles.rejected.items()]
    turbines: dict[tuple[str, str], list[str]] = defaultdict(list)  # by channel and reason
    for turbine, reviewed in review.turbines.items():
        if monitored := reviewed.monitors.get(DETECTION):
            for name, why in monitored.model.training.left_out.items():
                turbines[name, why].append(turbine)
    for (name, why), names in turbines.items():
        lines.append(f"{name!r} is not watched on {wording.names(names)}: {why}.")
    if others := [name for name in review.unwatched if name not in review.roles.rejected]:
        lines.append(
            f"A review watches power and temperatures, and so not {listing(others, 12)}. "
            "A model of your own can watch any channel."
        )
    return lines
