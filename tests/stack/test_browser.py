"""The live page and the report in headless Chromium."""

import subprocess
from dataclasses import dataclass, field

import pytest
from playwright.sync_api import Page, expect, sync_playwright

from monitors.core.batch import Batch
from tests.support.processes import program
from tests.support.samples import faulty, healthy, wearing, write_csv

TURBINE = "<script>alert('T/1')</script>"
CHANNEL = "<img src=x onerror=alert(1)><b>oil"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

expect.set_options(timeout=30_000)


@dataclass
class Visit:
    page: Page
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)


@pytest.fixture
def visit():
    with sync_playwright() as playwright:
        chromium = program("chromium", "chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        seen = Visit(browser.new_page(viewport={"width": 390, "height": 800}))  # a phone
        seen.page.on("console", lambda said: said.type == "error" and seen.errors.append(said.text))
        seen.page.on("pageerror", lambda error: seen.errors.append(error))
        seen.page.on("dialog", lambda dialog: seen.errors.append(dialog))
        seen.page.on("request", lambda request: seen.requests.append(request.url))
        yield seen
        browser.close()


def windwatch(*arguments):
    """In a process of its own, as Playwright has this one's event loop."""
    subprocess.run([program("windwatch"), *map(str, arguments)], check=True, capture_output=True)


@pytest.fixture
def files(tmp_path):
    def oddly_named(batch):
        return Batch(
            batch.times, tuple(CHANNEL if c == "c" else c for c in batch.channels), batch.values
        )

    write_csv(tmp_path / "healthy.csv", T=oddly_named(healthy()))
    write_csv(
        tmp_path / "farm.csv",
        **{TURBINE: oddly_named(faulty(200)), "T2": oddly_named(healthy(200))},
    )
    windwatch("fit", tmp_path / "healthy.csv", "-o", tmp_path / "scada.model")
    return tmp_path


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_an_alarm_appears_and_leads_to_its_channel(visit, files, broker, processes):
    worker = processes.worker(broker, "--model", files / "scada.model", "--state", files / "state")
    page, url = visit.page, f"http://127.0.0.1:{worker.port}/"
    page.goto(url)
    expect(page.locator("h1")).to_have_text("Waiting for the first sample")
    windwatch("replay", files / "farm.csv", "--broker", broker, "--speed", "max")
    expect(page.locator("h1")).to_have_text("1 of 2 turbines needs attention")
    expect(page.locator(".turbine").first).to_contain_text(f"{TURBINE}Alarm{CHANNEL}: ")
    assert fits_the_screen(page)

    page.locator(".entry", has_text="Raised").click()
    expect(page.locator("h1")).to_have_text(TURBINE)
    expect(page.locator("h3")).to_have_text([CHANNEL, "T²", "SPE"])
    expect(page.locator("[data-plot] .scatterlayer .trace")).to_have_count(6)
    expect(page.locator("[data-plot] .xtick").first).to_contain_text("2024")
    assert fits_the_screen(page)
    page.get_by_text("All turbines").click()
    expect(page.locator(".turbine")).to_have_count(2)
    assert visit.errors == []
    assert [request for request in visit.requests if not request.startswith(url)] == []
    assert page.request.post(f"{url}live/fleet").status == 405

    worker.process.terminate()
    expect(page.get_by_role("alert")).to_contain_text("Lost the worker")


def open_report(visit, *arguments):
    windwatch("report", *arguments)
    visit.page.goto(arguments[-1].as_uri())
    figures = visit.page.locator("[id^=figure-]").count()
    expect(visit.page.locator(".js-plotly-plot")).to_have_count(figures)
    assert (visit.errors, visit.requests) == ([], [arguments[-1].as_uri()])
    assert fits_the_screen(visit.page)
    return visit.page.locator("h2, h3").all_inner_texts()


def test_the_report_of_a_detection_model(visit, files):
    windwatch("fit", files / "healthy.csv", "--method", "pca", "-o", files / "rival.model")
    inputs = [files / "scada.model", files / "farm.csv", "--compare", files / "rival.model"]
    titles = open_report(visit, *inputs, "-o", files / "report.html")
    wanted = ["Correlation", "Scaled channels", "Scree, R² and Q²", "Loadings", "Biplot", "σ sweep"]
    wanted += [TURBINE, "T²", "SPE", "Contributions at each alarm", "Data quality"]
    assert set(wanted) <= set(titles)
    assert CHANNEL in visit.page.locator(".ytick").all_text_contents()
    compared = visit.page.locator(".card", has_text="Verdicts").locator("td:first-child")
    assert compared.all_inner_texts() == ["This model", str(files / "rival.model"), "Textbook PCA"]


def test_the_report_of_a_life_model(visit, tmp_path):
    run = write_csv(tmp_path / "run.csv", **{TURBINE: wearing()})
    windwatch("rul", "fit", run, "-o", tmp_path / "m")
    titles = open_report(visit, tmp_path / "m", run, "-o", tmp_path / "report.html")
    assert {"Features", "Ranking", "Health indicator", "Forecast", "α-λ plot"} <= set(titles)
    expect(visit.page.locator("main")).to_contain_text("hindsight")
