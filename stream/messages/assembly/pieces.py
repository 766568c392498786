"""What a gateway's message holds when it is not one whole row."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from msgspec import Struct

from stream.messages import limits
from stream.messages.samples import Reason, RejectedError

FOR_EVER = 2**61  # microseconds; any time plus this still fits in 64 bits
MOST_OPEN_ROWS = 32  # of one turbine


class Timing(Struct, frozen=True):
    """How readings become rows. All are microseconds."""

    period: int  # 0 makes a row of each time
    hold: int  # how long a reading stands
    longest_quiet: int  # with no message at all, that is still filled with held readings
    wait: int  # how long a row stays open after its period


class Piece(Struct, gc=False):
    """Some readings of one turbine at one time. With none, it only shows that the gateway lives."""

    turbine: str
    time: int
    readings: dict[str, float]  # by channel; NaN for one that is null or of bad quality


class Pieces(Struct, frozen=True):
    """The content of one message."""

    pieces: list[Piece]
    timing: Timing
    seq: int | None = None
    is_stamped_on_arrival: bool = False
    is_of_unknown_age: bool = False  # retained by the broker, and with no time of its own
    run: str | None = None
    sender: str = ""  # a Sparkplug node, which must be the only one with a device of this name
    is_birth: bool = False


def renamed(pieces: Iterable[Piece], renames: Mapping[str, str]) -> list[Piece]:
    """The pieces under the channels' names of `[channels]`, once their names are found fit."""
    checked = []
    for piece in pieces:
        check_names(piece.turbine, tuple(piece.readings))
        if renames:
            piece.readings = {renames.get(tag, tag): value for tag, value in piece.readings.items()}
        checked.append(piece)
    return checked


def check_names(turbine: str, channels: tuple[str, ...], run: str = "") -> None:
    if not turbine:
        raise RejectedError(Reason.TOPIC, "its turbine has no name")
    _check_channels(channels)
    _check_length(max(len(turbine), len(run)))


@lru_cache(maxsize=8)  # a fleet sends the same few lists of channels again and again
def _check_channels(channels: tuple[str, ...]) -> None:
    if len(channels) > limits.MOST_CHANNELS:
        raise RejectedError(Reason.TOO_LARGE, f"it has over {limits.MOST_CHANNELS} channels")
    _check_length(max(map(len, channels), default=0))


def _check_length(characters: int) -> None:
    if characters > limits.LONGEST_NAME:
        raise RejectedError(Reason.TOO_LARGE, f"a name is over {limits.LONGEST_NAME} characters")
