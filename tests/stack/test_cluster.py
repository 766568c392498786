"""Workers on real NATS servers, as processes."""

import asyncio
import json
import os
import re
import resource
import subprocess
from urllib.parse import quote

import aiomqtt
import numpy as np
import pytest
import trustme

from benchmarks.failover import drill
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from replay.publisher import publish
from stream.transports.trial_broker import free_port
from tests.support.commands import windwatch
from tests.support.compose import SERVICES, Stack
from tests.support.processes import ROOT, program, start_nats, until, wait_for
from tests.support.samples import faulty, healthy, wearing, write_csv

CONFIG = '[[monitor]]\nmodel = "m"\n[nats]\npartitions = 4\nlease = "2s"\n'


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WINDWATCH_PASSWORD", raising=False)
    save_model(fit_detection([healthy()], Settings()), tmp_path / "m")
    (tmp_path / "c.toml").write_text(CONFIG)


def owning(worker, partitions):
    wait_for(lambda: worker.metric("windwatch_partitions_owned") == partitions, "its partitions")


@pytest.mark.timeout(500)
def test_a_cluster_through_four_failures_equals_a_single_worker(tmp_path):
    _, cluster, alone = drill(tmp_path, lease=3)
    assert cluster.states == alone.states
    assert cluster.alarms == alone.alarms
    assert cluster.history == alone.history
    assert min(map(len, alone.alarms.values())) >= 1
    assert len(alone.alarms) == len(alone.states) == 40


async def test_plain_mqtt_goes_in_and_comes_out_under_any_name(processes, tmp_path):
    """The worker has no more rights than the manual asks for."""
    manual = (ROOT / "docs/cluster.md").read_text()
    subjects = [*re.findall(r"^\| (?:Stream|Bucket) .*`(.*)` \|$", manual, re.MULTILINE), "$JS.>"]
    rights = {"publish": subjects, "subscribe": ["_INBOX.>"]}
    users = [{"user": "wind", "password": "horse", "permissions": rights}, {"user": "turbine"}]
    guards = f"authorization {json.dumps({'users': users})}\nno_auth_user: turbine"
    (tmp_path / "right").write_text("horse")
    url, mqtt = start_nats(processes, tmp_path, guards)
    access = ["--username", "wind", "--password-file", "right"]
    worker = processes.worker(url, "--config", "c.toml", *access)
    recording = {name: faulty(seed=n + 1) for n, name in enumerate(["No.1", "*", "Süd/2 >", "."])}
    async with aiomqtt.Client(mqtt.host, mqtt.port) as client:
        await client.subscribe("windwatch/+/alarm", qos=1)
        await client.publish("windwatch/No.1/scada", b"not json", qos=1)
        await publish(recording, mqtt, float("inf"))
        async with asyncio.timeout(30):
            heard = [await anext(client.messages) for _ in range(8)]
    worker.wait_for_samples(1600)
    offline = windwatch("score", "m", write_csv(tmp_path / "r.csv", **recording))
    assert sorted(windwatch("history").out.splitlines()) == sorted(offline.out.splitlines())
    events = [json.loads(message.payload) for message in heard]
    assert {(one["turbine"], one["active"]) for one in events} == {
        (name, active) for name in recording for active in (True, False)
    }
    assert "windwatch/No.1/alarm" in {message.topic.value for message in heard}
    assert worker.metric("windwatch_messages_rejected_total") == 1


def test_waveforms_and_repairs_reach_a_worker_that_was_away(processes, tmp_path):
    (tmp_path / "run").mkdir()
    for number in range(10):  # more than one pull holds
        np.save(f"run/{number}.npy", np.random.default_rng(number).standard_normal(6 * 97_656))
    windwatch("rul", "fit", write_csv(tmp_path / "earlier.csv", T=wearing()), "-o", "m")
    url, mqtt = start_nats(processes, tmp_path)
    first = processes.worker(url, "--config", "c.toml")
    first.process.terminate()
    assert first.process.wait(20) == 0
    sending = ["--rate", 97_656, "--period", "1d", "--turbine", "T", "--speed", "max"]
    windwatch("replay", "run", *sending, "--broker", mqtt)
    windwatch("repair", "T", "--broker", mqtt)
    processes.worker(url, "--config", "c.toml").wait_for_samples(10)
    wait_for(lambda: "'T' was repaired" in processes.log("worker"), "the repair")


