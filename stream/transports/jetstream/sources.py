"""How what is published by MQTT gets into the stream of samples.

NATS confirms an MQTT publish once it is in a stream of its own, which ours read as a source. A
stream on the plain subject would get a copy that nobody waits for, and lose it while it has no
leader.

A source that is changed is read again from its start, and a second source on the same stream makes
NATS drop the first one's consumer. So each gateway has a small stream to pass through.
"""

import asyncio
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from hashlib import blake2b

from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError

from stream.transports.jetstream.subjects import Route, gateway_transforms, own_transform

_MQTT = "$MQTT_msgs"
_GATEWAY_PREFIX = "windwatch-gateway-"


async def create_sources(
    jetstream: JetStreamContext, routes: Sequence[Route], partitions: int, replicas: int
) -> list[api.StreamSource]:
    """Create the streams that the samples come through, where they are missing."""
    try:
        await jetstream.stream_info(_MQTT)
    except NotFoundError:  # NATS would make it for its first MQTT client, whose samples we want
        interest = api.RetentionPolicy.INTEREST
        await jetstream.add_stream(
            name=_MQTT, subjects=["$MQTT.msgs.>"], retention=interest, num_replicas=replicas
        )
    sources = []
    for route in routes:
        name = _GATEWAY_PREFIX + _digest(route)
        try:
            await jetstream.stream_info(name)
        except NotFoundError:
            await jetstream.add_stream(
                name=name,
                description=route.subscription,
                sources=[_from_mqtt(gateway_transforms(route, partitions))],
                retention=api.RetentionPolicy.WORK_QUEUE,
                num_replicas=replicas,
            )
        sources.append(api.StreamSource(name))
    # In any other order, NATS mistakes the two ways from its stream to ours for a cycle.
    return [*sources, _from_mqtt([own_transform(partitions)])]


def merge_sources(
    existing: list[api.StreamSource], wanted: list[api.StreamSource]
) -> list[api.StreamSource]:
    """Those that stay are left exactly as they are, and so are an operator's own."""
    names = {source.name for source in wanted}
    kept = [one for one in existing if one.name in names or not is_gateway(one)]
    return [one for one in wanted if all(one.name != old.name for old in kept)] + kept


def is_gateway(source: api.StreamSource) -> bool:
    return source.name.startswith(_GATEWAY_PREFIX)


async def delete_sources(jetstream: JetStreamContext, sources: Iterable[api.StreamSource]) -> None:
    for source in sources:
        with suppress(NotFoundError):  # another worker was quicker
            await jetstream.delete_stream(source.name)


async def wait_until_read(client: Client, routes: Sequence[Route], partitions: int) -> None:
    """Until a source's consumer exists, NATS confirms a publish and drops it."""
    wanted = {own_transform(partitions)[0]}
    for route in routes:
        wanted.update(subject for subject, _ in gateway_transforms(route, partitions))
    for _ in range(50):
        if wanted <= await _sourced_subjects(client):
            return
        await asyncio.sleep(0.1)
    raise TimeoutError(f"{_MQTT} is not read yet, and may have reached its max_consumers")


def _digest(route: Route) -> str:
    text = f"{route.turbine_level} {route.subscription}"
    return blake2b(text.encode(), digest_size=6).hexdigest()


def _from_mqtt(transforms: list[tuple[str, str]]) -> api.StreamSource:
    return api.StreamSource(
        _MQTT, subject_transforms=[api.SubjectTransform(*pair) for pair in transforms]
    )


async def _sourced_subjects(client: Client) -> set[str]:
    subjects: set[str] = set()
    for name in await _consumer_names(client):
        if name.startswith("JS_SRC_"):
            config = (await client.jetstream().consumer_info(_MQTT, name)).config
            subjects.update(config.filter_subjects or [config.filter_subject or ""])
    return subjects


async def _consumer_names(client: Client) -> list[str]:
    """Page by page. Asking for the consumers themselves would wait for a node that is down."""
    subject = f"{api.DEFAULT_PREFIX}.CONSUMER.NAMES.{_MQTT}"
    names: list[str] = []
    while True:
        request = json.dumps({"offset": len(names)}).encode()
        page = json.loads((await client.request(subject, request, timeout=5)).data)
        names += page.get("consumers") or ()
        if not page.get("consumers") or len(names) >= page["total"]:
            return names
