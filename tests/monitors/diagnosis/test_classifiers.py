"""The arrays that are stored give what the libraries that grew them give."""

import numpy as np
import pytest
import xgboost
from scipy.optimize import approx_fprime
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from monitors.diagnosis.classifiers import CLASSIFIERS
from monitors.diagnosis.classifiers.bayesian import free_energy
from monitors.diagnosis.classifiers.classifier import LabelledSet

RANDOM = np.random.default_rng(0)
CLASSES = RANDOM.integers(0, 3, 300)
TRAINING_SET = LabelledSet(RANDOM.normal(size=(300, 4)) + 2 * np.eye(4)[CLASSES], CLASSES, 3)
NEW = RANDOM.normal(size=(200, 4)) * 1.5


def fitted(method, training_set=TRAINING_SET):
    return CLASSIFIERS[method].fit(training_set, CLASSIFIERS[method].usual)


@pytest.mark.parametrize("method", ["forest", "extra-trees", "xgboost"])
def test_trees(method):
    grown = CLASSIFIERS[method].grow(TRAINING_SET, CLASSIFIERS[method].usual)
    rows = np.vstack([NEW, TRAINING_SET.z])
    theirs = (
        grown.predict(xgboost.DMatrix(rows)) if method == "xgboost" else grown.predict_proba(rows)
    )
    np.testing.assert_allclose(fitted(method).scores(rows)[0], theirs, atol=1e-5)


@pytest.mark.parametrize(("classes", "sign"), [(2, -1), (3, 1)])
def test_svm(classes, sign):
    training_set = TRAINING_SET[classes > CLASSES]
    theirs = SVC(gamma="auto", decision_function_shape="ovo")
    theirs.fit(training_set.z, training_set.classes, training_set.weights(1))
    margins = fitted("svm", training_set).margins(NEW).squeeze()
    np.testing.assert_allclose(margins, sign * theirs.decision_function(NEW), atol=1e-9)


def test_neighbours():
    theirs = KNeighborsClassifier().fit(TRAINING_SET.z, CLASSES).predict_proba(NEW)
    np.testing.assert_allclose(fitted("knn").scores(NEW)[0], theirs)


@pytest.mark.parametrize("method", CLASSIFIERS)
def test_a_class_that_was_not_taught_keeps_its_place(method):
    scores = fitted(method, TRAINING_SET[CLASSES != 1]).scores(3 * np.eye(4)[[0, 2]])[0]
    assert (scores.argmax(axis=1).tolist(), scores[:, 1].any()) == ([0, 2], False)


def test_the_bayesian_gradient_is_that_of_its_bound():
    random = np.random.default_rng(1)
    posterior, noise = random.normal(size=(2, 259)) * 0.3, random.normal(size=259)
    rest = noise, 0.5, TRAINING_SET.z[:20], np.eye(3)[CLASSES[:20]], random.random(20)
    numeric = approx_fprime(posterior.ravel(), lambda p: free_energy(p.reshape(2, -1), *rest)[0])
    np.testing.assert_allclose(free_energy(posterior, *rest)[1].ravel(), numeric, atol=1e-3)


def test_the_bayesian_network_doubts_more_where_it_has_seen_nothing():
    network = fitted("bayesian")
    seen, unseen = network.scores(np.array([[2.0, 0, 0, 0], [0, 0, 0, 30]]))[1].max(axis=1)
    assert unseen > 2 * seen > 0
