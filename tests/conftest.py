import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from stream.transports.trial_broker import embedded_broker
from tests.support.processes import Processes, start_mosquitto

collect_ignore = ["support/sparkplug_node.py"]  # a script, for an environment of its own

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("WINDWATCH_NO_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"WINDWATCH_NO_SKIP forbids this: {report.longrepr[-1]}"
    return report


@pytest.fixture(autouse=True)
def _log_notes(caplog):
    caplog.set_level(logging.INFO)


@pytest.fixture(scope="session")
def public_data():
    """Gives the path of a public file, or skips."""

    def find(name):
        folder = os.environ.get("WINDWATCH_DATA")
        if not folder or not (Path(folder) / name).exists():
            pytest.skip(f"needs the public file {name} under $WINDWATCH_DATA")
        return Path(folder).resolve() / name

    return find


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path / "logs") as started:
        yield started


@pytest.fixture
def broker():
    with embedded_broker() as address:
        yield address


@pytest.fixture
def mosquitto(processes, tmp_path):
    return start_mosquitto(processes, tmp_path / "mosquitto")
