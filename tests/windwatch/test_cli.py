import json
import re
import shutil
import subprocess
import sys

import pytest

from monitors.core.batch import Batch
from tests.support.commands import windwatch
from tests.support.samples import faulty, healthy, wearing, write_csv
from windwatch.cli import COMMANDS
from windwatch.service.config import load_config


@pytest.fixture(scope="module")
def made_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    write_csv(folder / "healthy.csv", T1=healthy())
    write_csv(folder / "run.csv", T1=wearing())
    windwatch("fit", folder / "healthy.csv", "-o", folder / "a.model")
    return folder


@pytest.fixture(autouse=True)
def _files(made_once, tmp_path, monkeypatch):
    shutil.copytree(made_once, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "windwatch", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "aiohttp", "paho", "sklearn", "river"}


@pytest.mark.parametrize("command", [name for names in COMMANDS.values() for name in names])
def test_help_has_an_example_and_nothing_cut_off_or_raw(command):
    text = windwatch(*command.split(), "--help").out
    assert re.search(rf"\nExample:\n(  .*\n)*  windwatch {command}", text)
    assert not re.search(r"<[a-z]+(\[\w+\])?>|\[default:|x>=|<=x", text)
    summary = " ".join(text.split("\n\n")[1].split())
    assert f"{command} {summary}" in " ".join(windwatch("--help").out.split())


def test_the_everyday_options_of_fit_come_first():
    text = windwatch("fit", "--help").out
    everyday = text.partition("\nOptions:\n")[2].partition("\n\n")[0]
    flags = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", everyday)
    assert flags[:2] == ["--output", "--context"]
    assert len(flags) <= 8


