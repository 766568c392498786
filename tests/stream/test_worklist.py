"""The order, the search and the words of the worklist, and the charts' axes."""

import numpy as np
import pytest
from rich.console import Console

from stream.messages.requests import Ack
from stream.scoring.fleet import Fleet
from stream.storage.store import Store
from stream.transports.mqtt.transport import MqttTransport
from stream.web.live.figures import INK, channel_chart, figure, logarithmic_axis
from stream.web.live.overview import Search, overview
from stream.worker import Shard, Worker
from tests.support.samples import START, deliver, faulty, healthy, sample, wearing
from windwatch.demo.terminal import fleet_table

NOW = 1.8e9


class Farm:
    def __init__(self, worker):
        self.worker, self.fleet = worker, worker.shards[0].fleet

    def send(self, now=NOW, **turbines):
        for name, batch in turbines.items():
            rows = range(len(batch))
            deliver(self.fleet, [(f"windwatch/{name}/scada", sample(batch, n)) for n in rows], now)

    def act(self, turbine, **request):
        self.fleet.request(turbine, Ack(**request), NOW)

    async def names(self, now=NOW, **search):
        found = await overview(self.worker, now, Search(**search))
        return [one.turbine for one in found.turbines]

    async def row(self, name, now=NOW):
        (found,) = (await overview(self.worker, now, Search(text=name))).turbines
        return found


@pytest.fixture
def farm(assignments, tmp_path):
    with Store(tmp_path) as store:
        worker = Worker(MqttTransport(None), assignments, store)
        worker.shards.append(Shard(Fleet(assignments), store))
        yield Farm(worker)


def blinded(batch, after):
    batch.values[after:, 1:] = np.nan
    return batch


async def test_the_most_pressing_turbine_comes_first(farm):
    farm.send(Twell=healthy(5), Tnew=blinded(healthy(2), 0), Tended=faulty(), Tshelved=faulty(200))
    farm.send(Ttaken=faulty(200, size=40), Tsmall=faulty(200), Tworst=faulty(200, size=30))
    farm.send(Tblind=blinded(healthy(100), 10))
    farm.act("Ttaken", by="Ann")
    farm.act("Tshelved", shelve=60)
    order = ["Tworst", "Tsmall", "Ttaken", "Tblind", "Tended", "Tshelved", "Tnew", "Twell"]
    assert await farm.names() == order
    assert "Tshelved" in (await farm.names(NOW + 61))[:3]
    assert await farm.names(text="ann") == await farm.names(status="acknowledged") == ["Ttaken"]
    assert await farm.names(state="Not scored") == await farm.names(priority="medium") == ["Tblind"]
    assert await farm.names(state="OK") == ["Tended", "Twell"]
    assert await farm.names(text="tw st") == ["Tworst"]


async def test_the_pages_reach_every_turbine_once(farm):
    names = [f"T{number:03}" for number in range(120)]
    farm.send(**dict.fromkeys(names[:60], healthy(1)))
    farm.send(NOW - 1e5, **dict.fromkeys(names[60:], healthy(1)))  # silent, and so listed first
    listed = [name for page in (1, 2, 3) for name in await farm.names(page=page)]
    assert listed == names[60:] + names[:60]
    assert await farm.names(page=9) == listed[100:]
    assert (await overview(farm.worker, NOW)).states == {"Silent": 60, "OK": 60}


async def test_an_alarm_that_is_held_does_not_hide_that_nothing_is_scored(farm):
    farm.send(T1=blinded(faulty(250), 200))
    labels = [concern.label for concern in (await farm.row("T1")).concerns]
    assert labels[:2] == ["Alarm", "Not scored"]
    assert "Silent" in [concern.label for concern in (await farm.row("T1", NOW + 1e5)).concerns]


async def test_a_worn_bearing_shows_its_life_and_its_damaged_part(farm):
    wear = wearing()
    deliver(farm.fleet, [("windwatch/T1/vibration", sample(wear, n)) for n in range(60)], NOW)
    (monitor,) = farm.worker.monitors_of("T1")
    monitor.record.scored.update({"rul_seconds": 3.5 * 86400, "part": "outer_race"})
    assert (await farm.row("T1")).life == "3.5 d of life left, outer race damaged"


async def test_the_demos_table_gives_an_unscored_turbine_its_state_time_and_cause(farm):
    farm.send(T1=blinded(healthy(100), 12))
    console = Console(width=200, record=True)
    console.print(fleet_table("Farm", [await farm.row("T1")]))
    words = " ".join(console.export_text().split())
    assert "T1 Not scored 2024-03-01 02:00 There is no value of 'b'" in words


@pytest.mark.parametrize(("low", "high"), [(3.1, 31), (1.1, 11), (0.2, 150), (2, 2e3), (1e-9, 1e9)])
def test_a_logarithmic_axis_has_several_ticks_in_its_range(low, high):
    ticks = logarithmic_axis(np.array([low, 0, np.nan, high]))["tickvals"]
    assert 2 <= sum(low <= tick <= high for tick in ticks) <= 8


def test_values_within_one_power_of_ten_get_an_ordinary_axis():
    assert logarithmic_axis(np.array([2.0, 19.0])) == {}


def test_chart_text_has_the_contrast_that_wcag_asks_for():
    assert figure([])["layout"]["font"]["color"] == INK
    linear = ((np.array(list(bytes.fromhex(INK[1:]))) / 255 + 0.055) / 1.055) ** 2.4
    assert 1.05 / (linear @ [0.2126, 0.7152, 0.0722] + 0.05) >= 4.5


def test_a_line_breaks_where_samples_lack_for_long_and_not_for_one_lost_sample():
    times = START + 600 * 10**6 * np.array([*range(50), *range(51, 100), *range(300, 400)])
    ones = np.ones(len(times))
    observed = channel_chart(times, ones, ones, "°C")["data"][0]["y"]
    assert np.flatnonzero(np.isnan(observed)).tolist() == [99]
