"""The reports in headless Chromium."""

import pytest
from playwright.sync_api import expect

from monitors.core.batch import Batch
from replay.simulator.farm import simulate_farm
from tests.support.browser import accessibility_violations, fits_the_screen, visiting, windwatch
from tests.support.samples import faulty, healthy, wearing, write_csv

TURBINE = "<script>alert('T/1')</script>"
CHANNEL = "<img src=x onerror=alert(1)><b>oil"


@pytest.fixture
def visit():
    with visiting() as seen:
        yield seen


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


def open_report(visit, *arguments):
    windwatch("report", *arguments)
    return open_page(visit, arguments[-1])


def open_page(visit, path):
    visit.page.goto(path.as_uri())
    expect(visit.page.locator("body.drawn")).to_have_count(1, timeout=120_000)
    figures = visit.page.locator("[id^=figure-]").count()
    assert visit.page.locator(".js-plotly-plot").count() == figures
    assert (visit.errors, visit.requests) == ([], [path.as_uri()])
    assert fits_the_screen(visit.page)
    return visit.page.locator("h2, h3").all_inner_texts()


def test_a_review_leads_from_a_finding_to_its_evidence(visit, tmp_path):
    farm = simulate_farm(turbines=3, days=20).scada
    write_csv(tmp_path / "farm.csv", **{TURBINE: farm["sim-03"], "T2": farm["sim-01"]})
    windwatch("review", tmp_path / "farm.csv", "-o", tmp_path, "--temperature", "gearbox*")
    assert open_page(visit, tmp_path / "report.html")[0] == "Findings"
    first = visit.page.locator(".findings li").first
    expect(first).to_contain_text(f"{TURBINE}: gearbox_bearing_temp")
    first.get_by_role("link").click()
    evidence = visit.page.locator("#finding-1")
    expect(evidence).to_be_in_viewport()
    lines = evidence.locator(".legendtext").all_text_contents()
    assert lines == ["observed", "expected", "neighbours", "difference"]
    assert evidence.locator(".ytitle").all_text_contents() == ["°C"]
    assert accessibility_violations(visit.page) == {}


def test_the_report_of_a_detection_model(visit, files):
    windwatch("fit", files / "healthy.csv", "--method", "pca", "-o", files / "rival.model")
    inputs = [files / "scada.model", files / "farm.csv", "--compare", files / "rival.model"]
    titles = open_report(visit, *inputs, "-o", files / "report.html")
    wanted = ["Correlation", "Scaled channels", "Scree, R² and Q²", "Loadings", "Biplot", "σ sweep"]
    wanted += [f"{TURBINE}: T²", "T2: SPE", "Appendix: Contributions at each alarm", "Data quality"]
    assert titles[0] == "Findings"
    assert CHANNEL in visit.page.locator("h1").inner_text()
    assert set(wanted) <= set(titles)
    assert CHANNEL in visit.page.locator(".ytick").all_text_contents()
    compared = visit.page.locator(".card", has_text="Verdicts").locator("td:first-child")
    assert compared.all_inner_texts() == ["This model", str(files / "rival.model"), "Textbook PCA"]


def test_the_report_of_a_life_model(visit, tmp_path):
    run = write_csv(tmp_path / "run.csv", **{TURBINE: wearing()})
    windwatch("rul", "fit", run, "-o", tmp_path / "m")
    titles = open_report(visit, tmp_path / "m", run, "--failed", "*", "-o", tmp_path / "r.html")
    charts = ["features", "Health indicator", "forecast", "α-λ plot"]
    assert {"Ranking", *(f"{TURBINE}: {chart}" for chart in charts)} <= set(titles)
    expect(visit.page.locator("main")).to_contain_text("hindsight")
