"""Whatever arrives, the worker goes on, and other turbines' results do not change."""

import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stream.messages import limits
from stream.messages.gateways import Gateway
from stream.messages.intake import Intake
from stream.scoring.fleet import Fleet
from stream.storage.store import Store
from tests.support.samples import deliver, faulty, rows_of, run, sample

NOW, BATCH = 1.8e9, faulty(130)
GOOD = [("windwatch/T1/scada", sample(BATCH, row, seq=row)) for row in range(len(BATCH))]
INTAKE = Intake([Gateway("plant/{turbine}/#", seq="seq")], {"x": "a"})

anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("abcx"), inner, max_size=3)
    ),
    max_leaves=8,
)
times = st.datetimes().map(lambda moment: moment.isoformat())
values = st.dictionaries(st.sampled_from("abcdefgh"), st.floats() | anything, min_size=4)
documents = st.fixed_dictionaries(
    {"time": times | anything},
    optional={
        "values": values,
        "run": anything,
        "seq": anything,
        "rows": anything,
        "channels": anything,
        "a": anything,
    },
)
waveforms = st.builds(
    lambda rate, kind, seed: (
        b"WWF1%s\n%s"
        % (
            json.dumps({"time": "2024-01-01T00:00:00", "rate": rate, "type": kind}).encode(),
            np.random.default_rng(seed).bytes(8192),
        )
    ),
    st.floats(),
    st.sampled_from(["int16", "float32", "float64"]),
    st.integers(0, 9),
)
payloads = st.binary() | documents.map(lambda document: json.dumps(document).encode()) | waveforms
topics = st.text() | st.sampled_from(
    [*(f"windwatch/T2/{leaf}" for leaf in ("scada", "vibration", "repair")), "plant/T2/x"]
)


@settings(max_examples=150)
@given(
    junk=st.lists(st.tuples(topics, payloads), max_size=6),
    cuts=st.lists(st.integers(0, 130), max_size=4),
)
@example(junk=[("plant/T2/x", b'{"time": 9.9e19, "a": 1}'), ("plant/T2/x", b"7")], cuts=[])
def test_any_bytes_on_any_topic_in_any_batches(assignments, tmp_path_factory, junk, cuts):
    fleet, spe, changes = Fleet(assignments), [], []
    with Store(tmp_path_factory.mktemp("state")) as store:
        for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
            deliveries = [*junk[::2], *GOOD[start:end], *junk[1::2]]
            update = fleet.process([INTAKE.decode(*delivery) for delivery in deliveries], NOW)
            store.write(update)
            spe += [x for w, one in update.results if w.turbine == "T1" for x in one.rows["spe"]]
            changes += [alarm.change for alarm in update.alarms if alarm.turbine == "T1"]
    expected = run(assignments[0].model, BATCH)
    np.testing.assert_array_equal(spe, expected.columns["spe"])
    assert changes == expected.changes
    assert fleet.tally.rejected["internal_error"] == 0


def message(**fields):
    return json.dumps({"time": "2024-03-01T00:00:00Z", "values": {"a": 1}} | fields).encode()


@pytest.mark.parametrize(
    ("turbine", "payload"),
    [
        ("T1", b" " * limits.LARGEST_MESSAGE + message()),
        ("T1", b"[" + b"[]," * limits.MOST_CONTAINERS + b"[]]"),
        ("T1", b"[" + b"0," * (limits.MOST_VALUES + 1) + b"0]"),
        ("T1", message().replace(b"1}", b"[" * 40 + b"]" * 40 + b"}")),
        ("T1", message(values=dict.fromkeys(map(str, range(limits.MOST_CHANNELS + 1)), 1))),
        ("T1", message(run="r" * 300)),
        ("T" * 300, message()),
    ],
    ids=["bytes", "rows", "values", "nesting", "channels", "run", "turbine"],
)
def test_past_a_limit_a_message_is_rejected(assignments, turbine, payload):
    fleet = Fleet(assignments)
    deliver(fleet, [(f"windwatch/{turbine}/scada", payload)], NOW)
    assert +fleet.tally.rejected == {"too_large": 1}


def test_brackets_in_text_are_no_nesting(assignments):
    fleet = Fleet(assignments)
    deliver(fleet, [("windwatch/T1/scada", message(note='\\"' + "[" * 99))], NOW)
    assert +fleet.tally.rejected == {}


def test_turbines_past_the_limit_are_rejected_and_the_others_go_on(assignments, monkeypatch):
    monkeypatch.setattr(limits, "MOST_TURBINES", 2)
    fleet = Fleet(assignments)
    update = deliver(
        fleet,
        [(f"windwatch/T{n}/scada", sample(BATCH, row)) for row in (0, 1) for n in (2, 3, 4)],
        NOW,
    )
    assert [len(rows["time"]) for rows in rows_of(update)] == [2, 2]
    assert +fleet.tally.rejected == {"too_many_turbines": 2}
