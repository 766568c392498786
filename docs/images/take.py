"""Takes the manual's pictures of the live page anew: .venv/bin/python docs/images/take.py

They show the demo's simulated farm, stopped at one moment. Chromium must be installed.
"""

import asyncio
import shutil
import tempfile
from pathlib import Path

from playwright.async_api import async_playwright

from monitors.core.clock import parse_time
from monitors.files.modelfile import save_model
from replay.publisher import parse_speed, publish
from stream.messages.requests import Ack
from stream.scoring.assignment import Assignment
from stream.transports.address import BrokerAddress
from stream.transports.mqtt.transport import MqttTransport
from stream.transports.trial_broker import embedded_broker
from stream.worker import Worker
from windwatch.demo.scenarios import SCENARIOS, Scenario
from windwatch.service.running import running_worker

_HERE = Path(__file__).parent
_MOMENT = parse_time("2024-03-14T06:00")
_TURBINE = "sim-04"
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


async def main(folder: Path) -> None:
    scenario, assignments = SCENARIOS["simulated"](), []
    for name, model in scenario.models.items():
        save_model(model, folder / name)
        assignments.append(Assignment.load(folder / name))
    with embedded_broker() as broker:
        place = folder, "127.0.0.1", 0
        service = running_worker(MqttTransport(broker), assignments, *place, "Simulated farm")
        async with service as (worker, url):
            await _replay(scenario, worker, broker)
            for turbine in ("sim-01", "sim-02", _TURBINE, "sim-06"):
                for case in worker.cases_of(turbine):
                    if not case.lasts:
                        await worker.request(turbine, Ack(case=case.number, close="confirmed"))
            note = "It is a step, so the sensor is to be checked first."
            await worker.request(_TURBINE, Ack(by="Day shift", note=note))
            await _photograph(url)


async def _replay(scenario: Scenario, worker: Worker, broker: BrokerAddress) -> None:
    while worker.trouble:  # noqa: ASYNC110
        await asyncio.sleep(0.1)
    for source, recording in scenario.recordings.items():
        early = {name: rows[: rows.times.searchsorted(_MOMENT)] for name, rows in recording.items()}
        await publish(early, broker, parse_speed("max"), source)
        for name, rows in early.items():
            while not _has_scored(worker, name, source, rows.times[-1]):  # noqa: ASYNC110
                await asyncio.sleep(0.1)


def _has_scored(worker: Worker, turbine: str, source: str, time: int) -> bool:
    records = [monitor.record for monitor in worker.monitors_of(turbine)]
    return any((record.source, record.time) == (source, time) for record in records)


async def _photograph(url: str) -> None:
    async with async_playwright() as playwright:
        chromium = shutil.which("chromium")
        browser = await playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        for name, address, last in [("fleet", "", ".worklist"), ("turbine", _TURBINE, ".chart")]:
            page = await browser.new_page(viewport={"width": 1180, "height": 600})
            await page.goto(f"{url}#id={address}" if address else url)
            await page.wait_for_selector(".trace" if address else last)
            box = await page.locator(last).first.bounding_box()
            clip = {"x": 0, "y": 0, "width": 1180, "height": box["y"] + box["height"] + 8}
            await page.screenshot(path=_HERE / f"{name}.png", full_page=True, clip=clip)
        await browser.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        asyncio.run(main(Path(temporary)))
