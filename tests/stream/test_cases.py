import json
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import windwatch as api
from monitors.core.batch import concatenate
from monitors.core.clock import SECOND
from monitors.core.protocol import Event
from monitors.files.statecodec import encode_state
from replay.reading.logs import read_events
from stream.messages.requests import Ack
from stream.messages.samples import Message, RejectedError
from tests.support.commands import windwatch
from tests.support.scripted import NOW, Bench, Scripted, hour, scripted

DAY = 24


def test_an_alarm_opens_a_case_with_its_start_its_cause_and_its_worst_size(bench):
    bench.send(5)
    assert bench.cases() == []
    for size in (8, -14, 9):
        bench.send(2, oil=size, alarm=1)
    (case,) = bench.cases()
    assert (case.number, case.kind, case.priority.label) == (1, "alarm", "high")
    assert (case.start, case.end, case.size, case.unit) == (hour(5), None, -14, "°C")
    assert case.summary == "oil up to 14 °C below expected"
    bench.send(3)
    assert (bench.cases()[0].end, bench.statuses()) == (hour(10), ["new"])


def test_a_cause_stays_put_when_another_channel_comes_to_the_top(bench):
    bench.send(oil=1.5, alarm=1)
    bench.send(bearing=1.9, alarm=1)
    (case,) = bench.cases()
    assert case.summary == "oil up to 1.5 °C above expected (also bearing)"


def test_a_watch_that_becomes_an_alarm_raises_its_case_and_brings_it_back(bench):
    bench.send(10 * DAY, oil=3)
    bench.ack(by="Ann")
    (case,) = bench.cases()
    assert (case.kind, case.priority.label, case.status(NOW)) == ("watch", "low", "acknowledged")
    bench.send(oil=3, alarm=1)
    bench.send(oil=3)
    (case,) = bench.cases()
    assert (case.kind, case.priority.label, case.start, case.lasts) == (
        "alarm",
        "high",
        hour(0),
        True,
    )
    assert (case.status(NOW), case.owner, case.acts[-1].action) == ("new", "Ann", "worsened")


def test_channels_that_drift_together_share_a_case_and_a_later_one_gets_its_own(bench):
    bench.send(2 * DAY, oil=3)
    bench.send(20 * DAY, oil=3, bearing=3)
    bench.ack()
    bench.send(oil=3, bearing=3, winding=2)
    assert [case.channels for case in bench.cases()] == [["oil", "bearing"], ["winding"]]
    assert bench.statuses() == ["acknowledged", "new"]


def test_an_alarm_of_another_channel_does_not_hide_in_an_acknowledged_watch(bench):
    bench.send(20 * DAY, oil=2)
    bench.ack()
    bench.send(oil=2, winding=30, alarm=1)
    assert [(case.kind, case.channel) for case in bench.cases()] == [
        ("watch", "oil"),
        ("alarm", "winding"),
    ]


@pytest.mark.parametrize(("pause", "occurrences"), [(7 * DAY - 1, [2]), (7 * DAY, [1, 1])])
def test_a_recurrence_within_a_week_joins_its_case(bench, pause, occurrences):
    bench.send(oil=9, alarm=1)
    bench.ack()
    bench.send(pause)
    bench.send(oil=9, alarm=1)
    assert [case.occurrences for case in bench.cases()] == occurrences
    assert bench.statuses()[0] == "acknowledged"


@dataclass(frozen=True)
class Backdating(Scripted):
    def _score_row(self, sample, time, state):
        return super()._score_row(sample, "2024-03-01T00:00:00Z", state)


@pytest.mark.parametrize(("act", "starts"), [({}, [0]), ({"close": "confirmed"}, [0, 4])])
def test_a_watch_that_is_dated_from_within_an_earlier_case_does_not_overlap_it(bench, act, starts):
    bench.restart(scripted(model=Backdating()))
    bench.deliver(bench.message(5, oil=3), bench.message(10 * DAY), Ack(**act))
    bench.send(oil=3)
    assert [case.start for case in bench.cases()] == [hour(start) for start in starts]


