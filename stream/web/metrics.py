"""Prometheus metrics, built from the worker's state at the moment of the scrape."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import chain, compress
from typing import Any

from prometheus_client import PLATFORM_COLLECTOR, PROCESS_COLLECTOR, Metric

from monitors.core.clock import SECOND, parse_time
from stream.messages.cursor import SKIP_REASONS
from stream.messages.topics import SOURCES
from stream.scoring.assignment import Assignment
from stream.scoring.cases.case import Case
from stream.scoring.cases.casebook import Casebook
from stream.scoring.fleet import Fleet
from stream.scoring.health import Attention, Health
from stream.scoring.record import Record
from stream.scoring.turbine_monitor import TurbineMonitor
from stream.scoring.view import View, Views
from stream.tasks import in_slices
from stream.web.metrics_text import Family, ScrapeText, label_text, render
from stream.worker import Worker


def _levels(levels: type[Attention] | type[Health]) -> str:
    return ", ".join(f"{level.value} {level.label.lower()}" for level in levels)


ATTENTION = Family(
    "attention",
    f"The worst that is the matter: {_levels(Attention)}. 3 also stands for not being scored.",
)
STATE = Family("state", f"The same in more detail: {_levels(Health)}.")
ALARM_ACTIVE = Family("alarm_active", "1 while an alarm is active.")
ALARM_RECENT = Family("alarm_recent", "1 if an alarm was active within two minutes.")
SILENT = Family("silent", "1 once samples have stopped coming.")
AGEING = Family("model_ageing", "1 while a refit is advised.")
DEGRADING = Family("degrading", "1 while the health indicator rises.")
STOPPED = Family("stopped_in_wind", "1 while it stands still although the wind would give power.")
LAST_SAMPLE = Family("last_sample_timestamp_seconds", "The latest sample's own time.")
SAMPLES = Family("samples_total", "Samples given to the monitor.")
EXCEEDANCES = Family("exceedances_total", "Samples over a limit.")
ALARMS = Family("alarms_total", "Alarms raised.")
LOST_ENERGY = Family("lost_energy_mwh_total", "Energy lost to standing still in wind.")
INFO = Family("monitor_info", "The kind of model, and what its latest alarm named.")
SENSOR_FAULT = Family("sensor_fault", "1 for a lasting sensor fault.")
OBSERVED = Family("channel_observed", "The value of a top channel of an alarm, in its own unit.")
EXPECTED = Family("channel_expected", "The value that such a channel would have in health.")

WATCH_ACTIVE = Family("watch_active", "1 while a channel has stayed off its expected value.")
WATCH_SIZE = Family("watch_size", "How far a channel on watch is above its expected value.")
WATCH_SINCE = Family("watch_since_timestamp_seconds", "When a channel on watch began to drift.")

UNSCORED = Family("unscored", "1 if samples have gone unscored too long, and not for calm weather.")
UNSCORED_SINCE = Family("unscored_since_timestamp_seconds", "Since when, with the likely cause.")
UNSCORED_SAMPLES = Family("samples_unscored_total", "Samples that got no score.")
PERIOD_MISMATCH = Family("period_mismatch", "1 while samples come at another period than fitted.")

CASE_INFO = Family("case_info", "1 for each case that is open or still lasts.")
CASE_START = Family("case_start_timestamp_seconds", "When a case began, by the samples' time.")
CASE_SIZE = Family("case_size", "The worst size of a case.")
CASE_LOST = Family("case_lost_mwh", "The energy that a case has cost.")
CASE_MUTED = Family("case_muted", "1 while all such cases are acknowledged, shelved or closed.")

MISSED = Family("samples_missed_total", "Rows that never came.")
SKIPPED = Family("samples_skipped_total", "Rows that came and were not scored.")

_TURBINES_AT_ONCE = 100  # whose series are written family by family, in about 2 ms


async def scrape(worker: Worker, views: Views, now: float) -> list[bytearray]:
    """The text of a scrape, in parts. Scoring goes on between the turbines."""
    text = ScrapeText()
    for fleet in [shard.fleet for shard in worker.shards]:
        names = fleet.names()
        async for first in in_slices(range(0, len(names), _TURBINES_AT_ONCE)):
            _add_turbines(text, fleet, names[first : first + _TURBINES_AT_ONCE], views, now)
    process = [*PROCESS_COLLECTOR.collect(), *PLATFORM_COLLECTOR.collect()]
    return [*text.families(), bytearray(render([*_pipeline(worker), *process]))]


def _add_turbines(
    text: ScrapeText, fleet: Fleet, turbines: list[str], views: Views, now: float
) -> None:
    by_assignment: dict[Assignment, list[TurbineMonitor]] = defaultdict(list)
    for turbine in turbines:
        monitors = fleet.monitors_of(turbine)
        for monitor in monitors:
            by_assignment[monitor.assignment].append(monitor)
        if (book := fleet.casebook_of(turbine)) and book.cases:
            _add_casebook(text, book, monitors, now)
    for assignment, monitors in by_assignment.items():
        _add_monitors(text, monitors, views[assignment.model.kind], now)
    _add_losses(text, fleet, turbines)


def _owner(monitor: TurbineMonitor) -> str:
    return label_text(monitor=monitor.name, turbine=monitor.turbine)


def _add_monitors(text: ScrapeText, monitors: list[TurbineMonitor], view: View, now: float) -> None:
    """They all have one model."""
    owners = list(map(_owner, monitors))
    _add_states(text, owners, monitors, now)
    _add_records(text, owners, [monitor.record for monitor in monitors])
    for name, (about, read) in view.constants.items():
        value = read(monitors[0].assignment.model)
        text.add_each(_family(name, about), [value] * len(owners), owners)
    for owner, monitor in zip(owners, monitors, strict=True):
        _add_troubles(text, owner, monitor, now)
    heard = [not monitor.is_silent(now) for monitor in monitors]
    _add_scores(text, list(compress(owners, heard)), list(compress(monitors, heard)), view, now)


def _add_states(
    text: ScrapeText, owners: list[str], monitors: list[TurbineMonitor], now: float
) -> None:
    text.add_each(ATTENTION, [monitor.attention(now) for monitor in monitors], owners)
    text.add_each(STATE, [monitor.health(now) for monitor in monitors], owners)
    text.add_each(ALARM_ACTIVE, [monitor.in_alarm for monitor in monitors], owners)
    text.add_each(ALARM_RECENT, [monitor.was_in_alarm(now) for monitor in monitors], owners)
    text.add_each(SILENT, [monitor.is_silent(now) for monitor in monitors], owners)
    text.add_each(UNSCORED, [monitor.blindness is not None for monitor in monitors], owners)


def _add_records(text: ScrapeText, owners: list[str], records: list[Record]) -> None:
    for family, column in ((AGEING, "ageing"), (STOPPED, "stopped"), (WATCH_ACTIVE, "watch")):
        text.add_each(family, [record.latest.get(column) for record in records], owners)
    text.add_each(LAST_SAMPLE, [record.time / SECOND for record in records], owners)
    text.add_each(SAMPLES, [record.samples for record in records], owners)
    text.add_each(EXCEEDANCES, [record.exceedances for record in records], owners)
    text.add_each(ALARMS, [record.alarms for record in records], owners)
    text.add_each(LOST_ENERGY, [record.lost_mwh for record in records], owners)
    described = []
    for record, owner in zip(records, owners, strict=True):
        named = label_text(channel=record.alarm_channel, fault=record.alarm_fault, kind=record.kind)
        described.append(f"{named},{owner}")
    text.add_each(INFO, [1] * len(owners), described)


def _add_troubles(text: ScrapeText, owner: str, monitor: TurbineMonitor, now: float) -> None:
    """The series that a turbine has only while something is the matter."""
    record, coverage = monitor.record, monitor.record.coverage
    if record.sensors:
        for channel, fault in monitor.sensor_faults.items():
            text.add(SENSOR_FAULT, 1, owner, channel=channel, fault=fault)
    if blindness := coverage.blindness:
        text.add(UNSCORED_SINCE, blindness.since / SECOND, owner, cause=blindness.cause)
    for status, count in coverage.unscored.items():
        text.add(UNSCORED_SAMPLES, count, owner, status=status)
    if coverage.period_warning:
        text.add(PERIOD_MISMATCH, 1, owner)
    for watch in monitor.watches:
        channel = watch["channel"]
        text.add(WATCH_SIZE, watch["size"], owner, channel=channel, unit=watch["unit"])
        text.add(WATCH_SINCE, parse_time(watch["since"]) / SECOND, owner, channel=channel)
    if record.causes and monitor.was_in_alarm(now) and not monitor.is_silent(now):
        for cause in record.causes:
            text.add(OBSERVED, cause["observed"], owner, channel=cause["channel"])
            text.add(EXPECTED, cause["expected"], owner, channel=cause["channel"])


def _add_scores(
    text: ScrapeText, owners: list[str], monitors: list[TurbineMonitor], view: View, now: float
) -> None:
    """What expires when a turbine goes silent."""
    results = [monitor.record.latest for monitor in monitors]
    columns = dict.fromkeys(chain.from_iterable(results))
    for chart in view.charts:
        for group in chart.series:
            about = chart.description if group.role == "value" else f"{chart.title}: {group.label}."
            for series in group.among(columns):
                values = [result.get(series.column) for result in results]
                text.add_each(_family(series.metric, about), values, owners, **series.labels)
                if series.peak:
                    family = _peak_family(series.metric, chart.title)
                    peaks = [monitor.peaks.of(series.column, now) for monitor in monitors]
                    text.add_each(family, peaks, owners, **series.labels)
    text.add_each(DEGRADING, [result.get("degrading") for result in results], owners)


_family = cache(Family)


@cache
def _peak_family(metric: str, title: str) -> Family:
    return Family(f"{metric}_max", f"{title}: the highest of the last two to four minutes.")


def _add_casebook(
    text: ScrapeText, book: Casebook, monitors: list[TurbineMonitor], now: float
) -> None:
    for monitor in monitors:
        _add_muting(text, _owner(monitor), monitor, book, now)
    for case in book.current():
        _add_case(text, case, now)


def _add_case(text: ScrapeText, case: Case, now: float) -> None:
    owner = f"{label_text(case=str(case.number))},"
    owner += label_text(monitor=case.monitor, turbine=case.turbine)
    priority, status = case.priority.label, case.status(now)
    text.add(
        CASE_INFO, 1, owner, channel=case.channel, kind=case.kind, priority=priority, status=status
    )
    text.add(CASE_START, case.start / SECOND, owner)
    text.add(CASE_SIZE, case.size, owner, unit=case.unit)
    text.add(CASE_LOST, case.lost_mwh, owner)


def _add_muting(
    text: ScrapeText, owner: str, monitor: TurbineMonitor, book: Casebook, now: float
) -> None:
    """One series for each alert that the monitor's cases may be sending."""
    cases = [case for case in book.cases if case.monitor == monitor.name]
    senders: dict[tuple[str, str], list[Case]] = {}  # by kind, and by channel for sensor faults
    for case in cases:
        for kind in case.conditions:
            for channel in case.channels if kind == "sensor" else [""]:
                senders.setdefault((kind, channel), []).append(case)
    alarms = [case for case in cases if case.kind == "alarm"]
    if alarms and monitor.was_in_alarm(now) and not monitor.in_alarm:  # its alert outlasts it
        senders["alarm", ""] = [max(alarms, key=lambda case: case.alarm_ended or 0)]
    for (sent, channel), some in senders.items():
        muted = all(case.status(now) in ("acknowledged", "shelved", "closed") for case in some)
        text.add(CASE_MUTED, muted, owner, channel=channel, kind=sent)


