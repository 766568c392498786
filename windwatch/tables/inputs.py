"""The files that commands are given. Nothing heavy is imported until they are read."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from monitors.core.clock import SECOND, parse_duration
from monitors.core.names import EVENT_PREFIX
from monitors.errors import InputError, listing
from replay.selection import File, Selection, several

if TYPE_CHECKING:
    from monitors.core.protocol import Event
    from monitors.detection.model import DetectionModel
    from monitors.diagnosis.labels import Labelled
    from replay.reading.recording import LazyRecording, Recording, Source


@dataclass(frozen=True)
class Exclusions:
    exclude: str | Sequence[str] = ()
    exclude_events: File | None = None

    def files(self) -> list[Path]:
        return [Path(self.exclude_events)] if self.exclude_events else []

    def events(
        self, selection: Selection | None = None, recordings: Sequence["LazyRecording"] = ()
    ) -> list["Event"]:
        from replay.reading.logs import parse_period, read_events

        logged = read_events(Path(self.exclude_events), selection) if self.exclude_events else []
        return [*map(parse_period, several(self.exclude)), *logged]


@dataclass(frozen=True)
class LabelSources:
    label_column: str | None = None
    labels: File | None = None
    status: File | None = None
    code: str | Sequence[str] = ()
    code_column: str | None = None
    margin: str | float | None = None

    def files(self) -> list[Path]:
        return [Path(file) for file in (self.labels, self.status) if file]

    def streams(
        self,
        recordings: Sequence["LazyRecording"],
        sources: Sequence["Source"] = (),
        selection: Selection | None = None,
        in_columns: Sequence[list["Event"]] = (),
        widen: bool = False,
    ) -> list["Labelled"]:
        """Each turbine's rows with their events. A label column is read again from `sources`.

        `widen` makes the default margin one period, so that a short status has a row to learn from.
        """
        from monitors.core.batch import usual_period
        from replay.reading.label_column import read_label_column

        if self.label_column and sources:
            from windwatch.tables.frames import label_events

            in_columns = [
                read_label_column(source, selection or Selection(), self.label_column)
                if isinstance(source, Path)
                else label_events(source, self.label_column)
                for source in sources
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
    sources: Sequence["Source"], selection: Selection, needed: Collection[str] = ()
) -> list["Recording"]:
    """`open_recordings`, in memory."""
    from replay.reading.recording import open_recordings

    return [
        {turbine: rows[:] for turbine, rows in recording.items()}
        for recording in open_recordings(sources, selection, needed)
    ]


def load_detector(path: Path | None) -> "DetectionModel | None":
    from monitors.files.modelfile import load_model
    from windwatch.modelling.life_evaluation import as_detector

    return as_detector(load_model(path) if path else None)


def refuse_to_overwrite(output: File | None, *inputs: object) -> None:
    """Stop a command whose output is one of the files that it reads, under any name or link.

    An input is a file, a folder of tables, a group of options that names files, or a list of those.
    """
    if output is None or not Path(output).is_file():
        return
    for path in _files_of(inputs):
        if path.exists() and path.samefile(output):
            raise InputError(f"{output} is an input of this command. Give another file to write.")


def _files_of(inputs: Iterable[object]) -> Iterator[Path]:
    from replay.reading.folders import table_files

    for given in inputs:
        if isinstance(given, Selection | Exclusions | LabelSources):
            yield from _files_of(given.files())
        elif isinstance(given, list | tuple | set):
            yield from _files_of(given)
        elif isinstance(given, str | PathLike):
            path = Path(given)
            yield from table_files(path) if path.is_dir() else [path]
