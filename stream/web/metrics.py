"""Prometheus metrics, built from the worker's state at the moment of the scrape."""

from collections.abc import Iterator
from functools import lru_cache

from monitors.core.clock import SECOND
from stream.messages.cursor import SKIP_REASONS, Cursor
from stream.messages.topics import SOURCES
from stream.scoring.turbine_monitor import Attention, TurbineMonitor
from stream.scoring.view import View, Views
from stream.tasks import in_slices
from stream.worker import Worker

_LEVELS = ", ".join(f"{level.value} {level.label.lower()}" for level in Attention)
_ATTENTION = f"The worst that is the matter: {_LEVELS}."

# Name, help, value and `_labels`. A name that ends in `_total` is a counter.
_Sample = tuple[str, str, float | None, str]


async def scrape(worker: Worker, views: Views, now: float) -> list[bytearray]:
    """The text of each metric family.

    prometheus-client renders all at once, which stops the scoring for seconds on a large fleet.
    """
    families: dict[str, bytearray] = {}

    def add(samples: Iterator[_Sample], own: str = "") -> None:
        for name, about, value, labels in samples:
            if value is not None:
                if name not in families:
                    families[name] = _heading(name, about)
                series = f"{{{labels}{own}}}" if own else labels and f"{{{labels[:-1]}}}"
                families[name] += f"windwatch_{name}{series} {float(value)!r}\n".encode()

    for fleet in [shard.fleet for shard in worker.shards]:
        async for watches in in_slices(fleet.turbines()):
            turbine = f"turbine={_quoted(watches[0].turbine)}"
            for watch in watches:
                own, view = _labels(monitor=watch.monitor) + turbine, views[watch.kind]
                add(_standing(watch, view, now), own)
                if not watch.is_silent(now):
                    add(_scores(watch, view, now), own)
        async for name in in_slices(dict.fromkeys(turbine for turbine, _ in fleet.cursors)):
            cursors = [one for source in SOURCES if (one := fleet.cursors.get((name, source)))]
            add(_losses(cursors), f"turbine={_quoted(name)}")
    add(_pipeline(worker))
    return list(families.values())


def _heading(name: str, about: str) -> bytearray:
    kind = "counter" if name.endswith("_total") else "gauge"
    return bytearray(f"# HELP windwatch_{name} {about}\n# TYPE windwatch_{name} {kind}\n".encode())


@lru_cache(maxsize=4096)
def _labels(**labels: str) -> str:
    return "".join(f"{name}={_quoted(value)}," for name, value in labels.items())


def _quoted(text: str) -> str:
    escaped = text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
    return f'"{escaped}"'


def _scores(watch: TurbineMonitor, view: View, now: float) -> Iterator[_Sample]:
    """What expires when a turbine goes silent."""
    record = watch.record
    for chart in view.charts:
        for family in chart.series:
            for series in family.among(record.latest):
                own = series.role == "value"
                about = chart.description if own else f"{chart.title}: {series.label}."
                labels = _labels(**series.labels) if series.labels else ""
                yield series.metric, about, record.latest.get(series.column), labels
                if series.peak:
                    about = f"{chart.title}: the highest of the last two to four minutes."
                    yield f"{series.metric}_max", about, watch.peak(series.column, now), labels
    yield "degrading", "1 while the health indicator rises.", record.latest.get("degrading"), ""
    for cause in record.causes if watch.was_in_alarm(now) else []:
        for side in ("observed", "expected"):
            about = f"The {side} value of a top channel of an alarm, in its own unit."
            yield f"channel_{side}", about, cause[side], _labels(channel=cause["channel"])


def _standing(watch: TurbineMonitor, view: View, now: float) -> Iterator[_Sample]:
    record, recent = watch.record, watch.was_in_alarm(now)
    yield "attention", _ATTENTION, watch.attention(now), ""
    yield "alarm_active", "1 while an alarm is active.", watch.in_alarm, ""
    yield "alarm_recent", "1 if an alarm was active within two minutes.", recent, ""
    yield "silent", "1 once samples have stopped coming.", watch.is_silent(now), ""
    yield "model_ageing", "1 while a refit is advised.", record.latest.get("ageing"), ""
    yield "last_sample_timestamp_seconds", "The latest sample's own time.", record.time / SECOND, ""
    yield "samples_total", "Samples given to the monitor.", record.samples, ""
    yield "exceedances_total", "Samples over a limit.", record.exceedances, ""
    yield "alarms_total", "Alarms raised.", record.alarms, ""
    info = _labels(channel=record.alarm_channel, fault=record.alarm_fault, kind=watch.kind)
    yield "monitor_info", "The kind of model, and what its latest alarm named.", 1, info
    for channel, fault in watch.sensor_faults.items():
        labels = _labels(channel=channel, fault=fault)
        yield "sensor_fault", "1 for a lasting sensor fault.", 1, labels
    for name, (about, read) in view.constants.items():
        yield name, about, read(watch.assignment.model), ""


def _losses(cursors: list[Cursor]) -> Iterator[_Sample]:
    yield "samples_missed_total", "Rows that never came.", sum([c.missed for c in cursors]), ""
    for why in SKIP_REASONS:
        count, labels = sum([c.skipped.get(why, 0) for c in cursors]), _labels(reason=why)
        yield "samples_skipped_total", "Rows that came and were not scored.", count, labels


def _pipeline(worker: Worker) -> Iterator[_Sample]:
    connected = worker.transport.connected
    yield "broker_connected", "1 while the worker is subscribed at its broker.", connected, ""
    yield "store_writable", "1 while results can be stored.", worker.store.writable, ""
    yield "config_loaded", "0 while a changed file cannot be loaded.", worker.configured, ""
    yield "busy_seconds_total", "Time spent on scoring and storing.", worker.busy, ""
    for name, (about, value) in worker.transport.gauges().items():
        yield name, about, value, ""
    for reason, count in worker.tally.rejected.items():
        labels = _labels(reason=reason)
        yield "messages_rejected_total", "Messages that were of no use.", count, labels
    for flaw, count in worker.tally.flawed.items():
        labels = _labels(reason=flaw)
        yield "waveforms_flagged_total", "Waveforms too flawed to score.", count, labels
