"""Commands that talk MQTT."""

import logging
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from replay.selection import Selection, Sensor
from windwatch.cli.options import (
    BrokerOption,
    HostOption,
    RecordingArgument,
    with_access,
    with_selection,
    with_sensor,
)
from windwatch.cli.progress import progress_bar

_WORKER_PORT = 9108


def _port(help_text: str) -> object:
    return Option(metavar="N", min=0, max=65535, help=help_text)


def demo(
    dataset: Annotated[
        str, Option(metavar="NAME", help="simulated, generator or turbines-10s.")
    ] = "simulated",
    duration: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Stop after replaying this long.")
    ] = None,
    port: Annotated[int | None, _port("The page's port. Default: 9108, or a free one.")] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open the page.")] = False,
) -> None:
    """Watch a farm live, with nothing to set up."""
    from stream.transports.trial_broker import free_port
    from windwatch.demo.terminal import run_demo
    from windwatch.service.running import run_until_stopped

    logging.getLogger().setLevel(logging.WARNING)
    port = free_port(_WORKER_PORT) if port is None else port
    run_until_stopped(run_demo(dataset, duration, port, not no_browser))


def broker(
    port: Annotated[int, _port("The port to listen on.")] = 1883, host: HostOption = "127.0.0.1"
) -> None:
    """Run an MQTT broker for trials. It keeps nothing once it stops."""
    import asyncio

    from stream.transports.trial_broker import embedded_broker
    from windwatch.service.running import run_until_stopped

    async def run() -> None:
        with embedded_broker(port, host) as address:
            print(f"Listening on {address}. Ctrl+C stops.", flush=True)
            await asyncio.Event().wait()

    run_until_stopped(run())


@with_selection
@with_sensor
@with_access
def replay(
    recording: RecordingArgument,
    broker: BrokerOption,
    selection: Selection,
    sensor: Sensor,
    access: dict[str, Any],
    speed: Annotated[str, Option(metavar="N|max", help="Times faster than real time.")] = "1",
    source: Annotated[
        str, Option(metavar="scada|vibration", help="The last level of the topic.")
    ] = "scada",
    loop: Annotated[bool, Option("--loop", help="Start again at the end, as a new run.")] = False,
    packed: Annotated[bool, Option("--packed", help="Send binary frames, and not JSON.")] = False,
) -> None:
    """Publish a recording over MQTT, at the pace of its own clock.

    A folder, a MAT, WAV or NumPy file, or any file with --rate is sent as waveforms.
    """
    from replay.publisher import parse_speed, publish, publish_waveforms
    from replay.reading.recording import open_recording
    from replay.reading.snapshots import holds_waveforms, select_snapshots
    from stream.transports.address import Access, BrokerAddress
    from windwatch.service.running import run_until_stopped

    address, factor = BrokerAddress.parse(broker, Access(**access)), parse_speed(speed)
    send: Callable[..., Coroutine[Any, Any, None]]
    if holds_waveforms(recording, sensor):
        turbine, snapshots = select_snapshots(recording, sensor, selection)
        total, send = len(snapshots), partial(publish_waveforms, turbine, snapshots)
    else:
        turbines = open_recording(recording, selection)
        total = sum(map(len, turbines.values()))
        send = partial(publish, turbines, source=source, packed=packed)
    with progress_bar("Replaying", total) as advance:
        finished = run_until_stopped(send(address, factor, loop=loop, on_sent=advance))
        sent = advance(0)
    print(f"Published {sent} rows to {address}.")
    if not (finished or loop):
        raise Exit(1)


@with_access
def monitor(
    access: dict[str, Any],
    broker: Annotated[
        str | None,
        Option(metavar="URL", help="Such as mqtt://127.0.0.1:1883, or nats://a,nats://b."),
    ] = None,
    model: Annotated[
        list[Path] | None,
        Option("--model", metavar="MODEL...", help="Models that watch every turbine."),
    ] = None,
    more_models: Annotated[list[Path] | None, Argument(hidden=True, metavar="")] = None,
    config: Annotated[
        Path | None, Option(metavar="TOML", help="A file that assigns models to turbines.")
    ] = None,
    port: Annotated[int, _port("The port of the metrics and the page.")] = _WORKER_PORT,
    host: HostOption = "127.0.0.1",
    state: Annotated[Path, Option(metavar="DIR", help="Where results and state are kept.")] = Path(
        "windwatch-state"
    ),
    retention: Annotated[
        str | None, Option(metavar="DURATION", help="Keep results this long. Default: 400d.")
    ] = None,
) -> None:
    """Score every sample that arrives, store the results, and serve the metrics."""
    from windwatch import api
    from windwatch.service.running import run_until_stopped, tune_process

    tune_process()
    logging.basicConfig(
        level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", force=True
    )
    models = [*(model or []), *(more_models or [])]
    run_until_stopped(
        api.monitor(
            broker,
            models=models,
            config=config,
            state=state,
            host=host,
            port=port,
            retention=retention,
            **access,
        )
    )
    logging.getLogger(__name__).info("Stopped.")
