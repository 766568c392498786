import os
import shutil
import subprocess
import sys

import pytest

from tests.support.processes import ROOT, program


@pytest.fixture
def source(tmp_path):
    """A repository of its own, with the files that git sees in the checkout."""
    git, folder = program("git"), tmp_path / "source"
    listing = [git, "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    listed = subprocess.run(listing, cwd=ROOT, capture_output=True, text=True)
    if listed.returncode:
        pytest.skip("needs a git checkout")
    for name in filter(lambda name: (ROOT / name).is_file(), listed.stdout.split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "Test"]):
        subprocess.run([git, *step], cwd=folder, check=True)
    return folder


@pytest.mark.timeout(600)
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(origin, source, tmp_path):
    if origin == "wheel":
        build = [sys.executable, "-m", "build", "--wheel", "-o", tmp_path, source]
        subprocess.run(build, check=True, capture_output=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        package = f"git+{source.as_uri()}"
    home = tmp_path / "elsewhere"
    subprocess.run([sys.executable, "-m", "venv", home], check=True)
    pip = [home / "bin/pip", "install", "-q", "--no-compile", "-c", ROOT / "constraints.txt"]
    subprocess.run([*pip, package], check=True, capture_output=True)
    shutil.rmtree(source)

    clean = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    demo = [home / "bin/windwatch", "demo", "--duration", "20", "--no-browser", "--port", "0"]
    done = subprocess.run(demo, cwd=home, env=clean, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "ALARM raised: sim-02" in done.stdout
    assert "simulated" in done.stdout
    subprocess.run([home / "bin/windwatch", "fetch"], cwd=home, env=clean, check=True)


@pytest.fixture
def machine(tmp_path):
    """Runs the first step of `make` on a machine with only these Pythons, by name and version."""

    def create_venv(pythons):
        for name, version in pythons.items():
            script = (
                f"#!{sys.executable}\nimport sys\nsys.version_info = {version}\n"
                f"exec(sys.argv[2]) if sys.argv[1] == '-c' else print('{name}', *sys.argv[1:])\n"
            )
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(script)
            (tmp_path / name).chmod(0o755)
        command = [program("sh"), ROOT / "deploy/create-venv.sh"]
        path = {"PATH": str(tmp_path / "bin")}
        return subprocess.run(command, cwd=tmp_path, env=path, capture_output=True, text=True)

    return create_venv


def test_make_passes_over_a_python_that_is_too_new_and_what_it_left_behind(machine):
    done = machine({"bin/python3": (3, 15), ".venv/bin/python": (3, 15), "bin/python3.13": (3, 13)})
    assert "bin/python3.13 -m venv --clear .venv" in done.stdout


@pytest.mark.parametrize("version", [(3, 10), (3, 15)])
def test_make_says_at_once_which_python_to_install(machine, version):
    done = machine({"bin/python3": version})
    assert (done.returncode, done.stdout) == (1, "")
    assert "needs Python 3.11, 3.12, 3.13 or 3.14" in done.stderr


def test_make_keeps_a_good_environment(machine):
    done = machine({"bin/python3": (3, 15), ".venv/bin/python": (3, 12)})
    assert (done.returncode, done.stdout) == (0, "")
