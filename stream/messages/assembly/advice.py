"""Warnings that name the key of `[[gateway]]` that would mend what they tell of."""

import logging

from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from stream.messages import limits
from stream.messages.assembly.rows import Progress
from stream.messages.cursor import Cursor, Key

log = logging.getLogger(__name__)

_INTERVAL = 3600.0  # seconds between two warnings of one kind about one turbine
_ONE_MOMENT = SECOND // 2  # other channels that follow this soon are more of the same sample

_PARTS = (
    "%r sends the channels of one time in several messages, so each row lacks some of them. "
    'Give its [[gateway]] the model\'s period as `assemble`, like assemble = "10min".'
)
_LATE = (
    "Readings of %r came after their rows were scored, and are skipped. "
    "If that goes on, keep the rows open for longer with `wait` in its [[gateway]]."
)
_FUTURE = "Readings of %r are over a day ahead, and are skipped. Check the gateway's clock."
_PERIODS = "The period of %r has changed. If two gateways read it, give both the same `assemble`."


class Adviser:
    def __init__(self) -> None:
        self._warned: dict[tuple[str, str], float] = {}
        self._last_channels: dict[Key, int] = {}  # their hash

    def on_pieces(self, turbine: str, progress: Progress, now: float) -> None:
        if progress.has_stray_part:
            self._warn(_PARTS, turbine, now)
        if progress.has_new_period:
            self._warn(_PERIODS, turbine, now)
        if progress.skipped.get("late"):
            self._warn(_LATE, turbine, now)
        if progress.skipped.get("future"):
            self._warn(_FUTURE, turbine, now)

    def on_rows(self, key: Key, batch: Batch, cursors: dict[Key, Cursor], now: float) -> None:
        """A gateway that needs `assemble` sends other channels for the time that it just sent."""
        channels, earlier = hash(batch.channels), self._last_channels.get(key)
        if earlier == channels:
            return
        if earlier is not None or len(self._last_channels) < 2 * limits.MOST_TURBINES:
            self._last_channels[key] = channels
        last_time = cursors[key].last_time if key in cursors else None
        if earlier is None or last_time is None:
            return
        if abs(batch.times.item(0) - last_time) < _ONE_MOMENT:
            self._warn(_PARTS, key[0], now)

    def _warn(self, text: str, turbine: str, now: float) -> None:
        if now - self._warned.get((text, turbine), 0.0) >= _INTERVAL:
            self._warned[text, turbine] = now
            log.warning(text, turbine)
