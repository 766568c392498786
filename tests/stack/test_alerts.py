"""The shipped rules under promtool, and the shipped routing under a real Alertmanager."""

import json
import re
import subprocess
import time
import urllib.request

import pytest
import yaml

from dashboards.alerting import ALERTS
from tests.support.commands import windwatch
from tests.support.compose import Stack
from tests.support.processes import ROOT, program, wait_for
from tests.support.samples import faulty, healthy, write_csv

RULES = ROOT / "dashboards/prometheus/rules.yml"
WORKER = {"instance": "w:9108"}
MONITOR = WORKER | {"turbine": "T1", "monitor": "m"}
MOVED = MONITOR | {"instance": "other:9108"}


def series(name, values, labels=MONITOR, **more):
    text = ",".join(f'{label}="{value}"' for label, value in (labels | more).items())
    return {"series": f"{name}{{{text}}}", "values": values}


def alarm(recent, kind, **more):
    info = series("windwatch_monitor_info", "1x30", kind=kind, channel="oil", **more)
    return [
        series("windwatch_alarm_recent", recent),
        series("windwatch_alarm_active", "0x30"),
        info,
    ]


def life(seconds):
    return [
        series("windwatch_rul_seconds", f"{seconds}x30", bound="median"),
        series("windwatch_rul_seconds", "1x30", bound="low"),
        series("windwatch_rul_limit_seconds", "1000x30"),
        series("windwatch_alarm_active", "1x30"),
    ]


def watch(active):
    size = series("windwatch_watch_size", "-4x30", channel="oil", unit="°C")
    return [series("windwatch_watch_active", active), size]


def unscored(cause):
    since = series("windwatch_unscored_since_timestamp_seconds", "9x30", cause=cause)
    return [series("windwatch_unscored", "1x30"), since]


def muted(kind, values="1x30", **more):
    return series("windwatch_case_muted", values, kind=kind, **more)


def simple(name, firing, quiet, labels):
    return [series(name, firing, labels)], [series(name, quiet, labels)], labels


def partitions(owned):
    total = series("windwatch_partitions", "24x20 stale", WORKER)
    return [total, series("windwatch_partitions_owned", owned, WORKER)]


