"""The report of a review."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from monitors.core.protocol import OK, score_in_blocks
from monitors.detection.model import DetectionModel
from windwatch.findings import limits, wording
from windwatch.findings.histories.episodes import Episode
from windwatch.findings.review import WATCHED, Review
from windwatch.findings.turbine import DETECTION
from windwatch.reporting.common import control_charts
from windwatch.reporting.document import write_page
from windwatch.reporting.findings.sections import finding_sections
from windwatch.reporting.parts import Card, Place, ScoredTurbine, Section
from windwatch.views import VIEWS

_MOST_IN_APPENDIX = 2  # turbines; each is scored once more


def write_review(path: Path, name: str, review: Review) -> None:
    sections = [
        *finding_sections(
            review.farm, review.findings, review.price, limits.on_blind_spots(review)
        ),
        Section("What the models could not see", _blind_spots(review), Place.DATA),
        Section("How this was worked out", [_roles(review), _training(review)], Place.DATA),
        _statistics(review),
    ]
    write_page(path, f"Review of {name}", _headline(review), sections)


def _headline(review: Review) -> str:
    timeline = review.farm.timeline
    turbines = wording.count(len(review.farm), "turbine")
    period = wording.when(Episode(review.healthy_until, timeline.end))
    return f"{wording.count(len(review.findings), 'finding')} on {turbines}, {period}"


def _blind_spots(review: Review) -> list[Card]:
    rows = [["Turbine", "Watched", "Rows scored", "The other rows", "Alarms"]]
    for turbine, reviewed in review.turbines.items():
        for monitor, why in reviewed.unfitted.items():
            rows.append([turbine, WATCHED[monitor], "0%", why, ""])
        for monitor, monitored in reviewed.monitors.items():
            total = max(sum(monitored.statuses.values()), 1)
            others = ", ".join(
                f"{count / total:.1%} {status.replace('_', ' ')}"
                for status, count in monitored.statuses.items()
                if status != OK
            )
            scored = f"{monitored.statuses.get(OK, 0) / total:.0%}"
            alarms = str(sum(change.active for change in monitored.changes))
            rows.append([turbine, WATCHED[monitor], scored, others, alarms])
    about = (
        "A turbine is judged only while it produces and has settled, and in conditions like those "
        "that it learned from. Stops are followed in idle rows too."
    )
    cards = [*_smallest_faults(review), Card("Rows", about, table=rows)]
    if unwatched := limits.on_unwatched_channels(review):
        cards.append(Card("Channels", "\n".join(unwatched)))
    return cards


def _smallest_faults(review: Review) -> list[Card]:
    rows = []
    for channel, by_turbine in limits.visibility(review).items():
        unit = review.roles.units[channel]
        steps = [np.inf if one.step is None else one.step for one in by_turbine.values()]
        drifts = [np.inf if one.drift is None else one.drift for one in by_turbine.values()]
        rows.append([channel, _size_range(steps, unit), _size_range(drifts, unit)])
    about = (
        "Smaller rises go unseen. Each was measured by planting it in rows that the model was not "
        "fitted on. A range is from the best turbine to the worst."
    )
    table = [["Temperature", "Step that alarms", "Drift that is watched"], *rows]
    return [Card("The smallest faults that would be seen", about, table=table)] if rows else []


def _size_range(sizes: list[float], unit: str) -> str:
    ends = [wording.amount(x, unit) if x < np.inf else "none" for x in (min(sizes), max(sizes))]
    return " to ".join(dict.fromkeys(ends))


def _statistics(review: Review) -> Section:
    """Of the turbines with the most pressing findings of heat."""
    hot = [one.turbines[0] for one in review.findings if one.kind in ("anomaly", "drift")]
    streams = []
    for turbine in list(dict.fromkeys(hot))[:_MOST_IN_APPENDIX]:
        monitored = review.turbines[turbine].monitors[DETECTION]
        batch = review.reviewed_rows(turbine)
        if len(batch):
            results = score_in_blocks(monitored.model, batch, turbine)
            streams.append((monitored.model, ScoredTurbine(turbine, batch, results)))
    section = control_charts(VIEWS[DetectionModel.kind], streams)
    about = (
        "The statistics behind the first findings of heat. For any turbine's, and for the PCA "
        "charts of its model, run: windwatch report TURBINE.scada.model RECORDING --turbine TURBINE"
    )
    return replace(section, cards=[Card("", about), *section.cards] if streams else [])


def _roles(review: Review) -> Card:
    rows = [
        [role, chosen, wording.with_flags(f"`{option}`")]
        for role, chosen, option in review.roles.choices(most=len(review.roles.temperatures))
    ]
    return Card("Columns", table=[["Role", "Chosen", "To choose otherwise"], *rows])


def _training(review: Review) -> Card:
    rows = [
        [turbine, wording.when(episode), wording.duration(episode.length), _why(review, episode)]
        for turbine, reviewed in review.turbines.items()
        for monitored in reviewed.monitors.values()
        for episode in monitored.left_out
    ]
    table = [["Turbine", "Left out", "Length", "Why"], *rows] if rows else []
    return Card("Training", wording.with_flags("\n".join(limits.on_training(review))), table=table)


def _why(review: Review, left_out: Episode) -> str:
    if left_out.channel == review.roles.power:
        return f"{left_out.size:.0%} under its power curve"
    size = wording.amount(abs(left_out.size), review.roles.units[left_out.channel])
    return f"{left_out.channel}, {size} {'above' if left_out.size > 0 else 'below'} usual"
