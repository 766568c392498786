"""One period's readings so far. Its size does not grow with their number."""

from collections.abc import Collection

import numpy as np
from msgspec import Struct, field

from monitors.channels.names import positions
from monitors.channels.resampling import add_readings, empty_sums, period_means
from monitors.core.arrays import Floats

# A period is cut into this many slots, and a bit tells whether a channel has had a reading in one.
# So a reading that is out of order is told from one that is sent again, to a second in ten minutes.
_SLOTS = 600
# Adding to the sums costs as much for one reading as for this many.
_READINGS_AT_ONCE = 256


class Latest(Struct, array_like=True, gc=False):
    """A channel's latest reading."""

    time: int
    value: float
    stands_until: int  # for any row that starts by then


class OpenRow(Struct):
    start: int
    end: int
    longest_quiet: int  # how long a silence before this row is filled with held readings
    columns: dict[str, int] = field(default_factory=dict)  # by channel
    latest: list[Latest] = field(default_factory=list)  # by column
    slots: list[bytearray] = field(default_factory=list)  # by column
    sums: Floats | None = None
    unsummed_columns: list[int] = field(default_factory=list)
    unsummed_values: list[float] = field(default_factory=list)

    def add(self, channel: str, reading: Latest) -> bool:
        """Take a reading of this period, and tell whether it was new."""
        column = self.columns.get(channel)
        byte, bit = divmod((reading.time - self.start) * _SLOTS // (self.end - self.start), 8)
        if column is None:
            column = len(self.columns)
            self.columns[channel] = column
            self.latest.append(reading)
            self.slots.append(bytearray())
            is_newest = True
        else:
            is_newest = reading.time > self.latest[column].time
            if reading.time >= self.latest[column].time:
                self.latest[column] = reading
        slots = self.slots[column]
        if byte >= len(slots):
            slots.extend(bytes(byte + 1 - len(slots)))
        if not is_newest and slots[byte] >> bit & 1:
            return False
        slots[byte] |= 1 << bit
        self.unsummed_columns.append(column)
        self.unsummed_values.append(reading.value)
        if len(self.unsummed_values) >= _READINGS_AT_ONCE:
            self._sum_up()
        return True

    def means(self, angles: Collection[str]) -> dict[str, float]:
        if not self.columns:
            return {}
        channels = tuple(self.columns)
        found = [channels[column] for column in positions(tuple(angles), channels) if column >= 0]
        means = period_means(self._sum_up(), channels, found)
        return dict(zip(self.columns, means[0].tolist(), strict=True))

    def _sum_up(self) -> Floats:
        sums = empty_sums(len(self.columns))
        if self.sums is not None:
            sums[: len(self.sums)] = self.sums
        add_readings(sums, np.array(self.unsummed_columns, int), np.array(self.unsummed_values))
        self.sums, self.unsummed_columns, self.unsummed_values = sums, [], []
        return sums
