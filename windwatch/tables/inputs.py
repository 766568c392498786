"""The files that commands are given. Nothing heavy is imported until they are read."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from monitors.core.clock import SECOND, parse_duration
from monitors.core.names import EVENT_PREFIX
from monitors.errors import InputError, listing
from replay.selection import Selection, several

if TYPE_CHECKING:
    from monitors.core.protocol import Event
    from monitors.detection.model import DetectionModel
    from monitors.diagnosis.labels import Labelled
    from replay.reading.recording import LazyRecording, Recording


@dataclass(frozen=True)
class Exclusions:
    exclude: Sequence[str] = ()
    exclude_events: Path | None = None

    def events(self, selection: Selection | None = None) -> list["Event"]:
        from replay.reading.logs import parse_period, read_events

        logged = read_events(self.exclude_events, selection) if self.exclude_events else []
        return [*map(parse_period, self.exclude), *logged]


@dataclass(frozen=True)
class LabelSources:
    label_column: str | None = None
    labels: Path | None = None
    status: Path | None = None
    code: Sequence[str] = ()
    code_column: str | None = None
    margin: str | float | None = None

    def streams(
        self,
        recordings: Sequence["LazyRecording"],
        paths: Sequence[Path] = (),
        selection: Selection | None = None,
        in_columns: Sequence[list["Event"]] = (),
        widen: bool = False,
    ) -> list["Labelled"]:
        """Each turbine's rows with their events. A label column is read again from `paths`.

        `widen` makes the default margin one period, so that a short status has a row to learn from.
        """
        from monitors.core.batch import usual_period
        from replay.reading.label_column import read_label_column

        if self.label_column and paths:
            in_columns = [
                read_label_column(p, selection or Selection(), self.label_column) for p in paths
            ]
        period = usual_period([rows for one in recordings for rows in one.values()])
        logged = self._logged(selection, period if widen else 0.0)
        named, turbines = {e.turbine for e in logged}, [name for one in recordings for name in one]
        if named and named.isdisjoint([None, *turbines]):
            raise InputError(
                f"The events are for {listing(sorted(map(str, named)))}, and the recording has "
                f"{listing(turbines)}. Name the turbine with --turbine."
            )
        return [
            (turbine, rows[:], [*logged, *(in_columns[number] if in_columns else [])])
            for number, recording in enumerate(recordings)
            for turbine, rows in recording.items()
        ]

    def giveaways(self) -> list[str]:
        """Channels that would tell a classifier the label."""
        from replay.reading.logs import defining_codes

        codes = (
            defining_codes(Path(self.status), several(self.code), self.code_column)
            if self.status
            else []
        )
        return [*filter(None, [self.label_column]), *(f"{EVENT_PREFIX}{code}" for code in codes)]

    def _logged(self, selection: Selection | None, usual_margin: float) -> list["Event"]:
        from replay.reading.logs import read_events, read_status

        events = read_events(Path(self.labels), selection) if self.labels else []
        if not self.status:
            if self.code or self.code_column or self.margin:
                raise InputError("--code, --code-column and --margin are for a log. Give --status.")
            return events
        margin = round(
            parse_duration(usual_margin if self.margin is None else self.margin, zero=True) * SECOND
        )
        faults = read_status(Path(self.status), several(self.code), self.code_column, selection)
        return events + [replace(e, start=e.start - margin, end=e.end + margin) for e in faults]


def read_all(
    paths: Sequence[Path], selection: Selection, needed: Collection[str] = ()
) -> list["Recording"]:
    from replay.reading.recording import read_recording

    return [read_recording(path, selection, needed) for path in paths]


def load_detector(path: Path | None) -> "DetectionModel | None":
    from monitors.files.modelfile import load_model
    from windwatch.modelling.life_evaluation import as_detector

    return as_detector(load_model(path) if path else None)


def refuse_to_overwrite(output: Path | None, *inputs: Path) -> None:
    if output and output.resolve() in [path.resolve() for path in inputs]:
        raise InputError(f"{output} is an input of this command. Give another file to write.")
