"""Choosing channels, sheets and turbines by name."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

EVENT_PREFIX = "event:"  # of the channels that count the entries of a status log


def matches(name: str, globs: Sequence[str]) -> bool:
    """A name always matches itself, even with brackets in it.

    >>> matches("Power [kW]", ["Power [kW]"]), matches("Power [kW]", ["Wind*"])
    (True, False)
    """
    return any(name == glob or fnmatchcase(name, glob) for glob in globs)


def name_key(name: str) -> str:
    """What two spellings of one channel have in common.

    >>> name_key(" Wind_Speed ") == name_key("wind speed")
    True
    """
    return re.sub(r"[\s_]+", "", name).casefold()


@lru_cache(maxsize=256)
def positions(wanted: tuple[str, ...], present: tuple[str, ...]) -> tuple[int, ...]:
    """Where each wanted name is, or −1. Failing an exact match, case and spaces do not count."""
    exact, spoken_for = {name: column for column, name in enumerate(present)}, set(wanted)
    loose = {name_key(name): column for name, column in exact.items() if name not in spoken_for}
    return tuple(exact.get(name, loose.get(name_key(name), -1)) for name in wanted)