OIL = MONITOR | {"channel": "oil"}
# For each alert: what fires it at minute 30, what does not, the alert's labels, and its summary.
CASES = {
    "WindwatchAnomaly": (
        *(alarm("0x29 1", "detection"), alarm("1x30", "rul"), OIL),
        "T1 has left its healthy behaviour, most of all in oil.",
    ),
    "WindwatchUnderperformance": (
        *(alarm("1x30", "power-curve"), alarm("1x20 0x10", "power-curve"), OIL),
        "T1 makes less power than the wind should give.",
    ),
    "WindwatchShortLife": (
        *(alarm("1x30", "rul"), alarm("0x30", "rul"), OIL),
        "T1 has little life left in m.",
    ),
    "WindwatchFaultNamed": (
        alarm("1x30", "classifier", fault="icing"),
        alarm("0x30", "classifier", fault="icing"),
        OIL | {"fault": "icing"},
        "T1 shows the signs of icing, according to m.",
    ),
    "WindwatchEndOfLife": (life(200), life(300), MONITOR, "T1 is about to fail in m."),
    "WindwatchSensorFault": (
        *simple("windwatch_sensor_fault", "1x30", "1x20 stale", OIL | {"fault": "frozen"}),
        "T1 has a sensor fault on oil: frozen.",
    ),
    "WindwatchSlowDrift": (
        *(watch("1x30"), watch("1x20 0x10"), OIL | {"unit": "°C"}),
        "T1 is on watch: oil has stayed off its expected value for days.",
    ),
    "WindwatchStoppedInWind": (
        *simple("windwatch_stopped_in_wind", "1x30", "1x20 0x10", MONITOR),
        "T1 stands still although there is wind.",
    ),
    "WindwatchTurbineUnscored": (
        unscored("units"),
        [*unscored("stopped"), series("windwatch_stopped_in_wind", "1x30", monitor="power")],
        MONITOR | {"cause": "units"},
        "T1 sends samples that m cannot score, so a fault would go unseen. "
        "The likely cause: units.",
    ),
    "WindwatchPeriodMismatch": (
        *simple("windwatch_period_mismatch", "1x30", "1x20 stale", MONITOR),
        "T1 sends samples at another period than m was fitted on.",
    ),
    "WindwatchAlarmsUnpublished": (
        *simple("windwatch_alarms_publishable", "1x20 0x10", "1x29 0", WORKER),
        "The worker w:9108 cannot publish its alarm changes to the broker.",
    ),
    "WindwatchDeliveryNotGuaranteed": (
        *simple("windwatch_delivery_guaranteed", "0x30", "1x30", WORKER),
        "The broker of the worker w:9108 keeps no samples while the worker is away.",
    ),
    "WindwatchModelAgeing": (
        *simple("windwatch_model_ageing", "1x30", "0x30", MONITOR),
        "The model m no longer fits T1.",
    ),
    "WindwatchTurbineSilent": (
        *simple("windwatch_silent", "1x30", "0x30", MONITOR),
        "T1 has stopped sending samples for m.",
    ),
    "WindwatchSamplesLost": (
        *simple(
            "windwatch_samples_missed_total", "_x28 7x2", "0x5 7x25", WORKER | {"turbine": "T1"}
        ),
        "Samples of T1 were lost on the way.",
    ),
    "WindwatchMessagesRejected": (
        *simple(
            "windwatch_messages_rejected_total", "0x25 3x5", "0x30", WORKER | {"reason": "bad_json"}
        ),
        "The worker w:9108 rejects messages: bad_json.",
    ),
    "WindwatchReloadFailed": (
        *simple("windwatch_config_loaded", "1x20 0x10", "1x29 0", WORKER),
        "The worker w:9108 cannot load a changed model or configuration.",
    ),
    "WindwatchWorkerDown": (
        *simple("up", "1x20 0x10", "1x29 0", WORKER | {"job": "windwatch"}),
        "The worker w:9108 does not answer, so no turbine is being watched.",
    ),
    "WindwatchPartitionsUnowned": (
        *(partitions("24x20 stale"), partitions("24x28 16 24"), {}),
        "Some of the cluster's partitions have no worker, so their turbines are not being watched.",
    ),
    "WindwatchBrokerDown": (
        *simple("windwatch_broker_connected", "1x20 0x10", "1x29 0", WORKER),
        "The worker w:9108 cannot reach its broker, so it watches no turbine.",
    ),
    "WindwatchStoreFailing": (
        *simple("windwatch_store_writable", "1x20 0x10", "1x29 0", WORKER),
        "The worker w:9108 cannot store results, so scoring has paused.",
    ),
}


def promtool_passes(folder, tests):
    settings = {"rule_files": [str(RULES)], "evaluation_interval": tests[0]["interval"]}
    (folder / "test.yml").write_text(json.dumps(settings | {"tests": tests}))
    command = [program("promtool"), "test", "rules", folder / "test.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", [alert.name for alert in ALERTS])
def test_an_alert_fires_stays_quiet_and_has_a_runbook(name, tmp_path):
    firing, quiet, labels, summary = CASES[name]
    labels = {k: v for k, v in labels.items() if k != "instance" or "turbine" not in labels}
    (rule,) = (
        r for r in yaml.safe_load(RULES.read_text())["groups"][0]["rules"] if r["alert"] == name
    )
    expected = {
        "exp_labels": labels | {"severity": rule["labels"]["severity"]},
        "exp_annotations": rule["annotations"] | {"summary": summary},
    }
    tests = [
        {
            "interval": "1m",
            "input_series": inputs,
            "alert_rule_test": [{"eval_time": "30m", "alertname": name, "exp_alerts": alerts}],
        }
        for inputs, alerts in [(firing, [expected]), (quiet, [])]
    ]
    promtool_passes(tmp_path, tests)
    page, anchor = rule["annotations"]["runbook"].split("#")
    assert f"## {anchor}\n" in (ROOT / page).read_text().lower()


