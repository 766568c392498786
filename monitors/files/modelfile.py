"""Model files: a zip archive of one JSON document and the arrays that it names. Never a pickle."""

import hashlib
import io
import zipfile
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitors.core.batch import Batch
from monitors.core.protocol import Model
from monitors.detection.methods import DETECTORS
from monitors.detection.methods.detector import Detector
from monitors.diagnosis.classifiers import CLASSIFIERS
from monitors.diagnosis.classifiers.classifier import Classifier
from monitors.errors import InputError
from monitors.files.archives import check_archive
from monitors.files.atomic import replacing
from monitors.registry import KINDS

FORMAT_VERSION = 2
_DOCUMENT = "model.json"
_METHODS: dict[Any, dict[str, Any]] = {Detector: DETECTORS, Classifier: CLASSIFIERS}


class _Header(msgspec.Struct):
    format_version: int


class _Document(_Header):
    kind: str
    channels: tuple[str, ...]  # for people and other programs; the model holds its own
    model: dict[str, Any]


def save_model(model: Model, path: Path) -> None:
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in _members(model).items():
            # ZipInfo's fixed date makes the same model the same file.
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)


def load_model(path: Path) -> Model:
    try:
        with zipfile.ZipFile(path) as archive:
            check_archive(path, archive)
            return _read(archive, path)
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from None
    except InputError:
        raise
    except Exception as error:  # whatever a trial of its parts runs into
        raise InputError(
            f"{path} is not a Windwatch model, or it is damaged ({error}). "
            "Make one with `windwatch fit` or `windwatch rul fit`."
        ) from None


def fingerprint(model: Model) -> str:
    """Tells one model from another, whatever its file is called."""
    return hashlib.sha256(b"".join(_members(model).values())).hexdigest()[:16]


def _members(model: Model) -> dict[str, bytes]:
    arrays: dict[str, bytes] = {}

    def store(array: Any) -> str:
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        name = f"arrays/{len(arrays)}.npy"
        arrays[name] = buffer.getvalue()
        return name

    fields = msgspec.to_builtins(model, enc_hook=store)
    document = _Document(FORMAT_VERSION, model.kind, model.channels, fields)
    return {_DOCUMENT: msgspec.json.format(msgspec.json.encode(document)), **arrays}


def _array(content: bytes) -> Any:
    """A read-only view of numbers. `np.load` would first allocate whatever the header claims."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "bif":
        raise ValueError("an array holds more than numbers")
    return np.frombuffer(content, dtype, offset=file.tell()).reshape(
        shape, order="F" if by_column else "C"
    )


def _read(archive: zipfile.ZipFile, path: Path) -> Model:
    text = archive.read(_DOCUMENT)
    version = msgspec.json.decode(text, type=_Header).format_version
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has model format version {version}, and this Windwatch reads up to "
            f"version {FORMAT_VERSION}. Upgrade Windwatch to open it."
        )

    def restore(annotation: Any, value: Any) -> Any:
        if methods := _METHODS.get(annotation):
            return msgspec.convert(value, known(methods, value["method"]), dec_hook=restore)
        return _array(archive.read(value))

    def known(types: dict[str, Any], name: str) -> Any:
        if name not in types:
            raise InputError(f"{path} holds a {name!r} model. Upgrade Windwatch to open it.")
        return types[name]

    document = msgspec.json.decode(text, type=_Document)
    model: Model = msgspec.convert(document.model, known(KINDS, document.kind), dec_hook=restore)
    # Arrays that do not fit together should fail here, and not at a turbine's first sample.
    trial = Batch(np.zeros(1, np.int64), model.channels, np.zeros((1, len(model.channels))))
    with np.errstate(all="ignore"):
        model.score(trial, model.start())
    return model
