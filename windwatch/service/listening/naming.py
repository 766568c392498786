"""Guessing what names the turbine: a level of the topic, a field, or a part of each tag."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from stream.messages.gateways.patterns import CHANNEL, TURBINE

_LIKE_A_TURBINE = re.compile(r"(wtg?|wea|wec|turbine|t|r|sim)[-_ ]?\d+[a-z]?", re.IGNORECASE)
_GENERAL_LEVELS = {"data", "telemetry", "scada", "json", "values", "metrics", "tags", "opcua"}
_MOST_OF_THE_TAGS = 0.8  # must have a turbine in them; the rest are the gateway's own


@dataclass(frozen=True)
class Naming:
    topic: str
    turbine: str | None = None
    tag: str | None = None
    doubt: str = ""


def guess_naming(
    tags: Mapping[str, Collection[str]], is_one_reading: bool, turbine_field: str | None
) -> Naming:
    """`tags` has the tags that were sent on each topic.

    >>> guess_naming({"plant/WT1/oil": [], "plant/WT2/oil": []}, True, None).topic
    'plant/{turbine}/{channel}'
    """
    topics = {tuple(topic.split("/")): set(own) for topic, own in tags.items()}
    depth = min(map(len, topics))
    candidates = range(depth - 1 if is_one_reading else depth)
    names = [{levels[level] for levels in topics} for level in candidates]
    evident = [level for level in candidates if _look_like_turbines(names[level])]
    repeating = [
        level for level in candidates if _repeat(_tags_by_level(topics, level, is_one_reading))
    ]
    if found := evident or repeating:
        pattern = _pattern(topics, found[-1], is_one_reading)
        return Naming(pattern, doubt=_shared_names(topics, found[-1]))
    pattern = _pattern(topics, None, is_one_reading)
    if turbine_field:
        return Naming(pattern, turbine=turbine_field)
    all_tags = {levels[-1] for levels in topics} if is_one_reading else set().union(*tags.values())
    if tag := _tag_pattern(all_tags):
        return Naming(pattern, tag=tag)
    steady = [level for level in candidates if len(names[level]) == 1]
    telling = [level for level in steady if not names[level] & _GENERAL_LEVELS]
    level = (telling or steady or [0])[-1]
    doubt = f"Nothing plainly names a turbine. Check that {TURBINE} stands in the right place."
    return Naming(_pattern(topics, level, is_one_reading), doubt=doubt)


def _look_like_turbines(names: Collection[str]) -> bool:
    """A met mast or a substation may be among them."""
    return sum(1 for name in names if _LIKE_A_TURBINE.fullmatch(name)) >= len(names) / 2


def _repeat(tags_by_name: Mapping[str, set[str]]) -> bool:
    """Turbines have the same tags as each other, and groups of tags have different ones."""
    counts = Counter(tag for tags in tags_by_name.values() for tag in tags)
    return sum(1 for count in counts.values() if count > 1) > len(counts) / 2


def _tags_by_level(
    topics: Mapping[tuple[str, ...], set[str]], level: int, is_one_reading: bool
) -> dict[str, set[str]]:
    found: dict[str, set[str]] = defaultdict(set)
    for levels, tags in topics.items():
        found[levels[level]] |= {"/".join(levels[level + 1 :])} if is_one_reading else tags
    return found


def _shared_names(topics: Iterable[tuple[str, ...]], level: int) -> str:
    places = {levels[: level + 1] for levels in topics}
    name, count = Counter(place[-1] for place in places).most_common(1)[0]
    if count == 1:
        return ""
    return (
        f"{name!r} is under {count} different topics, which this takes as one turbine. If they "
        "are of several farms, give each farm a worker of its own, and put its name for the +."
    )


def _pattern(topics: Collection[tuple[str, ...]], turbine: int | None, is_one_reading: bool) -> str:
    depth, deepest = min(map(len, topics)), max(map(len, topics))
    pattern = []
    for level in range(depth):
        names = {levels[level] for levels in topics}
        is_fixed = len(names) == 1 and not set("{}") & set(min(names))
        may_be_channel = is_one_reading and (turbine is None or level > turbine)
        if level == turbine:
            pattern.append(TURBINE)
        elif may_be_channel and (level == depth - 1 or (turbine is not None and not is_fixed)):
            return "/".join([*pattern, CHANNEL] + (["#"] if deepest > level + 1 else []))
        else:
            pattern.append(min(names) if is_fixed else "+")
    return "/".join(pattern)


def _tag_pattern(tags: Collection[str]) -> str | None:
    """
    >>> _tag_pattern(["Modbus.WTG01.Wind", "Modbus.WTG01.Gearbox.Oil"])
    '*.{turbine}.{channel}'
    """
    for separator in "./_":
        split = [tag.split(separator) for tag in tags]
        for place in range(max(map(len, split), default=0) - 1):
            rests: dict[str, set[str]] = defaultdict(set)
            for parts in split:
                if len(parts) > place + 1:
                    rests[parts[place]].add(separator.join(parts[place + 1 :]))
            if sum(map(len, rests.values())) < _MOST_OF_THE_TAGS * len(tags):
                break
            are_numbered = all(re.search(r"\d", name) for name in rests)
            if _look_like_turbines(rests) or (are_numbered and _repeat(rests)):
                return separator.join(["*" for _ in range(place)] + [TURBINE, CHANNEL])
    return None