def test_a_recurrence_after_a_verdict_is_a_new_case(bench):
    bench.send(oil=9, alarm=1)
    bench.send()
    bench.ack(close="confirmed")
    bench.send(oil=9, alarm=1)
    assert bench.statuses() == ["closed", "new"]


@pytest.mark.parametrize(("hours", "waited"), [(7 * DAY - 1, 8), (30 * DAY, 7)])
def test_a_case_that_nobody_took_lapses_after_a_week_on_both_clocks(bench, hours, waited):
    bench.deliver(bench.message(oil=9, alarm=1), bench.message())
    bench.now += waited * 86400
    bench.send(hours)
    assert bench.statuses() == ["new"]
    bench.now += 1
    bench.send()
    assert bench.statuses() == ["lapsed"]
    assert bench.fleet.casebook_of("T").current() == []


@pytest.mark.parametrize("act", [{}, {"shelve": 86400.0}, {"close": "false-alarm"}])
def test_a_case_comes_back_when_it_has_grown_by_half(bench, act):
    bench.send(oil=10, alarm=1)
    bench.ack(**act)
    bench.send(oil=14.9, alarm=1)
    assert bench.statuses() != ["new"]
    bench.send(oil=15.1, alarm=1)
    (case,) = bench.cases()
    assert (case.status(NOW), case.acts[-1].detail) == ("new", "oil has gone from 10 to 15.1 °C.")


def test_a_case_comes_back_when_it_spreads(bench):
    bench.send(oil=10, alarm=1)
    bench.ack()
    bench.send(oil=10, bearing=11, alarm=1)
    assert bench.statuses() == ["new"]


def test_a_closed_case_that_lasts_stays_closed_until_its_alarm_returns(bench):
    bench.send(oil=9, alarm=1)
    bench.ack(close="confirmed")
    bench.send(5, oil=9, alarm=1)
    bench.send(5, oil=9)
    assert bench.statuses() == ["closed"]
    bench.send(oil=9, alarm=1)
    assert bench.statuses() == ["new"]


@dataclass(frozen=True)
class Life(Scripted):
    smaller_is_worse = True
    critical_size = 2.0

    def _score_row(self, sample, time, state):
        row, after = super()._score_row(sample | {"oil": 0}, time, state)
        return {"status": "ok", "alarm": row["alarm"], "left": sample["oil"], "part": "cage"}, after

    def alarm_size(self, result):
        return result["left"], "days left"


@pytest.mark.parametrize(("known", "quiet", "worse"), [(9, 6.1, 5.9), (2.2, 2.1, 1.9)])
def test_a_life_that_shrinks_by_a_third_or_turns_critical_comes_back(bench, known, quiet, worse):
    bench.restart(scripted(model=Life()))
    bench.send(oil=known, alarm=1)
    bench.ack()
    bench.send(oil=quiet, alarm=1)
    bench.send(oil=20, alarm=1)
    assert bench.statuses() == ["acknowledged"]
    bench.send(oil=worse, alarm=1)
    (case,) = bench.cases()
    assert (case.status(NOW), case.summary) == ("new", f"cage, {worse} days left")


def test_a_shelved_case_is_back_when_its_time_is_up(bench):
    bench.send(oil=9, alarm=1)
    bench.ack()
    bench.ack(shelve=600.0, time=datetime.fromtimestamp(NOW - 100, UTC))
    (case,) = bench.cases()
    assert [case.status(NOW + wait) for wait in (499, 501)] == ["shelved", "new"]


def test_a_lasting_sensor_fault_leaves_a_case_and_a_brief_one_does_not(bench):
    bench.send(5, dead=1)
    bench.send(1)
    bench.send(6, dead=2)
    bench.send(1)
    (case,) = bench.cases()
    assert (case.kind, case.start, case.end) == ("sensor", hour(6), hour(11))
    assert case.summary == "oil: frozen (also bearing)"


def test_a_stop_counts_its_energy_from_its_true_start(bench):
    for hours in (4, 2):
        bench.send(hours, lost=1.5)
        bench.send(3)
    (case,) = bench.cases()
    assert (case.kind, case.start, case.lost_mwh, case.occurrences) == ("stop", hour(0), 9.0, 2)


