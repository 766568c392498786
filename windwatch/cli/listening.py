"""The command that finds out what a farm's gateway sends."""

import logging
from pathlib import Path
from typing import Annotated, Unpack

import typer

from windwatch.options.definition import Option
from windwatch.options.listening import USUAL_DURATION, GatewayFile, ListeningTime, TopicFilters
from windwatch.options.live import AccessOptions

log = logging.getLogger(__name__)


def listen(
    broker: Annotated[
        str | None, Option("The broker, such as mqtt://127.0.0.1:1883.", "URL")
    ] = None,
    topic: TopicFilters = (),
    config: GatewayFile = None,
    duration: ListeningTime = USUAL_DURATION,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="CSV", help="Record the rows, for `review`."),
    ] = None,
    **access: Unpack[AccessOptions],
) -> None:
    """Show what a broker carries, and how to read it.

    It prints the topics, turbines, channels and periods that it hears, and a [[gateway]] that
    reads them. Ctrl+C ends it early, with what it has heard so far.

    Example:
        windwatch listen --broker mqtt://127.0.0.1:1883 --topic 'plant/#' --duration 1s
    """
    from monitors.core.clock import parse_duration
    from windwatch.api.listening import prepare_listener
    from windwatch.api.public import plain
    from windwatch.service.listening.report import check_writable
    from windwatch.service.running import run_until_stopped

    seconds = parse_duration(plain(duration))
    listener = prepare_listener(broker, topic, config, access)
    if output:
        check_writable(output)
    run_until_stopped(listener.run(seconds))
    heard = listener.result()
    print(heard, flush=True)
    if output:
        heard.save(output)
        log.info("Wrote %s.", output)
