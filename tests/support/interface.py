"""`python -m tests.support.interface FILE` records all that a user's program can rely on.

Run it once for each release, into tests/fixtures/releases. It uses Windwatch only from outside, as
such a program does, so that it also runs against an earlier release.
"""

import csv
import inspect
import io
import json
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import chdir, contextmanager, redirect_stdout
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
import pandas as pd
import typer
from prometheus_client.parser import text_string_to_metric_families

import windwatch
from windwatch.cli import app

MODELS = Path(__file__).resolve().parents[1] / "fixtures" / "v1"
KINDS = ("whitened", "power-curve", "calibrated-rul", "rul", "svm", "bayesian")
ROUTES = ("/", "/metrics", "/healthz", "/readyz")
# Their keys are names from the data, and no part of the interface.
NAMED_BY_DATA = ("turbines", "channels", "runs", "faults", "values")


def commands(group=None, prefix=""):
    """Each command's arguments, and its flags with what they take."""
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            found |= commands(command, f"{prefix}{name} ")
            continue
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        options = [one for one in command.params if one.param_type_name == "option"]
        found[prefix + name] = {
            "arguments": " ".join("many" if one.nargs == -1 else "one" for one in arguments),
            "required": " ".join(one.opts[-1] for one in options if one.required),
            "switches": _flags(one for one in options if one.is_flag),
            "values": _flags(one for one in options if not one.is_flag),
            "repeatable": _flags(one for one in options if one.multiple),
        }
    return found


def _flags(options):
    return " ".join(sorted(flag for one in options for flag in (*one.opts, *one.secondary_opts)))


def functions():
    """How each public function can be called."""
    found = {}
    for name in windwatch.__all__:
        function = getattr(windwatch, name)
        if inspect.isclass(function):
            found[name] = {"base": function.__base__.__name__}
            continue
        parameters = inspect.signature(function).parameters.values()
        named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
        found[name] = {
            "async": inspect.iscoroutinefunction(function),
            "positional": " ".join(one.name for one in named if one.kind != one.KEYWORD_ONLY),
            "variadic": any(one.kind == one.VAR_POSITIONAL for one in parameters),
            "keywords": " ".join(sorted(one.name for one in named)),
            "required": " ".join(one.name for one in named if one.default is one.empty),
            "defaults": {
                one.name: repr(one.default)
                for one in named
                if isinstance(one.default, str | int | float)
            },
        }
    return found


def write_inputs():
    """Small files in the current folder: each stored model's rows, and data to evaluate."""
    channels = json.loads((MODELS / "channels.json").read_text())
    with np.load(MODELS / "rows.npz") as arrays:
        for kind in KINDS:
            times = pd.to_datetime(arrays[f"{kind}.times"], unit="us", utc=True)
            table = pd.DataFrame(arrays[f"{kind}.values"], times, channels[kind])
            table.to_csv(f"{kind}.csv", index_label="time")
    random = np.random.default_rng(0)
    times = pd.date_range("2024-03-01", periods=600, freq="10min")
    table = pd.DataFrame(random.normal(size=(600, 8)), times, channels["whitened"])
    table.to_csv("healthy.csv", index_label="time")
    table["fault"] = np.arange(600) % 60 >= 50
    table["c"] += 9 * table["fault"]
    table.astype(float).to_csv("labelled.csv", index_label="time")
    for run in range(4):
        level = np.exp(np.append(np.zeros(60), np.linspace(0, 2, 30 + 5 * run)))
        noisy = level[:, None] * random.normal(1, 0.02, (len(level), 2))
        pd.DataFrame(noisy, columns=["RMS", "Peak"]).to_csv(f"run{run}.csv", index=False)
    np.save("wave.npy", random.normal(size=20_000))


def printed(command):
    with redirect_stdout(io.StringIO()) as out:
        app(command.replace("MODELS", str(MODELS)).split(), standalone_mode=False)
    return out.getvalue()


def headers(*commands):
    return {one: ",".join(next(csv.reader(io.StringIO(printed(one))))) for one in commands}


def columns():
    scores = [f"score MODELS/{kind}.model {kind}.csv" for kind in KINDS]
    return headers(
        *scores,
        *(f"{score} --details" for score in scores),
        f"{scores[0]} --contributions",
        f"{scores[0]} --details --contributions",
        "features wave.npy --rate 20000",
        "features wave.npy --rate 20000 --orders 9,7,6,0.4 --shaft-rpm 1500",
    )


