"""How long the live page takes to show a large fleet, and a year of one turbine."""

import shutil
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks import rig
from benchmarks.common import table
from monitors.core.batch import Batch
from monitors.core.clock import SECOND
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from stream.messages.intake import Arrival
from stream.messages.samples import Message
from stream.scoring.assignment import Assignment
from stream.scoring.fleet import Fleet
from stream.storage.results import BLOCK
from stream.storage.store import Store
from stream.transports.trial_broker import free_port

TURBINES = 10_000
_ONE_IN_ALARM_OF = 10
_YEAR = 365 * 144  # ten-minute samples
_REPEATS = 3
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

_ROW, _LINE = ".turbine", "[data-plot] .scatterlayer .trace path"
_YEAR_OF_ONE = "id=WT00000&last=31622400"
# Each view's address, what the worker is asked for, and what shows that it is on the screen.
_VIEWS = {
    f"The worklist of {TURBINES:,} turbines": ("", "fleet", _ROW),
    "A search through them": ("text=channel+03", "fleet", _ROW),
    "Its last page": ("page=200", "fleet", _ROW),
    "A year of one channel": (_YEAR_OF_ONE, "charts", _LINE),
    "The same, with T² and SPE": (f"{_YEAR_OF_ONE}&evidence=1", "charts", f"#evidence {_LINE}"),
}


def report() -> str:
    with tempfile.TemporaryDirectory() as name:
        _store_fleet(Path(name))
        with _worker(Path(name)) as url, sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=_QUIET
            )
            rows = [[name, *_measure(browser, url, *view)] for name, view in _VIEWS.items()]
            browser.close()
    header = ["View", "The worker's answer", "Shown in an open page", "Shown on a first visit"]
    return table(header, rows)


def _measure(browser: Browser, url: str, address: str, route: str, sign: str) -> list[str]:
    trials = [
        (_answer_seconds(f"{url}live/{route}?{address}"), *_load(browser, url, address, sign))
        for _ in range(_REPEATS)
    ]
    return [f"{seconds:.2f} s" for seconds in np.median(trials, axis=0)]


def _ten_minute_rows(rows: int, seed: int) -> Batch:
    batch = rig.simulated(rows, seed)
    return Batch(batch.times[0] + 600 * SECOND * np.arange(rows), batch.channels, batch.values)


def _store_fleet(folder: Path) -> None:
    """The year is stored in blocks of the size that steady running leaves."""
    model = fit_detection([_ten_minute_rows(rig.TRAINING_ROWS, 0)], Settings())
    save_model(model, folder / "scada.model")
    fleet = Fleet([Assignment.load(folder / "scada.model")])
    year = _ten_minute_rows(_YEAR, 1)
    for start in range(2000, _YEAR, 4320):  # a fault of a day in every month
        year.values[start : start + 144, 3] += 20
    healthy, faulty = _ten_minute_rows(3, 2), _ten_minute_rows(48, 3)
    faulty.values[:, 3] += 20
    with Store(folder) as store:

        def score(batches: dict[int, Batch]) -> None:
            arrivals = [
                Arrival("", f"WT{number:05}", "scada", Message(batch))
                for number, batch in batches.items()
            ]
            store.write(fleet.process(arrivals, time.time()), published=True)

        for start in range(0, _YEAR, BLOCK):
            score({0: year[start : start + BLOCK]})
        score({n: healthy if n % _ONE_IN_ALARM_OF else faulty for n in range(1, TURBINES)})


@contextmanager
def _worker(folder: Path) -> Iterator[str]:
    port = free_port()
    url = f"http://127.0.0.1:{port}/"
    options = ["--model", folder / "scada.model", "--state", folder, "--port", port]
    with (
        rig.mosquitto() as broker,
        rig.running(sys.executable, "-m", "windwatch", "monitor", "--broker", broker, *options),
    ):
        rig.wait_for(lambda: _answer_seconds(f"{url}readyz"))
        yield url


def _answer_seconds(url: str) -> float:
    began = time.perf_counter()
    with urllib.request.urlopen(url, timeout=30) as answer:
        answer.read()
    return time.perf_counter() - began


def _load(browser: Browser, url: str, address: str, sign: str) -> tuple[float, float]:
    """Seconds by the browser's own clock: from another view, and with an empty cache."""
    page = browser.new_page()
    shown = "sign => document.querySelector(sign) && performance.now()"
    page.goto(f"{url}#{address}", wait_until="commit")
    first_visit = page.wait_for_function(shown, arg=sign).json_value()
    go_to = "address => { location.hash = address; return performance.now(); }"
    page.evaluate(go_to, "text=none")
    page.wait_for_selector(sign, state="detached")
    began = page.evaluate(go_to, f"{address}&again=1")  # a new address, so nothing is reused
    in_open_page = page.wait_for_function(shown, arg=sign).json_value() - began
    page.close()
    return in_open_page / 1000, first_visit / 1000


if __name__ == "__main__":
    print(report())
