import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream.messages.frames import decode_frame, encode_frame
from stream.messages.intake import Intake
from stream.messages.samples import Message, RejectedError
from tests.support.samples import START, healthy

HEADER = b'WWP1{"channels": ["a", "b"], "type": "float32", "run": 7, "seq": 3}\n'
FRAME = HEADER + struct.pack("<2q4f", START, START + 10, 1.5, np.nan, -2, 4)


def test_a_frame_packed_by_hand_is_read():
    message = Intake(renames={"a": "power"}).decode("windwatch/T1/scada", FRAME).content
    assert (message.run, message.seq, message.batch.channels) == ("7", 3, ("power", "b"))
    assert message.batch.times.tolist() == [START, START + 10]
    np.testing.assert_array_equal(message.batch.values, [[1.5, np.nan], [-2, 4]])


def test_packing_loses_no_bit():
    batch = healthy(50)
    back = decode_frame(encode_frame(Message(batch))).batch
    assert (back.times.tobytes(), back.values.tobytes()) == (
        batch.times.tobytes(),
        batch.values.tobytes(),
    )


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"WWP1", "bad_json"),
        (HEADER, "bad_shape"),
        (FRAME[:-1], "bad_shape"),
        (FRAME.replace(b'"b"', b'"a"'), "bad_shape"),
        (FRAME.replace(b"float32", b"object"), "bad_shape"),
        (HEADER + struct.pack("<q2f", START * 1000, 1, 2), "bad_time"),
        (HEADER + bytes(16 * 200_001), "too_large"),
    ],
    ids=range(7),
)
def test_a_bad_frame_is_rejected_with_its_reason(payload, reason):
    with pytest.raises(RejectedError) as caught:
        decode_frame(payload)
    assert caught.value.reason == reason


@settings(max_examples=300)
@given(cut=st.integers(4, len(FRAME)), junk=st.binary(max_size=4))
def test_a_mangled_frame_is_no_internal_error(cut, junk):
    payload = FRAME[:cut] + junk + FRAME[cut + len(junk) :]
    content = Intake().decode("windwatch/T1/scada", payload).content
    assert isinstance(content, Message) or content.reason != "internal_error"
