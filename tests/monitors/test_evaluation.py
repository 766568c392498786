import numpy as np
import pytest

from monitors.core.protocol import Event, Results
from monitors.evaluation.care import Run, care
from monitors.evaluation.events import events_of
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


EVENT, NONE = flags((False, 100), (True, 200)), np.zeros(300, dtype=bool)


def test_care_is_1_for_a_perfect_detector_and_0_for_either_trivial_one():
    assert care([Run(EVENT, EVENT), Run(NONE, NONE)]).score == 1
    assert care([Run(NONE, EVENT), Run(NONE, NONE)]).score == 0
    assert care([Run(~NONE, EVENT), Run(~NONE, NONE)]).score == 0


def test_care_of_a_late_detector_worked_out_by_hand():
    late, noisy = flags((False, 200), (True, 100)), flags((False, 220), (True, 80))
    result = care([Run(late, EVENT), Run(noisy, NONE)])
    parts = {"coverage": 5 / 6, "earliness": 1 / 3, "reliability": 5 / 9, "accuracy": 220 / 300}
    assert vars(result) == pytest.approx(
        parts | {"score": (sum(parts.values()) + parts["accuracy"]) / 5}, abs=0.003
    )