def json_keys():
    return {
        command: " ".join(sorted(set(_key_paths(json.loads(printed(f"{command} --json"))))))
        for command in (
            "inspect healthy.csv",
            "validate healthy.csv --components 1,2",
            "evaluate MODELS/whitened.model labelled.csv --label-column fault",
            "rul evaluate run0.csv run1.csv run2.csv run3.csv",
            "faults evaluate labelled.csv --label-column fault --method knn --search 0",
        )
    }


def _key_paths(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            by_data = path.removesuffix(".").rpartition(".")[2] in NAMED_BY_DATA
            step = "*" if by_data else key
            yield path + step
            yield from _key_paths(inner, f"{path}{step}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _key_paths(inner, path)


def service():
    """Routes, topics, metrics and history, from a worker that is sent each model's rows."""
    broker, port = _free_port(), _free_port()
    monitor = '[[monitor]]\nmodel = "{0}/{1}.model"\nturbines = ["{1}"]\n'
    Path("farm.toml").write_text("".join(monitor.format(MODELS.as_posix(), k) for k in KINDS))
    worker = f"monitor --broker mqtt://127.0.0.1:{broker} --config farm.toml --port {port}"
    with _running(f"broker --port {broker}"), _running(worker):
        _wait(lambda: _get(port, "/readyz"))
        topics = _exchange_messages(broker)
        _wait(lambda: len(re.findall("(?m)^windwatch_samples_total.* 60", _metrics(port))) == 6)
        _wait(lambda: "waveforms_flagged_total{" in _metrics(port))
        _wait(lambda: "messages_rejected_total{" in _metrics(port))
        routes = {route: _get(port, route).headers.get_content_type() for route in ROUTES}
        metrics = _series(_metrics(port))
    histories = [f"history --turbine {kind} --details" for kind in KINDS]
    return {
        "routes": routes,
        "metrics": metrics,
        "topics": topics,
        "history": headers("history --alarms", "history", *histories),
    }


def _exchange_messages(broker):
    """Send samples, and give the keys of what the worker and the commands publish, by topic."""
    heard = {}

    def hear(client, _, message):
        keys = " ".join(sorted(set(_key_paths(json.loads(message.payload)))))
        heard.setdefault(message.topic, keys)

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = hear
    client.connect("127.0.0.1", broker)
    client.subscribe([("windwatch/whitened/alarm", 1), ("windwatch/sent/+", 1)])
    client.loop_start()
    try:
        for kind in KINDS:
            table = pd.read_csv(f"{kind}.csv", index_col="time").ffill()
            if kind == "whitened":
                table.iloc[-10:, 0] = -9999  # a sensor fault
            source = "vibration" if "rul" in kind else "scada"
            for number, (moment, row) in enumerate(table.iterrows()):
                values = json.loads(row.to_json())
                sample = {"time": moment, "run": "a", "seq": number, "values": values}
                client.publish(f"windwatch/{kind}/{source}", json.dumps(sample), 1)
        client.publish("windwatch/whitened/scada", "no sample", 1).wait_for_publish(60)
        np.save("flat.npy", np.zeros(20_000))
        for command in (
            "replay flat.npy --rate 20000",
            "replay whitened.csv --turbine sent --rows 0:1",
            "replay rul.csv --turbine sent --rows 0:1 --source vibration",
            "repair sent",
        ):
            printed(f"{command} --broker mqtt://127.0.0.1:{broker}")
        _wait(lambda: len(heard) == 4)
        return dict(sorted(heard.items()))
    finally:
        client.disconnect()
        client.loop_stop()


def _series(text):
    """Each metric's type and labels."""
    found = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            found[sample.name] = " ".join([family.type, *sorted(sample.labels)])
    return dict(sorted(found.items()))


def alerts(root):
    rules = (root / "dashboards/prometheus/rules.yml").read_text()
    return " ".join(sorted(re.findall(r"alert: (\w+)", rules)))


@contextmanager
def _running(command):
    process = subprocess.Popen([sys.executable, "-m", "windwatch", *command.split()])
    try:
        yield
    finally:
        process.terminate()
        process.wait(30)


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _get(port, route):
    return urllib.request.urlopen(f"http://127.0.0.1:{port}{route}", timeout=30)


def _metrics(port):
    return _get(port, "/metrics").read().decode()


def _wait(check):
    deadline = time.monotonic() + 100
    while time.monotonic() < deadline:
        try:
            if result := check():
                return result
        except OSError:
            pass
        time.sleep(0.1)
    raise TimeoutError


def record():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_inputs()
        return {
            "commands": commands(),
            "functions": functions(),
            "columns": columns(),
            "json": json_keys(),
            **service(),
            "alerts": alerts(Path(windwatch.__file__).parents[1]),
        }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(record(), indent=1) + "\n")
