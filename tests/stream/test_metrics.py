import asyncio
import subprocess
from dataclasses import replace

import pytest
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from monitors.core.batch import Batch
from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from stream.messages.samples import Message
from stream.scoring.fleet import Fleet
from stream.storage.store import Store
from stream.transports.mqtt.transport import MqttTransport
from stream.web import metrics
from stream.web.metrics_text import Family, ScrapeText, label_text
from stream.worker import Shard, Worker
from tests.support.processes import metric, program
from tests.support.samples import deliver, faulty, healthy, run, sample, wearing
from tests.support.scripted import hour, scripted
from windwatch.views import VIEWS

NOW = 1.8e9
ODD = 'T"<\\>\n'


@pytest.fixture
def worker(assignments, tmp_path):
    with Store(tmp_path) as store:
        worker = Worker(MqttTransport(None), assignments, store)
        worker.shards.append(Shard(Fleet(assignments), store))
        yield worker


async def text_of(worker, now):
    return b"".join(await metrics.scrape(worker, VIEWS, now)).decode()


@pytest.fixture
def scrape(worker):
    fleet, batch = worker.shards[0].fleet, faulty()
    deliveries = [("windwatch/T1/scada", sample(batch, row)) for row in range(400)]
    deliveries += [("windwatch/T1/vibration", sample(wearing(), row)) for row in range(60)]
    deliver(fleet, [*deliveries, (f"windwatch/{ODD}/scada", sample(batch, 0))], NOW)
    return lambda after=0: asyncio.run(text_of(worker, NOW + after))


async def test_other_tasks_run_during_the_scrape_of_a_large_fleet(worker):
    deliveries = [(f"windwatch/T{n}/scada", sample(healthy(1), 0)) for n in range(2000)]
    deliver(worker.shards[0].fleet, deliveries, NOW)
    scraping = asyncio.create_task(text_of(worker, NOW))
    await asyncio.sleep(0)
    assert not scraping.done()
    deliver(worker.shards[0].fleet, [("windwatch/Tz/scada", deliveries[0][1])], NOW - 1e4)
    assert metric(await scraping, "windwatch_samples_total") == 2000


def test_gauges_hold_the_latest_result(scrape, assignments):
    text, scada = scrape(), run(assignments[0].model, faulty()).columns
    for name in ("t2", "t2_limit", "spe", "spe_limit"):
        assert metric(text, f"windwatch_{name}", turbine="T1") == scada[name][-1]
    assert metric(text, "windwatch_exceedances_total", turbine="T1") == scada["exceeds"].sum()
    bearing = run(assignments[1].model, wearing()).columns
    assert metric(text, "windwatch_health_indicator") == bearing["health"][59]
    assert metric(text, "windwatch_rul_seconds", bound="low") == bearing["rul_low_seconds"][59]
    assert metric(text, "windwatch_samples_total", turbine=ODD) == 1


def test_a_fault_between_two_scrapes_shows_for_a_while(scrape):
    soon, later = scrape(60), scrape(300)
    assert metric(soon, "windwatch_alarm_active") == 0
    assert metric(soon, "windwatch_alarm_recent") == metric(later, "windwatch_alarms_total") == 1
    assert metric(soon, "windwatch_spe_max") > 5 * metric(soon, "windwatch_spe_limit", turbine="T1")
    assert metric(later, "windwatch_alarm_recent") == 0
    assert metric(later, "windwatch_spe_max") is None


def test_the_scores_of_a_silent_turbine_expire(scrape):
    assert metric(scrape(1700), "windwatch_silent") == 0
    text = scrape(1900)
    assert metric(text, "windwatch_silent") == 3
    assert metric(text, "windwatch_spe") is metric(text, "windwatch_rul_seconds") is None


