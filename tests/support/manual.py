"""Reads the code blocks of the manual, and runs them as a reader would.

docs/developing.md says how a page marks its blocks.
"""

import ast
import asyncio
import doctest
import inspect
import io
import json
import logging
import os
import re
import shlex
import subprocess
import time
import tomllib
from collections import Counter
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import typer
from prometheus_client.parser import text_string_to_metric_families

from monitors.errors import InputError
from stream.transports.trial_broker import embedded_broker, free_port
from tests.support.examples import Ports
from tests.support.processes import ROOT, SEARCH_PATH, get, listening, wait_for
from windwatch.cli import app, main
from windwatch.cli.console.flags import FlagFormatter
from windwatch.service.config import load_config

_PART = re.compile(
    r"^ *<!-- (?P<mark>setup|output|file|tested by):? *(?P<value>.*?) *-->$"
    r"|^(?P<indent> *)```(?P<language>\w*)\n(?P<text>(?s:.*?))^ *```$",
    re.MULTILINE,
)
_HOST = re.compile(r"\b(?:mqtts?|nats|tls|https?)://(?:[^@/\s]+@)?([^:/\s\"',]+)")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
# These would install something, or reach beyond the test's folder and its servers.
_NEVER_RUN = re.compile(r"(^|[\s/;&|])(make|docker|pip3?|venv|sudo|systemctl|git)(\s|$)")
_SERVERS = {"broker": "1883", "monitor": "9108"}  # and the port that each takes by default
_STILL_SECONDS = 3  # a worker that has counted nothing for this long has nothing left to score


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    line: int = 0
    marks: dict[str, str] = field(default_factory=dict)  # from the comments above it


def blocks_of(page):
    """A hidden `setup` comment counts as a block of the language "setup"."""
    text, blocks, marks = (ROOT / page).read_text(encoding="utf-8"), [], {}
    for part in _PART.finditer(text):
        line = text.count("\n", 0, part.start()) + 1
        if part["mark"] == "setup":
            blocks.append(Block("setup", part["value"], line))
        elif part["mark"]:
            marks[part["mark"]] = part["value"]
        else:
            body = re.sub(f"(?m)^{part['indent']}", "", part["text"])
            blocks.append(Block(part["language"], body, line, marks))
            marks = {}
    return blocks


def commands_of(script):
    """Each command on one line, but for a here-document, and without its comment."""
    lines = iter(script.replace("\\\n", " ").splitlines())
    for line in lines:
        masked = _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), line)
        command = line[: len(re.split(r"(?:^|\s)#", masked)[0])].strip()
        if document := re.search(r"<<-?\s*['\"]?(\w+)", command):
            for following in lines:
                command += f"\n{following}"
                if following == document[1]:
                    break
        if command:
            yield command


def check_options(command):
    """For a command that is not run here: it exists, and has these options."""
    words = shlex.split(command.removesuffix("&").split(" | ")[0])
    starts = [n for n, word in enumerate(words[:2]) if re.search(r"(^|[/\\])windwatch$", word)]
    if not starts:
        return
    found, words = typer.main.get_command(app), words[starts[0] + 1 :]
    while hasattr(found, "commands") and not words[0].startswith("-"):
        found = found.commands[words.pop(0)]
    flags = {flag for one in found.params for flag in (*one.opts, *one.secondary_opts)}
    assert {word for word in words if word.startswith("--")} <= {*flags, "--help"}, command


def check_test_exists(name):
    file, _, function = name.partition("::")
    assert f"def {function}(" in (ROOT / file).read_text(encoding="utf-8"), f"no test {name}"


def check_output(expected, printed):
    """Each expected line occurs, in order. `...` stands for anything, and spacing is free."""
    rest = " ".join(printed.split())
    for piece in re.split(r"\n|\.\.\.", expected):
        if wanted := " ".join(piece.split()):
            _, found, rest = rest.partition(wanted)
            assert found, f"{wanted!r} was not printed, or not in this order:\n{printed}"


