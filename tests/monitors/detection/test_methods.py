import numpy as np
import pytest
from sklearn.decomposition import KernelPCA

from benchmarks import algebra
from monitors.detection.fitting import fit_detection
from monitors.detection.methods import DETECTORS
from monitors.detection.methods.kernel import KernelPca
from monitors.detection.methods.trees import HalfSpaceTrees, learn_forest
from monitors.detection.settings import Settings
from tests.support.samples import CHANNELS, batch_of, faulty, healthy, run

RANDOM = np.random.default_rng(0)
Z, NEW = RANDOM.normal(size=(300, 4)), 1.5 * RANDOM.normal(size=(50, 4))


def test_nipals_equals_svd_on_complete_data():
    assert algebra.nipals_error(seed=0) < 1e-5


@pytest.mark.parametrize(("rank", "missing"), [(1, 0), (3, 0), (5, 0), (3, 0.1)])
def test_wold_finds_a_planted_rank(rank, missing):
    assert algebra.wold_rank(rank, seed=0, missing=missing) == rank


def test_nipals_reports_fit_and_prediction():
    detector = fit_detection([healthy()], Settings(method="nipals", components=3)).baseline.detector
    spectrum = np.linalg.eigvalsh(np.corrcoef(healthy().values.T))[::-1]
    np.testing.assert_allclose(detector.r2, np.cumsum(spectrum)[:3] / 8)
    assert 0.5 < detector.q2[-1] < detector.r2[-1]


def test_robust_pca_keeps_its_subspace_where_pca_loses_it():
    assert algebra.angle_with_outliers("robust-pca", 0) < 3
    assert algebra.angle_with_outliers("pca", 0) > 45


def test_a_fault_in_the_training_data_does_not_deafen_robust_pca():
    polluted = faulty(1000, slice(0, 1000, 10), seed=5)
    for method, found in [("pca", False), ("robust-pca", True)]:
        exceeds = run(fit_detection([polluted], Settings(method=method)), faulty()).columns[
            "exceeds"
        ]
        assert (exceeds[100:200].mean() > 0.9) == found


def test_kernel_scores_equal_those_from_scikit_learn():
    ours = KernelPca.fit(Z, Settings(sigma=2.0, components=3)).statistics(NEW)
    scores = KernelPCA(3, kernel="rbf", gamma=1 / 8).fit(Z).transform(NEW)
    np.testing.assert_allclose(ours[:, 0], (scores**2).sum(axis=1))


def test_landmarks_give_nearly_the_exact_verdicts():
    exact, approximate = (
        fit_detection([healthy(1500)], Settings(sigma=3.0, limits="textbook", landmarks=count))
        for count in (None, 200)
    )
    assert len(approximate.baseline.detector.landmarks) == 200
    batch = faulty(2000, slice(1000, 1500), size=4)
    verdicts = [run(model, batch).columns["exceeds"] for model in (exact, approximate)]
    assert np.mean(verdicts[0] == verdicts[1]) >= 0.99


def test_kernel_pca_sees_a_fault_inside_a_curve_that_linear_pca_misses():
    angle = np.random.default_rng(0).uniform(0, 2 * np.pi, 800)
    ring = np.column_stack([np.cos(angle), np.sin(angle)]) + 0.03 * RANDOM.normal(size=(800, 2))
    for method, found in [("pca", 0), ("kernel-pca", 1)]:
        model = fit_detection([batch_of(ring)], Settings(method=method))
        assert run(model, batch_of([[0.0, 0.0]])).columns["exceeds"][0] == found


def test_frozen_trees_score_as_river_does():
    forest = learn_forest(Z)
    expected = [forest.score_one(dict(enumerate(row))) for row in NEW.tolist()]
    np.testing.assert_allclose(HalfSpaceTrees.fit(Z, Settings()).statistics(NEW)[:, 0], expected)


