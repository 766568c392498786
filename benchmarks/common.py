"""What the benchmarks share: the public files, and Markdown tables."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from monitors.core.batch import Batch
from replay.datasets import data_folder
from replay.reading.recording import Recording, read_recording
from replay.selection import Selection

TEXTBOOK: dict[str, Any] = {"method": "pca", "limits": "textbook"}


@cache
def recording(name: str, **selection: Any) -> Recording:
    return read_recording(data_folder() / name, Selection(**selection))


def rows(name: str, **selection: Any) -> Batch:
    (batch,) = recording(name, **selection).values()
    return batch


def only(batch: Batch, channels: Iterable[str]) -> Batch:
    names = tuple(channels)
    return Batch(batch.times, names, batch.take(names))


def table(header: Sequence[str], body: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *body]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
