"""What a worker's history costs on disk, how quickly a year is read, and what a scrape costs."""

import asyncio
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.common import table
from monitors.core.batch import Batch
from monitors.core.clock import SECOND, parse_time
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.statecodec import encode_state
from stream.messages.intake import Arrival
from stream.messages.samples import Message
from stream.scoring.assignment import Assignment
from stream.scoring.fleet import Fleet
from stream.scoring.scored_batch import ScoredBatch
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.update import Update
from stream.storage.database import open_for_writing
from stream.storage.history import History
from stream.storage.results import BLOCK
from stream.storage.store import Store
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.transport import MqttTransport
from stream.web.metrics import scrape
from stream.web.metrics_text import render
from stream.worker import Shard, Worker
from windwatch.views import VIEWS

_YEAR = 365 * 86400  # seconds
_START = parse_time("2024-01-01")
_SCORED = 6400  # samples; a year repeats their results, at later times
_TURBINES_SCRAPED = 3000
# What format version 1 stored of a detection model's results.
_OLD_COLUMNS = (
    *("time", "status", "t2", "t2_limit", "spe", "spe_limit", "exceeds", "alarm"),
    *("top_channel", "causes", "sensor_faults", "ageing"),
)


def _healthy(rows: int, channels: int, seed: int) -> Batch:
    """Four causes behind all the channels, ten minutes apart."""
    mixing = np.random.default_rng(0).normal(size=(4, channels))
    random = np.random.default_rng([1, seed])
    values = 50 + 5 * random.normal(size=(rows, 4)) @ mixing + random.normal(size=(rows, channels))
    names = tuple(f"temp_{number:02}" for number in range(channels))
    return Batch(_START + 600 * SECOND * np.arange(rows), names, values)


def _fleet(channels: int) -> Fleet:
    model = fit_detection([_healthy(3000, channels, 0)], Settings())
    return Fleet([Assignment("scada", model, "model", ("*",), 1800)])


def _arrival(turbine: str, batch: Batch) -> Arrival:
    return Arrival("", turbine, "scada", Message(batch))


def _year(channels: int, period: int, batch: int) -> Iterator[tuple[TurbineMonitor, ScoredBatch]]:
    update = _fleet(channels).process([_arrival("T", _healthy(_SCORED, channels, 1))], time.time())
    ((monitor, scored),) = update.results
    row_size = len(scored.readings) // _SCORED
    for first in range(0, _YEAR // period, batch):
        own = slice(first % _SCORED, first % _SCORED + batch)
        part = {name: column[own] for name, column in scored.rows.items()}
        part["time"] = [_START + SECOND * period * n for n in range(first, first + batch)]
        readings = scored.readings[own.start * row_size : own.stop * row_size]
        yield monitor, replace(scored, rows=part, readings=readings)


@contextmanager
def _stored_year(channels: int, period: int, batch: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        with Store(Path(name)) as store:
            update = Update()
            for result in _year(channels, period, batch):
                update.results.append(result)
                if len(update.results) == 500:
                    store.write(update)
                    update = Update()
            store.write(update)
        yield Path(name)


def _bytes_in_version_1(channels: int, batch: int) -> int:
    with tempfile.TemporaryDirectory() as name:
        with closing(open_for_writing(Path(name))) as database, database:
            for _, scored in _year(channels, 600, batch):
                columns = encode_state({column: scored.rows[column] for column in _OLD_COLUMNS})
                query = "INSERT INTO results VALUES (NULL, 'T', 'scada', 'detection', ?, ?)"
                database.execute(query, (time.time(), columns))
        return _bytes_in(Path(name))


def _bytes_in(state: Path) -> int:
    return (state / "windwatch.sqlite").stat().st_size


def _cpu_seconds(job: Callable[[], object]) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def _history_row(channels: int, period: int, batch: int, arrival: str) -> list[object]:
    samples = _YEAR // period
    with _stored_year(channels, period, batch) as state, History(state) as history:
        size = _bytes_in(state)
        readings = _cpu_seconds(lambda: history.readings("T", "scada", "temp_03"))
        scores = _cpu_seconds(lambda: history.scores("T", "scada", "detection"))
        points = len(history.readings("T", "scada", "temp_03").times)
    ratio = f"{size / _bytes_in_version_1(channels, batch):.2f}" if period == 600 else ""
    loads = f"{readings:.2f}", f"{scores:.2f}"
    return [arrival, channels, f"{size / samples:.0f}", ratio, f"{points:,}", *loads]


def history() -> str:
    header = [
        "A year of one turbine",
        "Channels",
        "Bytes a sample",
        "Times format 1",
        "Points of a channel",
        "A channel, s",
        "All scores, s",
    ]
    rows = [
        _history_row(channels, 600, batch, arrival)
        for batch, arrival in [(1, "10 min, one at a time"), (800, "10 min, in frames of 800")]
        for channels in (25, 80)
    ]
    return table(header, [*rows, _history_row(25, 10, BLOCK, f"10 s, in frames of {BLOCK}")])


def scrapes() -> str:
    fleet, batch = _fleet(25), _healthy(1, 25, 1)
    fleet.process([_arrival(f"T{n}", batch) for n in range(_TURBINES_SCRAPED)], time.time())
    with tempfile.TemporaryDirectory() as name, Store(Path(name)) as store:
        worker = Worker(MqttTransport(BrokerAddress("127.0.0.1", 1883)), [], store)  # never run
        worker.shards.append(Shard(fleet, store))

        def whole_scrape() -> list[bytearray]:
            return asyncio.run(scrape(worker, VIEWS, time.time()))

        families = list(text_string_to_metric_families(b"".join(whole_scrape()).decode()))
        series = sum(len(family.samples) for family in families)
        costs = {
            "The whole scrape, with labels cached": _cpu_seconds(whole_scrape),
            "prometheus-client's rendering alone": _cpu_seconds(lambda: render(families)),
        }
    rows = [[name, f"{1e6 * seconds / series:.1f}"] for name, seconds in costs.items()]
    return table([f"{series:,} series", "CPU a series, µs"], rows)
