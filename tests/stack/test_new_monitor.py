"""A new kind of monitor, added to a copy of the source exactly as docs/developing.md says."""

import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from playwright.sync_api import expect

import windwatch
from tests.support.browser import DESKTOP, visiting
from tests.support.examples import enter_empty_folder
from tests.support.manual import Block, Reader, blocks_of, commands_of
from tests.support.processes import ROOT, get, metric


def edit(file, diff):
    """Added lines go in place of the line that is removed, or before the line that follows them."""
    text = file.read_text(encoding="utf-8")
    for change in diff.split(" ...\n"):
        lines = change.splitlines(keepends=True)
        before = "".join(line[1:] for line in lines if line[0] in "- ")
        after = "".join(line[1:] for line in lines if line[0] in "+ ")
        assert text.count(before) == 1, f"{file} has no single {before!r}"
        text = text.replace(before, after)
    file.write_text(text, encoding="utf-8")


def test_the_new_kind_shows_in_the_metrics_and_on_the_page(
    tmp_path, monkeypatch, simulations, processes
):
    enter_empty_folder(tmp_path / "copy", monkeypatch, simulations)
    windwatch.simulate("sim")
    for package in ("monitors", "windwatch"):  # `stream` is not copied, so it cannot be changed
        shutil.copytree(ROOT / package, package)
    monkeypatch.setenv("PYTHONPATH", f"{Path.cwd()}:{ROOT}")
    *edits, fitting, commands = [b for b in blocks_of("docs/developing.md") if b.marks]
    for block in edits:
        file = Path(block.marks["file"])
        if block.language == "diff":
            edit(file, block.text)
        else:
            file.write_text(block.text, encoding="utf-8")
    subprocess.run([sys.executable, "-c", fitting.text], check=True)

    with ExitStack() as servers:
        reader = Reader(processes, servers)
        for command in commands_of(commands.text):
            reader.follow(Block("sh", command))
        port = reader.ports.free["9108"]
        metrics = get(port, "/metrics")
        assert metric(metrics, "windwatch_ceiling_reading", turbine="sim-02") > 0
        assert metric(metrics, "windwatch_alarm_active", turbine="sim-02") == 1
        assert metric(metrics, "windwatch_alarms_total", turbine="sim-01") == 0
        with visiting(DESKTOP) as visit:
            visit.page.goto(f"http://127.0.0.1:{port}")
            visit.page.get_by_role("link", name="sim-02").first.click()
            expect(visit.page.get_by_role("img", name="Reading and ceiling").first).to_be_visible()
            visit.page.get_by_role("heading", name="Evidence").click()
            expect(visit.page.get_by_text("% of its ceiling").first).to_be_visible()
            assert visit.errors == []
