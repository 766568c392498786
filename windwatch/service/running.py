"""Starting and stopping a worker with all that it needs."""

import asyncio
import gc
import logging
import math
import signal
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from monitors.errors import InputError
from stream.messages.intake import Intake
from stream.scoring.assignment import Assignment
from stream.storage.store import Store
from stream.tasks import in_background, run
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.transport import MqttTransport
from stream.web.live.routes import LivePage
from stream.web.server import serve
from stream.worker import Transport, Worker
from windwatch.service.config import Config
from windwatch.views import VIEWS

log = logging.getLogger(__name__)


def transport_for(nodes: Sequence[BrokerAddress], config: Config) -> Transport:
    if nodes[0].protocol == "mqtt":
        return MqttTransport(nodes[0])
    if not find_spec("nats"):
        raise InputError("NATS needs an extra: pip install 'windwatch[nats]'.")
    from stream.transports.jetstream.transport import JetStreamTransport

    return JetStreamTransport(nodes, config.cluster, config.intake.gateways)


@asynccontextmanager
async def running_worker(
    transport: Transport,
    assignments: Sequence[Assignment],
    state: Path,
    host: str,
    port: int,
    caption: str = "",
    intake: Intake | None = None,
    retention: float = math.inf,
) -> AsyncIterator[tuple[Worker, str]]:
    """Gives the worker and the address of its page."""
    with Store(state) as store:
        worker = Worker(transport, assignments, store, intake)
        site = serve(worker, VIEWS, LivePage(worker, VIEWS, state, caption), host, port)
        async with site as bound, in_background(worker.run(), store.keep_pruning(retention)):
            url = f"http://{host}:{bound}"
            log.info("The live page is at %s, and the state is in %s.", url, state)
            yield worker, url


def tune_process() -> None:
    """For a process that is nothing but a worker."""
    # A turn makes thousands of short-lived objects, and by default the collector looks every 700.
    gc.freeze()
    gc.set_threshold(50_000)
    # Once glibc has seen a large block freed, it keeps arrays on its heap. Until then it returns
    # their pages to the system after each use.
    np.empty(16_000_000, dtype=np.uint8)


def run_until_stopped(job: Coroutine[Any, Any, None]) -> bool:
    """Run a job, which SIGINT or SIGTERM stops cleanly. Tells whether it came to its own end."""

    async def guarded() -> bool:
        task = asyncio.create_task(job)
        for number in (signal.SIGINT, signal.SIGTERM):
            with suppress(NotImplementedError):  # on Windows, asyncio handles Ctrl+C itself
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task
        return not task.cancelled()

    return run(guarded())