def counted(inputs, expected):
    """A test of how many alerts fire at each of these seconds."""
    checks = [
        {
            "expr": 'count(ALERTS{alertstate="firing"}) or vector(0)',
            "eval_time": f"{second}s",
            "exp_samples": [{"labels": "{}", "value": count}],
        }
        for second, count in expected.items()
    ]
    return {"interval": "5s", "input_series": inputs, "promql_expr_test": checks}


@pytest.mark.parametrize("unseen", [-3, 6], ids=["both workers show it", "neither shows it"])
def test_a_turbine_that_moves_keeps_its_one_alert(unseen, tmp_path):
    """It leaves its worker after 1000 s, with an alarm and with samples that it lost long ago."""
    inputs = [
        series(f"windwatch_{name}", values.format(value), labels, **more)
        for labels, values in [(MONITOR, "{}x200 stale"), (MOVED, f"_x{201 + unseen} {{}}x200")]
        for name, value, more in [
            ("alarm_recent", 1, {}),
            ("monitor_info", 1, {"kind": "detection"}),
            ("samples_missed_total", 7, {}),
        ]
    ]
    promtool_passes(tmp_path, [counted(inputs, dict.fromkeys(range(900, 1800, 5), 1))])


@pytest.mark.parametrize("cause", ["broker_connected", "store_writable"])
def test_a_stalled_worker_is_reported_and_not_its_silent_turbines(cause, tmp_path):
    inputs = [series(f"windwatch_{cause}", "0x60", WORKER), series("windwatch_silent", "1x60")]
    elsewhere = series("windwatch_silent", "1x60", MOVED, turbine="T2")
    promtool_passes(tmp_path, [counted(inputs, {200: 1}), counted([*inputs, elsewhere], {200: 2})])


def firing(inputs, names):
    """A test of which alerts fire at minute 30."""
    check = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "30m",
        "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in names],
    }
    return {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("WindwatchAnomaly", "alarm"),
        ("WindwatchUnderperformance", "alarm"),
        ("WindwatchShortLife", "alarm"),
        ("WindwatchEndOfLife", "alarm"),
        ("WindwatchFaultNamed", "alarm"),
        ("WindwatchSlowDrift", "watch"),
        ("WindwatchStoppedInWind", "stop"),
        ("WindwatchSensorFault", "sensor"),
    ],
)
def test_an_alert_ends_while_its_own_case_is_taken_and_no_longer(name, kind, tmp_path):
    inputs, own = CASES[name][0], {"channel": "oil"} if kind == "sensor" else {}
    others = [
        muted(kind, turbine="T2", **own),
        muted(kind, monitor="another", **own),
        muted("sensor", channel="gear"),
        muted("watch" if kind == "alarm" else "alarm"),
    ]
    tests = [
        firing([*inputs, muted(kind, **own)], []),
        firing([*inputs, muted(kind, "1x28 0 0", **own)], [name]),
        firing([*inputs, *others], [name]),
    ]
    promtool_passes(tmp_path, tests)


def test_taking_a_case_lets_loose_no_alert_that_it_had_silenced(tmp_path):
    anomaly, taken = alarm("1x30", "detection"), muted("sensor", channel="oil")
    sensor, ageing = CASES["WindwatchSensorFault"][0], CASES["WindwatchModelAgeing"][0]
    tests = [
        firing([*anomaly, *ageing, muted("alarm")], []),
        firing([*anomaly, *sensor, taken], []),
        firing([*anomaly, taken], ["WindwatchAnomaly"]),  # the sensor has been mended
    ]
    promtool_passes(tmp_path, tests)


