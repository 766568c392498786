"""What the examples in the manual, `--help` and docstrings need to run offline and quickly."""

import os
import re
import shutil
from pathlib import Path

import pytest

from stream.transports.trial_broker import free_port
from windwatch.api import data

USUAL_PORTS = ("1883", "1884", "4222", "9108")


class Simulations:
    """Runs each simulation once in a session, and copies its files after that."""

    def __init__(self, folder):
        self._folder, self._written = folder, {}

    def cached(self, write):
        def write_or_copy(folder, *arguments):
            key = (write.__name__, *arguments)
            if key not in self._written:
                self._written[key] = write(self._folder / str(len(self._written)), *arguments)
            folder.mkdir(parents=True, exist_ok=True)
            return [Path(shutil.copy(file, folder)) for file in self._written[key]]

        return write_or_copy


def copy_public_data(dataset, folder, mirror=None):
    """Stands in for the download, which tests/replay/test_datasets.py covers."""
    kept = Path(os.environ.get("WINDWATCH_DATA", "")) / folder.name
    for place, _, _ in dataset.files():
        if not (kept / place).exists():
            pytest.skip(f"needs the public file {folder.name}/{place} under $WINDWATCH_DATA")
        if not (folder / place).exists():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(kept / place, folder / place)


def enter_empty_folder(folder, monkeypatch, simulations):
    if os.environ.get("WINDWATCH_DATA"):
        monkeypatch.setenv("WINDWATCH_DATA", str(Path(os.environ["WINDWATCH_DATA"]).resolve()))
    folder.mkdir(exist_ok=True)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(data, "write_farm", simulations.cached(data.write_farm))
    monkeypatch.setattr(data, "write_generator", simulations.cached(data.write_generator))
    monkeypatch.setattr(data, "download", copy_public_data)


class Ports:
    """Free ports in place of the usual ones, so that no example reaches a server of the machine."""

    def __init__(self):
        self.free = {}
        for usual in USUAL_PORTS:
            while usual not in self.free:
                port = free_port()
                if port not in self.free.values():
                    self.free[usual] = port

    def swapped(self, text):
        usual = "|".join(USUAL_PORTS)
        return re.sub(rf"\b({usual})\b", lambda port: str(self.free[port[0]]), text)
