import numpy as np
import pytest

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
