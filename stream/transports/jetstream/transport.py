"""A worker's share of a fleet, which follows the coming and going of the other workers."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress

from nats.aio.client import Client

from monitors.errors import InputError
from stream.messages.gateways.gateway import Gateway
from stream.tasks import stop_if_cancelled
from stream.transports.address import BrokerAddress
from stream.transports.jetstream.connection import TROUBLE, connect
from stream.transports.jetstream.layout import WORKERS, Cluster
from stream.transports.jetstream.partition import Partition
from stream.transports.jetstream.placement import share
from stream.transports.jetstream.settings import ClusterSettings
from stream.transports.jetstream.subjects import Route, checked_routes
from stream.worker import Worker

log = logging.getLogger(__name__)

# Partitions that score and commit at one time. A few hide the cluster's latency. All at once would
# keep the loop from renewing the leases.
_TURNS = 4


class JetStreamTransport:
    def __init__(
        self,
        nodes: Sequence[BrokerAddress],
        settings: ClusterSettings,
        gateways: Sequence[Gateway] = (),
    ) -> None:
        self._routes = checked_routes([_route(gateway) for gateway in gateways])
        self._nodes, self._settings = nodes, settings
        self._running: dict[int, tuple[Partition, asyncio.Task[None]]] = {}
        self._turns = asyncio.Semaphore(_TURNS)
        self.connected = False

    def gauges(self) -> Mapping[str, tuple[str, float]]:
        owned = sum(partition.owned for partition, _ in self._running.values())
        return {
            "partitions": ("Partitions of the whole cluster.", self._settings.partitions),
            "partitions_owned": ("Partitions that this worker scores.", owned),
        }

    async def run(self, worker: Worker) -> None:
        while True:
            async with connect(self._nodes) as client:
                if cluster := await self._open(client):
                    try:
                        await self._take_part(cluster, worker)
                    finally:
                        await self._leave(cluster, worker)
            log.warning("NATS has closed the connection (%s).", client.last_error)
            await asyncio.sleep(1)

    async def _open(self, client: Client) -> Cluster | None:
        complaint = None
        while not client.is_closed:
            try:
                return await Cluster.open(client, self._settings, self._routes)
            except TROUBLE as error:
                if complaint != str(error):
                    complaint = str(error)
                    log.warning("JetStream is not ready (%s). Trying again.", error)
            await _pause(0.5)
        return None

    async def _take_part(self, cluster: Cluster, worker: Worker) -> None:
        """A worker counts as present for as long as its key has not expired."""
        name = worker.store.client_id()
        while not cluster.client.is_closed:
            if not worker.store.writable:
                await self._leave(cluster, worker)
                await worker.store.wait_for_room()
            try:
                await cluster.workers.put(name, b"")
                present = await cluster.keys(WORKERS, "*")
            except TROUBLE:
                self.connected = False
            else:
                await self._keep(share(name, present, cluster.partitions), cluster, worker)
                self.connected = True
            await _pause(min(cluster.lease / 10, 1))
            for _, task in self._running.values():
                if task.done():
                    task.result()

    async def _keep(self, wanted: set[int], cluster: Cluster, worker: Worker) -> None:
        for number in wanted - self._running.keys():
            partition = Partition(cluster, number, worker, self._turns)
            self._running[number] = partition, asyncio.create_task(partition.run())
        if unwanted := sorted(self._running.keys() - wanted):
            log.info("Giving up partitions %s.", ", ".join(map(str, unwanted)))
            await asyncio.gather(*(Partition.release(*self._running[n]) for n in unwanted))
            self._running = {n: one for n, one in self._running.items() if n in wanted}

    async def _leave(self, cluster: Cluster, worker: Worker) -> None:
        await self._keep(set(), cluster, worker)
        with suppress(*TROUBLE):
            subject = f"$KV.{WORKERS}.{worker.store.client_id()}"
            await cluster.jetstream.purge_stream(f"KV_{WORKERS}", subject=subject)


def _route(gateway: Gateway) -> Route:
    if gateway.why_not_on_nats or gateway.turbine_level is None:
        raise InputError(gateway.why_not_on_nats)
    return Route(gateway.subscription, gateway.turbine_level)


async def _pause(seconds: float) -> None:
    """Also raises a cancellation that a request has swallowed, as it can on Python 3.11."""
    stop_if_cancelled()
    await asyncio.sleep(seconds)
