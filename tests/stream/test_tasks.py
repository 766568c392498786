import asyncio
from contextlib import suppress

import pytest

from stream.tasks import stop_if_cancelled


async def test_a_loop_ends_although_its_cancellation_was_swallowed():
    async def retrying():
        for _ in range(3):
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(0.01)
            stop_if_cancelled()

    task = asyncio.create_task(retrying())
    await asyncio.sleep(0)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
