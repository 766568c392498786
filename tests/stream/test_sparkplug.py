"""Sparkplug B, written with the schema that pysparkplug compiled from the specification's own."""

import importlib.util
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitors.files.statecodec import decode_state
from stream.messages.cursor import Cursor
from tests.fixtures import write_gateways
from tests.support.gateways import CASES, EPOCH, Line, pysparkplug_folder

INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64, FLOAT, DOUBLE, BOOLEAN = range(1, 12)
STRING, DATETIME, TEMPLATE, INT16_ARRAY, BOOLEAN_ARRAY = 12, 13, 19, 23, 32


@pytest.fixture(scope="module")
def schema():
    path = pysparkplug_folder() / "pysparkplug/_protobuf/sparkplug_b_pb2.py"
    spec = importlib.util.spec_from_file_location("sparkplug_b_pb2", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Node:
    def __init__(self, schema, line, name="gw"):
        self.schema, self.line, self.name, self.seq = schema, line, name, 0

    def send(self, kind, second, *metrics, device="T"):
        payload = self.schema.Payload(timestamp=round(1000 * (EPOCH + second)), metrics=metrics)
        if kind != "NDEATH":
            payload.seq = 0 if kind == "NBIRTH" else self.seq
            self.seq = (payload.seq + 1) % 256
        topic = f"spBv1.0/farm/{kind}/{self.name}" + (f"/{device}" if kind[0] == "D" else "")
        self.line.send(topic, payload.SerializeToString())

    def session(self, kind, second, number, *metrics):
        self.send(
            kind, second, {"name": "bdSeq", "datatype": INT64, "long_value": number}, *metrics
        )

    def born(self, second, number=0, **values):
        self.session("NBIRTH", second, number, declared("cpu", 99, 0.5))
        metrics = [declared(name, alias, values[name]) for alias, name in enumerate(values)]
        self.send("DBIRTH", second, *metrics)


def declared(name, alias, value):
    return {"name": name, "alias": alias, "datatype": DOUBLE, "double_value": value}


def data(alias, value, **more):
    return {"alias": alias, "double_value": value, **more}


@pytest.fixture
def node_with(schema):
    return lambda **keys: Node(schema, Line("spBv1.0/farm/#", format="sparkplug", **keys))


@pytest.mark.parametrize(
    ("datatype", "sent", "expected"),
    [
        (INT8, {"int_value": 0xFE}, {"x": -2}),
        (INT8, {"int_value": 0xFFFFFF80}, {"x": -128}),
        (INT8, {"int_value": 127}, {"x": 127}),
        (INT16, {"int_value": 0x8000}, {"x": -32768}),
        (INT16, {"int_value": 0xFFFFFFFF}, {"x": -1}),
        (INT32, {"int_value": 2**32 - 1500}, {"x": -1500}),
        (INT64, {"long_value": 2**64 - 3}, {"x": -3}),
        (UINT8, {"int_value": 254}, {"x": 254}),
        (UINT16, {"int_value": 65000}, {"x": 65000}),
        (UINT32, {"int_value": 2**32 - 5}, {"x": 2**32 - 5}),
        (UINT32, {"long_value": 2**32 - 5}, {"x": 2**32 - 5}),
        (UINT64, {"long_value": 2**63}, {"x": 2**63}),
        (FLOAT, {"float_value": -1.5}, {"x": -1.5}),
        (BOOLEAN, {"boolean_value": True}, {"x": 1}),
        (STRING, {"string_value": "12.5"}, {"x": 12.5}),
        (STRING, {"string_value": "Running"}, {"x": None}),
        (DATETIME, {"long_value": 1000 * EPOCH}, {}),
        (INT16_ARRAY, {"bytes_value": struct.pack("<2h", -3, 4)}, {"x.0": -3, "x.1": 4}),
        (BOOLEAN_ARRAY, {"bytes_value": b"\x02\0\0\0\x40"}, {"x.0": 0, "x.1": 1}),
        (DOUBLE, {"is_null": True}, {"x": None}),
        *[
            (
                DOUBLE,
                data(1, 5, properties={"keys": ["Quality"], "values": [{"int_value": code}]}),
                x,
            )
            for code, x in [(192, {"x": 5}), (0, {"x": None}), (500, {"x": None})]
        ],
    ],
)
def test_a_value_is_read_by_the_alias_and_type_of_its_birth(node_with, datatype, sent, expected):
    node = node_with()
    node.session("NBIRTH", 0, 0)
    node.send("DBIRTH", 0, declared("y", 0, 7), {"name": "x", "alias": 1, "datatype": datatype})
    node.line.restart()
    node.send("DDATA", 1, data(0, 7), {"alias": 1} | sent)
    assert (node.line.rows()[1], node.line.rejected) == ({"y": 7} | expected, [])


def test_members_of_a_template_are_channels(node_with):
    def gearbox(**member):
        return {"alias": 1, "template_value": {"metrics": [{"name": "oil", **member}]}}

    node = node_with(renames={"gear/oil": "oil"})
    node.send("DBIRTH", 0, {"name": "gear", "datatype": TEMPLATE} | gearbox(datatype=INT8))
    node.send("DDATA", 1, gearbox(int_value=255))
    assert node.line.rows()[1] == {"oil": -1}


def test_a_device_is_a_turbine_or_else_its_node_is(node_with, schema):
    node = node_with(assemble="1min")
    node.born(0, oil=60)
    node.send("NDATA", 70, data(99, 0.6))
    lone = Node(schema, node.line, "WT9")
    lone.session("NBIRTH", 0, 0, declared("oil", 0, 55), {"name": "Node Control/Rebirth"})
    node.line.idle(12)
    assert {name: node.line.rows(name) for name in node.line.batches} == {
        "T": {0: {"oil": 60}},
        "WT9": {0: {"oil": 55}},
    }


def test_devices_of_one_name_are_not_merged_and_the_advice_parts_them(node_with, schema):
    def lines(**keys):
        first = node_with(**keys)
        first.born(0, oil=1)
        Node(schema, first.line, "other").born(1, oil=2)
        first.line.idle(12)
        return first.line

    refused, parted = lines(), lines(turbine="{node}-{device}")
    assert refused.rows() == {0: {"oil": 1}}
    assert 'turbine = "{node}-{device}"' in refused.rejected[0][1]
    assert (parted.rows("gw-T"), parted.rows("other-T")) == ({0: {"oil": 1}}, {1: {"oil": 2}})


def test_folders_of_one_device_may_be_the_turbines(node_with):
    node = node_with(tag="{turbine}/{channel}")
    node.born(0, **{"A/oil": 1, "B/oil": 2})
    node.send("DDATA", 1, data(1, 3))
    node.line.idle(12)
    assert (node.line.rows("A"), node.line.rows("B")[1]) == ({0: {"oil": 1}}, {"oil": 3})


@pytest.mark.parametrize("death", ["NDEATH", "DDEATH"])
def test_values_stand_until_a_death_and_a_rebirth_may_swap_the_aliases(node_with, death):
    node = node_with(assemble="1min")
    node.born(0, wind=1, oil=60)
    node.send("DDATA", 130, data(0, 2))
    node.session(death, 140, 0)
    node.line.restart()
    node.born(400, 1, oil=61, wind=3)
    node.send("DDATA", 430, data(0, 62))
    node.line.idle(12)
    assert node.line.rows() == {
        0: {"wind": 1, "oil": 60},
        60: {"wind": 1, "oil": 60},
        120: {"wind": 2, "oil": 60},
        360: {"wind": 3, "oil": 61},
        420: {"wind": 3, "oil": 62},
    }


def test_the_will_of_an_earlier_connection_ends_nothing(node_with):
    node = node_with()
    node.born(0, 5, oil=60)
    node.session("NDEATH", 0, 4)
    node.send("DDATA", 1, data(0, 61))
    assert node.line.rows()[1] == {"oil": 61}


def test_aliases_are_not_trusted_after_a_death_whose_rebirth_was_missed(node_with):
    node = node_with()
    node.born(0, oil=60)
    node.session("NDEATH", 1, 0)
    node.send("DDATA", 2, data(0, 1500), {"name": "wind", "double_value": 7})
    assert node.line.rows()[2] == {"wind": 7}
    ((reason, text),) = node.line.rejected
    assert (reason, node.line.requests) == ("no_birth", [])
    assert "rebirth = true" in text


def test_history_after_a_rebirth_fills_the_outage_and_is_no_present_value(node_with):
    def stored(second, value):
        return data(0, value, timestamp=1000 * (EPOCH + second), is_historical=True)

    node = node_with(assemble="1min")
    node.born(0, oil=60, wind=1)
    node.session("NDEATH", 10, 0)
    node.born(200, 1, oil=70, wind=2)
    node.send("DDATA", 201, stored(70, 61), stored(130, 62), stored(185, 68))
    node.send("DDATA", 202, stored(5, 0))
    node.send("DDATA", 250, data(1, 3))
    node.line.idle(12)
    oil = {second: row["oil"] for second, row in node.line.rows().items()}
    assert (oil, node.line.skipped()) == ({0: 60, 60: 61, 120: 62, 180: 69, 240: 70}, {"late": 1})


def test_a_gap_in_seq_is_counted_and_not_filled_and_its_wrap_is_no_gap(node_with):
    node = node_with(assemble="10min")
    node.born(0, oil=60)
    for second in range(1, 300):
        node.send("DDATA", second, data(0, 60))
    node.seq -= 3
    node.send("DDATA", 297, data(0, 60))  # sent again
    node.seq += 2 + 5
    node.send("DDATA", 1900, data(0, 61))
    node.line.idle(12)
    assert node.line.cursors["T", "scada"].missed == 5
    assert (list(node.line.rows()), node.line.requests) == ([0, 1800], [])


def test_a_rebirth_is_asked_for_where_allowed_and_not_at_every_message(node_with, schema):
    node = node_with(rebirth=True)
    for second in range(40):
        node.send("DDATA", second, data(0, 1))
        node.line.idle(1)
    assert [topic for topic, _ in node.line.requests] == ["spBv1.0/farm/NCMD/gw"] * 2
    command = schema.Payload.FromString(node.line.requests[0][1])
    (metric,) = command.metrics
    assert (metric.name, metric.datatype, metric.boolean_value) == (
        "Node Control/Rebirth",
        11,
        True,
    )
    assert (command.HasField("timestamp"), command.HasField("seq")) == (True, False)


def test_commands_and_states_are_passed_over_and_other_payloads_are_rejected():
    line = Line("spBv1.0/#", format="sparkplug")
    for topic in "STATE/scada", "farm/NCMD/gw", "farm/DCMD/gw/T", "farm/DDATA/gw/T", "farm/x":
        line.send(f"spBv1.0/{topic}", '{"online": true}')
    assert [reason for reason, _ in line.rejected] == ["bad_shape", "bad_topic"]


metrics = st.fixed_dictionaries(
    {},
    optional={
        "name": st.sampled_from(["", "a", "bdSeq", "n" * 300]),
        "alias": st.sampled_from([0, 1, 2**64 - 1]),
        "timestamp": st.sampled_from([0, 1, 1000 * EPOCH, 2**64 - 1]),
        "datatype": st.integers(0, 35),
        "is_historical": st.booleans(),
        "long_value": st.integers(0, 2**64 - 1),
        "double_value": st.floats(),
        "bytes_value": st.binary(max_size=9),
    },
)
kinds = st.sampled_from(["NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"])


@settings(max_examples=100)
@given(
    messages=st.lists(st.tuples(kinds, st.lists(metrics, max_size=3)), max_size=6), junk=st.binary()
)
def test_no_payload_is_an_internal_error(schema, messages, junk):
    node = Node(schema, Line("spBv1.0/#", format="sparkplug"))
    for second, (kind, own) in enumerate(messages):
        node.send(kind, second, *own)
        node.line.send("spBv1.0/farm/DDATA/gw/T", junk)
        node.line.restart()
    assert "internal_error" not in dict(node.line.rejected)


def test_a_stored_half_built_row_goes_on_with_its_aliases_and_held_values():
    line = Line(**write_gateways.SETTINGS)
    content = (CASES / "cursors-v2.msgpack").read_bytes()
    stored = decode_state(content, list[tuple[str, str, Cursor]])
    line.restart({(name, source): cursor for name, source, cursor in stored})
    write_gateways.send(line, "DDATA", 45, 1000, {"alias": 2, "int_value": 2**16 - 299})
    line.idle(12)
    assert line.rows() == {600: {"oil": 60, "pitch_rate": (300 * 2 - 299) / 301}}
    assert line.cursors["T", "scada"].missed == 0
