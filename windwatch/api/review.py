"""From a farm's export to ranked findings, in one call."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self, Unpack

import pandas as pd

from monitors.checks.conditions import Condition
from monitors.core.clock import parse_time
from monitors.errors import InputError
from replay.reading.recording import LazyRecording, Source, open_recording
from replay.selection import Selection, several
from windwatch.api.public import plain, public
from windwatch.api.sources import Tables, sources_of
from windwatch.findings import folder
from windwatch.findings.review import Review, review_farm
from windwatch.findings.roles.choice import GivenRoles, Roles, find_roles
from windwatch.options.definition import File, pick
from windwatch.options.review import ReviewOptions
from windwatch.reporting.review import write_review
from windwatch.tables.inputs import refuse_to_overwrite

log = logging.getLogger(__name__)


@public
def review(
    *recordings: Tables, output: File | None = None, **options: Unpack[ReviewOptions]
) -> pd.DataFrame:
    """Find which turbines and components to look at, since when, and what that costs.

    It works out which columns are the wind, the power and the temperatures, and logs its choice.

    Parameters
    ----------
    *recordings
        A farm's SCADA history, as files or DataFrames. Several are joined by turbine and time.
    output
        A folder for `report.html`, `findings.csv`, the models and their `windwatch.toml`.

    Returns
    -------
    The rows of `findings.csv`, the most pressing first. `end` is empty while a finding lasts.

    Examples
    --------
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> findings = windwatch.review("sim/scada.csv", turbine="sim-03", output="review")
    >>> findings.loc[0, "channel"]
    'gearbox_bearing_temp'
    """
    job = ReviewJob.open(sources_of(*recordings), Path(output) if output else None, options)
    for line in job.roles.describe():
        log.info("%s", line)
    return folder.findings_frame(job.run().findings)


@dataclass(frozen=True, eq=False)
class ReviewJob:
    """A review that is ready to run: its recording is read, and its roles can be shown."""

    title: str
    recording: LazyRecording
    roles: Roles
    healthy_until: int | None
    price: float | None
    curtailed: list[str]
    output: Path | None

    @classmethod
    def open(cls, sources: Sequence[Source], output: Path | None, options: ReviewOptions) -> Self:
        selection = pick(Selection, options)
        given = pick(GivenRoles, options)
        until = options.get("healthy_until")
        healthy_until = None if until is None else parse_time(str(plain(until)))
        price = options.get("price")
        if price is not None and not 0 <= price < float("inf"):
            raise InputError(f"`price` is {price}. Give what one MWh is worth, such as 80.")
        if output:
            folder.check(output)
            for name in (folder.REPORT, folder.FINDINGS):
                refuse_to_overwrite(output / name, sources, selection)
        curtailed = several(options.get("curtailed", ()))
        gates = [Condition.parse(text, "`curtailed`").channel for text in curtailed]
        recording = open_recording(sources, selection, [*given.needs, *gates])
        title = ", ".join(source.name for source in sources if isinstance(source, Path))
        roles = find_roles(recording, given)
        return cls(title or "a table", recording, roles, healthy_until, price, curtailed, output)

    def run(self, turbine_done: Callable[[], object] = lambda: None) -> Review:
        reviewed = review_farm(
            self.recording, self.roles, self.healthy_until, self.price, self.curtailed, turbine_done
        )
        if self.output:
            folder.write(self.output, reviewed)
            write_review(self.output / folder.REPORT, self.title, reviewed)
        return reviewed
