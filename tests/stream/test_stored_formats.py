"""What a release stored opens whole in every later one."""

import json
import shutil

import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.files.modelfile import load_model
from monitors.files.statecodec import decode_state
from monitors.registry import KINDS
from stream.scoring.fleet import Fleet
from stream.storage.store import Store
from stream.transports.jetstream.checkpoints import Entry
from stream.transports.jetstream.settings import ClusterSettings
from tests.fixtures.write import STORED, assignments, messages
from tests.support.commands import windwatch
from tests.support.processes import ROOT
from tests.support.samples import deliver, run
from windwatch.service.config import load_config

VERSIONS = sorted((ROOT / "tests/fixtures").glob("v*"))


@pytest.fixture(params=VERSIONS, ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "copy")


def cases(folder):
    with np.load(folder / "rows.npz") as arrays:
        for name, channels in json.loads((folder / "channels.json").read_text()).items():
            batch = Batch(arrays[f"{name}.times"], tuple(channels), arrays[f"{name}.values"])
            yield name, batch, arrays[f"{name}.results"]


def assert_results(results, expected, name):
    for column in expected.dtype.names:
        np.testing.assert_allclose(
            results[column], expected[column], 1e-6, 1e-9, err_msg=f"{name}: {column}"
        )


def test_every_kind_has_a_fixture():
    assert {load_model(path).kind for v in VERSIONS for path in v.glob("*.model")} == set(KINDS)


def test_a_stored_model_scores_as_it_did(folder):
    for name, batch, expected in cases(folder):
        assert_results(run(load_model(folder / f"{name}.model"), batch).columns, expected, name)


def test_a_stored_state_keeps_its_history_and_goes_on(folder):
    fleet = Fleet(assignments(folder))
    with Store(folder / "state") as store:
        fleet.restore(store.cursors(), store.records())
    for name, batch, expected in cases(folder):
        stored = round(STORED * len(batch))
        history = windwatch("history", "--state", folder / "state", "--turbine", name).rows
        assert [int(row["alarm"]) for row in history] == expected["alarm"][:stored].tolist()
        ((_, results),) = deliver(fleet, messages(name, batch, range(len(batch))), 1.8e9).results
        assert_results(results, expected[stored:], name)


def test_a_clusters_entry_goes_on(folder):
    entry = decode_state((folder / "entry.msgpack").read_bytes(), Entry)
    assert (entry.position, entry.changes, entry.unpublished) == (40, 1, {7: b"{}"})
    name, batch, expected = next(case for case in cases(folder) if case[0] == entry.turbine)
    fleet = Fleet(assignments(folder))
    fleet.restore({(name, "scada"): entry.cursors["scada"]}, {(name, name): entry.records[name]})
    ((_, results),) = deliver(fleet, messages(name, batch, range(len(batch))), 1.8e9).results
    assert_results(results, expected[40:], name)


def test_a_stored_configuration_is_read_whole(folder):
    config = load_config([], folder / "windwatch.toml")
    (one,) = config.assignments
    assert (one.name, one.turbines, one.silent_after) == ("scada", ("WT*",), 7200)
    assert (config.url, config.access.username, config.retention) == ("mqtt://127.0.0.1", "w", "9d")
    assert config.cluster == ClusterSettings(8, 3, "5s", "1d")
    arrival = config.intake.decode("site/WT7", b'{"meta": {"ts": 0, "n": 4}, "data": {"x": 1}}')
    assert (arrival.turbine, arrival.content.seq) == ("WT7", 4)
    assert arrival.content.batch.channels == ("a",)