async def test_a_worker_with_a_full_disk_hands_its_turbines_over(processes, tmp_path):
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux, to limit another process's files")
    url, mqtt = start_nats(processes, tmp_path)
    full, other = (processes.worker(url, "--config", "c.toml", "--state", s) for s in "ab")
    owning(full, 2)
    unlimited = resource.prlimit(full.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(full.process.pid, resource.RLIMIT_FSIZE, (100_000, unlimited[1]))
    await publish({f"T{n}": faulty(1000) for n in range(12)}, mqtt, float("inf"))
    await until(lambda: other.metric("windwatch_samples_total") == 12_000)
    assert full.metric("windwatch_samples_total") is None
    resource.prlimit(full.process.pid, resource.RLIMIT_FSIZE, unlimited)
    owning(full, 2)


def test_prometheus_sees_one_alert_while_its_turbine_moves(processes, tmp_path):
    url, mqtt = start_nats(processes, tmp_path)
    workers = [processes.worker(url, "--config", "c.toml", "--state", s) for s in "ab"]
    stack = Stack(tmp_path / "stack", processes, replicas=[one.port for one in workers])
    stack.up("prometheus")
    asyncio.run(publish({"T": faulty(150)}, mqtt, float("inf")))
    wait_for(lambda: "firing WindwatchAnomaly: T " in processes.log("notifications"), "the alert")

    def ask(query):
        return json.loads(stack.get("9090", f"/api/v1/query?query={quote(query)}"))["data"][
            "result"
        ]

    def began():
        return [one["value"][1] for one in ask('ALERTS_FOR_STATE{turbine="T"}')]

    before = wait_for(began, "its start")
    owner, heir = sorted(workers, key=lambda one: not one.metric("windwatch_samples_total"))
    owner.process.kill()
    there = f'windwatch_alarm_active{{instance="127.0.0.1:{heir.port}"}} offset 6s == 1'
    wait_for(lambda: ask(there), "an evaluation after the move")
    assert began() == before
    assert len(ask('last_over_time(ALERTS{turbine="T"}[5m])')) == 1
    assert processes.log("notifications").count("WindwatchAnomaly") == 1


def test_tls_and_a_password_let_a_worker_in_and_wrong_ones_are_named(processes, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    trustme.CA().cert_pem.write_to_path("other-ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("server.pem")
    guards = "authorization {user: wind, password: horse}\n"
    guards += 'tls {cert_file: "server.pem", key_file: "server.pem"}'
    url = start_nats(processes, tmp_path, guards)[0].replace("nats:", "tls:")
    (tmp_path / "right").write_text("horse")
    (tmp_path / "wrong").write_text("secret")

    def access(password, authority):
        given = ["--password-file", password, "--ca-file", authority]
        return ["--config", "c.toml", "--username", "wind", *given]

    for wrong, advice in [(("wrong", "ca.pem"), "password"), (("right", "other-ca.pem"), "--ca")]:
        error = windwatch("monitor", "--port", 0, "--broker", url, *access(*wrong), status=1).err
        assert advice in error
        assert "secret" not in error
    owning(processes.worker(url, *access("right", "ca.pem")), 4)


def test_a_server_without_jetstream_is_named_as_the_cause(processes, tmp_path):
    url, _ = start_nats(processes, tmp_path, jetstream=False)
    error = windwatch("monitor", "--port", 0, "--broker", url, "--model", "m", status=1).err
    assert "no JetStream" in error


def test_tls_is_never_dropped_for_a_server_that_lacks_it(processes, tmp_path):
    url = start_nats(processes, tmp_path)[0].replace("nats:", "tls:")
    error = windwatch("monitor", "--port", 0, "--broker", url, "--model", "m", status=1).err
    assert "TLS" in error


@pytest.mark.parametrize(
    ("command", "more", "message"),
    [
        ("monitor --broker nats://{}", '[[gateway]]\ntopic = "a"\nturbine = "t"', "an MQTT broker"),
        ("monitor --broker nats://{}", '[[gateway]]\ntopic = "+/{turbine}/+"', "come twice"),
        ("monitor --broker nats://{}", "partition = 3", "Did you mean 'partitions'"),
        ("monitor --broker nats://{}", 'backlog = "1s"', "10min or more"),
        ("monitor --broker nats://{0},mqtt://{0}", "", "can be listed"),
        ("monitor --broker nats://{0},nats://me:secret@{0}", "", "holds a password"),
        ("repair T --broker nats://{}", "", "MQTT port"),
    ],
)
def test_settings_that_cannot_work_are_refused(command, more, message, tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG + more)
    words = command.format(f"127.0.0.1:{free_port()}").split()
    if words[0] == "monitor":
        words += ["--config", "c.toml"]
    error = windwatch(*words, status=2).err
    assert message in error
    assert "secret" not in error


def test_the_shipped_node_settings_take_their_name_from_compose():
    check = [program("nats-server"), "-t", "-c", ROOT / "deploy/nats.conf"]
    subprocess.run(check, env=os.environ | SERVICES["nats-1"]["environment"], check=True)
