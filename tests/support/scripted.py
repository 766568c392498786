"""A kind of model whose verdicts are written in its samples, and a worker's core to feed it to."""

from dataclasses import dataclass
from typing import ClassVar

import msgspec
import numpy as np

from monitors.core.batch import Batch
from monitors.core.clock import SECOND, format_time
from monitors.core.protocol import Readings, Results, Training
from stream.messages.intake import Arrival
from stream.messages.requests import Ack
from stream.messages.samples import Message
from stream.scoring.assignment import Assignment
from stream.scoring.fleet import Fleet
from stream.storage.history import History
from stream.storage.store import Store
from tests.support.samples import START

NOW = 1.8e9
HOUR = 3600 * SECOND
TEMPERATURES = ("oil", "bearing", "winding")
EXPECTED = 60.0
WATCH_LIMIT = 2.0


class State(msgspec.Struct):
    alarm: int = 0
    since: dict[str, str] = {}  # of each watch, and of a stop
    lost: float = 0.0


@dataclass(frozen=True)
class Scripted:
    """Hourly. A temperature is given as its distance from the expected value.

    `alarm` is the alarm, `dead` the number of sensors that are frozen, and `lost` the MWh that a
    stop in wind costs in this sample.
    """

    kind: ClassVar[str] = "detection"
    channels: tuple[str, ...] = (*TEMPERATURES, "alarm", "dead", "lost")
    training: Training = Training("", "", 1, 3600.0, {})  # noqa: RUF009

    def start(self, turbine=""):
        return State()

    def score(self, batch, state):
        rows, changed = [], []
        for number, values in enumerate(batch.take(self.channels).tolist()):
            sample = dict(zip(self.channels, values, strict=True))
            row, after = self._score_row(sample, format_time(batch.times.item(number)), state)
            rows.append(row)
            if after.alarm != state.alarm:
                changed.append(number)
            state = after
        columns = {name: _column([row[name] for row in rows]) for name in rows[0]}
        observed = EXPECTED + batch.take(TEMPERATURES)
        readings = Readings(TEMPERATURES, observed, np.full_like(observed, EXPECTED))
        return Results.of(batch.times, columns, changed, readings), state

    def _score_row(self, sample, time, state):
        worst_first = sorted(TEMPERATURES, key=lambda name: -abs(sample[name]))
        watched = [name for name in worst_first if abs(sample[name]) >= WATCH_LIMIT]
        stopped = ["stop"] if sample["lost"] else []
        since = {name: state.since.get(name, time) for name in watched + stopped}
        lost = state.lost + sample["lost"] if stopped else 0.0
        top, alarm = worst_first[0], int(sample["alarm"])
        cause = {"channel": top, "observed": EXPECTED + sample[top], "expected": EXPECTED}
        frozen = [{"channel": n, "fault": "frozen"} for n in TEMPERATURES[: int(sample["dead"])]]
        watches = [
            {"channel": n, "size": sample[n], "unit": "°C", "since": since[n]} for n in watched
        ]
        told = bool(stopped) and since["stop"] != time  # a stop is told from its second sample
        row = {
            "status": "ok",
            "spe": abs(sample[top]),
            "alarm": alarm,
            "top_channel": top if alarm else "",
            "causes": [cause | {"unit": "°C"}] if alarm else None,
            "sensor_faults": frozen or None,
            "watch": int(bool(watched)),
            "watches": watches or None,
            "stopped": int(told),
            "lost_mwh": sample["lost"],
            "stop_lost_mwh": lost if told else 0.0,
            "stopped_since": since["stop"] if told else "",
        }
        return row, State(alarm, since, lost)


@dataclass(frozen=True)
class Resuming(Scripted):
    def resume(self, earlier, turbine):
        return earlier

    def remarks_on(self, turbine):
        return [] if turbine == "T" else ["It has the pooled baseline."]


def _column(values):
    if type(values[0]) in (int, float):
        return np.array(values)
    return np.fromiter(values, dtype=object)


def scripted(name="scada", fingerprint="one", model=None):
    return Assignment(name, model or Resuming(), fingerprint, ("*",), 1800)


def hour(number):
    return START + number * HOUR


class Bench:
    """A fleet and its store. Every step is committed, as in a worker."""

    def __init__(self, folder, *assignments):
        self.folder, self.hours, self.now, self.store = folder, 0, NOW, None
        self.restart(*(assignments or [scripted()]))

    def restart(self, *assignments):
        self.close()
        self.store = Store(self.folder)
        self.fleet = Fleet(assignments or self.fleet.assignments, archive=self.store.case)
        stored = self.store
        self.store.write(self.fleet.restore(stored.cursors(), stored.records(), stored.casebooks()))

    def close(self):
        if self.store:
            self.store.__exit__()

    def arrivals(self, *contents, turbine="T", source="scada"):
        return [Arrival(f"windwatch/{turbine}", turbine, source, one) for one in contents]

    def deliver(self, *contents, **whose):
        update = self.fleet.process(self.arrivals(*contents, **whose), self.now)
        self.store.write(update)
        return update

    def message(self, hours=1, run=None, **values):
        channels = Scripted().channels
        row = [float(values.get(name, 0)) for name in channels]
        times = hour(self.hours + np.arange(hours))
        self.hours += hours
        return Message(Batch(times, channels, np.tile(row, (hours, 1))), run)

    def send(self, hours=1, turbine="T", **values):
        return self.deliver(self.message(hours, **values), turbine=turbine)

    def wait(self, hours):
        """Both clocks move on, and then a healthy sample comes."""
        self.now += 3600 * hours
        self.hours += hours
        self.send()

    def ack(self, **fields):
        self.store.write(self.fleet.request("T", Ack(**fields), self.now))

    def cases(self):
        """As they are stored."""
        with History(self.folder) as history:
            return history.cases()

    def statuses(self):
        return [case.status(self.now) for case in self.cases()]

    def alarms(self):
        with History(self.folder) as history:
            return [(e.monitor, e.active, e.detail.get("reason")) for e in history.alarms()]
