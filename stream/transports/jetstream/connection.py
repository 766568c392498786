"""One connection to a NATS cluster, which moves to another node when it must."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from nats.aio.client import Client
from nats.errors import Error

from monitors.errors import ServiceError
from stream.transports.address import BrokerAddress

log = logging.getLogger(__name__)

# What a request may raise while a node is down or the cluster elects a leader.
TROUBLE = (Error, OSError)

_OLDEST_SERVER = (2, 14)  # which can reset a consumer, and source from MQTT without a loss
_REFUSALS = {
    "authorization violation": "Check `username` and its password.",
    "permissions violation": "The user needs JetStream's API and the subjects in docs/cluster.md.",
    "secure connection not available": "The server has no TLS. Turn it on there, or use nats://.",
    "certificate": "Check `ca_file`, `cert_file` and the host's name.",
}


@asynccontextmanager
async def connect(nodes: Sequence[BrokerAddress]) -> AsyncIterator[Client]:
    """Tries until a node answers. A refusal, then or later, ends the block with the reason."""
    client, first, where = Client(), nodes[0], ", ".join(map(str, nodes))
    refusals: list[str] = []
    interrupt, warned = asyncio.timeout(None), False

    async def on_error(error: Exception) -> None:
        nonlocal warned
        advice = [hint for words, hint in _REFUSALS.items() if words in str(error).lower()]
        if (advice or isinstance(error, ssl.SSLError)) and not refusals:
            refusals.append(f"No access to {where} ({error}). {''.join(advice[:1])}".strip())
            interrupt.reschedule(0)
        elif not (warned or refusals or client.is_connected):
            log.warning("No connection to %s (%s). Trying again.", where, error or "no answer")
            warned = True

    async def on_connect() -> None:
        nonlocal warned
        warned = False
        log.info("Connected to %s.", client.connected_url and client.connected_url.netloc)

    try:
        async with interrupt:
            await client.connect(
                list(map(str, nodes)),
                name="windwatch",
                user=first.username,
                password=first.password,
                tls=first.tls,
                error_cb=on_error,
                reconnected_cb=on_connect,
                max_reconnect_attempts=-1,
                reconnect_time_wait=1,
                ping_interval=3,
                max_outstanding_pings=3,
            )
            version = client.connected_server_version
            if (version.major, version.minor) < _OLDEST_SERVER:
                raise ServiceError(f"{where} is too old. Windwatch needs NATS 2.14 or later.")
            await on_connect()
            yield client
    except TimeoutError:
        if not refusals:
            raise
        raise ServiceError(refusals[0]) from None
    finally:
        refusals.append("closing")
        with suppress(*TROUBLE):
            await asyncio.wait_for(client.close(), 2)