@pytest.mark.parametrize(("act", "status"), [({}, "new"), ({"shelve": 9e5}, "shelved")])
def test_a_turbine_that_stops_again_is_news_unless_its_case_is_shelved(bench, act, status):
    bench.send(2, lost=1)
    bench.ack(**act)
    bench.send(200, lost=1)
    assert bench.statuses() != ["new"]
    bench.deliver(bench.message(), bench.message(2, lost=1))
    assert bench.statuses() == [status]


SAMPLES = st.fixed_dictionaries(
    {
        "hours": st.sampled_from([1, 7, 200]),
        "oil": st.sampled_from([0, 0, 3, 9]),
        "bearing": st.sampled_from([0, 0, -4]),
        "alarm": st.sampled_from([0, 0, 1]),
        "dead": st.sampled_from([0, 0, 2]),
        "lost": st.sampled_from([0, 0, 0.5]),
    }
)


@given(st.lists(SAMPLES, min_size=1, max_size=6))
def test_neither_batching_nor_restarts_change_a_case(tmp_path_factory, script):
    with closing(Bench(tmp_path_factory.mktemp("cut"))) as cut:
        messages = [cut.message(**sample) for sample in script]
        for message in messages:
            cut.deliver(message)
            cut.restart()
        apart = cut.cases()
    with closing(Bench(tmp_path_factory.mktemp("whole"))) as whole:
        whole.deliver(Message(concatenate([message.batch for message in messages])))
        together = whole.cases()
    assert [replace(c, revision=0) for c in apart] == [replace(c, revision=0) for c in together]


def test_every_act_is_kept_with_its_time(bench):
    bench.send(oil=9, alarm=1)
    for minute, act in enumerate(
        [
            {"by": "Ann", "note": "=seen <b>"},
            {"by": "Bo", "note": "Cooler?", "action": "note"},
            {"close": "sensor"},
            {"case": 1, "action": "reopen"},
        ]
    ):
        bench.now = NOW + 60 * minute
        bench.ack(**act)
        bench.restart()
    (case,) = bench.cases()
    assert [(act.time / SECOND - NOW, act.action, act.by, act.note) for act in case.acts] == [
        (0, "acknowledged", "Ann", "=seen <b>"),
        (60, "noted", "Bo", "Cooler?"),
        (120, "closed", "", ""),
        (180, "reopened", "", ""),
    ]
    assert (case.status(NOW), case.owner) == ("new", "")


def test_a_redelivered_act_does_not_take_a_later_case(bench):
    bench.deliver(bench.message(oil=9, alarm=1), Ack(id="a"), bench.message(6, dead=1))
    bench.restart()
    bench.deliver(Ack(id="a"))
    assert bench.statuses() == ["acknowledged", "new"]


def test_an_act_takes_only_the_cases_that_it_names(bench):
    bench.restart(scripted("one"), scripted("two"))
    bench.send(6, oil=9, alarm=1, dead=1)
    bench.ack(monitor="two")
    bench.ack(case=2, close="sensor")
    assert bench.statuses() == ["new", "closed", "acknowledged", "acknowledged"]


@pytest.mark.parametrize(
    ("act", "answer"),
    [({}, "no open case"), ({"case": 2}, "no case 2"), ({"case": 1}, "Reopen it first")],
)
def test_an_act_on_nothing_is_rejected_with_the_reason(bench, act, answer):
    bench.send(oil=9, alarm=1)
    bench.ack(close="confirmed")
    bench.deliver(Ack(**act))
    (rejection,) = bench.fleet.tally.rejections()
    assert (rejection.reason, rejection.turbine) == ("no_case", "T")
    assert answer in rejection.detail


def test_an_old_case_leaves_the_state_and_can_still_get_its_verdict(bench):
    for _ in range(25):
        bench.deliver(bench.message(oil=9, alarm=1), bench.message())
        bench.wait(8 * DAY)
    assert len(bench.fleet.casebook_of("T").cases) == 20
    bench.ack(case=1, close="false-alarm")
    assert bench.statuses() == ["closed"] + ["lapsed"] * 24


def test_a_replay_of_years_leaves_a_bounded_number_of_cases_open(bench):
    for _ in range(105):
        bench.deliver(bench.message(oil=9, alarm=1), bench.message())
        bench.hours += 8 * DAY
    assert bench.statuses() == ["lapsed"] * 5 + ["new"] * 100