def test_one_cause_sends_one_notification(processes, tmp_path):
    stack = Stack(tmp_path / "stack", processes)
    stack.up("alertmanager")
    notified = {
        ("WindwatchTurbineSilent", "", "T1", ""): True,
        ("WindwatchSensorFault", "", "T1", "oil"): False,
        ("WindwatchTurbineSilent", "", "T5", ""): True,
        ("WindwatchEndOfLife", "", "T3", ""): True,
        ("WindwatchShortLife", "", "T3", ""): False,
        ("WindwatchSensorFault", "", "T4", "oil"): True,
        ("WindwatchAnomaly", "", "T4", "oil"): False,
        ("WindwatchAnomaly", "", "T6", "oil"): True,
        ("WindwatchModelAgeing", "", "T6", ""): False,
    }
    watched = ("WindwatchSlowDrift", "", "T7", "oil")
    names = ("alertname", "instance", "turbine", "channel")
    alerts = [
        {
            "labels": {n: v for n, v in zip(names, key, strict=True) if v},
            "annotations": {"summary": key[2]},
        }
        for key in [watched, *notified]
    ]
    url = f"http://127.0.0.1:{stack.ports['9093']}/api/v2/alerts"
    request = urllib.request.Request(
        url, json.dumps(alerts).encode(), {"Content-Type": "application/json"}
    )
    urllib.request.urlopen(request).close()
    expected = {f"firing {key[0]}: {key[2]}".strip() for key in notified if notified[key]}
    wait_for(lambda: expected <= set(processes.log("notifications").splitlines()), "notifications")
    held = {
        a["labels"]["alertname"] + a["labels"]["turbine"]
        for a in json.loads(stack.get("9093", "/api/v2/alerts"))
        if a["status"]["inhibitedBy"]
    }
    assert held == {key[0] + key[2] for key in notified if not notified[key]}
    groups = json.loads(stack.get("9093", "/api/v2/alerts/groups?inhibited=false"))
    assert [len(g["alerts"]) for g in groups if "Silent" in g["labels"]["alertname"]] == [2]
    assert [g["receiver"]["name"] for g in groups if "Drift" in g["labels"]["alertname"]] == [
        "watches"
    ]
    assert "T7" not in processes.log("notifications")


@pytest.mark.timeout(400)
def test_an_acknowledged_case_stops_repeating_and_a_shelved_one_comes_back(processes, tmp_path):
    """Under the shipped rules and routing, with only their waits cut to seconds."""
    stack = Stack(tmp_path / "stack", processes)
    for file, wait in [
        ("/etc/alertmanager/alertmanager.yml", r"(group_wait|group_interval|repeat_interval)"),
        ("/etc/prometheus/prometheus.yml", r"(scrape_interval|evaluation_interval)"),
        ("/etc/prometheus/rules.yml", r"(keep_firing_for)"),
    ]:
        stack.path(file).write_text(
            re.sub(rf"{wait}: \w+", r"\1: 1s", stack.path(file).read_text())
        )
    model = stack.path("/farm/scada.model")
    windwatch("fit", write_csv(tmp_path / "healthy.csv", T=healthy()), "-o", model)
    stack.path("/farm/windwatch.toml").write_text('[[monitor]]\nmodel = "scada.model"\n')
    stack.path("prepare.up").touch()
    stack.up("prometheus", "worker")
    broker = f"mqtt://127.0.0.1:{stack.ports['1883']}"
    turbines = dict.fromkeys(["acknowledged", "shelved", "untouched"], faulty(200))
    recording = write_csv(tmp_path / "farm.csv", **turbines)
    windwatch("replay", recording, "--broker", broker, "--speed", "max")

    def sent(turbine, status="firing"):
        return processes.log("notifications").count(f"{status} WindwatchAnomaly: {turbine}")

    def stay_quiet_while_the_untouched_one_repeats(*quiet):
        before, repeats = list(map(sent, quiet)), sent("untouched")
        wait_for(lambda: sent("untouched") >= repeats + 2, "two more repeats")
        assert list(map(sent, quiet)) == before

    wait_for(lambda: min(map(sent, turbines)) >= 2, "each to repeat")
    windwatch("ack", "acknowledged", "--broker", broker)
    windwatch("ack", "shelved", "--broker", broker, "--shelve", "1h")
    wait_for(lambda: sent("acknowledged", "resolved") and sent("shelved", "resolved"), "their end")
    stay_quiet_while_the_untouched_one_repeats("acknowledged", "shelved")

    acknowledged, shelved, began = sent("acknowledged"), sent("shelved"), time.monotonic()
    windwatch("ack", "shelved", "--broker", broker, "--shelve", "5s")
    wait_for(lambda: sent("shelved") > shelved, "the shelved case to come back")
    assert time.monotonic() - began >= 5
    assert sent("acknowledged") == acknowledged
