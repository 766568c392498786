"""Classifiers from the command line, and through a real broker."""

import json

import numpy as np
import pytest

from monitors.core.clock import format_time
from monitors.diagnosis.fitting import fit_faults, prepare_dataset
from monitors.diagnosis.settings import FaultSettings
from monitors.files.modelfile import load_model, save_model
from replay.simulator.generator_sensors import CHANNELS, SensorFault, record, training_batch
from tests.support.commands import windwatch
from tests.support.samples import healthy, labelled, write_csv

QUICK = "--method", "svm", "--search", 0


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Code 5 comes before each fault, and 0 ends it."""
    monkeypatch.chdir(tmp_path)
    _, batch, events = labelled()
    write_csv("rows.csv", T=batch)
    lines = ["time,code"]
    for event in events[::2]:
        entries = (event.start - 10**9, 5), (event.start, 62), (event.end + 1, 0)
        lines += [f"{format_time(time)},{code}" for time, code in entries]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    return "--status", "log.csv", "--code", "62=<b>hot", "--margin", 0


def test_the_codes_that_define_a_label_are_no_inputs(log, tmp_path):
    windwatch("faults", "fit", "rows.csv", *log, *QUICK, "--events", "log.csv", "-o", "m")
    channels = load_model(tmp_path / "m").channels
    assert [name for name in channels if name.startswith("event:")] == ["event:5"]


def test_a_random_split_is_marked_as_leaking(log, tmp_path):
    options = "faults", "evaluate", "rows.csv", *log, *QUICK
    assert "LEAK" in windwatch(*options, "--split", "random").out
    verdict = json.loads(windwatch(*options, "--json", "--report", "r.html").out)
    assert (verdict["leaks"], verdict["faults"]["<b>hot"]["rows"]) == (False, 200)
    assert "<td><b>hot" not in (tmp_path / "r.html").read_text()


def test_an_anomaly_alarm_carries_the_likely_fault(log, mosquitto, processes, tmp_path):
    windwatch("faults", "fit", "rows.csv", *log, *QUICK, "-o", "faults.model")
    windwatch("fit", write_csv("healthy.csv", T=healthy()), "-o", "scada.model")
    models = ("--model", tmp_path / "scada.model", "--model", tmp_path / "faults.model")
    worker = processes.worker(mosquitto.address, *models, "--state", tmp_path / "state")
    windwatch("replay", "rows.csv", "--rows", ":62", "--broker", mosquitto.address, "--speed=max")
    worker.wait_for_samples(2 * 62)
    assert worker.metric("windwatch_monitor_info", kind="detection", fault="<b>hot") == 1
    assert worker.metric("windwatch_fault_probability_ratio", fault="<b>hot") > 0.9


def test_the_real_turbine_over_mqtt_gives_the_offline_probabilities(
    public_data, mosquitto, processes, tmp_path
):
    rows = public_data("enercon/SCADA_data.csv.gz"), "--drop", "Error", "--rows", "20000:26000"
    labels, model = public_data("enercon/fault_data.csv"), tmp_path / "m"
    windwatch("faults", "fit", *rows, "--labels", labels, "--search", 0, "-o", model)
    worker = processes.worker(mosquitto.address, "--model", model, "--state", tmp_path / "state")
    windwatch("replay", *rows, "--broker", mosquitto.address, "--speed", "max")
    offline = windwatch("score", model, *rows, "--details").rows
    worker.wait_for_samples(len(offline))
    assert windwatch("history", "--state", tmp_path / "state", "--details").rows == offline
    assert np.ptp([float(row["p_FF"] or 0) for row in offline]) > 0.3


def test_a_generator_sensor_is_named_live_and_a_merely_missing_one_is_not(
    mosquitto, processes, tmp_path
):
    random, model = np.random.default_rng(0), tmp_path / "m"
    streams = [(name, *run) for name, run in training_batch(random, 1).items()]
    settings = FaultSettings("learn++", generator=CHANNELS, search=0)
    save_model(fit_faults(prepare_dataset(streams, settings)), model)
    gap = SensorFault("vs_b", 1, 2, shape="dropout")
    plans = {"faulty": [SensorFault("vs_b", 0.5, 2, size=0.3), gap], "missing": [gap]}
    runs = {name: record(random, plan, 2)[0] for name, plan in plans.items()}
    worker = processes.worker(mosquitto.address, "--model", model, "--state", tmp_path / "state")
    windwatch("replay", write_csv(tmp_path / "r.csv", **runs), "--broker", mosquitto.address)
    worker.wait_for_samples(2000)
    assert worker.metric("windwatch_monitor_info", turbine="faulty", fault="vs_b") == 1
    assert worker.metric("windwatch_alarm_active", turbine="faulty") == 1
    assert worker.metric("windwatch_alarms_total", turbine="missing") == 0
    assert worker.metric("windwatch_sensor_fault", channel="vs_b", fault="missing") == 2