def test_promtool_finds_nothing_wrong(scrape):
    check = [program("promtool"), "check", "metrics"]
    done = subprocess.run(check, input=scrape(), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


async def test_only_a_lasting_sensor_fault_is_exported_and_it_ends(worker):
    fleet, batch, seen = worker.shards[0].fleet, healthy(40), []
    batch.values[5:7, 0] = batch.values[10:30, 1] = -9999
    for row in range(40):
        deliver(fleet, [("windwatch/T1/scada", sample(batch, row))], NOW)
        text = await text_of(worker, NOW)
        assert metric(text, "windwatch_sensor_fault", channel="a") is None
        seen += (
            [row] if metric(text, "windwatch_sensor_fault", channel="b", fault="sentinel") else []
        )
    assert seen == list(range(15, 30))


def test_a_recent_alarm_gives_its_top_channel_in_its_own_unit(scrape):
    observed, expected = (
        metric(scrape(), f"windwatch_channel_{side}", channel="c")
        for side in ("observed", "expected")
    )
    assert observed - expected == pytest.approx(12, abs=2)
    assert metric(scrape(300), "windwatch_channel_observed") is None


def test_the_process_is_measured_too(scrape):
    assert metric(scrape(), "process_resident_memory_bytes") > 1e7


@pytest.mark.parametrize("name", [ODD, "}{", "é\\n,="])
def test_a_series_is_written_as_prometheus_client_would(name):
    registry, text = CollectorRegistry(), ScrapeText()
    gauge = Gauge("windwatch_x", "A\\ b\n.", ["channel", "turbine"], registry=registry)
    gauge.labels(name, name).set(0.25)
    text.add(Family("x", "A\\ b\n."), 0.25, label_text(turbine=name), channel=name)
    assert b"".join(text.families()) == generate_latest(registry)


@pytest.fixture
def read(bench):
    """Gives a metric of the bench, as of its clock."""

    def value(name, **labels):
        worker = Worker(MqttTransport(None), [], bench.store)
        worker.shards.append(Shard(bench.fleet, bench.store))
        return metric(asyncio.run(text_of(worker, bench.now)), f"windwatch_{name}", **labels)

    return value


def test_a_watch_gives_its_channel_its_size_and_its_start(bench, read):
    bench.send(2)
    assert (read("watch_active"), read("watch_size"), read("state")) == (0, None, 0)
    bench.send(2, oil=-2.5)
    assert (read("watch_active"), read("alarm_active"), read("state")) == (1, 0, 2)
    assert read("watch_size", channel="oil", unit="°C") == -2.5
    assert read("watch_since_timestamp_seconds", channel="oil") == hour(2) / 1e6


def test_a_stop_counts_what_it_loses(bench, read):
    bench.send(3, lost=2)
    bench.restart()
    assert [read(name) for name in ("stopped_in_wind", "lost_energy_mwh_total")] == [1, 6]
    assert (read("case_lost_mwh", case="1"), read("attention"), read("state")) == (6, 3, 4)


def test_a_case_is_muted_while_it_is_shelved(bench, read):
    bench.send(oil=9, alarm=1)
    assert read("case_info", case="1", kind="alarm", priority="high", status="new") == 1
    assert (read("case_size", unit="°C"), read("case_muted")) == (9, 0)
    assert read("case_start_timestamp_seconds") == hour(0) / 1e6
    bench.ack(shelve=60.0)
    assert (read("case_muted", kind="alarm"), read("case_muted", kind="watch")) == (1, 1)
    bench.now += 61
    assert read("case_muted") == 0


def test_a_closed_case_is_muted_for_as_long_as_its_alert_fires(bench, read):
    bench.send(oil=9, alarm=1)
    bench.ack(close="confirmed")
    bench.send()
    assert (read("alarm_recent"), read("case_muted"), read("case_info")) == (1, 1, None)
    bench.deliver(bench.message(bearing=9, alarm=1), bench.message())
    assert (read("alarm_recent"), read("case_muted", kind="alarm")) == (1, 0)


def test_each_sensor_fault_is_muted_on_its_own(bench, read):
    bench.send(6, dead=1)
    bench.ack()
    bench.send(6, dead=2)
    assert [read("case_muted", kind="sensor", channel=c) for c in ("oil", "bearing")] == [1, 0]


def producing(rows, seed=0):
    batch = healthy(rows, seed)
    batch.values[:, 0] = 10 * batch.values[:, 0]
    batch.values[:, 1] = batch.values[:, 1] / 5
    return Batch(batch.times, ("power", "wind_speed", *batch.channels[2:]), batch.values)


@pytest.fixture
def gated(bench, assignments):
    model = fit_detection([producing(1000)], Settings(producing=["power>50"]))
    bench.restart(replace(assignments[0], model=model))


@pytest.mark.parametrize("cause", ["units", "period", "missing_channel"])
def test_a_turbine_that_is_not_scored_is_not_well(bench, gated, read, caplog, cause):
    batch = producing(1200, seed=1)
    if cause == "units":
        batch.values[:, 0] /= 1000
    elif cause == "period":
        batch = batch[::12]
    else:
        batch = Batch(batch.times, batch.channels[1:], batch.values[:, 1:])
    for rows in (slice(0, 1), slice(1, 50), slice(50, 60)):
        bench.deliver(Message(batch[rows]))
        assert read("unscored") == (rows.start > 0)
        bench.restart()
    assert [read(name) for name in ("attention", "silent", "state")] == [3, 0, 5]
    assert read("unscored_since_timestamp_seconds", cause=cause) < hour(5) / 1e6
    assert read("samples_unscored_total") == (59 if cause == "period" else 60)
    assert caplog.text.count(f"'T' is not scored by 'scada' ({cause})") == 1
    bench.deliver(Message(producing(1300, seed=1)[1200:]))
    assert (read("unscored"), read("attention")) == (0, 0)
    assert "'T' is scored by 'scada' again" in caplog.text


def test_calm_weather_is_counted_and_is_no_trouble(bench, gated, read):
    batch = producing(500)
    batch.values[:, :2] = 0, 2.0
    bench.deliver(Message(batch))
    assert (read("samples_unscored_total", status="idle"), read("attention")) == (500, 0)


def test_another_period_is_named_once_in_the_log(bench, assignments, read, caplog):
    bench.restart(assignments[0])
    for row in range(0, 120, 6):
        bench.deliver(Message(healthy(120)[[row]]))
    assert caplog.text.count("every 1 h, and the model was fitted on one every 10 min") == 1
    assert read("period_mismatch") == 1


def test_a_remark_on_a_turbine_is_logged_once_for_each_model(bench, caplog):
    for _ in range(2):
        bench.send(turbine="T")
        bench.send(turbine="new")
        bench.restart()
    assert caplog.text.count("pooled baseline") == caplog.text.count("'scada' on 'new'") == 1
    bench.restart(scripted(fingerprint="two"))
    assert caplog.text.count("pooled baseline") == 2