def _add_losses(text: ScrapeText, fleet: Fleet, turbines: list[str]) -> None:
    owners, missed, skipped = [], [], []
    for turbine in turbines:
        cursors = [
            fleet.cursors[turbine, one] for one in SOURCES if (turbine, one) in fleet.cursors
        ]
        if cursors:
            owners.append(label_text(turbine=turbine))
            missed.append(sum([cursor.missed for cursor in cursors]))
            skipped.append(_sum_by_reason([cursor.skipped for cursor in cursors]))
    text.add_each(MISSED, missed, owners)
    for reason in SKIP_REASONS:
        text.add_each(SKIPPED, [counts.get(reason, 0) for counts in skipped], owners, reason=reason)


def _sum_by_reason(counts: list[dict[str, int]]) -> dict[str, int]:
    if len(counts) == 1:
        return counts[0]
    return {reason: sum(one.get(reason, 0) for one in counts) for reason in SKIP_REASONS}


def _pipeline(worker: Worker) -> Iterator[Metric]:
    connected = worker.transport.connected
    single = {
        "broker_connected": ("1 while the worker is subscribed at its broker.", connected),
        "store_writable": ("1 while results can be stored.", worker.store.writable),
        "config_loaded": ("0 while a changed file cannot be loaded.", worker.configured),
        "busy_seconds_total": ("Time spent on scoring and storing.", worker.busy),
        **worker.transport.gauges(),
    }
    for name, (about, value) in single.items():
        metric = Family(name, about).empty()
        metric.add_metric([], value)
        yield metric
    by_reason: dict[Family, Mapping[Any, int]] = {
        Family("messages_rejected_total", "Messages that were of no use."): worker.tally.rejected,
        Family("waveforms_flagged_total", "Waveforms too flawed to score."): worker.tally.flawed,
    }
    for family, counts in by_reason.items():
        metric = family.empty("reason")
        for reason, count in counts.items():
            metric.add_metric([str(reason)], count)
        yield metric
