import hashlib
import re
import sys

import pytest

from monitors.errors import InputError, ServiceError
from replay.datasets import Dataset, Source, catalogue, download
from stream.transports.trial_broker import free_port
from tests.support.commands import windwatch
from tests.support.processes import listening, wait_for

SMALL = Dataset(
    "", "", "", [Source("o/r", "c0", "Raw Data", {"a.csv": hashlib.sha256(b"1,2").hexdigest()})]
)


@pytest.fixture
def server(processes, tmp_path):
    """A folder and the URL at which it is served."""
    folder, port = tmp_path / "served", free_port()
    (folder / "o/r/c0/Raw Data").mkdir(parents=True)
    serve = ["-m", "http.server", "-b", "127.0.0.1", "-d", folder, port]
    processes.start("http", sys.executable, *serve)
    wait_for(lambda: listening(port), "the file server")
    return folder, f"http://127.0.0.1:{port}"


def test_a_file_is_downloaded_once(server, tmp_path):
    folder, url = server
    (folder / "o/r/c0/Raw Data/a.csv").write_text("1,2")
    download(SMALL, tmp_path / "data", url)
    (folder / "o/r/c0/Raw Data/a.csv").unlink()
    download(SMALL, tmp_path / "data", url)
    assert (tmp_path / "data/a.csv").read_text() == "1,2"


@pytest.mark.parametrize(("content", "message"), [("1,3", "checksum"), (None, "404")])
def test_a_wrong_or_absent_file_leaves_nothing(server, tmp_path, content, message):
    folder, url = server
    if content:
        (folder / "o/r/c0/Raw Data/a.csv").write_text(content)
    with pytest.raises(ServiceError, match=message):
        download(SMALL, tmp_path / "data", url)
    assert list(tmp_path.glob("data/*")) == []


def test_a_file_that_the_user_changed_is_not_overwritten(server, tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(InputError, match="differs"):
        download(SMALL, tmp_path, server[1])
    assert (tmp_path / "a.csv").read_text() == "mine"


@pytest.mark.parametrize("name", catalogue())
def test_fetch_gets_each_data_set_by_commit_and_prints_its_terms(
    name, public_data, server, tmp_path
):
    (folder, url), dataset = server, catalogue()[name]
    for source in dataset.sources:
        assert re.fullmatch("[0-9a-f]{40}", source.commit)
        served = folder / source.repository / source.commit / source.folder
        served.mkdir(parents=True)
        for file in source.sha256:
            (served / source.published_as.get(file, file)).symlink_to(
                public_data(f"{name}/{source.into}/{file}")
            )
    out = windwatch("fetch", name, "--into", tmp_path / "data", "--mirror", url).out
    assert dataset.credit in out
    assert dataset.terms in out
    assert all((tmp_path / "data" / name / place).exists() for place, *_ in dataset.files())


def test_edp_is_fetched_by_its_published_name_and_kept_by_ours():
    paths = {place.name: path for place, path, _ in catalogue()["edp"].files()}
    assert paths["daily_labelled_data_GENERATOR_BEARING.csv"].endswith(
        "/data/model_data/labelled_data_GENERATOR_BEARING.csv"
    )
