"""Waveforms and repairs, through a real broker."""

import asyncio
import subprocess
import threading

import aiomqtt
import numpy as np
import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from stream.messages import waveforms
from stream.scoring.assignment import Assignment
from stream.storage.store import Store
from stream.tasks import in_background
from stream.transports.mqtt.transport import MqttTransport
from stream.worker import Worker
from tests.support.commands import windwatch
from tests.support.compose import Stack
from tests.support.processes import metric, until, wait_for
from tests.support.samples import healthy, sample, wearing, write_csv


def test_a_raw_run_gives_the_rows_of_its_files_and_an_alert_before_its_end(
    public_data, processes, tmp_path
):
    raw = public_data("femto/Bearing3_3_h.npz")
    others = [
        path for path in sorted(public_data("femto/features").iterdir()) if "3_3" not in path.name
    ]
    stack = Stack(tmp_path / "stack", processes)
    model = stack.path("/farm/rig.model")
    windwatch("rul", "fit", *others, "-o", model)
    with stack.path("/farm/windwatch.toml").open("a") as config:
        config.write('[[monitor]]\nmodel = "rig.model"\nturbines = ["Bearing*"]\n')
    stack.up("prometheus", "worker")
    windwatch("features", raw, "-o", tmp_path / "features.csv")
    offline = windwatch("score", model, tmp_path / "features.csv", "--rows", ":420")

    executable, verb, _, *options = stack.command("replay-vibration")
    options.remove("--loop")
    # 14 snapshots of its life are held back.
    subprocess.run([executable, verb, raw, *options, "--speed=max", "--rows=:420"], check=True)
    wait_for(
        lambda: metric(stack.get("9108", "/metrics"), "windwatch_samples_total") == 420, "the rows"
    )
    assert windwatch("history", "--state", stack.path("/state")).out == offline.out
    wait_for(lambda: "Life: Bearing3_3_h" in processes.log("notifications"), "the alert")


def test_the_largest_waveform_passes_and_a_clipped_one_is_counted(mosquitto, processes, tmp_path):
    noise = np.random.default_rng(0).standard_normal(6 * 97_656)
    (tmp_path / "run").mkdir()
    for number, samples in enumerate([noise, np.clip(noise, -1, 1)]):
        np.save(tmp_path / f"run/{number}.npy", samples)
    table = write_csv(tmp_path / "earlier.csv", T=wearing())
    windwatch(
        "rul", "fit", table, "--rename", "rms=RMS", "--indicator", "RMS", "-o", tmp_path / "m"
    )
    worker = processes.worker(
        mosquitto.address, "--model", tmp_path / "m", "--state", tmp_path / "state"
    )
    windwatch(
        "replay", tmp_path / "run", "--rate", 97656, "--broker", mosquitto.address, "--speed", "max"
    )
    worker.wait_for_samples(2)
    assert worker.metric("windwatch_waveforms_flagged_total", reason="clipped") == 1
    first, second = windwatch("history", "--state", tmp_path / "state").rows
    assert float(first["health"]) == pytest.approx(1 - wearing().values[0, 0], abs=0.01)
    assert second["status"] == "missing"


async def test_scada_is_scored_while_a_waveform_is_being_digested(broker, tmp_path, monkeypatch):
    began, release = threading.Event(), threading.Event()
    real = waveforms.waveform_features
    monkeypatch.setattr(
        waveforms,
        "waveform_features",
        lambda payload: (began.set(), release.wait(60), real(payload))[2],
    )
    scada = Assignment("scada", fit_detection([healthy()], Settings()), "", ("*",), 600)
    with Store(tmp_path) as store:
        worker = Worker(MqttTransport(broker), [scada], store)
        async with in_background(worker.run()), aiomqtt.Client(broker.host, broker.port) as client:
            await until(lambda: not worker.trouble)
            await client.publish("windwatch/T1/vibration", b"WWF1 junk", qos=1)
            await asyncio.to_thread(began.wait, 30)
            await client.publish("windwatch/T1/scada", sample(healthy(1), 0), qos=1)
            await until(store.records)
            release.set()
            await until(lambda: worker.tally.rejected["bad_waveform"] == 1)


def test_a_repair_clears_the_alarm_and_starts_the_life_afresh(broker, processes, tmp_path):
    save_model(fit_rul([wearing()], RulSettings()), tmp_path / "m")
    worker = processes.worker(broker, "--model", tmp_path / "m", "--state", tmp_path / "state")
    run = write_csv(tmp_path / "run.csv", T1=wearing())
    windwatch("replay", run, "--source", "vibration", "--broker", broker, "--speed", "max")
    wait_for(lambda: worker.metric("windwatch_alarm_active") == 1, "the alarm")
    windwatch("repair", "T1", "--broker", broker)
    wait_for(lambda: worker.metric("windwatch_alarm_active") == 0, "the repair")
    assert worker.metric("windwatch_rul_seconds") is None
    assert (
        windwatch("history", "--state", tmp_path / "state", "--alarms").rows[-1]["reason"]
        == "repair"
    )
