"""Messages as gateways send them, and a worker's intake without the models."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monitors.files.statecodec import decode_state, encode_state
from stream.messages.assembly.assembler import Assembler
from stream.messages.cursor import Cursor
from stream.messages.gateways import Gateway
from stream.messages.intake import Intake
from stream.messages.samples import Message, RejectedError
from stream.scoring.update import Update

CASES = Path(__file__).parents[1] / "fixtures/gateways"  # made-up numbers, in real layouts
EPOCH = 1_741_824_000  # 2025-03-13, at midnight
NOW = 1.8e9

_TEN = {"assemble": "10min"}
_PAYLOAD = {"time": "Timestamp", "values": "Payload"}
_FIELDS = {"time": "timestamp", "values": "fields"}
_KEPWARE = {"time": "timestamp", "items": "values", "name": "id", "value": "v", "quality": "q"}
TIMED_CASES = {
    "bad-quality": {"topic": "dq/{turbine}", **_PAYLOAD, "value": "Value", "quality": "StatusCode"},
    "changes-only": {"topic": "rbe/{turbine}", **_PAYLOAD, **_TEN, "hold": "6h"},
    "field-per-message": {"topic": "tg/{turbine}", **_FIELDS, **_TEN},
    "kepware": {"topic": "kep/{turbine}", **_KEPWARE},
    "telegraf-batch": {"topic": "tb/{turbine}", "rows": "metrics", **_FIELDS},
    "two-groups": {"topic": "grp/{turbine}/+", "time": "timestamp", "values": "values", **_TEN},
}


def messages_of(case):
    lines = (CASES / f"live-{case}/messages.txt").read_text().splitlines()
    return [tuple(line.split(" ", 1)) for line in lines]


def clean_of(case):
    """A change within the deadband was never sent, so there the last reading that was stands."""
    clean = pd.read_csv(CASES / f"live-{case}/clean.csv", index_col="time")
    clean.index = pd.to_datetime(clean.index, utc=True)
    if case == "changes-only":
        messages = [json.loads(payload) for _, payload in messages_of(case)]
        sent = {pd.Timestamp(one["Timestamp"]): one["Payload"] for one in messages}
        was_sent = pd.DataFrame.from_dict(sent, orient="index").reindex(clean.index).notna()
        clean = clean.where(was_sent).ffill()
    return clean.reset_index()


def as_toml(gateways):
    lines = []
    for keys in gateways:
        lines += ["[[gateway]]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    return "\n".join(lines) + "\n"


def pysparkplug_folder():
    """pysparkplug needs an older paho than ours, so both are installed apart."""
    folder = Path(os.environ.get("WINDWATCH_SPARKPLUG", Path(sys.prefix, "sparkplug")))
    if not (folder / "pysparkplug").is_dir():
        pytest.skip(f"needs pysparkplug in {folder}")
    return folder


class Line:
    """Takes messages as a worker does, and keeps the rows that it would score."""

    def __init__(self, topic="plant/{turbine}", renames=None, angles=(), **keys):
        self.intake = Intake([Gateway(topic, **keys)], renames or {})
        self.now, self._angles, self._stored = NOW, angles, {}
        self.batches, self.rejected, self.requests = {}, [], []
        self.restart()

    def restart(self, cursors=None):
        """Only what was marked as changed has been stored."""
        stored = {key: decode_state(blob, Cursor) for key, blob in self._stored.items()}
        self.cursors = cursors or stored
        self._assembler = Assembler(lambda *_: None, lambda _: self._angles)
        self._assembler.restore(self.cursors)

    def send(self, topic, payload, retained=False):
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        arrival, update = self.intake.decode(topic, payload, self.now, retained), Update()
        self._keep(self._assembler.expand([arrival], self.cursors, update, self.now), update)

    def at(self, second, turbine="T", **readings):
        self.send(f"plant/{turbine}", {"time": EPOCH + second, **readings})

    def idle(self, seconds):
        for _ in range(seconds):
            self.now += 1
            update = Update()
            self._keep(self._assembler.overdue(self.cursors, update, self.now), update)

    def rows(self, turbine="T"):
        """By seconds from EPOCH, with None for a missing value."""
        rows = {}
        for batch in self.batches.get(turbine, []):
            second = round(batch.times.item() / 1e6 - EPOCH, 6)
            assert second not in rows
            values = [None if np.isnan(value) else value for value in batch.values[0].tolist()]
            rows[second] = dict(zip(batch.channels, values, strict=True))
        return rows

    def skipped(self, turbine="T"):
        return self.cursors[turbine, "scada"].skipped

    def stored_bytes(self):
        return sum(map(len, self._stored.values()))

    def _keep(self, arrivals, update):
        for arrival in arrivals:
            if isinstance(arrival.content, RejectedError):
                self.rejected.append((arrival.content.reason, str(arrival.content)))
            elif isinstance(arrival.content, Message):
                key = arrival.turbine, arrival.source
                update.cursors[key] = self.cursors.setdefault(key, Cursor())
                batch, _ = self.cursors[key].admit(arrival.content, self.now)
                if len(batch):
                    self.batches.setdefault(arrival.turbine, []).append(batch)
        self._stored |= {key: encode_state(cursor) for key, cursor in update.cursors.items()}
        self.requests += update.requests
