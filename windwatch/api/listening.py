"""Finding out what a farm's gateway sends."""

from pathlib import Path
from typing import Unpack

from monitors.core.clock import parse_duration
from monitors.errors import InputError
from stream.transports.address import Access, BrokerAddress
from windwatch.api.public import plain, public
from windwatch.options.definition import File, Texts, pick
from windwatch.options.listening import USUAL_DURATION, GatewayFile, ListeningTime, TopicFilters
from windwatch.options.live import AccessOptions
from windwatch.service.config import load_connection
from windwatch.service.listening.listener import Listener
from windwatch.service.listening.report import Listening


@public
async def listen(
    broker: str | None = None,
    *,
    topic: TopicFilters = (),
    config: GatewayFile = None,
    duration: ListeningTime = USUAL_DURATION,
    **access: Unpack[AccessOptions],
) -> Listening:
    """Watch a broker for a while, and work out the `[[gateway]]` that reads its messages.

    It has a clean session of its own, so it takes nothing away from a worker.

    Parameters
    ----------
    broker
        The broker's address. By default, the one in the configuration.

    Returns
    -------
    What was heard, which prints as the command's output. `rows` is a DataFrame of the rows that a
    worker would score, `configuration` is the guessed TOML, and `topics` counts the messages.

    Examples
    --------
    This needs a broker, such as `windwatch broker`. Here, nothing is sending to it:

    >>> import asyncio
    >>> import windwatch
    >>> heard = asyncio.run(windwatch.listen("mqtt://127.0.0.1:1883", topic="plant/#", duration=1))
    >>> heard.topics
    {}
    """
    seconds = parse_duration(plain(duration))
    listener = prepare_listener(broker, topic, config, access)
    await listener.run(seconds)
    return listener.result()


def prepare_listener(
    broker: str | None, topic: Texts, config: File | None, access: AccessOptions
) -> Listener:
    settings = load_connection(Path(config)) if config else None
    url = broker or (settings.url if settings else None)
    if not url:
        raise InputError("Give `broker`, or a url under [broker] in the configuration.")
    given = pick(Access, access)
    address = BrokerAddress.parse(url, settings.with_access(given) if settings else given)
    topics = [topic] if isinstance(topic, str) else list(topic)
    # A file with no gateway yet still says how to reach the broker.
    has_gateways = settings is not None and bool(settings.intake.gateways)
    return Listener(address, topics, settings.intake if settings and has_gateways else None)
