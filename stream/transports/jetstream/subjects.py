"""How MQTT topics become NATS subjects, and are sorted into partitions by their turbine."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from monitors.errors import InputError
from stream.messages.topics import LANES, topic_for

SAMPLES = "windwatch-samples"

_MQTT_PREFIX = "$MQTT.msgs"
# Two tokens, so that a gateway's subject is longer than any of our own, whatever a turbine's name.
_GATEWAY_MARK = ["gateway", "topic"]


@dataclass(frozen=True)
class Route:
    """A gateway's topics: an MQTT filter, and which of its levels names the turbine."""

    subscription: str
    turbine_level: int


def partition_subjects(number: int) -> str:
    return f"{SAMPLES}.{number}.>"


def claim_subject(number: int | str) -> str:
    return f"{SAMPLES}.{number}.claim"


def topic_of(subject: str) -> str | None:
    """The MQTT topic that a stored message came on, or None for a claim.

    >>> topic_of("windwatch-samples.7.No//14WT.scada")
    'windwatch/No.14WT/scada'
    >>> topic_of("windwatch-samples.7.gateway.topic./.plant.WT7")
    '/plant/WT7'
    """
    levels = ["" if token == "/" else token.replace("//", ".") for token in subject.split(".")[2:]]
    if len(levels) > len(_GATEWAY_MARK):
        return "/".join(levels[len(_GATEWAY_MARK) :])
    return "/".join(["windwatch", *levels]) if len(levels) > 1 else None


def alarm_subject(turbine: str) -> str:
    """The subject that NATS gives to MQTT subscribers as the turbine's alarm topic.

    >>> alarm_subject("No.14 *")
    'windwatch.No//14%20%2A.alarm'
    """
    spelling = {"/": ".", ".": "//", " ": "%20"}
    return topic_for(turbine, "alarm").translate(str.maketrans(spelling))


def own_transform(partitions: int) -> tuple[str, str]:
    """From where NATS keeps a message on `windwatch/<turbine>/<leaf>`, to its partition."""
    functions = [f"partition({partitions},1)", "wildcard(1)", "wildcard(2)"]
    return f"{_MQTT_PREFIX}.windwatch.*.*", ".".join([SAMPLES, *map(_call, functions)])


def gateway_transforms(route: Route, partitions: int) -> list[tuple[str, str]]:
    """As `own_transform`, and to the same partition for the same turbine.

    >>> gateway_transforms(Route("plant/+", 1), 8)
    [('$MQTT.msgs.plant.*', 'windwatch-samples.{{partition(8,1)}}.gateway.topic.plant.{{wildcard(1)}}')]
    """  # noqa: E501
    levels = route.subscription.split("/")
    turbine_wildcard = levels[: route.turbine_level + 1].count("+")
    source = [_MQTT_PREFIX]
    target = [SAMPLES, _call(f"partition({partitions},{turbine_wildcard})"), *_GATEWAY_MARK]
    transforms = []
    for level in levels:
        if level == "+":
            source.append("*")
            target.append(_call(f"wildcard({source.count('*')})"))
            continue
        if level == "#":  # in MQTT it also matches the topic that ends before it
            transforms.append((".".join(source), ".".join(target)))
        token = {"#": ">", "": "/"}.get(level, level.replace(".", "//"))
        source.append(token)
        target.append(token)
    return [*transforms, (".".join(source), ".".join(target))]


def checked_routes(routes: Sequence[Route]) -> list[Route]:
    """Those that need a transform of their own. No message may come by two ways."""
    needed = [route for route in dict.fromkeys(routes) if not _comes_with_our_own(route)]
    for route in needed:
        levels = route.subscription.split("/")
        if " " in route.subscription or "*" in levels or ">" in levels:
            raise InputError(
                f"NATS cannot carry the [[gateway]] topic {route.subscription!r}, as it gives "
                "a space, * and > a meaning of its own. Rename the topic."
            )
    own = [topic for lane in LANES.values() for topic in lane]
    for one, other in combinations([*(route.subscription for route in needed), *own], 2):
        if _overlap(one.split("/"), other.split("/")):
            raise InputError(
                f"On NATS, a message that matches both {one!r} and {other!r} would come twice. "
                "Narrow the `topic` of the [[gateway]]."
            )
    return needed


def _comes_with_our_own(route: Route) -> bool:
    match route.subscription.split("/"):
        case ["windwatch", "+", leaf]:
            return leaf != "#" and route.turbine_level == 1
    return False


def _overlap(one: list[str], other: list[str]) -> bool:
    """Whether any topic matches both filters."""
    if one[:1] == ["#"] or other[:1] == ["#"]:
        return True
    if not (one and other):
        return one == other
    return (one[0] == other[0] or "+" in (one[0], other[0])) and _overlap(one[1:], other[1:])


def _call(function: str) -> str:
    return "{{" + function + "}}"
