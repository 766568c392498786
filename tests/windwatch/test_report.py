import json
import re

import numpy as np
import pytest

import windwatch as api
from monitors.detection.methods import DETECTORS
from monitors.registry import KINDS
from stream.web.live.figures import over_time
from tests.support.commands import windwatch
from tests.support.samples import batch_of, faulty, healthy, write_csv
from windwatch.views import VIEWS


def test_every_kind_of_model_has_a_view():
    assert set(VIEWS) == set(KINDS)


def test_a_long_chart_is_thinned_but_keeps_its_spikes():
    values = np.ones(100_000)
    values[[12_345, 77_777]] = 500, -3
    shown = over_time(np.arange(100_000) * 10**6, values, "spe")["y"]
    assert (len(shown) <= 2000, max(shown), min(shown)) == (True, 500, -3)


@pytest.mark.parametrize(
    "options", [f"--method {name}" for name in DETECTORS] + ["--channel c --context a --lags 1"]
)
def test_a_report_is_written_for_any_detector_and_any_recording(tmp_path, options):
    windwatch(
        "fit", write_csv(tmp_path / "h.csv", T=healthy(300)), *options.split(), "-o", tmp_path / "m"
    )
    broken = faulty(60, slice(None), size=1000)
    for turbines in (
        {"one": healthy(1)},
        {"empty": batch_of(np.full((3, 8), np.nan))},
        {"broken": broken},
    ):
        windwatch(
            "report",
            tmp_path / "m",
            write_csv(tmp_path / "r.csv", **turbines),
            "-o",
            tmp_path / "r.html",
        )
        assert f"<h1>{next(iter(turbines))} was " in (tmp_path / "r.html").read_text()


@pytest.fixture(scope="module")
def sim(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sim")
    api.simulate(folder, turbines=8, days=12)
    return folder


def report_of(model, recording, **options):
    path = recording.with_suffix(".html")
    api.report(model, recording, output=path, **options)
    page = path.read_text(encoding="utf-8")
    figures = json.loads(re.search(r"of (\[\{\"data\".*)\.entries\(\)", page)[1])
    return re.search("<h1>(.*)</h1>", page)[1], page[: page.index("<script>")], figures


def test_a_life_report_gives_the_life_and_draws_a_true_one_only_for_a_known_failure(sim):
    model = api.fit_rul(sim / "bearing-runs.csv")
    headline, _, figures = report_of(model, sim / "vibration.csv")
    assert re.search("sim-03: .*(left|threshold)", headline)
    assert "true life" not in str(figures)
    _, text, figures = report_of(model, sim / "vibration.csv", failed="sim-03")
    assert (re.findall(r"(sim-\d+): α-λ", text), "true life" in str(figures)) == (["sim-03"], True)
    with pytest.raises(api.InputError, match="matches none"):
        report_of(model, sim / "vibration.csv", failed="sim-3")


def test_a_power_report_names_the_stop_and_its_turbines_share_scales_that_hold_every_value(sim):
    model = api.fit_power_curve(sim / "healthy.csv", wind="wind_speed", power="power")
    headline, text, figures = report_of(model, sim / "scada.csv")
    assert "sim-08" in headline
    assert re.search(r"sim-08: stood still in wind .* MWh", text)
    charts = [one for one in figures if one["data"][0].get("name") == "performance"]
    ((low, high),) = {tuple(one["layout"]["yaxis"]["range"]) for one in charts}
    values = np.array([y for one in charts for line in one["data"] for y in line["y"]], float)
    assert (len(charts), low < np.nanmin(values), np.nanmax(values) < high) == (8, True, True)


def test_a_classifiers_report_names_the_fault(sim):
    options = {"labels": sim / "past-faults.csv", "method": "knn", "search": 0}
    model = api.fit_faults(sim / "past.csv", until="2023-03-25", **options)
    headline = report_of(model, sim / "scada.csv", turbine="sim-02")[0]
    assert headline == "sim-02 was in alarm: blocked cooling"
