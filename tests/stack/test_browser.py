"""The report in headless Chromium."""

import pytest
from playwright.sync_api import expect

from monitors.core.batch import Batch
from tests.support.browser import fits_the_screen, visiting, windwatch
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
