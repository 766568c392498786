import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream.messages.samples import Message, RejectedError, decode_message, encode_message
from stream.messages.topics import split_topic, topic_for
from tests.support.samples import START, healthy

TIME = '"time": "2024-03-01T00:00:00Z"'


def test_one_sample_and_a_frame_are_read():
    one = decode_message(f'{{{TIME}, "run": "a1", "seq": 17, "values": {{"p": 1.5}}}}'.encode())
    assert (one.run, one.seq, one.batch.times.tolist()) == ("a1", 17, [START])
    frame = decode_message(
        b'{"time": ["2024-03-01T01:00:00+01:00", "2024-03-01T00:00:00.5Z"],'
        b' "channels": ["p"], "rows": [[1], [2.5]]}'
    )
    assert frame.batch.times.tolist() == [START, START + 500_000]
    assert frame.batch.values.tolist() == [[1], [2.5]]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((text, np.nan) for text in ["NaN", '"nan"', "null", '"hot"', "[1]", "{}", "1e999"]),
        ('"12.5"', 12.5),
        ("true", 1),
        ("1" + "0" * 400, np.nan),
    ],
)
def test_one_odd_value_leaves_the_others(text, value):
    batch = decode_message(f'{{{TIME}, "values": {{"a": {text}, "b": 2}}}}'.encode()).batch
    np.testing.assert_array_equal(batch.take(("a", "b")), [[value, 2]])


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ("", "bad_json"),
        ("{", "bad_json"),
        ('{"values": {"a": ' + "[" * 100_000, "too_large"),
        (f'{{{TIME}, "run": "\\ud800", "values": {{"a": 1}}}}', "bad_json"),
        ("5", "bad_shape"),
        (f"{{{TIME}}}", "bad_shape"),
        (f'{{{TIME}, "seq": -1, "values": {{}}}}', "bad_shape"),
        (f'{{{TIME}, "channels": ["a"], "rows": [[1], [2]]}}', "bad_shape"),
        (f'{{{TIME}, "channels": ["a"], "rows": [[1, 2]]}}', "bad_shape"),
        (f'{{{TIME}, "channels": ["a", "a"], "rows": [[1, 2]]}}', "bad_shape"),
        ('{"values": {"a": 1}}', "bad_time"),
        ('{"time": "noon", "values": {"a": 1}}', "bad_time"),
        ('{"time": "0001-01-01T00:00:00+05:00", "values": {"a": 1}}', "bad_time"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_message_is_rejected_with_its_reason(payload, reason):
    with pytest.raises(RejectedError) as caught:
        decode_message(payload.encode())
    assert caught.value.reason == reason


@pytest.mark.parametrize("rows", [1, 5])
def test_encoding_is_strict_json_and_loses_no_bit(rows):
    batch = healthy(rows)
    batch.values[0, 0] = np.nan
    payload = encode_message(Message(batch, "r", 0))
    assert json.loads(payload, parse_constant=pytest.fail)["seq"] == 0
    np.testing.assert_array_equal(decode_message(payload).batch.values, batch.values)


@given(st.text(min_size=1))
def test_any_turbine_name_is_one_plain_topic_level(name):
    topic = topic_for(name, "scada")
    assert split_topic(topic) == (name, "scada")
    assert not set(topic) & set("+#\0")
