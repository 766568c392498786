"""Restarts, new models, repairs and forgetting: none may end a fault quietly, or leave one on."""

from dataclasses import dataclass, replace

import pytest

from monitors.detection.fitting import fit_detection
from monitors.detection.settings import Settings
from monitors.prognosis.fitting import fit_rul
from monitors.prognosis.settings import RulSettings
from stream.messages.intake import Repair
from stream.messages.requests import Forget
from stream.messages.samples import Message
from stream.worker import Shard
from tests.support.commands import windwatch
from tests.support.samples import faulty, healthy, wearing
from tests.support.scripted import Resuming, Scripted, scripted

RAISED = ("scada", True, None)
WEEKS = 24 * 21  # hours


async def reload(bench, *assignments):
    await Shard(bench.fleet, bench.store).reassign(assignments)


async def restart(bench, *assignments):
    bench.restart(*assignments)


@pytest.fixture(params=[reload, restart])
def change(request, bench):
    bench.send(3, oil=9, alarm=1)
    bench.ack(note="Seen.")
    return lambda *assignments: request.param(bench, *assignments)


async def test_a_new_model_keeps_the_alarm_and_the_case(bench, change):
    await change(scripted(fingerprint="two"))
    assert bench.fleet.monitors_of("T")[0].in_alarm
    bench.send(oil=9, alarm=1)
    bench.restart()
    (case,) = bench.cases()
    assert bench.alarms() == [RAISED]
    assert (case.lasts, case.occurrences) == (True, 1)
    assert [(act.note, act.detail) for act in case.acts] == [("Seen.", ""), ("", "new model")]


async def test_a_model_that_cannot_go_on_clears_the_alarm_and_says_why(bench, change):
    await change(scripted(fingerprint="two", model=Scripted()))
    assert bench.alarms() == [RAISED, ("scada", False, "new model")]
    assert bench.cases()[0].is_open
    bench.send(oil=9, alarm=1)
    assert [case.occurrences for case in bench.cases()] == [2]


@dataclass(frozen=True)
class Forgetful(Resuming):
    def resume(self, earlier, turbine):
        return self.start(turbine)


@dataclass(frozen=True)
class OtherKind(Resuming):
    kind = "power-curve"


@dataclass(frozen=True)
class Failing(Resuming):
    def resume(self, earlier, turbine):
        raise IndexError


@pytest.mark.parametrize("model", [Forgetful(), OtherKind(), Failing()])
async def test_an_alarm_that_a_new_model_drops_is_cleared_for_subscribers(bench, change, model):
    await change(scripted(fingerprint="two", model=model))
    bench.send()
    assert bench.alarms() == [RAISED, ("scada", False, "new model")]


def test_a_case_that_ends_under_a_new_model_waits_for_a_verdict(bench):
    bench.send(oil=3)
    bench.restart(scripted(fingerprint="refitted on the fault"))
    bench.send()
    bench.wait(WEEKS)
    assert bench.statuses() == ["new"]


async def test_a_removed_monitors_alarm_is_cleared_once_and_its_case_stays(bench, change):
    other = scripted("other", "two", Resuming(channels=("elsewhere",)))
    await change(other)
    await change(other)
    assert bench.alarms() == [RAISED, ("scada", False, "monitor removed")]
    (case,) = bench.fleet.casebook_of("T").current()
    assert (case.lasts, case.acts[-1].detail) == (False, "monitor removed")


async def test_a_monitor_that_is_put_back_finds_its_state(bench, change):
    await change(replace(scripted(), turbines=("none",)))
    await change(scripted())
    bench.send(oil=9, alarm=1)
    assert bench.alarms() == [RAISED, ("scada", False, "monitor removed"), RAISED]
    assert bench.fleet.monitors_of("T")[0].watches[0]["since"] == "2024-03-01T00:00:00Z"


