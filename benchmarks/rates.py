"""What a sample costs from the broker to the commit, beside two other subscribers."""

import logging
import signal
import sys
from collections.abc import Callable
from functools import partial
from statistics import median

from paho.mqtt.publish import multiple

from benchmarks.common import table
from benchmarks.rig import (
    Process,
    cpu_seconds,
    default_model,
    mosquitto,
    running,
    simulated,
    wait_for,
    worker,
)
from monitors.errors import InputError
from stream.messages.frames import encode_frame
from stream.messages.samples import Message, encode_message
from stream.storage.history import History
from stream.transports.address import BrokerAddress

_ROUNDS = 5
_Load = list[tuple[str, bytes]]


def _load(turbines: int, rows: int, size: int, encode: Callable[[Message], bytes]) -> _Load:
    """The turbines take turns, with `size` rows in a message."""
    farm = {f"windwatch/T{n}/scada": simulated(rows // turbines, n + 1) for n in range(turbines)}
    return [
        (topic, encode(Message(batch[start : start + size], "run", start)))
        for start in range(0, rows // turbines, size)
        for topic, batch in farm.items()
    ]


def _cost(
    process: Process,
    broker: BrokerAddress,
    load: _Load,
    wait: Callable[[], object],
) -> float:
    """CPU seconds. The load queues up while the process is paused, so no publisher competes."""
    process.send_signal(signal.SIGSTOP)
    multiple([(topic, payload, 1, False) for topic, payload in load], broker.host, broker.port)
    before = cpu_seconds(process)
    process.send_signal(signal.SIGCONT)
    wait()
    return cpu_seconds(process) - before


def _peer(name: str, load: _Load) -> float:
    with (
        mosquitto() as broker,
        running(sys.executable, "-m", "benchmarks.peers", name, broker.port, len(load)) as process,
    ):
        assert process.stdout
        process.stdout.readline()
        return _cost(process, broker, load, process.stdout.readline) / len(load)


def _ours(rows: int, load: _Load) -> float:
    with mosquitto() as broker, worker(broker, default_model()) as started:

        def is_through() -> bool:
            """Asking the worker would add to its time."""
            try:
                with History(started.state, turbine="last"):
                    return True
            except InputError:
                return False

        last = "windwatch/last/scada", encode_message(Message(simulated(1, 0)))
        seconds = _cost(started.process, broker, [*load, last], lambda: wait_for(is_through))
        assert started.total("samples_total") == rows + 1
        return seconds / rows


def report() -> str:
    logging.getLogger("paho").setLevel(logging.CRITICAL)  # it reports its own disconnection
    singles = {n: _load(n, 30_000, 1, encode_message) for n in (10, 1000, 10_000)}
    cases = {
        "paho, acknowledging only": partial(_peer, "paho", singles[1000]),
        "aiomqtt, json and scikit-learn": partial(_peer, "obvious", singles[1000][:3000]),
        **{
            f"One sample a message, {n:,} turbines": partial(_ours, len(load), load)
            for n, load in singles.items()
        },
        **{
            f"{name} frames of 1,000 rows": partial(_ours, rows, _load(10, rows, 1000, encode))
            for name, rows, encode in [
                ("JSON", 200_000, encode_message),
                ("Packed", 500_000, encode_frame),
            ]
        },
    }
    rounds = [[measure() for measure in cases.values()] for _ in range(_ROUNDS)]
    body = [
        [
            name,
            f"{1e6 * median(costs[n] for costs in rounds):,.1f}",
            *(f"{median(costs[peer] / costs[n] for costs in rounds):.3g}" for peer in (0, 1)),
        ]
        for n, name in enumerate(cases)
    ]
    return table(
        ["Subscriber", "µs a sample", "Rate over paho's", "Over the obvious build's"], body
    )