def test_a_case_that_was_taken_waits_for_its_verdict(bench):
    bench.deliver(bench.message(oil=9, alarm=1), bench.message(), Ack())
    bench.wait(30 * DAY)
    assert bench.statuses() == ["acknowledged"]


def test_notes_cannot_make_a_state_too_large_for_a_cluster(bench):
    bench.send(oil=9, alarm=1)
    for _ in range(2):
        with pytest.raises(RejectedError, match="too many notes"):  # noqa: PT012
            for _ in range(200):
                bench.ack(note="風" * 2000)
        bench.ack(close="confirmed")
        bench.send()
        bench.send(oil=9, alarm=1)
    assert len(encode_state(bench.fleet.casebook_of("T"))) < 700_000


@pytest.fixture
def worked(bench):
    """A confirmed fault, a false alarm, a sensor fault that lasts and a case that is open."""
    for verdict, values in [("confirmed", {"oil": 9}), ("false-alarm", {"bearing": 5})]:
        bench.send(3, alarm=1, **values)
        bench.send(7)
        bench.ack(close=verdict, by="Ann", note="=1+1\x1b[2J\n2024-05-01")
    bench.send(8, dead=1)
    bench.ack(close="sensor")
    bench.send(2, dead=1, winding=3)
    return bench.folder


def test_the_command_lists_the_open_cases_first(worked):
    cases = json.loads(windwatch("cases", "--state", worked, "--json").out)
    assert [case["case"] for case in cases] == [4, 3, 2, 1]
    assert cases[0]["runbook"] == "docs/runbooks.md#windwatchslowdrift"
    assert (cases[3]["end"], cases[3]["acts"][0]["by"]) == ("2024-03-01T02:00:00Z", "Ann")
    only_open = windwatch("cases", "--state", worked, "--open").out
    assert only_open.splitlines()[:3] == [
        "T, case 4: watch, low priority, new",
        "  winding up to 3 °C above expected.",
        "  Since 2024-03-02 04:00 UTC, seen by scada.",
    ]
    assert "case 3" not in only_open
    assert "\x1b" not in windwatch("cases", "--state", worked).out
    assert "It has 'T'" in windwatch("cases", "--state", worked, "--turbine", "X", status=2).err


def test_python_gets_the_same_cases_as_a_table(worked):
    frame = api.cases(worked)
    assert frame["verdict"].tolist()[1:] == ["sensor", "false-alarm", "confirmed"]
    assert frame["start"].iloc[-1].isoformat() == "2024-03-01T00:00:00+00:00"
    np.testing.assert_array_equal(frame["size"], [3, np.nan, 5, 9])
    assert len(api.cases(worked, open=True)) == 1


def test_closed_cases_are_read_back_as_events_and_a_false_alarm_is_none(worked, tmp_path):
    table = tmp_path / "labels.csv"
    assert "Wrote 3 closed cases" in windwatch("cases", "--state", worked, "--export", table).out
    assert read_events(table) == [
        Event(hour(0), hour(2), "T", "oil"),
        Event(hour(20), hour(29), "T", "sensor fault"),
    ]
    assert ",'=1+1" in table.read_text()
    assert api.export_cases(worked, table, verdict="confirmed") == 1
    database = worked / "windwatch.sqlite"
    windwatch("cases", "--state", worked, "--export", database, status=2)


def test_of_two_workers_copies_the_newer_counts(bench, tmp_path):
    with closing(Bench(tmp_path / "former")) as former:
        former.send(oil=9, alarm=1)
    bench.send(oil=9, alarm=1)
    bench.ack()
    for folders in ([former.folder, bench.folder], [bench.folder, former.folder]):
        assert api.cases(folders)["status"].tolist() == ["acknowledged"]


@pytest.mark.parametrize(
    "options",
    [
        ["--close", "done"],
        ["--shelve", "0"],
        ["--shelve", "2d", "--close", "sensor"],
        ["--note-only"],
        ["--note", "x" * 2001],
    ],
)
def test_a_senseless_act_is_not_sent(broker, options):
    windwatch("ack", "T", "--broker", broker, *options, status=2)
