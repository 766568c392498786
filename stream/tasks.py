"""Sharing the one thread between scoring and everything else."""

import asyncio
import time
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from monitors.errors import ServiceError

T = TypeVar("T")

_SLICE, _LONGEST_SLICE = 0.003, 0.1  # seconds
# A slice may take this share of what the scoring took before it, or a backlog would starve it.
_SHARE = 0.25


def run(job: Coroutine[Any, Any, T]) -> T:
    """As `asyncio.run`, on a loop that can watch sockets. Windows' default loop cannot."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(job)


def require_selector_loop() -> None:
    """For callers who bring their own loop."""
    if type(asyncio.get_running_loop()).add_reader is asyncio.AbstractEventLoop.add_reader:
        raise ServiceError(
            "MQTT needs an event loop that can watch sockets, and Windows' default cannot. Run "
            "this with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)."
        )


def stop_if_cancelled() -> None:
    """For a loop that outlasts errors. A cancellation that meets a failing or finishing request
    can be lost in aiomqtt or nats-py, and the loop would then never end."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError


@asynccontextmanager
async def in_background(
    *jobs: Coroutine[Any, Any, None],
) -> AsyncIterator[list[asyncio.Task[None]]]:
    """Run jobs until the block ends. If one fails, the block ends with its error."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            yield tasks
            for task in tasks:
                task.cancel()
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


async def in_slices(items: Iterable[T]) -> AsyncIterator[T]:
    """Go through a whole fleet, and let the scoring in every few milliseconds.

    The timer matters: `sleep(0)` would be back before a task that a socket has just woken.
    """
    pause = time.monotonic() + _SLICE
    for item in items:
        yield item
        if (began := time.monotonic()) > pause:
            await asyncio.sleep(0.001)
            now = time.monotonic()
            pause = now + min(max(_SHARE * (now - began), _SLICE), _LONGEST_SLICE)
