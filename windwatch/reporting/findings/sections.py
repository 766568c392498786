"""The sections that open a report: the ranked findings, the farm by weeks, and the evidence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from windwatch.findings import wording
from windwatch.findings.finding import Finding
from windwatch.findings.histories.episodes import Scored
from windwatch.findings.histories.farm import ReviewedFarm
from windwatch.findings.histories.history import make_history
from windwatch.findings.histories.timeline import Timeline
from windwatch.findings.kinds.availability import availability
from windwatch.findings.ranking import ranked_findings
from windwatch.reporting.findings.evidence import evidence
from windwatch.reporting.findings.weeks import heat_map
from windwatch.reporting.parts import Card, ListedFinding, Place, Section, Subject

_LEVELS = (
    "The most pressing first. An alarm would have notified someone, had the monitor been running. "
    "A watch is worth a look, and a note needs no action."
)


def finding_sections(
    farm: ReviewedFarm,
    findings: list[Finding],
    price: float | None = None,
    caveats: Sequence[str] = (),
) -> list[Section]:
    entries = [
        ListedFinding(finding.level, finding.summary, _anchor(rank))
        for rank, finding in enumerate(findings, 1)
    ]
    ranked = Card("", _LEVELS, entries=entries)
    if not findings:
        ranked = Card("", paragraphs=["Nothing was found in what could be seen."])
    opening = [ranked, Card("Bear in mind", "\n".join(caveats))] if caveats else [ranked]
    title, weeks = heat_map(farm, findings)
    cards = [_evidence(farm, rank, finding) for rank, finding in enumerate(findings, 1)]
    return [
        Section("Findings", opening, Place.OPENING),
        Section(
            "The farm",
            [Card(title, figure=weeks), *_availability(farm, findings, price)],
            Place.OPENING,
        ),
        Section("Evidence", cards, Place.EVIDENCE),
    ]


def findings_of(subject: Subject) -> list[Section]:
    """Those of one detection model or power curve, on recordings with no training period."""
    labels = _distinct([stream.turbine for stream in subject.streams])
    streams = dict(sorted(zip(labels, subject.streams, strict=True)))
    timeline = Timeline.of({label: stream.batch for label, stream in streams.items()})
    histories = []
    for label, stream in streams.items():
        scored = Scored(subject.model, stream.batch, stream.results)
        detection, curve = (scored, None) if stream.results.readings else (None, scored)
        since = int(stream.batch.times[0])
        history = make_history(stream.turbine, stream.batch, timeline, since, detection, curve)
        histories.append(replace(history, turbine=label))
    farm = ReviewedFarm(histories, timeline)
    return finding_sections(farm, ranked_findings(farm))


def _distinct(turbines: list[str]) -> list[str]:
    """Several recordings may hold the same turbine.

    >>> _distinct(["A", "B", "A"])
    ['A', 'B', 'A (2)']
    """
    seen = Counter[str]()
    labels = []
    for turbine in turbines:
        seen[turbine] += 1
        labels.append(turbine if seen[turbine] == 1 else f"{turbine} ({seen[turbine]})")
    return labels


def _anchor(rank: int) -> str:
    return f"finding-{rank}"


def _evidence(farm: ReviewedFarm, rank: int, finding: Finding) -> Card:
    about, chart = evidence(farm, finding)
    title = f"Finding {rank}: {finding.level}"
    return Card(title, about, chart, paragraphs=[finding.summary], anchor=_anchor(rank))


def _availability(farm: ReviewedFarm, findings: list[Finding], price: float | None) -> list[Card]:
    turbines = availability(farm, findings)
    header = ["Turbine", "Has data", "Made, MWh", "Stops", "Hours stood in wind"]
    header += ["Lost in findings, MWh", "Lost in other stops, MWh", "Availability"]
    table = [header if price is None else [*header, "Lost, in money"]]
    for one in turbines:
        row = [one.turbine, f"{one.recorded:.0%}", f"{one.made_mwh:,.0f}"]
        row += [str(one.stops), f"{one.stopped_hours:,.0f}"]
        row += [f"{one.listed_mwh:,.1f}", f"{one.unlisted_mwh:,.1f}"]
        row.append(f"{one.share:.1%}" if one.made_mwh + one.lost_mwh else "")
        table.append(row if price is None else [*row, f"{one.lost_mwh * price:,.0f}"])
    lost = wording.energy(sum(one.lost_mwh for one in turbines), price)
    about = (
        f"In the reviewed period, stops in wind cost {lost}. "
        "Only long ones are findings. Availability is the energy made, "
        "over that and the energy lost to stops. Time with no data is not counted."
    )
    return [Card("Availability", about, table=table)] if turbines else []
