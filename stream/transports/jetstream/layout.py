"""What Windwatch keeps in JetStream, and under which names."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError
from nats.js.kv import KeyValue

from monitors.errors import InputError, ServiceError
from stream.transports.jetstream.settings import ClusterSettings
from stream.transports.jetstream.sources import (
    create_sources,
    delete_sources,
    is_gateway,
    merge_sources,
    wait_until_read,
)
from stream.transports.jetstream.subjects import SAMPLES, Route, claim_subject

FORMAT_VERSION = (
    2  # which added cases and half-built rows to the states; those of 1 read as they are
)
ALARMS = "windwatch-alarms"
STATES, WORKERS = "windwatch-states", "windwatch-workers"

_NOT_CLUSTERED, _DISABLED = 10074, (10039, 10076)  # JetStream's error codes
_ALARM_RETENTION = 400 * 86400  # seconds; as long as a worker keeps its results
_DEFAULT_CONSUMERS = 1000  # that NATS 2.15 allows a stream which names no limit of its own
_SPARE_CONSUMERS = 100  # beside those of the partitions, for an operator's tools


@dataclass(frozen=True)
class Cluster:
    client: Client
    jetstream: JetStreamContext
    states: KeyValue
    workers: KeyValue
    partitions: int
    lease: float  # seconds
    large_pull: asyncio.Lock = field(default_factory=asyncio.Lock)  # one partition at a time

    @classmethod
    async def open(
        cls, client: Client, settings: ClusterSettings, routes: Sequence[Route] = ()
    ) -> Self:
        """Create whatever is missing. Any number of workers may do so at once."""
        lease = settings.lease_seconds
        jetstream = client.jetstream(timeout=min(max(lease / 4, 1), 5))
        try:
            await _check_existing(jetstream, settings)
            replicas = await _create_alarms(jetstream, settings)
            sources = await create_sources(jetstream, routes, settings.partitions, replicas)
            await _create_samples(jetstream, settings, replicas, sources)
            states = await _bucket(jetstream, STATES, replicas, None)
            workers = await _bucket(jetstream, WORKERS, replicas, lease)
            await wait_until_read(client, routes, settings.partitions)
        except APIError as error:
            unanswered = error.err_code is None and not client._server_info.get("jetstream")
            if unanswered or error.err_code in _DISABLED:
                raise ServiceError("This NATS server or account has no JetStream.") from None
            raise
        return cls(client, jetstream, states, workers, settings.partitions, lease)

    async def keys(self, bucket: str, pattern: str) -> list[str]:
        """Asks the leader. `KeyValue.keys` would start a consumer each time."""
        prefix = f"$KV.{bucket}."
        info = await self.jetstream.stream_info(f"KV_{bucket}", prefix + pattern)
        return [subject.removeprefix(prefix) for subject in info.state.subjects or ()]


async def _check_existing(jetstream: JetStreamContext, settings: ClusterSettings) -> None:
    with suppress(NotFoundError):
        known = (await jetstream.stream_info(SAMPLES)).config.metadata or {}
        if int(version := known.get("format_version", 0)) > FORMAT_VERSION:
            raise InputError(
                f"The cluster has format version {version}, and this Windwatch reads up to "
                f"version {FORMAT_VERSION}. Upgrade Windwatch to join it."
            )
        if (count := known.get("partitions")) != str(settings.partitions):
            raise InputError(
                f"The cluster has {count} partitions, and not {settings.partitions}. "
                f"That cannot change: set `partitions = {count}` under [nats]."
            )


async def _create_alarms(jetstream: JetStreamContext, settings: ClusterSettings) -> int:
    """Gives the number of replicas. An existing stream keeps whatever `[nats]` does not set."""
    age = settings.alarm_retention_seconds
    with suppress(NotFoundError):
        existing = (await jetstream.stream_info(ALARMS)).config
        replicas = settings.replicas or existing.num_replicas or 1
        age = age or existing.max_age or _ALARM_RETENTION
        with _explaining_a_lone_server(replicas):
            await _adjust(jetstream, ALARMS, num_replicas=replicas, max_age=age)
        return replicas
    config = api.StreamConfig(
        ALARMS,
        subjects=["windwatch.*.alarm"],
        duplicate_window=3600,
        max_age=age or _ALARM_RETENTION,
    )
    replicas = settings.replicas or 3
    try:
        with _explaining_a_lone_server(replicas):
            await jetstream.add_stream(config.evolve(num_replicas=replicas))
    except InputError:
        if settings.replicas:
            raise
        return await _create_alarms(jetstream, replace(settings, replicas=1))
    return replicas


@contextmanager
def _explaining_a_lone_server(replicas: int) -> Iterator[None]:
    try:
        yield
    except APIError as error:
        if error.err_code != _NOT_CLUSTERED:
            raise
        raise InputError(f"A lone NATS server cannot keep {replicas} replicas.") from None


async def _create_samples(
    jetstream: JetStreamContext,
    settings: ClusterSettings,
    replicas: int,
    sources: list[api.StreamSource],
) -> None:
    wanted: dict[str, Any] = {"num_replicas": replicas, "max_age": settings.backlog_seconds}
    consumers = settings.partitions + _SPARE_CONSUMERS
    metadata = {"format_version": str(FORMAT_VERSION), "partitions": str(settings.partitions)}
    try:
        existing = (await jetstream.stream_info(SAMPLES)).config
    except NotFoundError:
        await jetstream.add_stream(
            name=SAMPLES,
            subjects=[claim_subject("*")],
            sources=sources,
            metadata=metadata,
            max_consumers=consumers if consumers > _DEFAULT_CONSUMERS else -1,
            **wanted,
        )
        return
    if consumers > max(existing.max_consumers or 0, _DEFAULT_CONSUMERS):
        wanted["max_consumers"] = consumers
    wanted["metadata"] = (existing.metadata or {}) | metadata
    before = existing.sources or []
    after = merge_sources(before, sources)
    await _adjust(jetstream, SAMPLES, sources=after, **wanted)
    await delete_sources(jetstream, [one for one in before if one not in after])
    for source in filter(is_gateway, sources):
        await _adjust(jetstream, source.name, num_replicas=replicas)


async def _adjust(jetstream: JetStreamContext, stream: str, **wanted: Any) -> None:
    """Only these fields, so that an operator's own limits and placement stay."""
    config = (await jetstream.stream_info(stream)).config
    changed = config.evolve(**wanted)
    if changed != config:
        if changed.max_age and changed.duplicate_window:
            changed.duplicate_window = min(changed.duplicate_window, changed.max_age)
        await jetstream.update_stream(changed)


async def _bucket(
    jetstream: JetStreamContext, name: str, replicas: int, ttl: float | None
) -> KeyValue:
    age = {"max_age": ttl} if ttl else {}
    try:
        await _adjust(jetstream, f"KV_{name}", num_replicas=replicas, **age)
    except NotFoundError:
        await jetstream.create_key_value(bucket=name, replicas=replicas, ttl=ttl, direct=False)
    return await jetstream.key_value(name)
