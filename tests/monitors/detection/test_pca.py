import numpy as np
import pytest
from sklearn.decomposition import PCA

from monitors.core.batch import Batch
from monitors.detection.fitting import fit_detection
from monitors.detection.limits import spe_limit
from monitors.detection.methods.components import count_components
from monitors.detection.settings import Settings
from monitors.errors import InputError
from tests.support.samples import CHANNELS, batch_of, faulty, healthy, run


def pca(batch, **options):
    return fit_detection([batch], Settings(**{"method": "pca", "components": 3} | options))


def test_statistics_equal_those_from_scikit_learn():
    training, test = healthy().values, faulty()
    mean, std = training.mean(axis=0), training.std(axis=0, ddof=1)
    reference = PCA(3).fit((training - mean) / std)
    z = (test.values - mean) / std
    scores = reference.transform(z)
    columns = run(pca(healthy(), limits="textbook"), test).columns
    np.testing.assert_allclose(columns["t2"], (scores**2 / reference.explained_variance_).sum(1))
    np.testing.assert_allclose(
        columns["spe"], ((z - reference.inverse_transform(scores)) ** 2).sum(1)
    )


@pytest.mark.parametrize(("limits", "each"), [("textbook", 0.04), ("validated", 0.02)])
def test_limits_give_their_false_alarm_rate_on_gaussian_data(limits, each):
    columns = run(pca(healthy(5000), alpha=0.04, limits=limits), healthy(20000, seed=1)).columns
    for name in ("t2", "spe"):
        assert np.mean(columns[name] > columns[f"{name}_limit"]) == pytest.approx(each, rel=0.3)


def test_smoothing_is_a_causal_mean_and_lowers_a_validated_limit():
    plain, smoothed = pca(healthy(), smooth=1), pca(healthy(), smooth=5)
    raw = run(plain, faulty()).columns["spe"]
    expected = [raw[max(0, row - 4) : row + 1].mean() for row in range(len(raw))]
    np.testing.assert_allclose(run(smoothed, faulty()).columns["spe"], expected)
    assert (smoothed.limits.complete < plain.limits.complete).all()


def test_the_spe_limit_holds_where_jackson_and_mudholkar_fail():
    assert spe_limit(np.array([1] + [0.05] * 40), 0.01) == pytest.approx(8.7, abs=0.1)


@pytest.mark.parametrize("channel", CHANNELS)
def test_the_top_channel_is_the_faulty_one(channel):
    batch = faulty(channel=channel, size=15.0 * (CHANNELS.index(channel) + 1))
    assert set(run(pca(healthy()), batch).columns["top_channel"][100:200]) == {channel}


@pytest.mark.parametrize(("rule", "count"), [("kaiser", 2), (0.5, 1), (0.9, 3), (0.999, 3), (3, 3)])
def test_the_choice_of_components(rule, count):
    assert count_components(np.array([2.2, 1.2, 0.4, 0.2]), rule, None) == count


def test_too_many_components_are_refused_with_the_most():
    with pytest.raises(InputError, match="7 at most"):
        pca(healthy(), components=8)


def test_units_do_not_matter():
    def small(batch):
        return Batch(batch.times, batch.channels, batch.values / 1000)

    np.testing.assert_allclose(
        run(pca(small(healthy())), small(faulty())).columns["spe"],
        run(pca(healthy()), faulty()).columns["spe"],
    )


@pytest.mark.parametrize("limits", ["textbook", "validated"])
def test_a_channel_that_copies_another_is_no_alarm_until_they_part(limits):
    wind = np.random.default_rng(0).normal(size=600)
    batch = batch_of(np.column_stack([wind, 3.6 * wind]))
    model = pca(batch[:300], components=1, limits=limits)
    batch.values[500:, 1] += 0.5
    columns = run(model, batch).columns
    assert (columns["spe"] > columns["spe_limit"]).tolist() == [False] * 500 + [True] * 100
