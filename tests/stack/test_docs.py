"""The documentation's commands, run as written."""

import re
import subprocess
import sys

import pytest

from stream.transports.trial_broker import free_port
from tests.support.processes import ROOT, SEARCH_PATH, get, metric, wait_for

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


def test_the_tutorial_leads_to_a_live_alert(processes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", SEARCH_PATH)
    port = free_port()
    script = blocks("docs/tutorial.md", "sh").replace("\\\n", "")
    for line in script.replace("1883", str(free_port())).replace("9108", str(port)).splitlines():
        if line.endswith("&"):
            processes.start(line.split()[1], "sh", "-c", f"exec {line[:-1]}")
            if "monitor" in line:
                wait_for(lambda: "Connected" in processes.log("monitor"), "the worker")
        else:
            said = subprocess.run(
                line, shell=True, check=True, capture_output=True, text=True
            ).stdout
    assert re.search("sim-02,scada,.*,1,generator_temp", said)
    assert metric(get(port, "/metrics"), "windwatch_alarm_active", turbine="sim-02") == 1
    assert (tmp_path / "report.html").exists()


def test_the_python_example_runs(tmp_path):
    command = [sys.executable, "-c", blocks("docs/python.md", "python")]
    done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert "generator_temp" in done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", page.read_text()):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