def check_configuration_keys(text):
    """A block may show only a part of a configuration, so only its keys are judged."""
    tomllib.loads(text)
    Path(".part.toml").write_text(text, encoding="utf-8")
    try:
        load_config([], Path(".part.toml"))
    except InputError as error:
        complaint = str(error)
        assert not re.search("has no key|unknown field", complaint), complaint


class Reader:
    """Follows a page in the current folder. `servers` is an ExitStack."""

    def __init__(self, processes, servers):
        self.printed = ""  # by the latest block
        self.ports = Ports()
        self._processes, self._servers = processes, servers
        self._jobs, self._worker_port, self._has_broker = [], None, False
        self._python = {"__name__": "__manual__"}
        # `fetch` in a process of its own finds no server, and so cannot leave this machine.
        self._servers.enter_context(
            mock.patch.dict(
                os.environ, PATH=SEARCH_PATH, WINDWATCH_MIRROR=f"http://127.0.0.1:{free_port()}"
            )
        )

    def follow(self, block):
        if "tested by" in block.marks:
            check_test_exists(block.marks["tested by"])
            for command in commands_of(block.text) if block.language == "sh" else []:
                check_options(command)
        elif "file" in block.marks:
            file = Path(block.marks["file"])
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(self._made_local(block.text), encoding="utf-8")
        elif "output" in block.marks:
            check_output(self.ports.swapped(block.text), self.printed)
        elif block.language in ("sh", "setup"):
            self.printed = "".join(self._run(command) for command in commands_of(block.text))
        elif block.language == "python":
            self.printed = self._run_python(block.text)
        elif block.language == "pycon":
            self._run_session(block.text)
        elif block.language == "toml":
            check_configuration_keys(block.text)
        elif block.language == "json":
            _check_json(block.text)
        else:
            assert block.language == "text", f"nothing runs a block of {block.language!r}"

    def _made_local(self, text):
        hosts = set(_HOST.findall(text)) - {"127.0.0.1", "localhost"}
        assert not hosts, f"an example that is run may not name the host {hosts}"
        text = re.sub(r"(mqtt://127\.0\.0\.1)(?![:\d])", r"\1:1883", text)
        text = re.sub(r"(nats://127\.0\.0\.1)(?![:\d])", r"\1:4222", text)
        return self.ports.swapped(text)

    def _provide_broker(self, text):
        port = self.ports.free["1883"]
        if str(port) in text and not self._has_broker:
            self._servers.enter_context(embedded_broker(port))
            self._has_broker = True

    def _run(self, written):
        command = self._made_local(written)
        assert not _NEVER_RUN.search(command), f"{written!r} needs the mark `tested by`"
        program, verb = [*command.split(), ""][:2]
        if program == "export":
            name, _, value = shlex.split(command)[1].partition("=")
            os.environ[name] = value
            return ""
        if program == "kill" and verb.startswith("%"):
            return self._stop_jobs(command.split()[1:])
        if program == "windwatch" and verb in _SERVERS:
            return self._start_server(verb, command.removesuffix("&"))
        if command.endswith("&"):
            return self._start_job(command.removesuffix("&"))
        self._provide_broker(command)
        rows_before = self._rows_counted() if verb == "replay" else 0
        needs_shell = re.search(r"[|<>;&$*]", _QUOTED.sub("", command))
        if program == "windwatch" and not needs_shell:
            printed = _run_windwatch(shlex.split(command)[1:])
        else:
            printed = _run_in_shell(command)
        if self._worker_port and re.search(r"windwatch (replay|ack|repair|forget)|_pub ", command):
            published = re.search(r"Published (\d+) rows", printed)
            self._wait_for_worker(rows_before + int(published[1]) if published else None)
        return printed

    def _start_server(self, verb, command):
        """With or without `&`: a reader may as well use another terminal."""
        if "--port" not in command:
            command += f" --port {self.ports.free[_SERVERS[verb]]}"
        port = int(re.search(r"--port[ =](\d+)", command)[1])
        if verb == "broker":
            self._has_broker = True
            self._start_job(command)
            self._wait_for_job(lambda: listening(port))
            return ""
        if config := re.search(r"--config[ =](\S+)", command):  # a command may have written it
            file = Path(config[1])
            file.write_text(self._made_local(file.read_text(encoding="utf-8")), encoding="utf-8")
            self._provide_broker(file.read_text(encoding="utf-8"))
        self._provide_broker(command)
        self._start_job(command)
        self._wait_for_job(lambda: get(port, "/readyz"))
        self._worker_port = port
        return self._processes.log(f"job-{len(self._jobs)}")

    def _start_job(self, command):
        if command.startswith("mosquitto "):
            self._has_broker = True
        self._provide_broker(command)
        name = f"job-{len(self._jobs) + 1}"
        self._jobs.append(self._processes.start(name, "sh", "-c", f"exec {command}"))
        if command.startswith("nats-server"):
            self._wait_for_job(lambda: "Server is ready" in self._processes.log(name))
        elif command.startswith("mosquitto "):
            self._wait_for_job(lambda: listening(self.ports.free["1883"]))
        return ""

    def _wait_for_job(self, is_ready):
        job, name = self._jobs[-1], f"job-{len(self._jobs)}"
        wait_for(lambda: job.poll() is not None or is_ready(), name)
        assert job.poll() is None, self._processes.log(name)

    def _stop_jobs(self, numbers):
        for number in numbers:
            job = self._jobs[int(number.removeprefix("%")) - 1]
            job.terminate()
            job.wait(30)
            if "windwatch monitor" in job.args[-1]:
                self._worker_port = None
            if "windwatch broker" in job.args[-1]:
                self._has_broker = False
        return ""

    def _rows_counted(self):
        """A row counts once, however many monitors have scored it."""
        if not self._worker_port:
            return 0
        most = Counter()
        for family in text_string_to_metric_families(get(self._worker_port, "/metrics")):
            for sample in family.samples:
                if sample.name == "windwatch_samples_total":
                    turbine = sample.labels["turbine"]
                    most[turbine] = max(most[turbine], sample.value)
        return most.total()

    def _wait_for_worker(self, rows):
        """Until it has counted so many rows, or has been still for a while."""
        counted, since = self._rows_counted(), time.monotonic()
        while time.monotonic() - since < _STILL_SECONDS and (rows is None or counted < rows):
            time.sleep(0.1)
            if (now := self._rows_counted()) != counted:
                counted, since = now, time.monotonic()
        time.sleep(0.3)  # for its last turn to be stored

    def _run_python(self, text):
        text = self._made_local(text)
        self._provide_broker(text)
        code = compile(text, "<manual>", "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        with _captured(logging.Formatter()) as printed:
            result = eval(code, self._python)
            if inspect.iscoroutine(result):
                asyncio.run(result)
        return printed.getvalue()

    def _run_session(self, text):
        text = self._made_local(text)
        self._provide_broker(text)
        session = doctest.DocTestParser().get_doctest(text, self._python, "manual", None, 0)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        report = io.StringIO()
        assert not runner.run(session, out=report.write, clear_globs=False).failed, (
            report.getvalue()
        )
        self._python |= session.globs


def _check_json(text):
    """One document, or one on each line."""
    try:
        json.loads(text)
    except ValueError:
        for line in text.splitlines():
            json.loads(line)


@contextmanager
def _captured(formatter):
    printed = io.StringIO()
    handler = logging.StreamHandler(printed)
    handler.setFormatter(formatter)
    logging.getLogger().addHandler(handler)
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            yield printed
    finally:
        logging.getLogger().removeHandler(handler)


def _run_windwatch(arguments):
    """In this process, which has loaded the libraries already."""
    with _captured(FlagFormatter()) as printed, mock.patch("sys.argv", ["windwatch", *arguments]):
        try:
            main()
        except SystemExit as end:
            status = end.code
    assert not status, f"windwatch {shlex.join(arguments)}\n{printed.getvalue()}"
    return printed.getvalue()


def _run_in_shell(command):
    done = subprocess.run(
        command, shell=True, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}"
    return done.stdout
