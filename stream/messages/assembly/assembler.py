"""The step between the intake and the scoring, which turns pieces into whole rows."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from operator import attrgetter
from typing import Protocol

from msgspec.structs import replace

from monitors.core.clock import SECOND
from stream.messages import limits
from stream.messages.assembly.advice import Adviser
from stream.messages.assembly.pieces import FOR_EVER, Piece, Pieces
from stream.messages.assembly.rows import Assembly, Progress
from stream.messages.cursor import Cursor, Cursors, Key
from stream.messages.intake import Arrival
from stream.messages.samples import Message, Reason, RejectedError
from stream.messages.sparkplug.payloads import SparkplugMessage
from stream.messages.sparkplug.sessions import Outcome, Session

log = logging.getLogger(__name__)

_LONGEST_TICK = 5.0  # seconds; after a longer wait between ticks, the worker was not listening
_SENDER_MEMORY = 600.0  # seconds for which a Sparkplug node keeps a device's name to itself


class Changes(Protocol):
    """Where the assembler notes what must be stored, and what must then be published."""

    cursors: dict[Key, Cursor]
    positions: dict[str, int]
    requests: list[tuple[str, bytes]]


class Assembler:
    """All that must outlast a restart is in the cursors, and is stored with the rows' results."""

    def __init__(
        self,
        check_turbine: Callable[[str, None], None],
        angles_of: Callable[[str], Collection[str]] = lambda _: (),
    ) -> None:
        """`check_turbine` raises RejectedError for a turbine whose readings are of no use.

        `angles_of` gives the channels that a turbine's models take as angles.
        """
        self._check_turbine, self._angles_of = check_turbine, angles_of
        self._last_tick = 0.0
        self._listening_since = 0.0
        self._adviser = Adviser()
        # The streams that come in pieces. Ticks look at these alone, as a fleet may have none.
        self._assembling: dict[Key, None] = {}

    def restore(self, known: dict[Key, Cursor]) -> None:
        """Go on with the half-built rows in stored cursors."""
        self._assembling = {key: None for key, cursor in known.items() if cursor.assembly}

    def expand(
        self, arrivals: Iterable[Arrival], known: dict[Key, Cursor], changes: Changes, now: float
    ) -> Iterator[Arrival]:
        """The arrivals in their order, with pieces replaced by the rows that they complete."""
        cursors = Cursors(known, changes.cursors)
        for arrival in arrivals:
            content = arrival.content
            if isinstance(content, Message):
                self._adviser.on_rows((arrival.turbine, arrival.source), content.batch, known, now)
                yield arrival
            elif isinstance(content, Pieces | SparkplugMessage):
                if arrival.position:
                    changes.positions[arrival.turbine] = arrival.position
                try:
                    rows = self._take(arrival, content, cursors, changes, now)
                except RejectedError as error:
                    rows = [replace(arrival, content=error)]
                except Exception as error:  # or the broker would send it again after each crash
                    rows = [replace(arrival, content=RejectedError(Reason.INTERNAL, repr(error)))]
                yield from rows
            else:
                yield arrival

    def overdue(self, known: dict[Key, Cursor], changes: Changes, now: float) -> Iterator[Arrival]:
        """The rows that no later reading has closed. Call it each second while all is read."""
        if not 0 <= now - self._last_tick <= _LONGEST_TICK:
            self._listening_since = now
        self._last_tick = now
        for key, assembly in self._assemblies(known):
            if assembly.is_overdue(now, self._listening_since):
                changes.cursors[key] = known[key]
                progress = Progress(self._angles_of(key[0]))
                assembly.close_overdue(now, self._listening_since, progress)
                yield from _arrivals(Arrival(assembly.topic, *key), progress)

    def unfinished(self, known: dict[Key, Cursor], now: float) -> Iterator[Arrival]:
        """Close every row as it stands, for when nothing more will be read."""
        for key, assembly in self._assemblies(known):
            progress = Progress(self._angles_of(key[0]))
            assembly.close_until(FOR_EVER, now, progress)
            yield from _arrivals(Arrival(assembly.topic, *key), progress)

    def _assemblies(self, known: dict[Key, Cursor]) -> Iterator[tuple[Key, Assembly]]:
        for key in list(self._assembling):
            if key in known and (assembly := known[key].assembly):
                yield key, assembly
            else:  # its turbine was forgotten
                del self._assembling[key]

    def _take(
        self,
        arrival: Arrival,
        content: Pieces | SparkplugMessage,
        cursors: Cursors,
        changes: Changes,
        now: float,
    ) -> list[Arrival]:
        if isinstance(content, Pieces):
            return self._assemble(arrival, content, cursors, now)
        outcome = Session(content, cursors).follow(now)
        if outcome.request:
            changes.requests.append(outcome.request)
        _apply_session(outcome, content, cursors)
        is_birth = content.kind.endswith("BIRTH")
        pieces = Pieces(
            outcome.pieces, content.gateway.timing, sender=content.sender, is_birth=is_birth
        )
        arrivals = self._assemble(arrival, pieces, cursors, now)
        if content.kind == "NBIRTH":  # whether the node is a turbine shows only after it
            arrivals = [one for one in arrivals if isinstance(one.content, Message)]
        if outcome.rejection:
            arrivals.append(replace(arrival, content=outcome.rejection))
        return arrivals

    def _assemble(
        self, arrival: Arrival, content: Pieces, cursors: Cursors, now: float
    ) -> list[Arrival]:
        by_turbine: dict[str, list[Piece]] = defaultdict(list)
        for piece in content.pieces:
            by_turbine[piece.turbine].append(piece)
        arrivals: list[Arrival] = []
        for turbine, pieces in by_turbine.items():
            own = arrival if turbine == arrival.turbine else replace(arrival, turbine=turbine)
            try:
                self._check_turbine(turbine, None)
                cursor = cursors.edit((turbine, arrival.source))
                self._assembling[turbine, arrival.source] = None
                assembly = _assembly_for(own, content, cursor, now)
            except RejectedError as error:
                arrivals.append(replace(own, content=error))
                continue
            progress = Progress(self._angles_of(turbine))
            if content.run in cursor.finished_runs:
                progress.skipped["late"] += sum(len(piece.readings) for piece in pieces)
            else:
                _add(pieces, content, assembly, now, progress)
            if content.seq is not None and len(by_turbine) == 1:
                cursor.count_message(content.seq)
            if not content.is_birth:  # which repeats readings that may be long past
                cursor.count_skipped(progress.skipped)
                self._adviser.on_pieces(turbine, progress, now)
            arrivals += _arrivals(own, progress)
        return arrivals


