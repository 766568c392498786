"""A program that was written against a release keeps working: nothing that it had may go."""

import json

import pytest

from tests.support import interface
from tests.support.processes import ROOT

RELEASES = sorted((ROOT / "tests/fixtures/releases").glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    interface.write_inputs()


def lost(then, now):
    return sorted(set(then.split()) - set(now.split()))


def assert_columns_lead(then, now):
    """New columns come after the old ones, which keep their places."""
    for command, header in then.items():
        assert f"{now[command]},".startswith(f"{header},"), command


def test_commands_keep_their_arguments_and_options(released):
    commands = interface.commands()
    for name, then in released["commands"].items():
        now = commands[name]
        for kind in ("switches", "values", "repeatable"):
            assert not lost(then[kind], now[kind]), name
        assert not lost(now["required"], then["required"]), f"{name} needs a new option"
        for was, takes in zip(then["arguments"].split(), now["arguments"].split(), strict=True):
            assert takes in (was, "many"), name


def test_functions_take_the_calls_that_they_took(released):
    functions = interface.functions()
    for name, then in released["functions"].items():
        now = functions[name]
        if "base" in then:
            assert now == then
            continue
        assert now["async"] == then["async"], name
        assert now["variadic"] or not then["variadic"], name
        assert f"{now['positional']} ".startswith(f"{then['positional']} "), name
        assert not lost(then["keywords"], now["keywords"]), name
        assert not lost(now["required"], then["required"]), f"{name} needs a new argument"
        assert then["defaults"].items() <= now["defaults"].items(), name


@pytest.mark.usefixtures("inputs")
def test_tables_keep_their_columns(released):
    assert_columns_lead(released["columns"], interface.columns())


@pytest.mark.usefixtures("inputs")
def test_json_keeps_its_keys(released):
    keys = interface.json_keys()
    for command, then in released["json"].items():
        assert not lost(then, keys[command]), command


@pytest.mark.usefixtures("inputs")
def test_a_worker_keeps_its_routes_topics_metrics_and_history(released):
    now = interface.service()
    assert now["routes"] == released["routes"]
    for topic, keys in released["topics"].items():
        assert not lost(keys, now["topics"][topic]), topic
    assert {name: now["metrics"].get(name) for name in released["metrics"]} == released["metrics"]
    assert_columns_lead(released["history"], now["history"])


def test_alerts_keep_their_names(released):
    assert not lost(released["alerts"], interface.alerts(ROOT))
