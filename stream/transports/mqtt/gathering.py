"""Collecting a turn's messages from a connection."""

import asyncio
import time

from stream.transports.mqtt.connection import Connection
from stream.transports.mqtt.packets import Delivery
from stream.transports.turns import GATHER_SECONDS, TICK_SECONDS

_FIRST_PAUSE = 0.001  # seconds; each further one is three times as long
_PROBE_SECONDS = 1.0
_SMALLEST_USUAL_WINDOW = 10  # messages
_QUIET_SECONDS = 0.5  # longer than a broker takes to go on with a backlog


class Gatherer:
    """Waits a moment for more messages under load, but not if the broker is waiting too.

    A broker sends only so many messages ahead of the acknowledgements: its window, 20 in a default
    Mosquitto. It does not say how many, so the largest turn so far stands for that. Once a second
    the wait is sat out all the same, which shows if the window is larger.

    Looking for a full window means waking several times, which costs as much as scoring a few
    samples. So after a turn that had room to spare, the wait is one sleep.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._window = 0
        self._next_turn = 0.0
        self._next_probe = 0.0
        self._had_room = False
        self.behind = True  # whether the broker seems to have a backlog

    async def next_turn(self, most_bytes: int) -> list[Delivery]:
        """The messages to score now. If there are none, it returns within a tick."""
        connection, began = self._connection, time.monotonic()
        if self._had_room and began < self._next_turn:
            await asyncio.sleep(self._next_turn - began)
        if not connection.inbox:
            await connection.wait(TICK_SECONDS)
        was_quiet = time.monotonic() - began > _QUIET_SECONDS
        full = connection.read(most_bytes)
        if not connection.inbox:
            self.behind = self.behind and not was_quiet
            return []
        full = full or await self._gather(most_bytes)
        messages = connection.take()
        window_full = len(messages) >= max(self._window, _SMALLEST_USUAL_WINDOW)
        self.behind = full or (window_full and not was_quiet)
        self._had_room = not full and len(messages) < self._window
        self._window = max(self._window, len(messages))
        self._next_turn = time.monotonic() + GATHER_SECONDS
        return messages

    async def _gather(self, most_bytes: int) -> bool:
        """Read on until the turn is due, and tell whether it filled up before."""
        connection, pause = self._connection, _FIRST_PAUSE
        probing = time.monotonic() > self._next_probe
        while (left := self._next_turn - time.monotonic()) > 0:
            if len(connection.inbox) == self._window and not probing:
                break
            if probing:
                self._next_probe = time.monotonic() + _PROBE_SECONDS
            await asyncio.sleep(min(pause, left))
            pause *= 3
            if connection.read(most_bytes):
                return True
        return False
