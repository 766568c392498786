"""What a release stored opens whole in every later one."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.core.clock import parse_time
from monitors.core.protocol import score_in_blocks
from monitors.errors import InputError
from monitors.files.modelfile import load_model
from monitors.files.statecodec import decode_state, encode_state
from monitors.registry import KINDS
from stream.messages.requests import Ack
from stream.messages.samples import Message
from stream.scoring.fleet import Fleet
from stream.storage.history import History
from stream.storage.store import Store
from stream.transports.jetstream.checkpoints import Entry
from stream.transports.jetstream.settings import ClusterSettings
from tests.fixtures.write import STORED, assignments, messages
from tests.support.commands import windwatch
from tests.support.processes import ROOT
from tests.support.samples import deliver, rows_of
from tests.support.scripted import Bench, hour
from windwatch.service.config import load_config

FIXTURES = ROOT / "tests/fixtures"
VERSIONS = sorted(path.parent for path in FIXTURES.glob("v*/rows.npz"))


@pytest.fixture(params=VERSIONS, ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / request.param.name)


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
        results = score_in_blocks(load_model(folder / f"{name}.model"), batch, name)
        assert_results(results.columns, expected, name)


def test_a_stored_state_keeps_its_history_and_goes_on(folder):
    fleet = Fleet(assignments(folder))
    with Store(folder / "state") as store:
        fleet.restore(store.cursors(), store.records())
    for name, batch, expected in cases(folder):
        stored = round(STORED * len(batch))
        history = windwatch("history", "--state", folder / "state", "--turbine", name).rows
        assert [int(row["alarm"]) for row in history] == expected["alarm"][:stored].tolist()
        (results,) = rows_of(deliver(fleet, messages(name, batch, range(len(batch))), 1.8e9))
        assert_results(results, expected[stored:], name)


def test_a_clusters_entry_goes_on(folder):
    entry = decode_state((folder / "entry.msgpack").read_bytes(), Entry)
    assert (entry.position, entry.changes, entry.unpublished) == (40, 1, {7: b"{}"})
    assert folder.name == "v1" or entry.casebook.cases[0].channel == "c"
    name, batch, expected = next(case for case in cases(folder) if case[0] == entry.turbine)
    fleet = Fleet(assignments(folder))
    fleet.restore({(name, "scada"): entry.cursors["scada"]}, {(name, name): entry.records[name]})
    (results,) = rows_of(deliver(fleet, messages(name, batch, range(len(batch))), 1.8e9))
    assert_results(results, expected[40:], name)


def test_a_stored_configuration_is_read_whole():
    config = load_config([], FIXTURES / "v1/windwatch.toml")
    (one,) = config.assignments
    assert (one.name, one.turbines, one.silent_after) == ("scada", ("WT*",), 7200)
    assert (config.url, config.access.username, config.retention) == ("mqtt://127.0.0.1", "w", "9d")
    assert config.cluster == ClusterSettings(8, 3, "5s", "1d")
    arrival = config.intake.decode("site/WT7", b'{"meta": {"ts": 0, "n": 4}, "data": {"x": 1}}')
    assert (arrival.turbine, arrival.content.seq) == ("WT7", 4)
    assert arrival.content.batch.channels == ("a",)


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(FIXTURES / "v1", tmp_path / "v1")


def version_of(state):
    with closing(sqlite3.connect(state / "windwatch.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def exports(state):
    return [windwatch("history", "--state", state, more).out for more in ("--details", "--alarms")]


def test_version_1_is_read_as_it_is_and_migrated_whole(released):
    state = released / "state"
    before = exports(state)
    assert (version_of(state), windwatch("cases", "--state", state).out) == (
        1,
        "There is no case.\n",
    )
    with closing(sqlite3.connect(state / "windwatch.sqlite")) as database:
        (client_id,) = database.execute("SELECT client_id FROM worker").fetchone()
        (waiting,) = database.execute("SELECT count(*) FROM alarms WHERE NOT published").fetchone()
    with Store(state) as store:
        assert (store.client_id(), len(store.unpublished(0, 1000))) == (client_id, waiting)
    assert (version_of(state), exports(state)) == (2, before)


def test_a_migration_that_fails_leaves_version_1(released, monkeypatch):
    def full_disk(_):
        raise sqlite3.OperationalError("database or disk is full")

    before = exports(released / "state")
    with monkeypatch.context() as patch:
        patch.setattr("stream.storage.database._complete_records_in_alarm", full_disk)
        with pytest.raises(InputError, match="disk is full"):
            Store(released / "state")
    assert version_of(released / "state") == 1
    with Store(released / "state"):
        assert exports(released / "state") == before


def test_an_alarm_of_version_1_gets_a_case_from_when_it_was_raised(released):
    with History(released / "state") as history:
        latest = {event.turbine: event for event in history.alarms()}
    raised = {name: parse_time(event.time) for name, event in latest.items() if event.active}
    with closing(Bench(released / "state", *assignments(released))) as bench:
        bench.restart()
        assert {case.turbine: case.start for case in bench.cases()} == raised
        assert len(bench.cases()) == len(raised) > 10
        assert [case.channel for case in bench.cases() if case.turbine == "pca"] == ["c"]


def test_a_monitor_of_version_1_that_is_gone_has_its_alarm_cleared(released):
    with (
        closing(Bench(released / "state", *assignments(released)[:1])),
        History(released / "state", "pca") as history,
    ):
        event = history.alarms()[-1]
    assert (event.kind, event.active, event.detail["reason"]) == (
        "detection",
        False,
        "monitor removed",
    )


def test_old_and_new_results_make_one_history_until_the_old_are_pruned(released):
    name, batch, expected = next(case for case in cases(released) if case[0] == "pca")
    key = name, name, "detection"
    with closing(Bench(released / "state", *assignments(released))) as bench:
        bench.now += 10
        bench.deliver(Message(batch[40:]), turbine=name)
        with History(bench.folder) as history:
            assert_results(history.scores(*key), expected, name)
            assert history.span(name, name) == (batch.times[0], batch.times[-1])
            assert (
                len(history.scores(*key, batch.times.item(30), batch.times.item(49))["time"]) == 20
            )
            list(bench.store._results.prune(bench.now))
            assert history.series() == [key]
            assert history.span(name, name) == (batch.times[40], batch.times[-1])


def test_the_cases_and_readings_of_version_2_open_whole_and_go_on(tmp_path):
    with closing(Bench(shutil.copytree(FIXTURES / "v2/cases", tmp_path / "state"))) as bench:
        bench.hours = 138
        bench.deliver(Ack(id="first"), bench.message(dead=1, lost=0.5))
        alarm, stop, sensor = bench.cases()
        assert bench.statuses() == ["closed", "shelved", "new"]
    assert (alarm.start, alarm.end, alarm.size, alarm.owner) == (hour(0), hour(131), 9, "Ann")
    assert [act.action for act in alarm.acts] == ["acknowledged", "worsened", "closed"]
    assert (stop.lost_mwh, sensor.summary, sensor.start) == (3.5, "oil: frozen", hour(132))
    with History(bench.folder) as history:
        observed = history.readings("T", "scada", "oil").observed
        assert history.scores("T", "scada", "detection")["alarm"].sum() == 2
    np.testing.assert_allclose(observed, [63] * 130 + [69] * 2 + [60] * 7, atol=0.01)


def test_single_rows_of_version_1_are_read_once_each_and_in_order(released):
    with closing(sqlite3.connect(released / "state/windwatch.sqlite")) as database, database:
        database.executemany(
            "INSERT INTO results VALUES (NULL, 'T', 'scada', 'detection', 0, ?)",
            [(encode_state({"time": [hour(n)], "spe": [n / 2]}),) for n in range(1200)],
        )
    with History(released / "state", "T") as history:
        parts = list(history.results("T", "scada", "detection"))
        assert history.span("T", "scada") == (hour(0), hour(1199))
    assert [spe for part in parts for spe in part["spe"]] == [n / 2 for n in range(1200)]


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "windwatch.sqlite").write_text("These are notes, and no database. " * 9)
    with pytest.raises(InputError, match="Cannot open the state"):
        Store(tmp_path)
    with pytest.raises(InputError, match="Cannot keep state in"):
        Store(tmp_path / "windwatch.sqlite")
