"""What a user must hear of when a recording is scored, as it is easily missed among the rows."""

from collections import Counter

import numpy as np

from monitors.channels.findings import describe_findings
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import format_time
from monitors.core.coverage import Blindness, Coverage, describe_periods, suits_period
from monitors.core.protocol import MISSING, Model, Results, remarks_on
from monitors.errors import listing
from replay.reading.recording import LazyRecording

_FEWEST_ROWS = 3  # to tell a period
_MOST_REMARKS = 5


def mismatches(model: Model, recording: LazyRecording) -> list[str]:
    """What can be told before any row is scored: other periods, and unknown turbines."""
    by_period: dict[str, list[str]] = {}
    for turbine, rows in recording.items():
        period = usual_period([rows])
        if len(rows) >= _FEWEST_ROWS and not suits_period(model, period):
            warning = describe_periods(period, model.training.period)
            by_period.setdefault(warning, []).append(turbine)
    remarks = [remark for turbine in recording for remark in remarks_on(model, turbine)]
    if len(remarks) > _MOST_REMARKS:
        more = len(remarks) - _MOST_REMARKS
        remarks = [*remarks[:_MOST_REMARKS], f"The same holds for {more} more turbines."]
    return [*(f"{listing(names)}: {warning}" for warning, names in by_period.items()), *remarks]


class TurbineNotes:
    """Follows one turbine's results, block by block."""

    def __init__(self, model: Model) -> None:
        self._model, self._coverage = model, Coverage()
        self._rows = 0
        self._blind_spells: list[Blindness] = []
        self._sensor_faults = Counter[tuple[str, str]]()
        self._last: Results | None = None

    def follow(self, batch: Batch, results: Results) -> None:
        self._rows, self._last = self._rows + len(batch), results
        statuses = results.columns["status"].tolist()
        self._blind_spells += self._coverage.follow(self._model, batch, statuses)
        for found in filter(None, results.columns.get("sensor_faults", np.empty(0)).tolist()):
            self._sensor_faults.update(
                (one["channel"], one["fault"]) for one in found if one["fault"] != MISSING
            )

    def sentences(self) -> list[str]:
        notes = [
            f"sensor {channel!r} is reported as {fault} in {count} rows."
            for (channel, fault), count in self._sensor_faults.items()
        ]
        if self._blind_spells:
            notes.append(self._unscored())
        columns = self._last.columns if self._last else {}
        if "watches" in columns and columns["watches"][-1]:
            notes.append(f"on watch at the end, for {describe_findings(columns['watches'][-1])}.")
        if "ageing" in columns and columns["ageing"][-1]:
            notes.append("the model no longer fits. Rule out a fault, then `windwatch refit`.")
        return notes

    def _unscored(self) -> str:
        unscored, latest = self._coverage.unscored, self._blind_spells[-1]
        counts = ", ".join(f"{count} {status}" for status, count in unscored.items())
        spells = len(self._blind_spells)
        which = f"The last of {spells} long spells" if spells > 1 else "A long spell"
        return (
            f"{sum(unscored.values())} of {self._rows} rows are not scored ({counts}). "
            f"{which} without a score began at {format_time(latest.since)}. {latest.explanation}"
        )
