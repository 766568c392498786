"""The worker, what is sent to it, and what it has stored."""

from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from monitors.core.clock import parse_duration
from monitors.errors import InputError
from replay.publisher import announce_repair, parse_speed, publish, publish_waveforms
from replay.reading.recording import open_recording
from replay.reading.snapshots import holds_waveforms, select_snapshots
from replay.selection import Selection, Sensor
from stream.transports.address import Access, BrokerAddress
from windwatch.api.public import plain, public
from windwatch.api.sources import Tables, sources_of
from windwatch.options.definition import File, pick
from windwatch.options.live import (
    LOOPBACK,
    USUAL_PORT,
    USUAL_STATE,
    AccessOptions,
    ConfigFile,
    Host,
    Loop,
    MessageSource,
    OnlyAlarms,
    OnlyMonitor,
    OnlyTurbine,
    Packed,
    Port,
    ReplayOptions,
    Retention,
    Speed,
    StateFolder,
    StoredSince,
    StoredUntil,
)
from windwatch.options.prognosis import RepairedMonitor
from windwatch.options.results import Details
from windwatch.service.config import load_config
from windwatch.service.reloading import keep_reloading
from windwatch.service.running import running_worker, transport_for
from windwatch.tables.history import stored

_USUAL_RETENTION = "400d"  # a year, and a month to compare with the same month before


@public
async def monitor(
    broker: str | None = None,
    *,
    models: Sequence[File] = (),
    config: ConfigFile = None,
    state: StateFolder = USUAL_STATE,
    host: Host = LOOPBACK,
    port: Port = USUAL_PORT,
    retention: Retention = None,
    **access: Unpack[AccessOptions],
) -> None:
    """Run a worker: score each sample that arrives, store it, and serve the page and the metrics.

    Parameters
    ----------
    broker
        An MQTT or NATS address. By default, the one in the configuration.
    models
        The files of models that watch every turbine. Give these, or `config`.

    Returns
    -------
    Never: it runs until its task is cancelled.

    Examples
    --------
    This needs a broker, such as `windwatch broker`. It stops the worker after a second.

    >>> import asyncio, contextlib
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> windwatch.save(windwatch.fit_rul("sim/bearing-runs.csv"), "bearing.model")
    >>> worker = windwatch.monitor("mqtt://127.0.0.1:1883", models=["bearing.model"], port=9108)
    >>> with contextlib.suppress(TimeoutError):
    ...     asyncio.run(asyncio.wait_for(worker, 1))
    """
    load = partial(load_config, [Path(model) for model in models], Path(config) if config else None)
    settings = load()
    url = broker or settings.url
    if not url:
        raise InputError("Give `broker`, or a url under [broker] in the configuration.")
    nodes = BrokerAddress.parse_nodes(url, settings.with_access(pick(Access, access)))
    service = running_worker(
        transport_for(nodes, settings),
        settings.assignments,
        Path(state),
        host,
        port,
        intake=settings.intake,
        retention=parse_duration(plain(retention) or settings.retention or _USUAL_RETENTION),
    )
    async with service as (worker, _):
        await keep_reloading(worker, settings, load)


@public
async def replay(
    recording: Tables,
    broker: str,
    *,
    speed: Speed = 1,
    source: MessageSource = "scada",
    loop: Loop = False,
    packed: Packed = False,
    **options: Unpack[ReplayOptions],
) -> None:
    """Publish a recording over MQTT, as if its turbines were running now.

    Parameters
    ----------
    recording
        Files or DataFrames of samples, or a file or a folder of waveforms.
    broker
        The broker's address.

    Returns
    -------
    Nothing, once the broker has confirmed every row.

    Examples
    --------
    This needs a broker, such as `windwatch broker`.

    >>> import asyncio
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> day = windwatch.read("sim/scada.csv", until="2024-03-02")
    >>> asyncio.run(windwatch.replay(day, "mqtt://127.0.0.1:1883", speed="max"))
    """
    await prepare_replay(recording, broker, speed, source, loop, packed, options).send()


@dataclass(frozen=True)
class PreparedReplay:
    address: BrokerAddress
    rows: int
    send: Callable[..., Coroutine[Any, Any, None]]  # takes `on_sent`, to follow its progress


def prepare_replay(
    recording: Tables,
    broker: str,
    speed: float | str,
    source: str,
    loop: bool,
    packed: bool,
    options: ReplayOptions,
) -> PreparedReplay:
    address = BrokerAddress.parse(broker, pick(Access, options))
    factor = parse_speed(speed)
    selection, sensor = pick(Selection, options), pick(Sensor, options)
    sources = sources_of(recording)
    first = sources[0]
    if isinstance(first, Path) and holds_waveforms(first, sensor):
        if len(sources) > 1:
            raise InputError("Waveforms are replayed from one file or one folder at a time.")
        turbine, snapshots = select_snapshots(first, sensor, selection)
        send = partial(publish_waveforms, turbine, snapshots, address, factor, loop=loop)
        return PreparedReplay(address, len(snapshots), send)
    turbines = open_recording(sources, selection)
    send = partial(publish, turbines, address, factor, source=source, loop=loop, packed=packed)
    return PreparedReplay(address, sum(len(rows) for rows in turbines.values()), send)


@public
async def repair(
    turbine: str, broker: str, *, monitor: RepairedMonitor = None, **access: Unpack[AccessOptions]
) -> None:
    """Tell the worker that a bearing is new, so that its life starts afresh.

    Parameters
    ----------
    turbine
        The turbine that was repaired.
    broker
        The address of the broker that its samples go to.

    Returns
    -------
    Nothing, once the broker has the message. The worker's log has the outcome.

    Examples
    --------
    This needs a broker, such as `windwatch broker`.

    >>> import asyncio
    >>> import windwatch
    >>> asyncio.run(windwatch.repair("sim-03", "mqtt://127.0.0.1:1883"))
    """
    await announce_repair(turbine, monitor, BrokerAddress.parse(broker, pick(Access, access)))


@public
def history(
    state: File,
    *,
    turbine: OnlyTurbine = None,
    monitor: OnlyMonitor = None,
    alarms: OnlyAlarms = False,
    details: Details = False,
    since: StoredSince = None,
    until: StoredUntil = None,
) -> pd.DataFrame:
    """Read what a worker has stored. The worker may be running.

    Parameters
    ----------
    state
        The worker's folder.

    Returns
    -------
    The columns of `score`, or with `alarms` a row for each alarm that was raised or cleared.

    Examples
    --------
    This needs a broker, such as `windwatch broker`. A worker that has had no sample has no alarm:

    >>> import asyncio, contextlib
    >>> import windwatch
    >>> files = windwatch.simulate("sim")
    >>> windwatch.save(windwatch.fit_rul("sim/bearing-runs.csv"), "bearing.model")
    >>> worker = windwatch.monitor("mqtt://127.0.0.1:1883", models=["bearing.model"], port=9108)
    >>> with contextlib.suppress(TimeoutError):
    ...     asyncio.run(asyncio.wait_for(worker, 1))
    >>> len(windwatch.history("windwatch-state", alarms=True))
    0
    """
    with stored(Path(state), turbine, monitor, alarms, details, since, until) as sheet:
        return sheet.to_frame()
