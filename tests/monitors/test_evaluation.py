import numpy as np
import pytest

from monitors.core.protocol import Event, Results
from monitors.evaluation.care import CareRun, care
from monitors.evaluation.events import events_of, without_events
from monitors.evaluation.scorecard import evaluate
from tests.support.samples import batch_of

STEP = 600


class Echo:
    """A monitor whose verdicts are its input: 1 is an exceedance, 2 an alarm too, and −1 idle."""

    def start(self, turbine=""):
        return None

    def score(self, batch, state):
        given = batch.values[:, 0]
        columns = {
            "status": np.where(given < 0, "idle", "ok"),
            "exceeds": given > 0,
            "alarm": given > 1,
        }
        return Results(batch.times, columns, []), state


def flags(*spells):
    return np.concatenate([np.full(count, value) for value, count in spells])


def test_the_scorecard_of_a_stream_worked_out_by_hand():
    batch = batch_of(flags((0, 10), (2, 4), (-1, 6), (0, 30), (0, 2), (1, 2), (2, 6), (0, 40)))
    card = evaluate(Echo(), [("T", batch, [Event(batch.times[50], batch.times[59])])])
    assert (card.scored_rows, card.far, card.arl) == (94, 4 / 84, 80 / 5)
    assert (card.detection_rate, card.alarms, card.false_alarms) == (0.8, 2, 1)
    assert (card.time_to_detection_seconds, card.lead_time_seconds) == (2 * STEP, 5 * STEP)
    assert card.false_alarms_per_turbine_year == pytest.approx(365.25 * 144 / 100)


def test_each_event_of_a_stream_is_a_run_of_its_own_and_rates_are_yearly():
    batch = batch_of(flags((0, 100), (2, 100), (0, 300), (2, 80), (0, 10), (2, 10)))
    events = [Event(batch.times[first], batch.times[first + 99]) for first in (100, 300, 480)]
    card = evaluate(Echo(), [("T", batch, events)])
    per_year = 365.25 * 144 / len(batch)
    assert card.alarms_per_turbine_year == pytest.approx(3 * per_year)
    assert card.false_alarms_per_turbine_year == pytest.approx(per_year)
    last_run = 1.25 * 80 / (1.25 * 80 + 0.25 * 20 + 10)
    assert card.care.coverage == pytest.approx((1 + 0 + last_run) / 3)


def test_an_alarm_before_a_failure_is_a_warning_only_within_the_horizon():
    batch = batch_of(flags((0, 50), (2, 10), (0, 40)))
    failure = [Event(batch.times[70], batch.times[70])]
    near, far = (evaluate(Echo(), [("T", batch, failure)], rows * STEP) for rows in (30, 5))
    assert (near.false_alarms, near.far, near.lead_time_seconds) == (0, 0, 20 * STEP)
    assert (far.false_alarms, far.events[0].alarmed) == (1, False)


def test_an_event_that_outlasts_the_recording_is_cut_to_it():
    batch = batch_of(flags((0, 5), (2, 5), (0, 70), (2, 20)))
    begun_before, never_ended = Event(0, batch.times[9]), Event(batch.times[75], 2**58)
    first, last = evaluate(Echo(), [("T", batch, [begun_before, never_ended])]).events
    assert (first.time_to_detection_seconds, last.lead_time_seconds) == (5 * STEP, 19 * STEP)
    assert (first.start, last.end) == ("2024-03-01T00:00:00Z", "2024-03-01T16:30:00Z")


def test_a_failure_soon_after_the_last_row_counts_and_a_later_one_does_not():
    batch = batch_of(flags((0, 80), (2, 20)))
    failure = [Event(batch.times[-1] + 10 * STEP * 10**6, 2**58)]
    near, far = (evaluate(Echo(), [("T", batch, failure)], rows * STEP) for rows in (40, 9))
    assert (near.lead_time_seconds, far.events) == (29 * STEP, [])


def test_labelled_moments_join_into_events_of_their_own_turbine():
    batch = batch_of(np.zeros(10))
    moments = [Event(time + 64_000_000, time + 64_000_000, "A") for time in batch.times[[2, 3, 7]]]
    spans = [(event.start, event.end) for event in events_of("A", batch, moments)]
    assert spans == [tuple(batch.times[[2, 3]]), tuple(batch.times[[7, 7]])]
    assert events_of("B", batch, moments) == []


def test_events_join_only_where_no_row_lies_between():
    times = batch_of(np.zeros(20)).times
    rows = [(1, 15), (17, 17), (18, 19), (2, 3)]
    events = [Event(times[first], times[last]) for first, last in rows]
    found = events_of("T", batch_of(np.zeros(20)), events)
    assert found == [Event(times[1], times[15]), Event(times[17], times[19])]


@pytest.mark.parametrize(("seconds", "snaps"), [(299, True), (301, False)])
def test_a_moment_stands_for_a_row_within_half_a_period(seconds, snaps):
    batch = batch_of(np.zeros(10))
    moment = batch.times[-1] + seconds * 10**6
    (found,) = events_of("T", batch, [Event(moment, moment)])
    assert found.start == (batch.times[-1] if snaps else moment)


def test_leaving_events_out_gives_the_stretches_between_them():
    batch = batch_of(np.arange(8))
    stretches = without_events("T", batch, [Event(batch.times[2], batch.times[4])])
    assert [one.values.ravel().tolist() for one in stretches] == [[0, 1], [5, 6, 7]]


def test_one_row_in_alarm_catches_an_event_of_one_row():
    batch = batch_of(flags((2, 1), (0, 9)))
    (outcome,) = evaluate(Echo(), [("T", batch, [Event(batch.times[0], batch.times[0])])]).events
    assert (outcome.alarmed, outcome.lead_time_seconds) == (True, 0)


EVENT, NONE = flags((False, 100), (True, 200)), np.zeros(300, dtype=bool)


def test_care_is_1_for_a_perfect_detector_and_0_for_either_trivial_one():
    assert care([CareRun(EVENT, EVENT), CareRun(NONE, NONE)]).score == 1
    assert care([CareRun(NONE, EVENT), CareRun(NONE, NONE)]).score == 0
    assert care([CareRun(~NONE, EVENT), CareRun(~NONE, NONE)]).score == 0


def test_care_of_a_late_detector_worked_out_by_hand():
    late, noisy = flags((False, 200), (True, 100)), flags((False, 220), (True, 80))
    result = care([CareRun(late, EVENT), CareRun(noisy, NONE)])
    parts = {"coverage": 5 / 6, "earliness": 1 / 3, "reliability": 5 / 9, "accuracy": 220 / 300}
    assert vars(result) == pytest.approx(
        parts | {"score": (sum(parts.values()) + parts["accuracy"]) / 5}, abs=0.003
    )


@pytest.mark.parametrize(("flagged_rows", "reliability"), [(71, 0), (72, 1)])
def test_care_takes_72_flagged_rows_for_an_alarm(flagged_rows, reliability):
    whole_run = np.ones(300, dtype=bool)
    flagged = flags((True, flagged_rows), (False, 300 - flagged_rows))
    assert care([CareRun(flagged, whole_run), CareRun(NONE, NONE)]).reliability == reliability


def test_care_gives_no_coverage_for_an_event_that_is_missed():
    assert care([CareRun(EVENT, EVENT), CareRun(NONE, EVENT), CareRun(NONE, NONE)]).coverage == 0.5
