"""Times, sizes and energy, as they are put in a sentence."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from monitors.channels.units import with_unit
from monitors.core.clock import SECOND, format_duration
from windwatch.findings.histories.episodes import Episode
from windwatch.findings.histories.timeline import DAY, HOUR

# Not strftime's, which follow the machine's language.
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def _moment(time: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time)


def day(time: int) -> str:
    """
    >>> day(40 * DAY)
    '10 February 1970'
    """
    moment = _moment(time)
    return f"{moment.day} {_MONTHS[moment.month - 1]} {moment.year}"


def when(period: Episode) -> str:
    """
    >>> when(Episode(0, 3 * DAY)), when(Episode(0, 40 * DAY))
    ('from 1 to 3 January 1970', 'from 1 January to 9 February 1970')
    >>> when(Episode(0, HOUR)), when(Episode(0, HOUR, lasting=True))
    ('on 1 January 1970', 'since 1 January 1970')
    """
    first, last = day(period.start), day(period.end - 1)
    if period.lasting:
        return f"since {first}"
    if first == last:
        return f"on {first}"
    first_words, last_words = first.split(), last.split()
    while first_words[-1] == last_words[len(first_words) - 1]:
        first_words.pop()
    return f"from {' '.join(first_words)} to {last}"


def duration(length: float) -> str:
    """
    >>> duration(41 * HOUR), duration(5 * DAY), duration(HOUR / 2)
    ('41 hours', '5 days', '30 min')
    """
    if length >= 3 * DAY:
        return f"{length / DAY:.0f} days"
    if length >= 2 * HOUR:
        return f"{length / HOUR:.0f} hours"
    return format_duration(length / SECOND)


def amount(size: float, unit: str) -> str:
    """
    >>> amount(6.24, "°C"), amount(1234.5, "kW"), amount(0.00123, "")
    ('6.2 °C', '1,234 kW', '0.0012')
    """
    return with_unit(f"{size:,.0f}" if abs(size) >= 10 else f"{size:.2g}", unit)


def energy(mwh: float, price: float | None) -> str:
    """
    >>> energy(37.52, None), energy(37.52, 80)
    ('37.5 MWh', '37.5 MWh, worth 3,002')
    """
    text = f"{mwh:,.0f} MWh" if mwh >= 100 else f"{mwh:.1f} MWh"
    return text if price is None else f"{text}, worth {mwh * price:,.0f}"


def names(items: Sequence[str], most: int = 3) -> str:
    """
    >>> names(["a"]), names(["a", "b", "c"]), names(["a", "b", "c", "d", "e"])
    ('a', 'a, b and c', 'a, b, c and 2 more')
    """
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def spells(number: int) -> str:
    """To follow a period, if the thing came and went in it."""
    return f", in {number} spells" if number > 1 else ""


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def with_flags(text: str) -> str:
    """For where the options of `review` are named outside that command.

    >>> with_flags("Give `healthy_until`.")
    'Give --healthy-until.'
    """
    return re.sub(r"`(\w+)`", lambda option: f"--{option[1].replace('_', '-')}", text)
