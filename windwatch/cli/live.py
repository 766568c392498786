"""Commands for the worker, what is sent to it, and what it has stored."""

import logging
from pathlib import Path
from typing import Annotated, Unpack

import typer

import windwatch
from windwatch.cli.console.output import log_to_terminal
from windwatch.cli.console.parameters import BrokerOption, CsvOutput, RecordingsArgument
from windwatch.cli.console.progress import progress_bar
from windwatch.options.definition import Option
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
from windwatch.options.numbers import port_number
from windwatch.options.prognosis import RepairedMonitor
from windwatch.options.results import Details

log = logging.getLogger(__name__)

_MQTT_PORT = 1883


def demo(
    dataset: Annotated[str, Option("simulated, generator or turbines-10s.", "NAME")] = "simulated",
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Stop after replaying this long.")
    ] = None,
    port: Annotated[
        int | None, Option("The page's port. Default: 9108, or a free one.", "N", parse=port_number)
    ] = None,
    no_browser: Annotated[bool, Option("Do not open the page.")] = False,
) -> None:
    """Watch a simulated farm live, with nothing to set up.

    Example:
        windwatch demo
    """
    from stream.transports.trial_broker import free_port
    from windwatch.demo.terminal import run_demo
    from windwatch.service.running import run_until_stopped

    logging.getLogger().setLevel(logging.WARNING)
    if port is None:
        port = free_port(USUAL_PORT)
    run_until_stopped(run_demo(dataset, duration, port, not no_browser))


def monitor(
    broker: Annotated[
        str | None,
        Option("The broker, such as mqtt://127.0.0.1:1883, or nats://a,nats://b.", "URL"),
    ] = None,
    model: Annotated[
        list[Path] | None,
        typer.Option("--model", metavar="MODEL...", help="Models that watch every turbine."),
    ] = None,
    more_models: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,
    config: ConfigFile = None,
    state: StateFolder = USUAL_STATE,
    port: Port = USUAL_PORT,
    host: Host = LOOPBACK,
    retention: Retention = None,
    **access: Unpack[AccessOptions],
) -> None:
    """Run a worker, which scores each sample as it arrives.

    It stores the results, publishes the alarms, and serves the live page and the metrics. With a
    `host` that other machines reach, the page is read-only unless $WINDWATCH_TOKEN is set.

    Example:
        windwatch monitor --broker mqtt://127.0.0.1:1883 --model scada.model
    """
    from windwatch.service.running import run_until_stopped, tune_process

    worker = windwatch.monitor(
        broker,
        models=[*(model or []), *(more_models or [])],
        config=config,
        state=state,
        host=host,
        port=port,
        retention=retention,
        **access,
    )
    tune_process()
    log_to_terminal(for_a_service=True)
    run_until_stopped(worker)
    log.info("Stopped.")


def history(
    state: StateFolder = USUAL_STATE,
    turbine: OnlyTurbine = None,
    monitor: OnlyMonitor = None,
    alarms: OnlyAlarms = False,
    details: Details = False,
    since: StoredSince = None,
    until: StoredUntil = None,
    output: CsvOutput = None,
) -> None:
    """Export what a worker has stored, as CSV.

    Example:
        windwatch history --alarms -o alarms.csv
    """
    from windwatch.tables.history import stored
    from windwatch.tables.inputs import refuse_to_overwrite

    refuse_to_overwrite(output, list(Path(state).glob("windwatch.sqlite*")))
    # `windwatch.history` would hold all the rows at once. This writes them as they come.
    with stored(Path(state), turbine, monitor, alarms, details, since, until) as sheet:
        sheet.write_csv(output)


def replay(
    recordings: RecordingsArgument,
    broker: BrokerOption,
    speed: Speed = 1,
    source: MessageSource = "scada",
    loop: Loop = False,
    packed: Packed = False,
    **options: Unpack[ReplayOptions],
) -> None:
    """Publish a recording over MQTT, as if its turbines ran now.

    A folder of waveforms, a MAT, WAV or NumPy file, or any file with `rate` is sent as waveforms.

    Example:
        windwatch replay sim/scada.csv --broker mqtt://127.0.0.1:1883 \\
            --until 2024-03-03 --speed max
    """
    from windwatch.api.live import prepare_replay
    from windwatch.service.running import run_until_stopped

    prepared = prepare_replay(recordings, broker, speed, source, loop, packed, options)
    with progress_bar("Replaying", prepared.rows) as advance:
        finished = run_until_stopped(prepared.send(on_sent=advance))
        sent = advance(0)
    print(f"Published {sent} rows to {prepared.address}.")
    if not (finished or loop):
        raise typer.Exit(1)


def repair(
    turbine: Annotated[
        str, typer.Argument(metavar="TURBINE", help="The turbine that was repaired.")
    ],
    broker: BrokerOption,
    monitor: RepairedMonitor = None,
    **access: Unpack[AccessOptions],
) -> None:
    """Tell the worker that a bearing is new.

    Example:
        windwatch repair sim-03 --broker mqtt://127.0.0.1:1883
    """
    from windwatch.service.running import run_until_stopped

    if not run_until_stopped(windwatch.repair(turbine, broker, monitor=monitor, **access)):
        raise typer.Exit(1)
    print(f"The broker has the repair of {turbine!r}. See the worker's log for the outcome.")


def broker(port: Port = _MQTT_PORT, host: Host = LOOPBACK) -> None:
    """Run an MQTT broker for trials. It keeps nothing once it stops.

    Example:
        windwatch broker --port 1883
    """
    import asyncio

    from stream.transports.trial_broker import embedded_broker
    from windwatch.service.running import run_until_stopped

    async def serve() -> None:
        with embedded_broker(port, host) as address:
            print(f"Listening on {address}. Ctrl+C stops.", flush=True)
            await asyncio.Event().wait()

    run_until_stopped(serve())
