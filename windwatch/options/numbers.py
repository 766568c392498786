"""Reading numbers from the command line. Each ValueError says what to give instead."""

from collections.abc import Callable
from contextlib import suppress

_HIGHEST_PORT = 65535


def whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError("Give a whole number.") from None


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError("Give a number.") from None


def port_number(text: str) -> int:
    port = whole_number(text)
    if not 0 <= port <= _HIGHEST_PORT:
        raise ValueError(f"Give a port from 0 to {_HIGHEST_PORT}.")
    return port


def count_share_or_rule(text: str) -> int | float | str:
    """
    >>> [count_share_or_rule(text) for text in ("4", "0.9", "wold")]
    [4, 0.9, 'wold']
    """
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    return text.strip()


def one(parse: Callable[[str], object]) -> Callable[[str], object]:
    def parse_one(text: str) -> object:
        if "," in text:
            raise ValueError("It takes one value here. `windwatch validate` tries several.")
        return parse(text)

    return parse_one


def several(parse: Callable[[str], object]) -> Callable[[str], object]:
    """
    >>> several(whole_number)("2, 4")
    [2, 4]
    """
    return lambda text: [parse(part) for part in text.split(",")]
