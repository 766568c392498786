import json
import re
import subprocess
from urllib.parse import quote

import pytest

from dashboards.__main__ import generated_files
from stream.transports.trial_broker import free_port
from tests.support.commands import windwatch
from tests.support.compose import COMPOSE, SERVICES, Stack, read_compose
from tests.support.processes import ROOT, metric, program, wait_for
from tests.support.samples import faulty, healthy, write_csv

OWN_FARM = ("docker-compose.yml", "deploy/own-farm.yml")


def test_the_compose_file_follows_the_specification():
    check = [program("check-jsonschema"), "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, *(ROOT / file for file in OWN_FARM)], check=True)


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_private_and_has_what_it_mounts(name):
    service = SERVICES[name]
    assert "build" in service or re.search(r":v?\d+\.\d+\.\d+", service["image"])
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert "healthcheck" in service or "ports" not in service
    for source in (volume.split(":")[0] for volume in service.get("volumes", []) if ":" in volume):
        assert (ROOT / source).exists() if source.startswith("./") else source in COMPOSE["volumes"]


def test_the_image_is_pinned_and_runs_as_a_user_who_owns_its_volumes():
    text = (ROOT / "Dockerfile").read_text()
    assert all(re.search(r":\d+\.\d+\.\d+", base) for base in re.findall(r"FROM (\S+)", text))
    assert int(re.findall(r"^USER (\d+)", text, re.MULTILINE)[-1]) > 0
    owned = re.search(r"install -d -o windwatch -g windwatch (.*)", text)[1].split()
    assert COMPOSE["volumes"]["targets"]["driver_opts"]["type"] == "tmpfs"  # anyone may write
    owned.append("/targets")
    for service in SERVICES.values():
        for volume in service.get("volumes", []) if "build" in service else []:
            assert volume.endswith(":ro") or volume.split(":")[-1] in owned


def test_prometheus_looks_for_the_clusters_workers_only_under_that_profile(processes, tmp_path):
    stack = Stack(tmp_path / "stack", processes)
    stack.up("prometheus")

    def replicas():
        targets = json.loads(stack.get("9090", "/api/v1/targets"))["data"]["activeTargets"]
        return [one["labels"]["instance"] for one in targets if "cluster" in one["scrapePool"]]

    _, script, service, file = SERVICES["cluster-discovery"]["command"]
    name, port = service.split(":")
    assert f"--port={port}" in SERVICES[name]["command"]
    port = stack.ports["9108"]
    arguments = [stack.path(script), f"localhost:{port}", stack.path(file)]
    discovery = processes.start("discovery", "python", *arguments)
    wait_for(lambda: replicas() == [f"127.0.0.1:{port}"], "the replica")
    discovery.terminate()
    wait_for(lambda: replicas() == [], "the replica to go")
    assert metric(stack.get("9090", "/metrics"), "prometheus_sd_dns_lookups_total") in (0, None)
    assert "level=error" not in processes.log("prometheus").lower()


def test_ones_own_farm_needs_only_a_folder_and_runs_no_simulation(broker, processes, tmp_path):
    """With its own models, its own broker and its own receivers."""
    farm, pager = tmp_path / "my farm", free_port()
    farm.mkdir()
    windwatch("fit", write_csv(tmp_path / "healthy.csv", T=healthy()), "-o", farm / "mine.model")
    (farm / "windwatch.toml").write_text('[[monitor]]\nmodel = "mine.model"\n')
    example = (ROOT / "farm/receivers.example.yml").read_text()
    (farm / "receivers.yml").write_text(example.replace("notifications:9095", f"127.0.0.1:{pager}"))
    processes.start("pager", "python", ROOT / "deploy/webhook.py", f"127.0.0.1:{pager}")
    lines = (ROOT / "deploy/own-farm.env").read_text().splitlines()
    settings = dict(line.split("=") for line in lines if re.match(r"\w", line))
    files = settings["COMPOSE_FILE"].split(settings["COMPOSE_PATH_SEPARATOR"])
    assert tuple(files) == OWN_FARM
    project = read_compose(*files, WINDWATCH_FARM=farm, WINDWATCH_BROKER=broker)

    stack = Stack(tmp_path / "stack", processes, services=project["services"])
    stack.up(*(name for name in stack.services if name != "grafana"))
    assert list(stack.path("/demo").iterdir()) == []
    recording = write_csv(tmp_path / "farm.csv", WT7=faulty(200))
    windwatch("replay", recording, "--broker", broker, "--speed", "max")
    wait_for(lambda: "firing WindwatchAnomaly: WT7" in processes.log("pager"), "the notification")
    assert processes.log("notifications") == ""


def test_the_generated_files_are_current():
    for path, text in generated_files().items():
        assert path.read_text() == text, "run `make dashboards`"


def test_both_real_recordings_go_through_the_stack_to_a_notification(
    public_data, processes, tmp_path
):
    workbook = public_data("turbines-10s/data.xlsx")
    features = public_data("turbine-bearing/features_50day.csv")
    stack = Stack(tmp_path / "stack", processes)
    scada, bearing = stack.path("/farm/real.model"), stack.path("/farm/wear.model")
    aligned = ["--sheet", "No.2WT", "--drop", "26", "--rename", "27=26", "--rename", "28=27"]
    windwatch("fit", workbook, *aligned, "-o", scada)
    windwatch("rul", "fit", features, "--train-rows", 20, "-o", bearing)
    with stack.path("/farm/windwatch.toml").open("a") as config:
        config.write('[[monitor]]\nmodel = "real.model"\nturbines = ["No.*"]\n')
        config.write('[[monitor]]\nmodel = "wear.model"\nturbines = ["HSB"]\n')
    stack.up("prometheus", "worker")

    recordings = {
        "real": ("replay", scada, [workbook, "--sheet", "No.14WT", "--sheet", "No.39WT"]),
        "wear": ("replay-vibration", bearing, [features, "--turbine", "HSB"]),
    }
    for monitor, (service, model, recording) in recordings.items():
        executable, verb, _, *options = stack.command(service)
        options.remove("--loop")
        subprocess.run([executable, verb, *recording, *options, "--speed=max"], check=True)
        offline = windwatch("score", model, *recording)

        def scored(monitor=monitor):
            return metric(stack.get("9108", "/metrics"), "windwatch_samples_total", monitor=monitor)

        wait_for(lambda rows=offline.rows: scored() == len(rows), "every row")
        stored = windwatch("history", "--state", stack.path("/state"), "--monitor", monitor)
        assert stored.out == offline.out

    # At full speed the anomalies are over before any scrape, and must notify all the same.
    assert metric(stack.get("9108", "/metrics"), "windwatch_alarm_active", monitor="real") == 0
    for line in [
        "firing WindwatchAnomaly: No.14WT",
        "firing WindwatchAnomaly: No.39WT",
        "firing WindwatchEndOfLife: HSB",
    ]:
        wait_for(lambda line=line: line in processes.log("notifications"), line)
    # The bearing was recorded in 2013, which Prometheus would refuse as a series' timestamp.
    query = quote('windwatch_last_sample_timestamp_seconds{turbine="HSB"}')
    answer = json.loads(stack.get("9090", f"/api/v1/query?query={query}"))
    assert float(answer["data"]["result"][0]["value"][1]) == 1366932122


def queries_of(board):
    targets = [target for panel in board["panels"] for target in panel.get("targets", [])]
    return [one["expr"] for one in [*targets, *board["annotations"].get("list", [])]]


@pytest.mark.timeout(400)
def test_the_demo_stack_notifies_and_gives_every_panel_its_data(processes, tmp_path):
    stack = Stack(tmp_path / "stack", processes)
    stack.up("prometheus", "worker")
    for service in ("replay", "replay-vibration"):  # six times the shipped speed
        processes.start(service, *stack.command(service), "--speed=21600")
    boards = sorted((ROOT / "dashboards/grafana/dashboards").glob("*.json"))
    empty = {query for path in boards for query in queries_of(json.loads(path.read_text()))}
    assert len(empty) > 30

    def has_data(query):
        query = query.replace("$__rate_interval", "20s")
        # The turbine that wears out has every reading, but no sensor fault.
        query = query.replace("$turbine", "sim-06" if "sensor_fault" in query else "sim-03")
        return json.loads(stack.get("9090", f"/api/v1/query?query={quote(query)}"))["data"][
            "result"
        ]

    def all_have_had_data():
        empty.difference_update([query for query in empty if has_data(query)])
        return not empty

    wait_for(all_have_had_data, empty, timeout=200)
    for line in [
        "WindwatchAnomaly: sim-02 has left its healthy behaviour, most of all in generator_temp.",
        "WindwatchUnderperformance: sim-07",
        "WindwatchStoppedInWind: sim-08",
        "WindwatchSensorFault: sim-06 has a sensor fault on nacelle_temp: missing.",
    ]:
        wait_for(lambda line=line: line in processes.log("notifications"), line)
    # Any simulated turbine stands still now and then. The first has no other trouble.
    assert set(re.findall(r"(\w+): sim-01", processes.log("notifications"))) <= {
        "WindwatchStoppedInWind"
    }
    assert "WindwatchSlowDrift" not in processes.log("notifications")
    assert processes.log("notifications").count("firing WindwatchAnomaly: sim-02") == 1
    check = [program("promtool"), "check", "metrics"]
    subprocess.run(check, input=stack.get("9108", "/metrics"), text=True, check=True)
