"""Each shape of message gives its readings, or a reason that names the key to change."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from monitors.errors import InputError
from stream.messages.gateways import Gateway
from stream.messages.gateways.patterns import TopicPattern
from tests.support.gateways import EPOCH, Line

ITEMS = {"items": "values", "name": "id", "value": "v", "quality": "q"}
PER_TAG = {"topic": "plant/{turbine}/{channel}/#", "assemble": "1s"}


def item(name, value, **more):
    return {"id": name, "v": value, **more}


@pytest.mark.parametrize(
    ("payload", "value"),
    [
        *[(text, -9.5) for text in ("-9.5", " -9.5\r\n", '"-9.5"', "\ufeff-9.5", "-.95e1")],
        *[("true", 1), ("FALSE", 0), ('{"value": 3}', 3), ('{"value": 3, "q": 0}', None)],
        *[(text, None) for text in ("", "null", "NaN", "inf", "Running", '{"q": false}')],
    ],
)
def test_one_reading_a_topic(payload, value):
    line = Line(**PER_TAG, clock="arrival", quality="q")
    line.now = EPOCH
    line.send("plant/T/gearbox/oil", payload)
    line.idle(12)
    assert (line.rows(), line.rejected) == ({0: {"gearbox.oil": value}}, [])


@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("q", [True, 1, 192, 216, 192.0, "192", "Good", "true", None], [False, 0, 24, 64, "Bad"]),
        (
            "q",
            [0x00A00000, {}, {"Code": 0}],
            [0x80050000, 0x40000000, {"Symbol": "BadTimeout"}, []],
        ),
        ("q", ["OK (0x0)", "It worked. StatusGood (0x0)"], ["StatusBadTimeout (0x800A0000)"]),
        ("Status", [0, 0x480, "GoodLocalOverride"], [0x80050000, -(2**31), "UncertainInitial"]),
    ],
)
def test_a_reading_of_bad_quality_is_missing(key, good, bad):
    line = Line(**ITEMS | {"quality": key})
    items = [item(f"c{number:02}", 5, **{key: code}) for number, code in enumerate([*good, *bad])]
    line.at(0, values=items)
    assert list(line.rows()[0].values()) == [5] * len(good) + [None] * len(bad)


def test_quality_codes_settle_what_zero_means():
    line = Line(**ITEMS, quality_codes="opc-ua")
    line.at(0, values=[item("oil", 5, q=0)])
    assert line.rows() == {0: {"oil": 5}}


BAD = {"Code": 0x80050000}
UA_PAYLOAD = {"a": {"Value": 1}, "b": {"Value": 0, "StatusCode": BAD}}


@pytest.mark.parametrize(
    "keys",
    [
        {"values": "Payload", "value": "Value", "quality": "StatusCode"},
        {"values": "Payload", "value": "Value", "quality": "StatusCode.Code"},
        {"values": "Payload", "value": "Value"},
        {"items": "Payload", "value": "Value"},
        {"values": "Payload", "renames": {"a.Value": "a", "b.Value": "b"}},
    ],
)
def test_opc_uas_own_status_is_believed_whether_or_not_it_is_named(keys):
    line = Line(**keys)
    line.at(0, Payload=UA_PAYLOAD)
    assert {"a": 1, "b": None}.items() <= line.rows()[0].items()


def test_a_samples_status_holds_for_its_readings_and_a_keep_alive_holds_them():
    line = Line(rows="Messages", values="Payload", value="Value", quality="Status", hold="1h")
    typed = {"a": {"Value": {"Type": 11, "Body": 1.5}}, "b": {"Status": BAD}}
    samples = [{"Payload": typed}, {}, {"Status": BAD, "Payload": {"a": {"Value": 2}}}]
    for second, sample in enumerate(samples):
        line.at(second, Messages=[sample])
    assert line.rows() == {0: {"a": 1.5, "b": None}, 1: {"a": 1.5}, 2: {"a": None}}


def test_a_list_may_mix_turbines_and_times_in_any_order():
    line = Line("all", rows="", turbine="tags.unit", values="fields", renames={"x": "oil"})
    samples = [("B", 1, 4), ("A", 1, 2), ("A", 0, 1)]
    line.send(
        "all",
        [{"time": EPOCH + at, "tags": {"unit": t}, "fields": {"x": x}} for t, at, x in samples],
    )
    assert (line.rows("A"), line.rows("B")) == ({0: {"oil": 1}, 1: {"oil": 2}}, {1: {"oil": 4}})


def test_a_tags_name_may_hold_the_turbine_and_its_own_time_comes_first():
    line = Line("kep", tag="*.{turbine}.{channel}", **ITEMS)
    items = [item("M.A.gear.oil", 1), item("M.B.wind", 2, time=EPOCH + 5), item("_Time", 3)]
    line.send("kep", {"time": EPOCH, "values": items})
    assert (line.rows("A"), line.rows("B")) == ({0: {"gear.oil": 1}}, {5: {"wind": 2}})


def test_a_gap_in_the_seq_of_pieces_is_counted():
    line = Line(seq="n", assemble="1min")
    for number in 0, 1, 4:
        line.at(number, n=number, oil=1)
    assert line.cursors["T", "scada"].missed == 2


@pytest.mark.parametrize(
    ("keys", "payload", "reason", "advice"),
    [
        ({}, {"oil": 1}, "bad_time", 'clock = "arrival"'),
        ({}, {"time": "noon", "oil": 1}, "bad_time", "2024-03-01T12:00:00Z"),
        ({"rows": "metrics"}, {"time": 0}, "bad_shape", "`rows`"),
        (ITEMS, {"time": 0, "values": [{"tag": "a", "v": 1}]}, "bad_shape", "`name`"),
        (ITEMS, {"time": 0, "values": [{"id": "a", "val": 1}]}, "bad_shape", "`value`"),
        (PER_TAG, {"time": 0, "v": 1}, "bad_shape", "`value`"),
        (PER_TAG | {"clock": "arrival"}, "58,5", "bad_shape", "comma"),
        ({"tag": "x.{channel}"}, {"time": 0, "oil": 1}, "bad_shape", "'oil'"),
        ({"assemble": "1s"}, {"time": 0, "o" * 300: 1}, "too_large", "256"),
    ],
)
def test_a_message_that_does_not_fit_is_rejected_with_the_remedy(keys, payload, reason, advice):
    line = Line(**{"topic": "plant/{turbine}/#"} | keys)
    line.send("plant/T/oil", payload)
    ((found, text),) = line.rejected
    assert found == reason
    assert advice in text


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"topic": "a/{turbine}/{channel}"}, "`assemble`"),
        ({"topic": "a/{turbine}/x{channel}"}, "no pattern"),
        ({"topic": "a"}, "Name the turbine once"),
        ({"tag": "{turbine}.{channel}"}, "Name the turbine once"),
        ({"tag": "*{channel}"}, "text between"),
        ({"assemble": "soon"}, "`assemble`"),
        ({"assemble": "0.0001s"}, "1ms"),
        ({"assemble": "10min", "hold": "1min"}, "shorter"),
        ({"wait": "1min"}, "Give `assemble`"),
        ({"assemble": "1s", "wait": "1h"}, "30 times"),
        ({"name": "id"}, "Give `items`"),
        ({"items": "a", "values": "b"}, "leave out `values`"),
        ({"rebirth": True}, "leave out 'rebirth'"),
        ({"format": "sparkplug", "topic": "spBv1.0/#", "rows": "a"}, "leave out 'rows'"),
        ({"format": "sparkplug", "topic": "spBv1.0/farm/DDATA/#"}, "whole Sparkplug nodes"),
        ({"format": "sparkplug", "topic": "spBv1.0/#", "turbine": "{x}"}, "make it of"),
    ],
)
def test_keys_that_would_be_ignored_or_misread_are_refused(keys, advice):
    with pytest.raises(InputError, match=advice):
        Gateway(**{"topic": "a/{turbine}"} | keys)


def paths(levels):
    return st.lists(st.sampled_from(levels), min_size=1, max_size=4).map("/".join)


@settings(max_examples=300)
@given(paths(["a", "b.", "+", ""]), st.sampled_from(["", "/#"]), paths(["a", "b.", "bb", ""]))
def test_a_pattern_matches_as_paho_does(start, end, topic):
    if start + end:
        matches = TopicPattern(start + end).matches(topic)
        assert bool(matches) == topic_matches_sub(start + end, topic)


FIELDS = ["time", "values", "id", "v", "q", "Value", "Status", "Code", "u", "a.b"]
documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | st.just(EPOCH),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(FIELDS), inner, max_size=5)
    ),
    max_leaves=12,
)


@settings(max_examples=150)
@given(documents)
def test_no_document_is_an_internal_error(document):
    shapes = [
        ITEMS,
        {"rows": "values", "value": "Value", "quality": "Status", "hold": "1h"},
        {"topic": "plant/#", "turbine": "u", "items": "", "clock": "arrival", "seq": "id"},
        PER_TAG | {"value": "v", "quality": "q"},
    ]
    for keys in shapes:
        line = Line(**{"topic": "plant/{turbine}/#"} | keys)
        for whole in document, {"time": EPOCH, "values": document}:
            line.send("plant/T/oil", json.dumps(whole))
        line.idle(12)
        assert "internal_error" not in dict(line.rejected)
