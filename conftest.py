"""Fixtures for the examples in the API's docstrings, which lie outside tests/."""

import os
from contextlib import ExitStack

import pytest

# Two test processes with two threads each would fight over two cores. numpy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from stream.transports.trial_broker import embedded_broker
from tests.support.examples import Ports, Simulations, enter_empty_folder


@pytest.fixture(scope="session")
def simulations(tmp_path_factory):
    return Simulations(tmp_path_factory.mktemp("simulations"))


@pytest.fixture(autouse=True)
def _api_example(request):
    """Each example runs in an empty folder, with a broker of its own if it names one."""
    doctest = getattr(request.node, "dtest", None)
    if doctest is None or not doctest.name.startswith("windwatch.api."):
        yield
        return
    enter_empty_folder(*map(request.getfixturevalue, ["tmp_path", "monkeypatch", "simulations"]))
    ports = Ports()
    with ExitStack() as servers:
        if any(":1883" in example.source for example in doctest.examples):
            servers.enter_context(embedded_broker(ports.free["1883"]))
        for example in doctest.examples:
            example.source = ports.swapped(example.source)
        yield
