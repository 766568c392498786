"""A calibrated life model in the worker, through refits, reloads, restarts and a repair."""

import shutil
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.life import CORRECTED
from monitors.core.batch import Batch
from monitors.prognosis.fitting import fit_rul
from replay.simulator.bearing import bearing_under_load
from stream.messages.intake import Repair
from stream.messages.samples import Message
from stream.scoring.assignment import Assignment
from stream.worker import Shard
from tests.stream.test_stored_formats import cases
from tests.support.processes import ROOT
from tests.support.samples import run
from tests.support.scripted import Bench
from windwatch.views.rul import VIEW

FEATURES = ("rms", "kurtosis", "crest_factor", "peak_to_peak")


def bearing(seed):
    """Only its snapshots under load."""
    batch = bearing_under_load(np.random.default_rng(seed))
    return batch[batch.take(("power",))[:, 0] > 50]


@cache
def assignment(first_seed):
    model = fit_rul([bearing(first_seed + number) for number in range(6)], CORRECTED)
    return Assignment("bearing", model, str(first_seed), ("*",), 1800)


def send(bench, batch, source="vibration", turbine="T"):
    update = bench.deliver(Message(batch), source=source, turbine=turbine)
    return update.results[0][1].rows if update.results else None


@pytest.mark.parametrize("share", [0.005, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("change", ["reload", "restart"])
async def test_the_alarm_and_the_estimate_outlast_a_new_model(bench, change, share):
    worn, new = bearing(50), assignment(10)
    row = round(share * len(worn))
    bench.restart(assignment(0))
    send(bench, worn[:row])
    (monitor,) = bench.fleet.monitors_of("T")
    before = monitor.in_alarm, monitor.record.latest["rul_seconds"]
    if change == "reload":
        await Shard(bench.fleet, bench.store).reassign([new])
    else:
        bench.restart(new)
    (monitor,) = bench.fleet.monitors_of("T")
    assert (monitor.in_alarm, monitor.record.latest["rul_seconds"]) == before

    expected = run(new.model, worn).columns["rul_seconds"][-1]
    assert send(bench, worn[row:])["rul_seconds"][-1] == pytest.approx(expected, rel=0.1)
    assert bench.alarms() == [("bearing", True, None)]


def test_a_repair_resets_baseline_onset_and_alarm_even_for_a_later_model(bench):
    worn, fitted = bearing(50), bearing(51)[:100]
    fitted = Batch(fitted.times + worn.times[-1] + 1, fitted.channels, fitted.values)
    bench.restart(assignment(0))
    send(bench, worn)
    bench.deliver(Repair(1, None))
    send(bench, fitted[:20])
    bench.restart(assignment(10))
    rows = send(bench, fitted[20:])
    assert (set(rows["outlook"]), set(rows["alarm"])) == ({"before_onset"}, {0})
    assert abs(rows["health"][-1]) < 0.05
    assert bench.alarms() == [("bearing", True, None), ("bearing", False, "repair")]


def test_load_comes_from_scada_and_the_case_and_the_page_name_the_damaged_part(bench):
    worn = bearing(50)[np.r_[:10, -30:0]]
    bench.restart(assignment(0))
    for row in (worn[number : number + 1] for number in range(len(worn))):
        scada = Batch(row.times - 300_000_000, ("power", "rpm"), row.take(("power", "rpm")))
        send(bench, scada, source="scada")
        features = np.append(row.take(FEATURES), 12.0)[None]
        rows = send(bench, Batch(row.times, (*FEATURES, "OuterRace"), features))
    expected = run(assignment(0).model, worn).columns["rul_seconds"][-1]
    assert rows["rul_seconds"] == [expected]
    (monitor,) = bench.fleet.monitors_of("T")
    assert (monitor.record.samples, monitor.record.alarm_fault) == (len(worn), "outer_race")
    assert VIEW.reading(monitor.record.latest).endswith("outer race damaged")
    assert [case.fault for case in bench.cases()] == ["outer_race"]


def test_a_bearing_in_a_state_of_the_first_format_stays_worn_under_a_new_model(tmp_path):
    folder, name = shutil.copytree(ROOT / "tests/fixtures/v1", tmp_path / "v1"), "calibrated-rul"
    new = replace(Assignment.load(folder / f"{name}.model"), fingerprint="new")
    _, batch, expected = next(case for case in cases(folder) if case[0] == name)
    with closing(Bench(folder / "state", new)) as bench:
        rows = send(bench, batch, source="scada", turbine=name)
    assert set(rows["baseline"]) == {"unknown"}
    for column in ("degrading", "alarm"):
        assert rows[column] == expected[column][-len(rows[column]) :].tolist()
    assert rows["rul_seconds"][-1] == pytest.approx(expected["rul_seconds"][-1], rel=0.5)
