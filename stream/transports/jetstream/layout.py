"""What Windwatch keeps in JetStream, and under which names."""

import asyncio
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError
from nats.js.kv import KeyValue

from monitors.errors import InputError, ServiceError
from stream.messages.topics import topic_for
from stream.transports.jetstream.settings import ClusterSettings

FORMAT_VERSION = 1
SAMPLES, ALARMS = "windwatch-samples", "windwatch-alarms"
STATES, WORKERS = "windwatch-states", "windwatch-workers"

# NATS confirms an MQTT publish once it is in this stream. A stream of ours on the plain subject
# would get a copy that nobody waits for, which is lost while it has no leader.
_MQTT = "$MQTT_msgs"
_NAME_IN_USE, _NOT_CLUSTERED, _DISABLED = 10058, 10074, (10039, 10076)


def partition_subjects(number: int) -> str:
    return f"{SAMPLES}.{number}.>"


def claim_subject(number: int | str) -> str:
    return f"{SAMPLES}.{number}.claim"


def topic_of(subject: str) -> str | None:
    """The MQTT topic that a stored message came on, or None for a claim.

    >>> topic_of("windwatch-samples.7.No//14WT.scada")
    'windwatch/No.14WT/scada'
    """
    levels = [token.replace("//", ".") for token in subject.split(".")[2:]]
    return "/".join(["windwatch", *levels]) if len(levels) > 1 else None


def alarm_subject(turbine: str) -> str:
    """The subject that NATS gives to MQTT subscribers as the turbine's alarm topic.

    >>> alarm_subject("No.14 *")
    'windwatch.No//14%20%2A.alarm'
    """
    spelling = {"/": ".", ".": "//", " ": "%20"}
    return topic_for(turbine, "alarm").translate(str.maketrans(spelling))


@dataclass(frozen=True)
class Cluster:
    client: Client
    jetstream: JetStreamContext
    states: KeyValue
    workers: KeyValue
    partitions: int
    lease: float  # seconds

    @classmethod
    async def open(cls, client: Client, settings: ClusterSettings) -> Self:
        """Create whatever is missing. Any number of workers may do so at once."""
        lease = settings.lease_seconds
        jetstream = client.jetstream(timeout=min(max(lease / 4, 1), 5))
        try:
            await _check_existing(jetstream, settings)
            replicas = await _create_alarms(jetstream, settings.replicas)
            await _create_samples(jetstream, settings, replicas)
            states = await _bucket(jetstream, STATES, replicas, None)
            workers = await _bucket(jetstream, WORKERS, replicas, lease)
            await _wait_for_source(client)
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


async def _create_alarms(jetstream: JetStreamContext, replicas: int | None) -> int:
    """Gives the number of replicas, which an existing cluster keeps unless another is asked for."""
    with suppress(NotFoundError):
        existing = (await jetstream.stream_info(ALARMS)).config.num_replicas or 1
        if replicas in (None, existing):
            return existing
    config = api.StreamConfig(ALARMS, subjects=["windwatch.*.alarm"], duplicate_window=3600)
    try:
        await _ensure(jetstream, config.evolve(num_replicas=replicas or 3))
    except APIError as error:
        if error.err_code != _NOT_CLUSTERED:
            raise
        if replicas:
            raise InputError(f"A lone NATS server cannot keep {replicas} replicas.") from None
        return await _create_alarms(jetstream, 1)
    return replicas or 3


async def _create_samples(
    jetstream: JetStreamContext, settings: ClusterSettings, replicas: int
) -> None:
    try:
        await jetstream.stream_info(_MQTT)
    except NotFoundError:  # NATS would make it for its first MQTT client, whose samples we want
        interest = api.RetentionPolicy.INTEREST
        await jetstream.add_stream(
            name=_MQTT, subjects=["$MQTT.msgs.>"], retention=interest, num_replicas=replicas
        )
    tokens = [f"partition({settings.partitions},1)", "wildcard(1)", "wildcard(2)"]
    by_turbine = api.SubjectTransform(
        "$MQTT.msgs.windwatch.*.*", ".".join([SAMPLES, *("{{" + one + "}}" for one in tokens)])
    )
    config = api.StreamConfig(
        SAMPLES,
        subjects=[claim_subject("*")],
        sources=[api.StreamSource(_MQTT, subject_transforms=[by_turbine])],
        max_age=settings.backlog_seconds,
        num_replicas=replicas,
        metadata={"format_version": str(FORMAT_VERSION), "partitions": str(settings.partitions)},
    )
    await _ensure(jetstream, config)


async def _wait_for_source(client: Client) -> None:
    """Until its consumer exists, NATS confirms a publish and drops it.

    This asks for names, as the full list of consumers would wait for a node that is down.
    """
    for _ in range(50):
        answer = await client.request(f"{api.DEFAULT_PREFIX}.CONSUMER.NAMES.{_MQTT}", timeout=5)
        if any(
            name.startswith("JS_SRC_") for name in json.loads(answer.data).get("consumers") or ()
        ):
            return
        await asyncio.sleep(0.1)
    raise TimeoutError(f"{SAMPLES} does not read from {_MQTT} yet")


async def _ensure(jetstream: JetStreamContext, wanted: api.StreamConfig) -> None:
    try:
        await jetstream.add_stream(wanted)
    except APIError as error:
        if error.err_code != _NAME_IN_USE:
            raise
        await _adjust(jetstream, str(wanted.name), wanted.num_replicas, wanted.max_age)


async def _adjust(
    jetstream: JetStreamContext, stream: str, replicas: int | None, age: float | None
) -> None:
    """Only what `[nats]` sets, so that an operator's own limits and placement stay."""
    config = (await jetstream.stream_info(stream)).config
    age = age or config.max_age
    if (config.num_replicas, config.max_age) != (replicas, age):
        window = config.duplicate_window or 0
        window = min(window, age or window)
        await jetstream.update_stream(
            config.evolve(num_replicas=replicas, max_age=age, duplicate_window=window)
        )


async def _bucket(
    jetstream: JetStreamContext, name: str, replicas: int, ttl: float | None
) -> KeyValue:
    try:
        await _adjust(jetstream, f"KV_{name}", replicas, ttl)
    except NotFoundError:
        await jetstream.create_key_value(bucket=name, replicas=replicas, ttl=ttl, direct=False)
    return await jetstream.key_value(name)
