import numpy as np
import pytest

import windwatch as api
from monitors.diagnosis.classifiers.incremental import Stage, consult
from monitors.diagnosis.naming import LeadingFault, debounce
from monitors.errors import InputError
from monitors.files.modelfile import fingerprint
from tests.support.samples import healthy
from windwatch.tables.frames import to_frame


def test_members_stand_back_as_far_as_the_others_agree_on_a_class_they_never_saw():
    old = Stage(None, None, np.array([0, 1]), (), (5.0, 5.0))
    new = Stage(None, None, np.array([0, 1, 2]), (), (3.0, 1.0))
    votes = [np.array([[0, 10.0, 0], [0, 10, 0]]), np.array([[1.0, 0, 3], [0, 4, 0]])]
    np.testing.assert_allclose(consult([old, new], votes), [[1, 2.5, 3], [0, 14, 0]])


def batch(seed, **faults):
    frame = to_frame({"T": healthy(400, seed)}).assign(fault="")
    for number, (channel, size) in enumerate(faults.items()):
        rows = frame.index % 40 // 10 == number
        frame.loc[rows, channel] += size
        frame.loc[rows, "fault"] = channel
    return frame


def test_a_batch_with_only_a_new_fault_makes_it_forget_nothing():
    first = api.fit_faults(batch(0, a=15, c=30), label_column="fault", method="learn++", search=1)
    second = api.update_faults(first, batch(1, f=-60), label_column="fault")
    test = batch(2, a=15, c=30, f=-60)
    named = api.score(second, test)["fault"]
    assert (named == test["fault"])[test["fault"] != ""].mean() > 0.95
    assert (second.training.version, second.training.parent) == (2, fingerprint(first))


def test_another_kind_of_classifier_cannot_be_updated():
    model = api.fit_faults(batch(0, a=15), label_column="fault", method="knn", search=0)
    with pytest.raises(InputError, match=r"learn\+\+"):
        api.update_faults(model, batch(1, f=-60), label_column="fault")


def test_a_stray_row_does_not_rename_a_fault_and_a_gap_does_not_end_it():
    found, gone = np.array([1, 1, 1, 2, 1, 0, 0, 0]), np.zeros((8, 3), dtype=bool)
    gone[5:7, 1] = True
    (named, _, faulty), _ = debounce(found, np.zeros((8, 3)), gone, 3, LeadingFault())
    assert (set(named), faulty.tolist()) == ({1}, [1, 1, 1, 0, 1, 1, 1, 0])
