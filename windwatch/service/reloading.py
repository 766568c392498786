"""Taking up new models without a restart."""

import asyncio
import logging
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from monitors.errors import InputError
from stream.worker import Worker
from windwatch.service.config import Config

log = logging.getLogger(__name__)

_POLL = 1.0  # seconds


async def keep_reloading(worker: Worker, config: Config, load: Callable[[], Config]) -> None:
    """Reload when a file has changed and come to rest, or on SIGHUP. A bad file changes nothing."""
    asked, loaded = asyncio.Event(), _stamps(config.files)
    if threading.current_thread() is threading.main_thread():
        with suppress(AttributeError, NotImplementedError):  # Windows has no such signal
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, asked.set)
    complaint, previous = None, loaded
    while True:
        await asyncio.sleep(_POLL)
        stamps = _stamps(config.files)
        at_rest, previous = stamps == previous, stamps
        # After a failure, what is wrong may be a file that the configuration in use does not name.
        if not (asked.is_set() or complaint or (at_rest and stamps != loaded)):
            continue
        asked.clear()
        try:
            fresh = await asyncio.to_thread(load)
        except InputError as error:
            if complaint != str(error):
                log.error("The old models stay in use. %s", error)
            complaint, worker.configured = str(error), False
            await asyncio.sleep(4 * _POLL)
            continue
        if fresh.fixed != config.fixed:
            log.warning(
                "Changes to retention, [broker], [nats] and [[gateway]] wait for the next start."
            )
        await worker.reassign(fresh.assignments, fresh.intake.renames)
        log.info("Reloaded the models.")
        loaded = stamps if fresh.files == config.files else _stamps(fresh.files)
        config, complaint, worker.configured = fresh, None, True


def _stamps(files: list[Path]) -> list[object]:
    def stamp(path: Path) -> object:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino

    return list(map(stamp, files))
