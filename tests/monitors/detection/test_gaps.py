import numpy as np
import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.inputs.gaps import interpolate_short_gaps
from monitors.detection.settings import Settings
from monitors.errors import InputError
from tests.support.samples import faulty, healthy, run

NAN = np.nan


def test_only_inner_gaps_of_up_to_three_are_interpolated():
    column = np.array([NAN, 0, NAN, NAN, NAN, 4, NAN, NAN, NAN, NAN, 9, NAN])
    expected = [NAN, 0, 1, 2, 3, 4, NAN, NAN, NAN, NAN, 9, NAN]
    np.testing.assert_array_equal(interpolate_short_gaps(column[:, None])[:, 0], expected)


@pytest.mark.parametrize(("options", "rows"), [({"limits": "textbook"}, 690), ({}, 1000)])
def test_a_long_gap_costs_nothing_but_in_the_textbook_all_but_the_longest_window(options, rows):
    batch = healthy()
    batch.values[300:310, 0] = batch.values[500:503, 1] = NAN
    assert fit_detection([batch], Settings(**options)).training.rows == rows


def test_a_slow_channel_sets_the_clock():
    batch = healthy()
    batch.values[np.arange(1000) % 10 > 0, 0] = NAN
    model = fit_detection([batch], Settings(limits="textbook"))
    assert (model.training.rows, len(model.channels)) == (100, 8)


def test_constant_and_empty_channels_are_left_out_with_the_reason():
    batch = healthy()
    batch.values[:, 0], batch.values[:, 1] = 0.1, NAN
    model = fit_detection([batch], Settings(limits="textbook"))
    assert model.channels == tuple("cdefgh")
    assert "constant" in model.training.left_out["a"]
    assert "missing" in model.training.left_out["b"]


def test_too_few_rows_are_refused():
    with pytest.raises(InputError, match="Only 10 "):
        fit_detection([healthy(10)], Settings())


def test_an_incomplete_sample_is_scored_from_what_it_has():
    batch = faulty()
    batch.values[:, 0] = NAN
    columns = run(fit_detection([healthy()], Settings()), batch).columns
    assert set(columns["status"]) == {"ok"}
    assert columns["exceeds"][:100].mean() < 0.05
    assert set(columns["top_channel"][100:200]) == {"c"}
