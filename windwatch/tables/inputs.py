"""The files that commands are given. Nothing heavy is imported until they are read."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from monitors.channels.names import EVENT_PREFIX
from monitors.core.clock import SECOND, parse_duration
from monitors.errors import InputError
from replay.selection import File, Selection, several

if TYPE_CHECKING:
    from monitors.core.protocol import Event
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
        """A period that its log leaves open ends with the recordings, as a model remembers it."""
        from replay.reading.logs import parse_period, read_events

        periods = list(map(parse_period, several(self.exclude)))
        if self.exclude_events:
            logged = read_events(Path(self.exclude_events), selection, _turbines(recordings))
            ends = [int(rows.times[-1]) for one in recordings for rows in one.values()]
            periods += _closed_at(logged, max(ends)) if ends else logged
        return _on_row_times(periods, selection)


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
        widen: bool = False,
    ) -> list["Labelled"]:
        """Each turbine's rows with their events. A label column is read again from `sources`.

        `widen` makes the default margin one period, so that a short status has a row to learn from.
        """
        from monitors.core.batch import usual_period
        from replay.reading.label_column import read_label_column
        from replay.reading.logs import require_known_turbines

        selection, turbines = selection or Selection(), _turbines(recordings)
        period = usual_period([rows for one in recordings for rows in one.values()])
        logged = _on_row_times(self._logged(selection, turbines, period if widen else 0), selection)
        require_known_turbines([event.turbine for event in logged], turbines)
        in_columns: list[list[Event]] = [[] for _ in recordings]
        if self.label_column:
            in_columns = read_label_column(sources, selection, self.label_column)
        return [
            (
                turbine,
                rows[:],
                _closed_at([*logged, *_on_row_times(labelled, selection)], int(rows.times[-1])),
            )
            for recording, labelled in zip(recordings, in_columns, strict=False)
            for turbine, rows in recording.items()
        ]

    def giveaways(self, selection: Selection | None = None) -> list[str]:
        """Channels that would tell a classifier the label."""
        from replay.reading.logs import defining_codes

        channels = [self.label_column] if self.label_column else []
        if self.status:
            codes = defining_codes(
                Path(self.status), several(self.code), self.code_column, selection
            )
            channels += [f"{EVENT_PREFIX}{code}" for code in codes]
        return channels

    def _logged(
        self, selection: Selection, turbines: list[str], usual_margin: float
    ) -> list["Event"]:
        from replay.reading.logs import read_events, read_status

        events = read_events(Path(self.labels), selection, turbines) if self.labels else []
        if not self.status:
            if self.code or self.margin or (self.code_column and not selection.events):
                raise InputError("`code`, `code_column` and `margin` are for a log. Give `status`.")
            return events
        seconds = parse_duration(usual_margin if self.margin is None else self.margin, zero=True)
        margin = round(seconds * SECOND)
        codes = several(self.code)
        faults = read_status(Path(self.status), codes, self.code_column, selection, turbines)
        return events + [replace(e, start=e.start - margin, end=e.end + margin) for e in faults]


def _turbines(recordings: Sequence["LazyRecording"]) -> list[str]:
    return list(dict.fromkeys(turbine for recording in recordings for turbine in recording))


def _on_row_times(events: list["Event"], selection: Selection | None) -> list["Event"]:
    """A resampled row has the time at which its period starts, which may be before the event's."""
    from monitors.channels.resampling import period_start

    if selection is None or (period := selection.resample_period()) is None:
        return events
    return [replace(event, start=period_start(event.start, period)) for event in events]


def _closed_at(events: list["Event"], last: int) -> list["Event"]:
    """An event that is left open ends with the rows. One that starts after them is a moment."""
    from replay.reading.logs import FOREVER

    return [
        replace(event, end=max(last, event.start)) if event.end >= FOREVER - 1 else event
        for event in events
    ]


def read_all(
    sources: Sequence["Source"], selection: Selection, needed: Collection[str] = ()
) -> list["Recording"]:
    """`open_recordings`, in memory."""
    from replay.reading.recording import open_recordings

    return [
        {turbine: rows[:] for turbine, rows in recording.items()}
        for recording in open_recordings(sources, selection, needed)
    ]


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
    from replay.reading.formats.folders import table_files

    for given in inputs:
        if isinstance(given, Selection | Exclusions | LabelSources):
            yield from _files_of(given.files())
        elif isinstance(given, list | tuple | set):
            yield from _files_of(given)
        elif isinstance(given, str | PathLike):
            path = Path(given)
            yield from table_files(path) if path.is_dir() else [path]
