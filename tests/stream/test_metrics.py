import asyncio
import subprocess

import pytest

from stream.scoring.fleet import Fleet
from stream.storage.store import Store
from stream.transports.mqtt.transport import MqttTransport
from stream.web import metrics
from stream.web.live.overview import overview
from stream.worker import Shard, Worker
from tests.support.processes import metric, program
from tests.support.samples import deliver, faulty, healthy, run, sample, wearing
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
    fleet = await overview(worker.turbines(), VIEWS, NOW)
    assert (len(fleet.turbines), fleet.total, fleet.unwell) == (300, 2001, 1)
    assert fleet.turbines[0].turbine == "Tz"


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