def test_the_whitened_statistics_are_mahalanobis_and_the_worst_prediction_error():
    training, batch = healthy().values, faulty(110)
    columns = run(
        fit_detection([healthy()], Settings("whitened", limits="textbook")), batch
    ).columns
    centred = batch.values - training.mean(axis=0)
    distance = np.sum(centred @ np.linalg.inv(np.cov(training.T)) * centred, axis=1)
    np.testing.assert_allclose(columns["t2"], distance, rtol=1e-3)
    others = np.column_stack([np.ones(1000), np.delete(training, 2, axis=1)])
    weights = np.linalg.lstsq(others, training[:, 2])[0]
    error = (
        batch.values[100:, 2] - weights[0] - np.delete(batch.values[100:], 2, axis=1) @ weights[1:]
    )
    scatter = np.var(training[:, 2] - others @ weights, ddof=1)
    np.testing.assert_allclose(columns["spe"][100:], error**2 / scatter, rtol=1e-3)


def test_lags_see_a_change_of_rhythm_that_single_rows_hide():
    slow = np.sin(np.arange(2000)[:, None] / [9, 14]) + 0.02 * RANDOM.normal(size=(2000, 2))
    shuffled = batch_of(np.random.default_rng(1).permutation(slow)[:200])
    plain, lagged = (
        run(fit_detection([batch_of(slow)], Settings(lags=lags)), shuffled).columns["exceeds"]
        for lags in (0, 1)
    )
    assert (plain.mean() < 0.05, lagged.mean() > 0.9) == (True, True)


@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize("size", [30, 1e4])
def test_every_method_names_the_channel_and_its_healthy_value_however_far_off(method, size):
    model = fit_detection([healthy(500)], Settings(method=method, checks=False))
    columns = run(model, faulty(size=size)).columns
    rows = [row for row in range(100, 200) if columns["exceeds"][row]]
    assert rows
    assert {columns["top_channel"][row] for row in rows} == {"c"}
    top = [columns["causes"][row][0] for row in rows]
    assert [cause["observed"] for cause in top] == faulty(size=size).values[rows, 2].tolist()
    errors = [cause["expected"] for cause in top] - healthy(400, seed=1).values[rows, 2]
    assert np.abs(errors).mean() < 1.2  # the channel's own noise is 0.6


@pytest.mark.parametrize("method", [name for name in DETECTORS if name != "half-space-trees"])
def test_contributions_sum_to_their_statistic(method):
    model = fit_detection([healthy(300)], Settings(method=method, smooth=1, lags=1))
    parts, columns = model.contributions(faulty(), model.start()), run(model, faulty()).columns
    for name in ("t2", "spe"):
        np.testing.assert_allclose(sum(parts[f"{name}:{c}"] for c in CHANNELS), columns[name])


def test_two_faulty_channels_are_both_named():
    batch = faulty()
    batch.values[100:200, 5] -= 30
    causes = run(fit_detection([healthy()], Settings()), batch).columns["causes"][150]
    assert {cause["channel"] for cause in causes} == {"c", "f"}


def test_of_two_sensors_that_part_the_higher_is_named():
    def twins(seed):
        batch = healthy(seed=seed)
        batch.values[:, 1] = batch.values[:, 0] + 0.01 * RANDOM.normal(size=1000)
        return batch

    model = fit_detection([twins(0)], Settings())
    for column in (0, 1):
        batch = twins(1)
        batch.values[:, column] += 0.15
        assert set(run(model, batch).columns["top_channel"]) == {CHANNELS[column]}


@pytest.mark.parametrize("training_gaps", [0, 0.2])
@pytest.mark.parametrize("method", ["whitened", "pca", "nipals"])
def test_gaps_neither_raise_false_alarms_nor_silence_the_limit(method, training_gaps):
    training, live = healthy(3000), healthy(5000, seed=1)
    training.values[RANDOM.random(training.values.shape) < training_gaps] = np.nan
    live.values[RANDOM.random(live.values.shape) < 0.2] = np.nan
    model = fit_detection(
        [training],
        Settings(method=method, alpha=0.04, components=None if method == "whitened" else 3),
    )
    columns = run(model, live).columns
    assert 0.015 < columns["exceeds"].mean() < 0.07
    assert len(set(columns["t2_limit"])) > 1


def test_with_too_little_left_there_is_no_score():
    batch = healthy(2)
    batch.values[0, :4] = batch.values[1, :5] = np.nan
    assert run(fit_detection([healthy()], Settings()), batch).columns["status"].tolist() == [
        "ok",
        "missing",
    ]
