import io
import json
import zipfile

import numpy as np
import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.errors import InputError
from monitors.files.atomic import replacing
from monitors.files.modelfile import FORMAT_VERSION, load_model, save_model
from tests.support.samples import healthy


@pytest.fixture
def path(tmp_path):
    save_model(fit_detection([healthy()], Settings(alpha=0.02)), tmp_path / "a.model")
    return tmp_path / "a.model"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def with_fields(**fields):
    return lambda text: json.dumps(json.loads(text) | fields)


def test_the_file_states_its_version_channels_span_and_settings(path):
    with zipfile.ZipFile(path) as archive:
        document = json.loads(archive.read("model.json"))
    assert document["format_version"] == FORMAT_VERSION
    assert document["channels"] == list("abcdefgh")
    assert document["model"]["training"]["start"] == "2024-03-01T00:00:00Z"
    assert document["model"]["settings"]["alpha"] == 0.02


def test_a_newer_format_is_refused_with_both_versions(path):
    rewrite(path, "model.json", with_fields(format_version=99, model=None))
    with pytest.raises(InputError, match=rf"version 99.*version {FORMAT_VERSION}\. Upgrade"):
        load_model(path)


def test_an_unknown_kind_is_refused_by_name(path):
    rewrite(path, "model.json", with_fields(kind="acoustic"))
    with pytest.raises(InputError, match=r"'acoustic' model\. Upgrade"):
        load_model(path)


def test_a_pickle_is_not_loaded(path):
    buffer = io.BytesIO()
    np.save(buffer, np.array([{}], dtype=object), allow_pickle=True)
    rewrite(path, "arrays/0.npy", lambda _: buffer.getvalue())
    with pytest.raises(InputError, match="damaged"):
        load_model(path)


def test_arrays_that_do_not_fit_together_are_refused(path):
    buffer = io.BytesIO()
    np.save(buffer, np.zeros(3))
    rewrite(path, "arrays/0.npy", lambda _: buffer.getvalue())
    with pytest.raises(InputError, match="damaged"):
        load_model(path)


@pytest.mark.parametrize("keep", [0, 10, 500, -30])
def test_a_truncated_file_is_refused(path, keep):
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match="not a Windwatch model"):
        load_model(path)


def test_a_failed_write_leaves_the_old_file(path):
    def fail_half_way():
        with replacing(path) as draft:
            draft.write_text("half")
            raise OSError("disk full")

    before = path.read_bytes()
    with pytest.raises(OSError, match="disk full"):
        fail_half_way()
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
