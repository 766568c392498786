"""Which of a table's quality flags mean a good reading."""

from collections.abc import Mapping, Sequence

from monitors.errors import listing
from replay.reading.cells.shapes import plain_name
from replay.reading.notes import Notes
from stream.messages.gateways.quality import Scale, is_good

_NEGATIVE_NAMES = ("questionable", "bad", "isbad", "invalid", "error")  # true means bad
_FALSE = ("", "0", "false", "no")
_OPC_UA_LEAST_BAD = 2**30


def good_flags(
    column: str, counts: Mapping[str, int], given: Sequence[str], notes: Notes
) -> set[str]:
    """`counts` has how often each flag comes. Whether 0 is good shows only beside the others."""
    if given:
        wanted = {_spelling(flag) for flag in given}
        good = {flag for flag in counts if _spelling(flag) in wanted}
    elif plain_name(column) in _NEGATIVE_NAMES:
        good = {flag for flag in counts if _spelling(flag) in _FALSE}
    else:
        good = _by_convention(counts)
    if bad := [flag for flag in counts if flag not in good]:
        notes.warn(
            f"{sum(counts[flag] for flag in bad)} of {sum(counts.values())} readings count as "
            f"missing, as their {column!r} is {listing(bad)}. See `good_quality`."
        )
    return good


def _by_convention(counts: Mapping[str, int]) -> set[str]:
    """Where the flags follow no standard, the commonest is the good one."""
    numbers = {int(text) for flag in counts if (text := _spelling(flag)).lstrip("-").isdecimal()}
    scale: Scale = "opc-da"
    if any(number < 0 or number >= _OPC_UA_LEAST_BAD for number in numbers):
        scale = "opc-ua"
    usual = max(counts, key=counts.__getitem__)
    is_opc = scale == "opc-ua" or any(192 <= number % 256 < 224 for number in numbers)
    if not is_opc and _spelling(usual).isdecimal():
        return {usual} | {flag for flag in counts if not flag[:1].isdecimal() and is_good(flag)}
    good = {flag for flag in counts if is_good(flag, scale)}
    if good - {""} or usual.lower().startswith(("bad", "uncertain", "false")):
        return good
    return good | {usual}


def _spelling(flag: str) -> str:
    return flag.lower().removesuffix(".0")
