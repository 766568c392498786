"""Vibration files that hold named arrays: MAT, TDMS, UFF 58, WAV and NumPy.

An array inside a struct or a group has the names of those before its own, with dots between.
"""

import re
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from monitors.core.arrays import Floats
from monitors.errors import InputError
from monitors.files.archives import check_archive, check_expansion

Named = Iterator[tuple[str, Any]]

_SUFFIXES = {
    ".mat": "MAT",
    ".tdms": "TDMS",
    ".uff": "UFF 58",
    ".unv": "UFF 58",
    ".wav": "WAV",
    ".npy": "NumPy",
    ".npz": "NumPy",
}
_MARKS = {
    "MAT 7.3": re.compile(rb"MATLAB 7\.3|\x89HDF"),
    "MAT": re.compile(rb"MATLAB 5\.0"),
    "TDMS": re.compile(rb"TDSm"),
    "UFF 58": re.compile(rb"\s*    -1 *\r?\n +(58|151|164|15|18|82|1858|2411)(?!\d)"),
}
_UFF_TIME_FUNCTIONS = (0, 1)  # "unknown" and "time response". The others are spectra.


class _MissingLibraryError(Exception):
    pass


def array_format(path: Path) -> str | None:
    """By the file's first bytes, or else by its name. None for text."""
    head = b""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(256)
    marked = (name for name, mark in _MARKS.items() if mark.match(head))
    return next(marked, _SUFFIXES.get(path.suffix.lower()))


def read_arrays(path: Path) -> dict[str, Floats]:
    """Those that hold real numbers, without their axes of length 1."""
    form = str(array_format(path))
    try:
        found = [(name, np.asarray(array)) for name, array in _READERS[form](path)]
    except _MissingLibraryError:
        raise InputError(
            f"{path} is a {form} file, which needs an extra: pip install 'windwatch[vibration]'"
        ) from None
    except Exception as error:  # these readers raise whatever their parsing runs into
        raise InputError(f"Cannot read {path} as a {form} file ({error}).") from None
    return {
        name: array.squeeze().astype(np.float64)
        for name, array in found
        if array.dtype.kind in "iuf" and array.size
    }


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise _MissingLibraryError from None


def _mat(path: Path) -> Named:
    for name, value in io.loadmat(path).items():
        if not name.startswith("__"):
            yield from _unnested(name, value)


def _unnested(name: str, value: Any) -> Named:
    """The elements of an array of structs or cells are counted from 1, as MATLAB does."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names is None and value.dtype != object:
        yield name, value
        return
    for number, element in enumerate(value.ravel(), 1):
        own = name if value.size == 1 else f"{name}({number})"
        if value.dtype.names is None:
            yield from _unnested(own, element)
        for field in value.dtype.names or ():
            yield from _unnested(f"{own}.{field}", element[field])


def _mat_73(path: Path) -> Named:
    """HDF5 inside, with each array transposed, and cells as references to other arrays."""
    h5py = _library("h5py")

    def walk(name: str, node: Any) -> Named:
        if isinstance(node, h5py.Group):
            for key in node:
                if not key.startswith("#") and isinstance(
                    node.get(key, getlink=True), h5py.HardLink
                ):
                    yield from walk(f"{name}.{key}".lstrip("."), node[key])
        elif h5py.check_dtype(ref=node.dtype):
            for number, reference in enumerate(node[()].ravel(), 1):
                own = name if node.size == 1 else f"{name}({number})"
                yield from walk(own, node.file[reference])
        elif node.attrs.get("MATLAB_class") not in (b"char", "char"):
            check_expansion(path, path.stat().st_size, node.size * node.dtype.itemsize)
            if not node.attrs.get("MATLAB_empty"):
                yield name, np.asarray(node[()]).T

    with h5py.File(path, "r") as file:
        yield from walk("", file)


def _tdms(path: Path) -> Named:
    file = _library("nptdms").TdmsFile.read(path)
    yield from file.properties.items()
    for group in file.groups():
        yield from ((f"{group.name}.{key}", value) for key, value in group.properties.items())
        for channel in group.channels():
            name = f"{group.name}.{channel.name}"
            yield name, channel[:]
            for key, value in channel.properties.items():
                yield f"{name}.{'increment' if key == 'wf_increment' else key}", value


def _uff(path: Path) -> Named:
    file = _library("pyuff").UFF(str(path))
    records = [file.read_sets(int(number)) for number in np.flatnonzero(file.get_set_types() == 58)]
    records = [record for record in records if record["func_type"] in _UFF_TIME_FUNCTIONS]
    if not records:
        raise ValueError("it has no time record of type 58")
    titles = [record["id1"].strip() for record in records]
    for number, (title, record) in enumerate(zip(titles, records, strict=True), 1):
        name = title if title and titles.count(title) == 1 else f"{title}({number})"
        yield name, record["data"]
        seconds = record["x"] / (1000 if record["abscissa_axis_units_lab"].strip() == "ms" else 1)
        yield f"{name}.increment", (seconds[-1] - seconds[0]) / max(len(seconds) - 1, 1)


def _wav(path: Path) -> Named:
    rate, samples = io.wavfile.read(path)
    yield "rate", rate
    if samples.dtype.kind in "iu":  # to the range −1 to 1
        span = np.iinfo(samples.dtype)
        yield "samples", (samples - (span.min + span.max + 1) / 2) / ((span.max - span.min + 1) / 2)
    else:
        yield "samples", samples


def _numpy(path: Path) -> Named:
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        yield "samples", loaded
        return
    with loaded:
        check_archive(path, loaded.zip)
        yield from loaded.items()


_READERS: dict[str, Callable[[Path], Named]] = {
    "MAT": _mat,
    "MAT 7.3": _mat_73,
    "TDMS": _tdms,
    "UFF 58": _uff,
    "WAV": _wav,
    "NumPy": _numpy,
}
