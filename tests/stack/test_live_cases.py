"""What real gateways send, through real Mosquitto to a worker."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import aiomqtt
import numpy as np
import pandas as pd
import pytest
from paho.mqtt.publish import single

import windwatch
from tests.support.commands import windwatch as command
from tests.support.gateways import (
    CASES,
    EPOCH,
    TIMED_CASES,
    as_toml,
    clean_of,
    messages_of,
    pysparkplug_folder,
)
from tests.support.manual import blocks_of
from tests.support.processes import until
from windwatch.api.listening import prepare_listener

MONITOR = '[[monitor]]\nmodel = "scada.model"\n'
SCORES = ["t2", "spe"]
FAULT_START = pd.Timestamp("2025-03-13T05:00Z")
FIRST_ALARM = pd.Timestamp("2025-03-13T05:20Z")


@pytest.fixture(scope="module")
def fitted():
    return windwatch.fit(CASES / "healthy.csv")


@pytest.fixture
def model(fitted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    windwatch.save(fitted, "scada.model")
    return fitted


@pytest.fixture
async def publish(mosquitto):
    async with aiomqtt.Client(mosquitto.address.host, mosquitto.address.port) as client:

        async def send(messages):
            for topic, payload in messages:
                await client.publish(topic, payload, qos=1)

        yield send


def start_worker(processes, mosquitto, gateways):
    Path("farm.toml").write_text(MONITOR + gateways)
    return processes.worker(mosquitto.address, "--config", "farm.toml")


def assert_scored_as_its_file(model, turbine, clean):
    history, expected = (
        windwatch.history("windwatch-state", turbine=turbine),
        windwatch.score(model, clean),
    )
    columns = ["time", "status", "alarm", *SCORES]
    pd.testing.assert_frame_equal(history[columns], expected[columns], check_dtype=False)
    return history["time"][history["alarm"] == 1].min()


async def heard(mosquitto, publish, messages, caplog, config=None):
    listener = prepare_listener(str(mosquitto.address), (), config, {})
    listening = asyncio.create_task(listener.run(600))
    await until(lambda: "Listening" in caplog.text)
    await publish(messages)
    await until(lambda: listener.messages.total() == len(messages))
    listening.cancel()
    return listener.result()


@pytest.mark.parametrize("author", ["user", "listen"])
async def test_each_case_with_times_scores_as_its_clean_file(
    author, model, mosquitto, processes, publish, caplog
):
    messages = [message for case in TIMED_CASES for message in messages_of(case)]
    if author == "user":
        gateways = as_toml(TIMED_CASES.values())
    else:
        gateways = str(await heard(mosquitto, publish, messages, caplog))
    worker = start_worker(processes, mosquitto, gateways)
    await publish(messages)
    worker.wait_for_samples(60 * len(TIMED_CASES))
    for case in TIMED_CASES:
        turbine = messages_of(case)[0][0].split("/")[1]
        if case == "changes-only":  # a file cannot say that a value is held, and not frozen
            history = windwatch.history("windwatch-state", turbine=turbine, details=True)
            assert (set(history["status"]), history["sensor_faults"].any()) == ({"ok"}, False)
            assert FAULT_START <= history["time"][history["alarm"] == 1].min() <= FIRST_ALARM
            continue
        first_alarm = assert_scored_as_its_file(model, turbine, clean_of(case))
        assert pd.isna(first_alarm) if case == "bad-quality" else first_alarm == FIRST_ALARM
    assert worker.metric("windwatch_messages_rejected_total") == 0
    assert worker.metric("windwatch_samples_skipped_total") == 0


async def test_each_case_without_times_scores_as_its_clean_file(
    model, mosquitto, processes, publish
):
    by_arrival = {"clock": "arrival", "assemble": "50ms"}
    topics = ["nt/{turbine}", "tag/{turbine}/{channel}"]
    worker = start_worker(processes, mosquitto, as_toml({"topic": t} | by_arrival for t in topics))
    whole, tags = messages_of("no-time"), messages_of("topic-per-tag")
    for row in [*range(60), 0]:  # one more closes the last
        # However slow the machine, the parts of a row arrive together, and after the row before.
        taken = worker.metric("windwatch_messages_rejected_total") + 1
        worker.process.send_signal(signal.SIGSTOP)
        await publish([whole[row], *tags[4 * row : 4 * row + 4], ("nt/marker", "{")])
        worker.process.send_signal(signal.SIGCONT)
        await until(lambda n=taken: worker.metric("windwatch_messages_rejected_total") == n)
        await asyncio.sleep(0.06)
    for case, turbine in ("no-time", "notime"), ("topic-per-tag", "pertag"):
        history = windwatch.history("windwatch-state", turbine=turbine)[:60]
        expected = windwatch.score(model, clean_of(case).assign(time=history["time"]))
        assert expected["spe"].notna().all()
        np.testing.assert_array_equal(history[SCORES], expected[SCORES])


def test_listen_shows_and_records_the_rows_of_a_configuration(model, mosquitto):
    for message in messages_of("telegraf-batch")[0], ("tb/junk", "{"):
        single(*message, qos=1, retain=True, hostname="127.0.0.1", port=mosquitto.address.port)
    Path("farm.toml").write_text(as_toml([TIMED_CASES["telegraf-batch"]]))
    options = ["--broker", mosquitto.address, "--config", "farm.toml", "--duration", "2s"]
    shown = command("listen", *options, "-o", "rows.csv").out
    assert "Rejected 1 messages, such as one on 'tb/junk'" in shown
    assert ["2025-03-13T00:10:00Z", "56", "55.2", "680", "6.08"] in map(
        str.split, shown.split("\n")
    )
    recorded, clean = windwatch.read("rows.csv"), clean_of("telegraf-batch")[:5]
    pd.testing.assert_frame_equal(recorded[clean.columns], clean, check_dtype=False)
    assert "is an input" in command("listen", *options, "-o", "farm.toml", status=2).err


async def test_each_recipe_reads_its_message(mosquitto, publish, tmp_path, caplog):
    blocks = blocks_of("docs/gateways.md")
    recipes = [
        (example.text, recipe.text)
        for example, recipe in pairwise(blocks)
        if example.language == "text" and "test_each_recipe" in recipe.marks.get("tested by", "")
    ]
    messages = [line.split(" ", 1) for example, _ in recipes for line in example.splitlines()]
    config = tmp_path / "recipes.toml"
    config.write_text("".join(recipe for _, recipe in recipes))
    rows = (await heard(mosquitto, publish, messages, caplog, config)).rows
    readings = rows.groupby("turbine")[["power", "oil"]].first()
    assert readings["power"].to_dict() == {f"WT0{number}": 1510 for number in range(1, 6)}
    assert readings["oil"].isna().all()
    assert set(rows["time"][rows["turbine"] != "WT04"]) == {pd.Timestamp("2024-03-01T12:00Z")}


async def test_listen_outlasts_a_restart_of_the_broker_and_asks_for_a_birth_if_allowed(
    mosquitto, tmp_path, caplog
):
    config = tmp_path / "farm.toml"
    config.write_text(as_toml([{"format": "sparkplug", "topic": "spBv1.0/#", "rebirth": True}]))
    listener = prepare_listener(str(mosquitto.address), (), config, {})
    listening = asyncio.create_task(listener.run(600))
    await until(lambda: "Listening" in caplog.text)
    await asyncio.to_thread(lambda: (mosquitto.stop(), mosquitto.start()))
    await until(lambda: "The connection is back" in caplog.text)
    async with aiomqtt.Client(mosquitto.address.host, mosquitto.address.port) as node:
        await node.subscribe("spBv1.0/farm/NCMD/gw")
        await node.publish("spBv1.0/farm/DDATA/gw/T", b"")
        assert b"Node Control/Rebirth" in (await anext(node.messages)).payload
    listening.cancel()


@contextmanager
def edge_node(mosquitto, group, alias_offset=0):
    """It is killed at the end, so the broker sends its will."""
    script = Path(__file__).parents[1] / "support/sparkplug_node.py"
    arguments = [
        sys.executable,
        "-P",
        script,
        str(mosquitto.address.port),
        group,
        str(alias_offset),
    ]
    environment = os.environ | {"PYTHONPATH": str(pysparkplug_folder())}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(arguments, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def send_rows(node, rows):
    """Gives all that the node has said."""
    said = []
    for row, readings in rows.drop(columns="time").to_dict("index").items():
        print(json.dumps([1000 * (EPOCH + 600 * row), readings]), file=node.stdin)
        said.append(node.stdout.readline())
        while said[-1] != "sent\n":
            assert said[-1], "the node has failed"
            said.append(node.stdout.readline())
    return said


def test_pysparkplug_drives_a_worker_to_the_alarm_through_a_kill_and_a_rebirth(
    model, mosquitto, processes
):
    (recipe,) = [one.text for one in blocks_of("docs/gateways.md") if "spBv1.0" in one.text]
    clean = clean_of("kepware")
    worker = start_worker(processes, mosquitto, recipe)
    with edge_node(mosquitto, "farm") as node:
        said = send_rows(node, clean[:10])
        worker.wait_for_samples(9)
        worker.process.kill()
        worker.process.wait()
        said += send_rows(node, clean[10:15])
        worker = start_worker(processes, mosquitto, recipe)
        said += send_rows(node, clean[15:25])
    with edge_node(mosquitto, "farm", alias_offset=1) as node:
        said += send_rows(node, clean[25:])
        worker.wait_for_samples(60)
    assert assert_scored_as_its_file(model, "WT-farm", clean) == FIRST_ALARM
    assert worker.metric("windwatch_samples_missed_total") == 0
    assert set(said) == {"sent\n"}


def test_a_node_that_was_born_before_the_worker_is_asked_again_where_that_is_allowed(
    model, mosquitto, processes
):
    gateways = [
        {"format": "sparkplug", "topic": "spBv1.0/ours/#", "rebirth": True},
        {"format": "sparkplug", "topic": "spBv1.0/theirs/#"},
    ]
    clean = clean_of("kepware")
    with edge_node(mosquitto, "ours") as ours, edge_node(mosquitto, "theirs") as theirs:
        for node in theirs, ours:
            send_rows(node, clean[:1])
        worker = start_worker(processes, mosquitto, as_toml(gateways))
        said = send_rows(theirs, clean[1:2])
        asked = [line for line in send_rows(ours, clean[1:2]) if line != "sent\n"]
        assert (asked or [ours.stdout.readline()]) == ["asked ('Node Control/Rebirth', True)\n"]
        assert said + send_rows(theirs, clean[2:3]) == ["sent\n", "sent\n"]
    assert worker.metric("windwatch_messages_rejected_total", reason="no_birth") >= 2
