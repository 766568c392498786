"""The cause of an alarm, from all of its samples and not just from the latest."""

from msgspec import Struct

from monitors.core.alarms import GROSS

# An earlier sample's weight halves with every 72 later ones (12 hours of ten-minute samples), so
# that a second and worse fault can take over a long alarm.
_KEPT = 0.5 ** (1 / 72)
_MOST_CHANNELS = 4  # remembered


class Blame(Struct, frozen=True):
    weights: dict[str, float]  # by channel, the heaviest first
    time: int  # of the latest sample that added to them

    @property
    def channel(self) -> str:
        return next(iter(self.weights))


def add_blame(blame: Blame | None, channel: str, severity: float, time: int) -> Blame:
    weights = {name: _KEPT * weight for name, weight in blame.weights.items()} if blame else {}
    weights[channel] = weights.get(channel, 0.0) + min(severity, GROSS)
    heaviest = sorted(weights.items(), key=lambda pair: -pair[1])[:_MOST_CHANNELS]
    return Blame(dict(heaviest), time)
