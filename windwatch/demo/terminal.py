"""The whole path in one process: broker, models, replay, worker, and a live table."""

import asyncio
import logging
import os
import sys
import tempfile
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from monitors.errors import one_of
from monitors.files.modelfile import save_model
from replay.publisher import publish
from stream.scoring.assignment import Assignment
from stream.scoring.health import Health
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.storage.history import AlarmEvent, History
from stream.tasks import in_background
from stream.transports.mqtt.transport import MqttTransport
from stream.transports.trial_broker import embedded_broker
from stream.web.live.overview import Concern, TurbineSummary, overview
from stream.worker import Worker
from windwatch.demo.scenarios import SCENARIOS, Scenario
from windwatch.service.running import running_worker

_STYLES = {Health.OK: "", Health.ALARM: "bold red", Health.UNSCORED: "magenta"}
_REFRESH = 0.25  # seconds
_REPRINT = 5.0  # seconds between tables, where the output is no terminal


async def run_demo(dataset: str, duration: float | None, port: int, browser: bool) -> None:
    one_of("--dataset", dataset, SCENARIOS)
    console = Console(markup=False, highlight=False)
    console.print("Fitting the models...")
    scenario = SCENARIOS[dataset]()
    console.print("\n".join(scenario.notes))
    with tempfile.TemporaryDirectory(prefix="windwatch-") as name, embedded_broker() as broker:
        folder, assignments = Path(name), []
        for monitor, model in scenario.models.items():
            save_model(model, folder / monitor)
            assignments.append(Assignment.load(folder / monitor))
        place = folder, "127.0.0.1", port
        service = running_worker(MqttTransport(broker), assignments, *place, scenario.caption)
        async with service as (worker, url):
            while worker.trouble:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            console.print(f"The live page is at {url}. Ctrl+C stops.")
            if browser:
                _open_browser(url)
            replays = [
                publish(recording, broker, scenario.speed, source, loop=True)
                for source, recording in scenario.recordings.items()
            ]
            async with in_background(*replays):
                with suppress(TimeoutError):
                    async with asyncio.timeout(duration):
                        await _show(console, scenario, worker, folder)


async def _show(console: Console, scenario: Scenario, worker: Worker, state: Path) -> None:
    told, printed = 0, time.monotonic()
    with _without_monitor_warnings(), Live(console=console, auto_refresh=False) as live:
        while True:
            with History(state) as history:
                events = history.alarms()
            for event in events[told:]:
                console.print(_announcement(event), style="bold red" if event.active else "green")
            fleet = await overview(worker, time.time())
            told, table = len(events), fleet_table(scenario.caption, fleet.turbines)
            live.update(table, refresh=True)
            if not console.is_terminal and time.monotonic() - printed > _REPRINT:
                console.print(table)
                printed = time.monotonic()
            await asyncio.sleep(_REFRESH)


@contextmanager
def _without_monitor_warnings() -> Iterator[None]:
    """The table says the same, and a log line would tear it."""
    log = logging.getLogger(TurbineMonitor.__module__)
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _announcement(event: AlarmEvent) -> str:
    fields = ("top_channel", "fault") if event.active else ("reason",)
    cause = next(filter(None, map(event.detail.get, fields)), None)
    change = "ALARM raised" if event.active else "alarm cleared"
    line = f"{event.time}  {change}: {event.turbine}, {event.monitor}"
    return f"{line} ({cause})" if cause else line


def fleet_table(caption: str, fleet: list[TurbineSummary]) -> Table:
    title = f"{caption}   {max((one.time for one in fleet), default='')}"
    table = Table(title=title, title_justify="left", box=None, pad_edge=False, expand=True)
    table.add_column("Turbine")
    table.add_column("State", min_width=max(len(health.label) for health in Health))
    table.add_column("Since", min_width=len("2024-03-01 12:00"))
    table.add_column("Why", ratio=1)
    for one in fleet:
        lasting = [concern for concern in one.concerns if not concern.ended]
        since = lasting[0].since[:16].replace("T", " ") if lasting else ""
        reasons = [_reason(concern, one.state) for concern in lasting]
        if one.life:
            reasons.append(one.life)
        cells = one.turbine, one.state, since, "; ".join(reasons or one.remarks)
        table.add_row(*map(Text, cells), style=_STYLES.get(one.health, "yellow"))
    return table


def _reason(concern: Concern, state: str) -> str:
    text = concern.text if concern.label == state else f"{concern.label}: {concern.text}"
    return f"{text}: {concern.lost_mwh:.1f} MWh lost" if concern.lost_mwh else text


def _open_browser(url: str) -> None:
    """With no screen, Python would start a text browser on top of the table."""
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
