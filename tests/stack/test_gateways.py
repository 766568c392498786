"""Somebody else's broker: TLS, passwords, MQTT 5, and their own topics."""

import json
import subprocess

import aiomqtt
import pytest
import trustme

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.files.modelfile import save_model
from tests.support.commands import windwatch
from tests.support.processes import program, start_mosquitto
from tests.support.samples import CHANNELS, faulty, healthy, write_csv

PASSWORD = "correct horse"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WINDWATCH_PASSWORD", raising=False)
    save_model(fit_detection([healthy()], Settings()), tmp_path / "m")
    write_csv(tmp_path / "r.csv", T1=faulty())


@pytest.fixture
def guarded(processes, tmp_path):
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    stranger.cert_pem.write_to_path("other-ca.pem")
    for name, issuer in [("server", authority), ("client", authority), ("stranger", stranger)]:
        issued = issuer.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(f"{name}.pem")
        issued.private_key_pem.write_to_path(f"{name}.key")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", "users", "wind", PASSWORD], check=True)
    (tmp_path / "password").write_text(PASSWORD + "\n")
    (tmp_path / "wrong").write_text("wrong secret")
    config = (
        f"listener 1883 0.0.0.0\npassword_file {tmp_path}/users\nrequire_certificate true\n"
        f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key"
    )
    return (
        f"mqtts://127.0.0.1:{start_mosquitto(processes, tmp_path / 'broker', config).address.port}"
    )


RIGHT = {
    "--username": "wind",
    "--password-file": "password",
    "--ca-file": "ca.pem",
    "--cert-file": "client.pem",
    "--key-file": "client.key",
}


def options(changes=()):
    return [part for pair in (RIGHT | dict(changes)).items() if pair[1] for part in pair]


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_session_over_tls_with_a_password_outlasts_the_worker(
    guarded, processes, tmp_path, monkeypatch, version
):
    monkeypatch.setenv("FARM_SECRET", PASSWORD)
    (tmp_path / "c.toml").write_text(
        '[broker]\nusername = "wind"\npassword_env = "FARM_SECRET"\n'
        f'mqtt_version = "{version}"\nca_file = "ca.pem"\ncert_file = "client.pem"\n'
        'key_file = "client.key"\n[[monitor]]\nmodel = "m"'
    )
    first = processes.worker(guarded, "--config", "c.toml")
    first.process.terminate()
    first.process.wait(20)
    windwatch(
        "replay",
        "r.csv",
        "--broker",
        guarded,
        "--speed",
        "max",
        *options({"--mqtt-version": version}),
    )
    processes.worker(guarded, "--config", "c.toml").wait_for_samples(400)
    assert windwatch("history").out == windwatch("score", "m", "r.csv").out
    assert PASSWORD not in processes.log("worker")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"--password-file": "wrong"}, "Not authorized"),
        ({"--password-file": "wrong", "--mqtt-version": "5"}, "Not authorized"),
        ({"--ca-file": "other-ca.pem"}, "certificate"),
        ({"--cert-file": "stranger.pem", "--key-file": "stranger.key"}, "cert"),
        ({"--cert-file": None, "--key-file": None}, "cert"),
    ],
)
@pytest.mark.parametrize("command", ["monitor --model m --port 0", "replay r.csv"])
def test_wrong_credentials_end_in_a_clear_error(guarded, command, changes, message, caplog):
    error = windwatch(*command.split(), "--broker", guarded, *options(changes), status=1).err
    assert message in error
    assert "secret" not in error + caplog.text


def test_plain_mqtt_at_a_tls_port_is_told_so(guarded):
    command = ["monitor", "--model", "m", "--port", 0, "--broker", guarded.replace("mqtts", "mqtt")]
    assert "start the URL with mqtts://" in windwatch(*command, status=1).err


async def test_another_topic_and_nested_json_give_the_same_scores(mosquitto, processes, tmp_path):
    (tmp_path / "c.toml").write_text(
        '[[monitor]]\nmodel = "m"\n'
        '[[gateway]]\ntopic = "site/+/{turbine}/telemetry"\ntime = "meta.ts"\nvalues = "data"\n'
        '[[gateway]]\ntopic = "flat/#"\nturbine = "unit"\ntime = "at"\n'
        '[channels]\n"gearbox.oil.0" = "a"\n'
    )
    address, batch = mosquitto.address, faulty()
    worker = processes.worker(address, "--config", "c.toml")
    async with aiomqtt.Client(address.host, address.port) as client:
        for row, (time, values) in enumerate(
            zip(batch.times.tolist(), batch.values.tolist(), strict=True)
        ):
            named = {name.upper(): value for name, value in zip(CHANNELS, values, strict=True)}
            if row % 2:
                topic, message = "flat/x/y", {"unit": "T1", "at": time / 1e6, **named}
            else:
                data = {"gearbox": {"oil": [named.pop("A")]}, **named}
                topic, message = (
                    "site/north/T1/telemetry",
                    {"meta": {"ts": time // 1000}, "data": data},
                )
            await client.publish(topic, json.dumps(message), qos=1)
    worker.wait_for_samples(400)
    assert windwatch("history").out == windwatch("score", "m", "r.csv").out
