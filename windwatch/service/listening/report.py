"""What was heard on a broker, in words. All but the `[[gateway]]` entries are TOML comments."""

import os
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from monitors.core.batch import Batch, all_channels, usual_period
from monitors.core.clock import format_duration, format_time
from monitors.errors import InputError, listing
from windwatch.service.listening.proposals import Proposal
from windwatch.service.listening.recorder import Recorder
from windwatch.tables.sheets import Sheet

_WIDTH = 100
_MOST_CHANNELS = 60  # that are named
_TURBINES_SHOWN, _ROWS_SHOWN, _CHANNELS_SHOWN = 5, 5, 8
_SKIPPED = {
    "duplicate": "repeat a time. If they are other parts of its row, set `assemble`",
    "late": "came after their row was complete. To keep rows open for longer, set `wait`",
    "future": "are over a day ahead of this computer's clock",
}


@dataclass(frozen=True)
class Traffic:
    filters: Sequence[str]
    seconds: float
    messages: Mapping[str, int]  # by topic


@dataclass(frozen=True, repr=False)
class Listening:
    """What `listen` heard. Print it, or take `rows` and `configuration`."""

    _traffic: Traffic
    _turbines: dict[str, Batch]
    _proposals: list[Proposal] | None  # None where a configuration was given
    _troubles: list[str]

    @classmethod
    def of(
        cls, traffic: Traffic, recorder: Recorder, proposals: list[Proposal] | None, now: float
    ) -> Self:
        turbines = recorder.finish(now)
        return cls(traffic, turbines, proposals, list(_troubles(recorder)))

    @property
    def topics(self) -> dict[str, int]:
        """The number of messages on each topic."""
        return dict(self._traffic.messages)

    @property
    def rows(self) -> pd.DataFrame:
        """What a worker would score. Each turbine's first and last period may be incomplete."""
        return self._sheet().to_frame()

    @property
    def configuration(self) -> str:
        """The `[[gateway]]` entries that were guessed, as TOML."""
        return "\n".join("\n".join(one.as_toml()) + "\n" for one in self._proposals or [])

    def save(self, path: Path) -> None:
        if not self._turbines:
            raise InputError(f"No row was heard, so {path} is not written.")
        self._sheet().write_csv(path)

    def __repr__(self) -> str:
        lines = _comments([*self._summary(), *self._troubles])
        for proposal in self._proposals or []:
            topics = sorted({heard.topic for heard in proposal.heard})
            about = f"{len(proposal.heard)} messages on {listing(topics, 3)}."
            lines += ["", *_comments([about, proposal.pace, proposal.doubt]), *proposal.as_toml()]
        if self._proposals is None:
            lines += self._first_rows()
        return "\n".join(lines)

    def _summary(self) -> Iterator[str]:
        traffic, batches = self._traffic, list(self._turbines.values())
        span = format_duration(round(traffic.seconds, 1))
        if not traffic.messages:
            yield (
                f"Nothing came on {listing(traffic.filters)} in {span}. Listen for longer than the "
                "gateway's period, and check that this user may read those topics."
            )
            return
        count, topics = sum(traffic.messages.values()), sorted(traffic.messages)
        yield f"Heard {count} messages in {span}."
        yield f"Topics ({len(topics)}): {listing(topics)}"
        if batches:
            channels = all_channels(batches)
            yield f"Turbines ({len(batches)}): {listing(self._turbines)}"
            yield f"Channels ({len(channels)}): {listing(channels, _MOST_CHANNELS)}"
            has_steps = any(len(batch) > 1 for batch in batches)
            every = f", one every {format_duration(usual_period(batches))}" if has_steps else ""
            yield f"Rows: {sum(map(len, batches))}{every}"
        if self._proposals is not None:
            yield from self._unread(topics)

    def _unread(self, topics: list[str]) -> Iterator[str]:
        patterns = [proposal.gateway.topic_pattern for proposal in self._proposals or []]
        others = [topic for topic in topics if not any(one.matches(topic) for one in patterns)]
        if ours := [topic for topic in others if topic.startswith("windwatch/")]:
            yield f"Windwatch's own topics need no gateway: {listing(ours, 3)}"
        if unread := [topic for topic in others if not topic.startswith("windwatch/")]:
            yield f"No readings were recognised on {listing(unread)}."

    def _first_rows(self) -> Iterator[str]:
        for turbine, batch in list(self._turbines.items())[:_TURBINES_SHOWN]:
            shown = batch[:_ROWS_SHOWN]
            times = [format_time(time) for time in shown.times.tolist()]
            names = [_printable(name) for name in batch.channels]
            table = pd.DataFrame(shown.values, times, names).iloc[:, :_CHANNELS_SHOWN]
            yield ""
            rows, channels = f"{len(shown)} of {len(batch)}", f"{table.shape[1]} of {len(names)}"
            yield f"{turbine!r}, with {rows} rows and {channels} channels:"
            yield table.to_string(na_rep="missing", float_format="{:.6g}".format)

    def _sheet(self) -> Sheet:
        channels = all_channels(list(self._turbines.values()))
        # A tag called "time" or "turbine" must not take the place of our own column.
        names = [f"{name}_" if name in ("time", "turbine") else name for name in channels]

        def block(turbine: str, batch: Batch) -> dict[str, list[Any]]:
            columns = dict(zip(names, batch.take(channels).T.tolist(), strict=True))
            turbines = [turbine for _ in range(len(batch))]
            return {"turbine": turbines, "time": batch.times.tolist(), **columns}

        blocks = (block(turbine, batch) for turbine, batch in self._turbines.items())
        return Sheet(["turbine", "time", *names], blocks)


def check_writable(path: Path) -> None:
    """So that a week of recording does not end in an error."""
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if path.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}. Name a file in a folder that you may write to.")


def _troubles(recorder: Recorder) -> Iterator[str]:
    for cause, count in recorder.rejected.most_common():
        topic = recorder.rejected_topics[cause]
        yield f"Rejected {count} messages, such as one on {topic!r}: {cause}."
    skipped: Counter[str] = Counter()
    for cursor in recorder.cursors.values():
        skipped.update(cursor.skipped)
    for reason, count in skipped.items():
        yield f"Skipped {count} readings or rows that {_SKIPPED[reason]}."


def _comments(sentences: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(
        _WIDTH, "# ", "#   ", break_long_words=False, break_on_hyphens=False
    )
    return [line for sentence in sentences for line in wrapper.wrap(_printable(sentence))]


def _printable(text: str) -> str:
    """Whoever publishes chooses the names, which must not steer a terminal or end a comment."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
