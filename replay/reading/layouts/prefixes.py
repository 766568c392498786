"""Names that hold both a turbine and a channel, such as `WTG01_power`."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from monitors.channels.units import is_wind_speed, words_of
from monitors.errors import InputError, listing
from replay.reading.notes import Notes
from replay.reading.turbine_names import TURBINE_ID

_SEPARATORS = " _-./\\:|;"
_SEPARATOR = re.compile(f"[{re.escape(_SEPARATORS)}]+")
_COLUMN_NUMBER = re.compile(r"\s*[(\uff08](\d+)[)\uff09]$")
_POWER_WORDS = {"power", "pwr", "p", "kw", "leistung", "patv", "puissance", "potencia"}
_STATISTICS = {"avg", "ava", "average", "mean", "min", "max", "std", "stddev", "sd", "dev"}
_MOST_PREFIX_WORDS = 4


@dataclass(frozen=True)
class Split:
    """The turbine and the channel of each name that has both. The others belong to all."""

    pairs: dict[str, tuple[str, str]]

    @property
    def turbines(self) -> list[str]:
        return list(dict.fromkeys(turbine for turbine, _ in self.pairs.values()))

    @property
    def shared_channels(self) -> list[str]:
        """Those that several turbines have."""
        counts = Counter(channel for _, channel in self.pairs.values())
        return [channel for channel, count in counts.items() if count > 1]

    @property
    def shared_names(self) -> int:
        shared = set(self.shared_channels)
        return sum(channel in shared for _, channel in self.pairs.values())

    def channel(self, name: str) -> str:
        return self.pairs[name][1] if name in self.pairs else name

    def belongs(self, name: str, turbine: str) -> bool:
        return name not in self.pairs or self.pairs[name][0] == turbine


def split_by_turbine(names: Sequence[str], wanted: bool | None, notes: Notes) -> Split | None:
    """`wanted` is the option. Without it, names are split only where they clearly show turbines."""
    if wanted is False or not names:
        return None
    bare = _without_column_numbers(names)
    by_id = Split({name: pair for name in names if (pair := _cut_out_id(bare[name]))})
    by_prefix = max(
        (split for split in _prefix_splits(bare) if _is_one_to_one(split)),
        key=lambda split: (split.shared_names, -len(split.turbines), _ends_in_digits(split)),
        default=Split({}),
    )
    if _is_one_to_one(by_id) and (wanted or _shows_turbines(by_id)):
        split = by_id
    elif wanted or (_covers(by_prefix, names) and _has_wind_and_power(by_prefix)):
        split = by_prefix
    else:
        if len(by_id.turbines) == 1 and len(by_id.pairs) == len(names) > 1:
            notes.add(f"to take {by_id.turbines[0]!r} off the names, give `turbine_prefix=True`.")
        elif _covers(by_prefix, names) and _may_be_turbines(by_prefix):
            notes.warn(
                f"the same channels come under {listing(by_prefix.turbines, 3)}. If those are "
                "turbines, give `turbine_prefix=True`."
            )
        return None
    if not split.pairs:
        raise InputError(
            f"{notes.place} has no name like WTG01_power for `turbine_prefix` to split. "
            f"It has {listing(names)}."
        )
    notes.add(
        f"names are split into the turbines {listing(split.turbines, 3)} and their channels. "
        "To keep them whole, give `turbine_prefix=False`."
    )
    return split


def _without_column_numbers(names: Sequence[str]) -> dict[str, str]:
    """Some exports end each name in the number of its column, as in `WTG01_wind (1)`."""
    numbers = [match[1] for match in map(_COLUMN_NUMBER.search, names) if match]
    counted = len(numbers) > len(names) / 2 and len(set(numbers)) == len(numbers)
    return {name: _COLUMN_NUMBER.sub("", name) if counted else name for name in names}


def _cut_out_id(name: str) -> tuple[str, str] | None:
    """What stands before a turbine's name is the farm's, unless nothing but a unit follows."""
    match = TURBINE_ID.search(name)
    if match is None:
        return None
    before = name[: match.start()].rstrip(_SEPARATORS + "([")
    after = name[match.end() :].lstrip(_SEPARATORS + ")]")
    channel = f"{before} {after}".strip() if after[:1] in ("", "(", "[") else after
    return (match[0], channel) if channel else None


def _prefix_splits(bare: dict[str, str]) -> Iterator[Split]:
    """After the first word, after the second, and so on."""
    cuts = {name: list(_SEPARATOR.finditer(text, 1)) for name, text in bare.items()}
    for words in range(_MOST_PREFIX_WORDS):
        pairs = {
            name: (bare[name][: found[words].start()], bare[name][found[words].end() :])
            for name, found in cuts.items()
            if len(found) > words and found[words].end() < len(bare[name])
        }
        yield _without_strays(Split(pairs))
    glued = {name: re.fullmatch(r"(\D*\d+)([^\W\d_].*)", text) for name, text in bare.items()}
    yield _without_strays(Split({name: (one[1], one[2]) for name, one in glued.items() if one}))


def _without_strays(split: Split) -> Split:
    """`ambient_temp` beside `A_power` and `B_power` is no channel of a turbine `ambient`."""
    shared = set(split.shared_channels)
    counts = Counter(turbine for turbine, channel in split.pairs.values() if channel in shared)
    if not counts:
        return split
    fewest = max(counts.values()) / 2
    return Split({name: pair for name, pair in split.pairs.items() if counts[pair[0]] >= fewest})


def _is_one_to_one(split: Split) -> bool:
    return bool(split.pairs) and len(set(split.pairs.values())) == len(split.pairs)


def _ends_in_digits(split: Split) -> bool:
    return all(turbine[-1].isdecimal() for turbine in split.turbines)


def _covers(split: Split, names: Sequence[str]) -> bool:
    return len(split.shared_channels) > 1 and split.shared_names >= 2 * len(names) / 3


def _shows_turbines(split: Split) -> bool:
    """`T10_avg` and `T20_avg` are two temperatures."""
    return any(
        not set(words_of(name)) <= _STATISTICS or not name.isascii()
        for name in split.shared_channels
    )


def _has_wind_and_power(split: Split) -> bool:
    """Blades and phases have like channels too, but only turbines each have both of these."""
    channels = split.shared_channels
    has_power = any(_POWER_WORDS.intersection(words_of(name)) for name in channels)
    return has_power and any(map(is_wind_speed, channels)) and _may_be_turbines(split)


def _may_be_turbines(split: Split) -> bool:
    statistics = any(_STATISTICS.intersection(words_of(name)) for name in split.turbines)
    return not statistics and _shows_turbines(split)
