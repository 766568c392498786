import sqlite3
from contextlib import closing

import aiomqtt
import pytest

from monitors.errors import InputError
from stream.scoring.fleet import Fleet
from stream.storage.store import Store
from stream.tasks import in_background
from stream.transports.mqtt.transport import MqttTransport
from stream.worker import Worker
from tests.support.commands import windwatch
from tests.support.processes import until
from tests.support.samples import deliver, faulty, sample, wearing

BATCH = faulty()


def work(folder, assignments, rows=(), also=()):
    with Store(folder) as store:
        fleet = Fleet(assignments)
        store.write(fleet.restore(store.cursors(), store.records(), store.casebooks()))
        deliveries = [("windwatch/T1/scada", sample(BATCH, row)) for row in rows]
        store.write(deliver(fleet, [*deliveries, *also], 1.8e9))


def test_a_restart_in_the_middle_of_a_fault_changes_nothing(tmp_path, assignments):
    work(tmp_path / "whole", assignments, range(400))
    for rows in (range(101), range(90, 205), range(205, 400)):
        work(tmp_path / "cut", assignments, rows)
    for options in ([], ["--alarms"]):
        whole, cut = (
            windwatch("history", "--state", tmp_path / name, *options) for name in ("whole", "cut")
        )
        assert cut.rows == whole.rows != []


def test_an_alarm_waits_until_it_is_marked_published(tmp_path, assignments):
    work(tmp_path, assignments, range(400))
    with Store(tmp_path) as store:
        raised, cleared = store.unpublished(0, 10)
        store.mark_published([raised.id])
    with Store(tmp_path) as store:
        assert store.unpublished(0, 10) == [cleared]


def test_history_of_mixed_monitors_names_the_monitor(tmp_path, assignments):
    work(tmp_path, assignments, [0], [("windwatch/T1/vibration", sample(wearing(), 0))])
    bearing, scada = windwatch("history", "--state", tmp_path).rows
    assert (bearing["monitor"], bearing["health"], bearing["spe"]) == ("bearing", "0.0", "")
    assert (scada["monitor"], scada["health"]) == ("scada", "")
    assert (
        "It has 'T1'" in windwatch("history", "--state", tmp_path, "--turbine", "T9", status=2).err
    )


def test_a_store_is_writable_before_its_first_commit(tmp_path):
    with Store(tmp_path) as store:
        assert store.writable


def test_a_second_worker_on_one_folder_is_refused(tmp_path):
    with Store(tmp_path), pytest.raises(InputError, match="another worker"):
        Store(tmp_path)


def test_a_folder_whose_worker_died_before_its_first_commit_holds_no_state(tmp_path):
    (tmp_path / "windwatch.sqlite").touch()
    assert "holds no worker state" in windwatch("history", "--state", tmp_path, status=2).err


def test_state_from_a_newer_release_is_refused(tmp_path, assignments):
    work(tmp_path, assignments)
    with closing(sqlite3.connect(tmp_path / "windwatch.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="version 99"):
        Store(tmp_path)


async def test_what_could_not_be_stored_is_not_acknowledged(tmp_path, assignments, mosquitto):
    address = mosquitto.address
    with Store(tmp_path / "state") as store:
        worker = Worker(MqttTransport(address), assignments, store)
        async with (
            in_background(worker.run()),
            aiomqtt.Client(address.host, address.port) as client,
        ):
            await until(lambda: not worker.trouble)
            store._db.execute("PRAGMA query_only = ON")
            await client.publish("windwatch/T1/scada", sample(BATCH, 0), qos=1)
            await until(lambda: not store.writable)
    with Store(tmp_path / "state") as store:
        assert store.records() == {}
        async with in_background(Worker(MqttTransport(address), assignments, store).run()):
            await until(store.records)
