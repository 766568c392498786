from contextlib import closing

import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from stream.scoring.assignment import Assignment
from tests.support.samples import healthy, wearing
from tests.support.scripted import Bench


@pytest.fixture(scope="session")
def assignments():
    return [
        Assignment("scada", fit_detection([healthy()], Settings()), "one", ("T*",), 1800),
        Assignment("bearing", fit_rul([wearing()], RulSettings()), "two", ("T1",), 1800),
    ]


@pytest.fixture
def bench(tmp_path):
    with closing(Bench(tmp_path / "state")) as started:
        yield started