def _apply_session(outcome: Outcome, message: SparkplugMessage, cursors: Cursors) -> None:
    """Carry deaths and lost messages over to the turbines that they concern."""

    def assembly_of(turbine: str | None) -> Assembly | None:
        key = turbine or "", message.gateway.source
        cursor = cursors.get(key)
        if cursor and cursor.assembly and cursor.assembly.sender in ("", message.sender):
            return cursors.edit(key).assembly
        return None

    if assembly := assembly_of(outcome.no_turbine):
        assembly.open_rows.clear()
    for turbine, channels in outcome.ended.items():
        if assembly := assembly_of(turbine):
            assembly.end_holds(channels)
    if outcome.missed:
        node = f"{message.group}/{message.node}"
        log.warning("%d messages of the node %r never arrived.", outcome.missed, node)
    for turbine in outcome.affected:
        if assembly := assembly_of(turbine):
            assembly.interrupted = True
            cursors.edit((turbine, message.gateway.source)).missed += outcome.missed


def _assembly_for(arrival: Arrival, content: Pieces, cursor: Cursor, now: float) -> Assembly:
    if cursor.assembly is None:
        # Whole rows may have been scored before `assemble` was set.
        scored_until = None if cursor.last_time is None else cursor.last_time + 1
        cursor.assembly = Assembly(closed_until=scored_until)
    assembly = cursor.assembly
    if assembly.sender not in ("", content.sender) and now - assembly.arrived < _SENDER_MEMORY:
        raise RejectedError(
            Reason.TOPIC,
            f"the node {assembly.sender!r} has a device of the same name. Tell them apart with "
            'turbine = "{node}-{device}", or with {group} in it',
        )
    assembly.sender, assembly.topic = content.sender, arrival.topic
    return assembly


def _add(
    pieces: list[Piece], content: Pieces, assembly: Assembly, now: float, progress: Progress
) -> None:
    if content.run not in (None, assembly.run):
        assembly.start_run(content.run, now, progress)
    for piece in sorted(pieces, key=attrgetter("time")):
        if content.is_of_unknown_age:
            assembly.assume(piece, content.timing)
            continue
        if content.is_stamped_on_arrival and assembly.newest is not None:
            piece.time = _after(assembly.newest, piece.time)
        assembly.add(piece, content.timing, now, progress)
    # A birth's row stays open, since what the node stored while it was away may follow.
    if not content.timing.period and not content.is_birth:
        assembly.close_until(max(piece.time for piece in pieces), now, progress)


def _after(newest: int, time: int) -> int:
    """Messages that arrive together are not repeats, though a coarse clock gives them one time."""
    return newest + 1 if 0 <= newest - time < SECOND else time


def _arrivals(arrival: Arrival, progress: Progress) -> list[Arrival]:
    arrivals = [replace(arrival, content=row) for row in progress.rows]
    if progress.has_too_many_channels:
        detail = f"its turbine has over {limits.MOST_CHANNELS} channels"
        arrivals.append(replace(arrival, content=RejectedError(Reason.TOO_LARGE, detail)))
    return arrivals
