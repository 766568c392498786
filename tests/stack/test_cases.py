"""Cases from end to end: real brokers, worker processes, and the commands."""

import asyncio
import json

import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from replay.publisher import publish
from tests.support.commands import windwatch
from tests.support.processes import start_nats, wait_for
from tests.support.samples import faulty, healthy, write_csv

TURBINE = "WT #4/ø"
NOTE = '=Crew "B" goes <today>'


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(fit_detection([healthy()], Settings()), tmp_path / "scada.model")
    (tmp_path / "c.toml").write_text(
        '[[monitor]]\nmodel = "scada.model"\n[nats]\npartitions = 2\nlease = "2s"\n'
    )


def cases(state):
    return json.loads(windwatch("cases", "--state", state, "--json").out)


def raise_alarm(worker, broker):
    asyncio.run(publish({TURBINE: faulty()[:150], "typo": healthy(3)}, broker, float("inf")))
    worker.wait_for_samples(153)
    assert worker.metric("windwatch_case_muted", kind="alarm") == 0


def test_acts_outlast_a_kill_and_a_reload_and_teach_the_next_model(mosquitto, processes, tmp_path):
    broker, options = mosquitto.address, ["--config", "c.toml", "--state", "state"]
    worker = processes.worker(broker, *options)
    raise_alarm(worker, broker)
    windwatch("ack", TURBINE, "--broker", broker, "--note", NOTE, "--by", "Ann")
    wait_for(lambda: worker.metric("windwatch_case_muted", kind="alarm"), "the act")
    worker.process.kill()
    worker.process.wait()
    windwatch("ack", TURBINE, "--broker", broker, "--shelve", "7d")
    windwatch("forget", "typo", "--broker", broker)

    worker = processes.worker(broker, *options)
    wait_for(lambda: worker.metric("windwatch_silent", turbine="typo") is None, "forgetting")
    save_model(fit_detection([healthy(seed=3)], Settings()), tmp_path / "scada.model")
    wait_for(lambda: "Reloaded" in processes.log("worker"), "the reload")
    assert worker.metric("windwatch_alarm_active", turbine=TURBINE) == 1
    assert worker.metric("windwatch_case_info", turbine=TURBINE, status="shelved") == 1
    (case,) = cases("state")
    assert [act["action"] for act in case["acts"]] == ["acknowledged", "shelved", "interrupted"]
    assert (case["channel"], case["acts"][0]["note"], case["acts"][0]["by"]) == ("c", NOTE, "Ann")

    windwatch("ack", TURBINE, "--broker", broker, "--close", "confirmed")
    wait_for(lambda: cases("state")[0]["verdict"], "the verdict")
    windwatch("cases", "--state", "state", "--export", "labels.csv")
    write_csv(tmp_path / "rows.csv", **{TURBINE: faulty()})
    judged = windwatch("evaluate", "scada.model", "rows.csv", "--labels", "labels.csv", "--json")
    assert len(json.loads(judged.out)["events"]) == 1
    refit = ["refit", "scada.model", "rows.csv", "--exclude-events", "labels.csv", "-o", "2.model"]
    assert "Excluded 1 known bad" in windwatch(*refit).out


def test_acts_and_forgetting_move_with_a_turbine_to_another_nats_worker(processes, tmp_path):
    url, broker = start_nats(processes, tmp_path)

    def start(state):
        worker = processes.worker(url, "--config", "c.toml", "--state", state)
        wait_for(lambda: worker.metric("windwatch_partitions_owned") == 2, "its partitions")
        return worker

    former = start("former")
    raise_alarm(former, broker)
    windwatch("forget", "typo", "--broker", broker)
    windwatch("ack", TURBINE, "--broker", broker, "--note", NOTE)
    wait_for(lambda: former.metric("windwatch_case_muted", kind="alarm"), "the act")
    wait_for(lambda: former.metric("windwatch_silent", turbine="typo") is None, "forgetting")
    former.process.kill()

    heir = start("heir")
    wait_for(lambda: heir.metric("windwatch_case_muted", kind="alarm"), "the case")
    wait_for(lambda: heir.metric("windwatch_samples_total") == 150, "only one turbine")
    windwatch("ack", TURBINE, "--broker", broker, "--close", "sensor")
    wait_for(lambda: cases("heir")[0]["verdict"], "the verdict")
    (case,) = cases("heir")
    assert [(act["action"], act["note"]) for act in case["acts"]] == [
        ("acknowledged", NOTE),
        ("closed", ""),
    ]
