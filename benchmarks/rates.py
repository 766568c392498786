"""What a sample costs from the broker to the commit, beside two other subscribers."""

import logging
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from paho.mqtt.publish import multiple

from benchmarks.common import table
from benchmarks.rig import (
    Process,
    RunningWorker,
    cpu_seconds,
    farm_model,
    mosquitto,
    publisher,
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
_BACKLOG = 30_000  # messages
_STEADY_RATE, _STEADY_SECONDS = 300, 20  # messages a second, and for how long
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


def _drain(broker: BrokerAddress, started: RunningWorker, load: _Load, marker: str) -> float:
    """CPU seconds for a backlog. A new turbine marks its end, as asking would add to the time."""

    def is_through() -> bool:
        try:
            with History(started.state, turbine=marker):
                return True
        except InputError:
            return False

    last = f"windwatch/{marker}/scada", encode_message(Message(simulated(1, 0)))
    return _cost(started.process, broker, [*load, last], lambda: wait_for(is_through))


def _ours(turbines: int, rows: int, load: _Load) -> float:
    with mosquitto() as broker, worker(broker, farm_model(turbines)) as started:
        seconds = _drain(broker, started, load, "last")
        assert started.total("samples_total") == rows + 1
        return seconds / rows


def _steady_and_backlog(turbines: int) -> tuple[float, float]:
    """CPU seconds a sample, in one worker that has met all its turbines before."""
    paced = _STEADY_RATE * _STEADY_SECONDS
    load = _load(turbines, turbines + paced + _BACKLOG, 1, encode_message)
    with mosquitto() as broker, worker(broker, farm_model(turbines)) as started:
        _drain(broker, started, load[:turbines], "first")
        with publisher(broker) as client:
            before, began = cpu_seconds(started.process), time.monotonic()
            for number, (topic, payload) in enumerate(load[turbines : turbines + paced]):
                time.sleep(max(began + number / _STEADY_RATE - time.monotonic(), 0))
                client.publish(topic, payload, qos=1)
            time.sleep(0.5)
            steady = cpu_seconds(started.process) - before
        backlog = _drain(broker, started, load[turbines + paced :], "last")
        assert started.total("samples_total") == len(load) + 2
    return steady / paced, backlog / _BACKLOG


def steady() -> str:
    """What a sample costs at a steady rate, beside its cost in a backlog."""
    logging.getLogger("paho").setLevel(logging.CRITICAL)
    body = []
    for turbines in (30, 1000, 3000):
        rounds = [_steady_and_backlog(turbines) for _ in range(3)]
        costs = [f"{1e6 * median(column):,.0f}" for column in zip(*rounds, strict=True)]
        body.append([f"{turbines:,}", *costs, f"{median(a / b for a, b in rounds):.1f}"])
    return table(["Turbines", "Steady, µs a sample", "In a backlog", "Ratio"], body)


def report() -> str:
    logging.getLogger("paho").setLevel(logging.CRITICAL)  # it reports its own disconnection
    singles = {n: _load(n, _BACKLOG, 1, encode_message) for n in (10, 1000, 10_000)}
    cases = {
        "paho, acknowledging only": partial(_peer, "paho", singles[1000]),
        "aiomqtt, json and scikit-learn": partial(_peer, "obvious", singles[1000][:3000]),
        **{
            f"One sample a message, {n:,} turbines": partial(_ours, n, len(load), load)
            for n, load in singles.items()
        },
        **{
            f"{name} frames of 1,000 rows": partial(_ours, 10, rows, _load(10, rows, 1000, encode))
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
