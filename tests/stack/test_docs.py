"""Every command and example in the manual and in `--help`, run as it is written."""

import re
import shutil
from contextlib import ExitStack

import pytest
import typer

import windwatch
from tests.support.examples import enter_empty_folder
from tests.support.manual import Block, Reader, blocks_of, check_options, check_output
from tests.support.processes import ROOT
from windwatch.cli import COMMANDS, app
from windwatch.cli.console.help import examples_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONTEXT = ["wind_speed", "power", "rotor_speed", "ambient_temp"]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def reader(tmp_path, tmp_path_factory, monkeypatch, simulations, processes):
    """In a folder that holds the simulated farm and a model of it, which any page may presume."""
    enter_empty_folder(tmp_path / "work", monkeypatch, simulations)
    windwatch.simulate("sim")
    model = tmp_path_factory.getbasetemp() / "scada.model"
    if not model.exists():
        fitted = windwatch.fit("sim/healthy.csv", context=CONTEXT, producing="power>50")
        windwatch.save(fitted, model)
    shutil.copy(model, ".")
    with ExitStack() as servers:
        yield Reader(processes, servers)


@each_page
@pytest.mark.timeout(400)
def test_the_examples_of_a_page_work(page, reader):
    for block in blocks_of(page):
        try:
            reader.follow(block)
        except Exception as error:
            error.add_note(f"In the block at {page.name}, line {block.line}.")
            raise


@each_page
def test_commands_named_in_a_sentence_have_their_options(page):
    prose = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    for command in re.findall(r"`(windwatch [a-z][^`]*)`", prose):
        if len(command.split()) > 2 or command.split()[1] not in ("faults", "rul", "power-curve"):
            check_options(re.sub(r"[][]", "", command))


@pytest.mark.parametrize("heading", COMMANDS)
@pytest.mark.timeout(400)
def test_the_examples_in_the_help_work(heading, reader):
    for words in COMMANDS[heading]:
        command = typer.main.get_command(app)
        for word in words.split():
            command = command.commands[word]
        example = "\n".join(examples_of(command))
        assert f"windwatch {words}" in example
        if words == "demo":  # it runs until it is stopped, and has tests of its own
            check_options(example)
        elif words == "broker":  # the examples before it have had one on this port
            reader.follow(Block("sh", example.replace("1883", "1884")))
        else:
            reader.follow(Block("sh", example))


@each_page
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
            assert anchor in anchors, f"{target}#{anchor}"


@each_page
def test_files_that_a_page_names_exist(page):
    text = page.read_text(encoding="utf-8")
    made_by_the_page = {block.marks.get("file") for block in blocks_of(page)}
    folders = "monitors|stream|replay|windwatch|tests|dashboards|benchmarks"
    for name in re.findall(rf"(?<![\w/])(?:{folders})/[\w/]+\.py", text):
        assert name in made_by_the_page or (ROOT / name).exists(), name


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in readme] == []


def test_each_table_of_results_has_its_benchmark():
    from benchmarks.__main__ import PAGE, REPORTS

    tables = re.findall(r"<!-- (?!end )(\S+) -->", PAGE.read_text(encoding="utf-8"))
    assert sorted(tables) == sorted(REPORTS)


@pytest.mark.parametrize(
    "block",
    [
        Block("sh", "windwatch score scada.model absent.csv"),
        Block("sh", "windwatch --version | grep absent"),
        Block("sh", "echo mqtt://broker.invalid"),
        Block("sh", "windwatch fit --absent", marks={"tested by": f"{__file__}::reader"}),
        Block("sh", "make", marks={"tested by": f"{__file__}::test_absent"}),
        Block("sh", "make --version"),
        Block("pycon", ">>> 1 + 1\n3\n"),
        Block("toml", '[[monitor]]\nmodle = "a"'),
        Block("bash", "true"),
    ],
    ids=lambda block: block.text,
)
def test_a_wrong_example_is_noticed(block, reader):
    with pytest.raises(AssertionError):
        reader.follow(block)


def test_output_must_come_in_order():
    check_output("a ... c\nd   e", "a b c\nd e")
    with pytest.raises(AssertionError):
        check_output("c\na", "a b c")