def test_warnings_and_descriptions_name_flags():
    program = """
import logging, sys, windwatch.cli
from monitors.detection.model import DetectionModel
def describe(model):
    logging.warning("Try `clear_after`, and see `top_channel`.")
    return ["Give `context`."]
DetectionModel.describe = describe
windwatch.cli.main()"""
    command = [sys.executable, "-c", program, "fit", "healthy.csv", "-o", "b.model"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Try --clear-after, and see `top_channel`." in done.stderr
    assert "Give --context." in done.stdout


@pytest.mark.parametrize(
    "command",
    [
        "fit healthy.csv --exclude-events mine.csv -o mine.csv",
        "score a.model healthy.csv --join mine.csv -o mine.csv",
        "score a.model healthy.csv mine.csv -o ./mine.csv",
        "score a.model . -o mine.csv",
        "rul fit run.csv --channel-map mine.csv -o mine.csv",
        "faults evaluate healthy.csv --labels mine.csv --report mine.csv",
        "report a.model healthy.csv --compare mine.csv -o mine.csv",
        "history --state . -o windwatch.sqlite",
    ],
)
def test_no_command_writes_to_a_file_that_it_reads(command, tmp_path):
    mine = tmp_path / command.split()[-1]
    mine.write_text("start,end\n")
    assert "is an input" in windwatch(*command.split(), status=2).err
    assert mine.read_text() == "start,end\n"


def test_score_writes_the_published_columns():
    detection = "turbine,time,status,t2,t2_limit,spe,spe_limit,exceeds,alarm,top_channel"
    assert windwatch("score", "a.model", "healthy.csv").out.splitlines()[0] == detection
    windwatch("rul", "fit", "run.csv", "-o", "r.model")
    header, first, *_ = windwatch("score", "r.model", "run.csv").out.splitlines()
    assert header == (
        "turbine,time,status,health,degrading,rul_seconds,rul_low_seconds,rul_high_seconds,alarm"
    )
    assert first == "T1,2024-03-01T00:00:00Z,ok,0.0,0,,,,0"


def test_contributions_are_added_on_request():
    header = windwatch("score", "a.model", "healthy.csv", "--contributions").rows[0]
    assert {"t2:a", "spe:h"} <= set(header)


def test_expected_values_come_last_and_on_request():
    row = windwatch("score", "a.model", "healthy.csv", "--expected", "--details").rows[0]
    assert list(row)[-8:] == [f"expected:{channel}" for channel in "abcdefgh"]


def test_describe_repeats_what_fit_said():
    fitted = windwatch("fit", "healthy.csv", "-o", "b.model").out
    assert windwatch("describe", "b.model").out == fitted.removesuffix("Wrote b.model.\n")
    facts = json.loads(windwatch("describe", "b.model", "--json").out)
    assert facts["watched"]["c"]["smallest_step"] > 0


def test_exported_text_cannot_become_a_formula(tmp_path):
    write_csv(tmp_path / "odd.csv", **{"=1+1": faulty()})
    assert windwatch("score", "a.model", "odd.csv").rows[0]["turbine"] == "'=1+1"


def test_a_recording_that_lacks_a_channel_is_refused_with_the_difference(tmp_path):
    batch = healthy()
    write_csv(tmp_path / "b.csv", T1=Batch(batch.times, ("x", *batch.channels[1:]), batch.values))
    error = windwatch("score", "a.model", "b.csv", status=2).err
    assert "channels: 'a'. The model does not know its 'x'" in error
    renamed = windwatch("score", "a.model", "b.csv", "--rename", "x=a")
    assert renamed.out == windwatch("score", "a.model", "healthy.csv").out
    assert len(windwatch("score", "a.model", "b.csv", "--allow-missing").rows) == 1000


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv -o m", "Cannot read absent.csv"),
        ("fit healthy.csv -o .", "is a folder"),
        ("fit healthy.csv -o healthy.csv", "is an input"),
        ("fit healthy.csv -o healthy.csv/m", "Cannot write"),
        ("fit healthy.csv -o m --alpha 5", "--alpha is 5"),
        ("fit healthy.csv -o m --components many", "--components is 'many'"),
        ("fit healthy.csv -o m --alpha 0.01,0.02", "`windwatch validate` tries several"),
        ("validate healthy.csv --smooth 2,x", "--smooth is '2,x'. Give a whole number."),
        ("broker --port 70000", "--port is '70000'"),
        ("fit healthy.csv -o m --components 0", "--components is 0"),
        ("fit healthy.csv -o m --method pcb", "Choose from"),
        ("fit healthy.csv -o m --smooth 0", "--smooth is 0"),
        ("validate healthy.csv --rows 0:3", "Select more rows"),
        ("score healthy.csv a.model", "not a Windwatch model"),
        ("rul fit run.csv -o m --train-rows 500", "fewer --train-rows"),
        ("rul fit run.csv -o m --threshold -1", "--threshold is -1"),
        ("replay healthy.csv --broker http://127.0.0.1", "like mqtt://"),
        ("replay healthy.csv --broker 127.0.0.1 --speed 0", "--speed is '0'"),
        ("monitor --broker 127.0.0.1", "either --model or --config"),
        ("monitor --broker 127.0.0.1 --model a.model a.model", "Two models"),
        ("monitor --broker mqtt://u:secret@127.0.0.1 --model a.model", "holds a password"),
        ("inspect healthy.csv --encoding klingon", "--encoding is"),
        ("history --state nowhere", "no worker state"),
        ("fetch nothing", "Choose from 'turbines-10s'"),
        ("demo --dataset nothing", "Choose from 'simulated'"),
    ],
)
def test_bad_input_is_one_sentence_and_status_2(command, message):
    outcome = windwatch(*command.split(), status=2)
    assert message in outcome.err
    assert (outcome.out, outcome.err.count("\n")) == ("", 1)


def test_a_configuration_assigns_models_relative_to_itself(tmp_path):
    (tmp_path / "farm").mkdir()
    config = tmp_path / "farm/c.toml"
    config.write_text('[[monitor]]\nmodel = "../a.model"\nturbines = ["T*"]\nsilent_after = "2h"')
    (one,) = load_config([], config).assignments
    assert (one.name, one.turbines, one.silent_after) == ("a", ("T*",), 7200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[[monitor]]\nmodel = "a.model"\nturbine = ["T1"]',
            "no key 'turbine'. Did you mean 'turbines'?",
        ),
        ('[[monitor]]\nmodel = "b.model"', "monitor 1: Cannot read the model"),
        ('[broker]\nca-file = "x"', "Did you mean 'ca_file'?"),
        ('[[monitors]]\nmodel = "a.model"', "Did you mean 'monitor'?"),
        ('[[monitor]]\nmodel = "a.model"\n[[gateway]]\ntopic = "a/x{turbine}"', "is no pattern"),
        ('[[monitor]]\nmodel = "a.model"\n[[gateway]]\ntopic = "a/+"', "Name the turbine once"),
        ("[[monitor]\n", "line 1"),
        ("", "it has no [[monitor]]"),
    ],
)
def test_a_bad_configuration_is_refused(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    assert (
        message in windwatch("monitor", "--broker", "127.0.0.1", "--config", "c.toml", status=2).err
    )