@pytest.mark.parametrize("fingerprint", ["one", "two"])
async def test_a_renamed_monitor_takes_over_the_alarm_and_the_case(bench, change, fingerprint):
    await change(scripted("scada-2", fingerprint))
    bench.send(oil=9, alarm=1)
    bench.restart()
    moved = [RAISED, ("scada", False, "monitor removed"), ("scada-2", True, None)]
    assert bench.alarms() == moved
    (case,) = bench.cases()
    assert (case.monitor, case.lasts, case.acknowledged) == ("scada-2", True, True)
    bench.send()
    assert bench.alarms() == [*moved, ("scada-2", False, None)]


def real_refits(assignments):
    scada, bearing = assignments
    detector = fit_detection([healthy(seed=5)], Settings())
    life = fit_rul([wearing()], RulSettings(alarm_within="10d"))
    return {
        "scada": (scada, replace(scada, model=detector), faulty()[:200], 150),
        "vibration": (bearing, replace(bearing, model=life), wearing(), 76),
    }


@pytest.mark.parametrize("source", ["scada", "vibration"])
@pytest.mark.parametrize("renamed", [False, True])
def test_a_real_fault_outlasts_a_refit(bench, assignments, source, renamed):
    old, new, batch, middle = real_refits(assignments)[source]
    bench.restart(old)
    bench.deliver(Message(batch[:middle]), turbine="T1", source=source)
    bench.restart(replace(new, fingerprint="new", name="new" if renamed else new.name))
    update = bench.deliver(Message(batch[middle:]), turbine="T1", source=source)
    assert set(update.results[0][1].rows["alarm"]) == {1}
    assert update.alarms == []
    assert [(case.kind, case.lasts, case.occurrences) for case in bench.cases()] == [
        ("alarm", True, 1)
    ]


def test_a_repair_before_the_first_sample_leaves_no_stale_fingerprint(bench, assignments):
    scada, bearing = assignments
    bench.restart(scada, bearing)
    bench.deliver(Message(healthy(1)), Repair(1, None), turbine="T1")
    bench.restart(scada, replace(bearing, fingerprint="new"))
    bench.deliver(Message(wearing()), turbine="T1", source="vibration")
    bench.restart()
    assert bench.alarms() == [("bearing", True, None)]
    assert [case.acts for case in bench.cases()] == [[]]


@pytest.mark.parametrize(("first", "in_alarm"), [(78, True), (0, False)])
def test_a_new_run_makes_a_bearing_new_only_if_it_goes_back(bench, assignments, first, in_alarm):
    bench.restart(*assignments)
    messages = Message(wearing()[:78], "a"), Message(wearing()[first : first + 1], "b")
    bench.deliver(*messages, turbine="T1", source="vibration")
    assert bench.fleet.monitors_of("T1")[0].in_alarm == in_alarm
    assert [case.is_open for case in bench.cases()] == [in_alarm]


def test_a_gateways_new_run_leaves_the_case_open(bench):
    bench.send(oil=9, alarm=1, run="a")
    bench.send(run="b")
    bench.wait(WEEKS)
    assert bench.statuses() == ["new"]


def test_a_forgotten_turbine_is_gone_and_its_history_stays(bench):
    bench.send(turbine="kept")
    bench.deliver(bench.message(2, oil=9, alarm=1), Forget())
    for _ in range(2):
        assert [monitors[0].turbine for monitors in bench.fleet.turbines()] == ["kept"]
        assert list(bench.fleet.cursors) == [("kept", "scada")]
        bench.restart()
    assert bench.alarms() == [RAISED, ("scada", False, "turbine forgotten")]
    assert len(windwatch("history", "--state", bench.folder, "--turbine", "T").rows) == 2
    bench.send(oil=9, alarm=1)
    assert bench.statuses() == ["lapsed", "new"]


def test_what_follows_a_forgetting_in_the_same_turn_is_kept(bench):
    bench.send(5)
    bench.deliver(Forget(), bench.message(2))
    bench.restart()
    assert bench.fleet.monitors_of("T")[0].record.samples == 2
