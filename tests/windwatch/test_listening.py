"""What `listen` guesses must read the messages that it guessed from."""

import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream.messages.gateways import Gateway
from stream.messages.intake import Intake
from stream.transports.trial_broker import free_port
from tests.support.commands import windwatch
from tests.support.gateways import EPOCH, NOW
from tests.support.manual import blocks_of
from windwatch.service.listening.listener import guess_from
from windwatch.service.listening.recorder import Heard, Recorder
from windwatch.service.listening.report import Traffic


def listen_to(messages):
    """What is printed, the gateways in that, and the rows that those give."""
    heard = [
        Heard(topic, (body if isinstance(body, str) else json.dumps(body)).encode(), NOW + number)
        for number, (topic, body) in enumerate(messages)
    ]
    printed = str(guess_from(heard, Traffic(["#"], 10, {one.topic: 1 for one in heard}), NOW))
    gateways = tomllib.loads(printed).get("gateway", [])
    recorder = Recorder(Intake([Gateway(**keys) for keys in gateways]))
    for one in heard:
        recorder.hear(one)
    return printed, gateways, recorder.finish(NOW)


def iso(time):
    return f"2025-03-13T00:{(time - EPOCH) // 60:02}:00+00:00"


def tags(name, readings):
    return [{"id": f"Modbus.{name}.{tag}", "v": v, "q": 192} for tag, v in readings.items()]


LAYOUTS = {
    "flat": lambda name, at, r: [
        (f"site/north/{name}/data", {"ts": at, "id": "a", "V": 0.7, "Q": 2.5, **r})
    ],
    "first level": lambda name, at, r: [(f"{name}/data", {"when": iso(at), **r})],
    "field": lambda name, at, r: [("scada", {"meta": {"ts": at * 1000, "unit": name}, "data": r})],
    "groups": lambda name, at, r: [
        (f"p/{name}/{tag}s", {"time": at + len(tag) / 1000, tag: v}) for tag, v in r.items()
    ],
    "per tag": lambda name, at, r: [
        (f"p/{name}/tags/{tag}", {"t": at, "value": v, "unit": "C", "status": 0})
        for tag, v in r.items()
    ],
    "one item": lambda name, at, r: [
        (f"p/{name}", {"tag": tag, "timestamp": at, "value": v}) for tag, v in r.items()
    ],
    "bare list": lambda name, at, r: [(f"p/{name}", [{"time": iso(at), **r}])],
    "in the tag": lambda name, at, r: [("iot", {"timestamp": at, "values": tags(name, r)})],
    "prefix": lambda name, at, r: [("farm", {"time": at} | {f"{name}_{t}": r[t] for t in r})],
    "opc ua": lambda name, at, r: [
        (
            f"opcua/json/data/{name}",
            {"Messages": [{"Timestamp": iso(at), "Payload": {t: {"Value": r[t]} for t in r}}]},
        )
    ],
}


@pytest.mark.parametrize("names", [["WTG01"], ["A07", "B12", "C03"]], ids=["one", "three"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_printed_gateway_gives_the_rows_that_were_sent(layout, names):
    messages = [
        message
        for row in range(4)
        for name in names
        for message in LAYOUTS[layout](name, EPOCH + 60 * row, {"wind": 5 + row, "oil": 60.5})
    ]
    printed, gateways, turbines = listen_to([*messages, ("gateway/is/up", "online")])
    assert (len(gateways), list(turbines)) == (1, names)
    for batch in turbines.values():
        assert (batch.times // 10**6 - EPOCH).tolist() == [0, 60, 120, 180]
        assert batch.take(("wind", "oil")).tolist() == [[5 + row, 60.5] for row in range(4)]
    assert "Readings come every 1 min." in printed
    assert "No readings were recognised on 'gateway/is/up'." in printed
    assert not {"hold", "wait"} & gateways[0].keys()


def test_the_recipes_messages_are_recognised():
    examples = [one.text for one in blocks_of("docs/gateways.md") if one.language == "text"]
    lines = [
        line
        for text in examples
        if "WT0" in text.split()[0] or "Modbus" in text
        for line in text.splitlines()
    ]
    printed, _, turbines = listen_to(line.split(" ", 1) for line in lines)
    assert list(turbines) == [f"WT0{number}" for number in range(1, 6)]
    for batch in turbines.values():
        assert str(batch.take(("power", "oil")).tolist()) == "[[1510.0, nan]]"
    assert "own topics need no gateway" in printed


def test_fast_tags_get_a_ten_minute_period_and_a_trailing_group_gets_a_wait():
    messages = []
    for second in range(590, 620):
        messages.append(("p/WT1/grid", {"time": EPOCH + second, "power": 1}))
        messages.append(("p/WT1/temps", {"time": EPOCH + second - 4, "oil": 2}))
    printed, (gateway,), _ = listen_to(messages)
    assert (gateway["assemble"], gateway["wait"]) == ("10min", "5s")
    assert "Skipped" not in printed


def test_two_kinds_of_message_about_one_turbine_make_one_row():
    messages = []
    for time in EPOCH, EPOCH + 60:
        messages.append(("grid/WT1", {"time": time, "power": 1}))
        messages.append(("temps/WT1", {"ts": time, "fields": {"oil": 2}}))
    _, _, turbines = listen_to(messages)
    assert turbines["WT1"].take(("power", "oil")).tolist() == [[1, 2], [1, 2]]


def test_turbines_of_one_name_on_two_farms_get_a_warning():
    messages = [(f"p/{farm}/WT1", {"time": EPOCH, "oil": 1}) for farm in ("north", "south")]
    assert "'WT1' is under 2 different topics" in listen_to(messages)[0]


names = st.text(max_size=4) | st.sampled_from(["time", "value", "id", "WT1", '"\n', "{x}", "\x7f"])
documents = st.recursive(
    st.none() | st.floats() | names | st.just(EPOCH),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(names, inner, max_size=3),
    max_leaves=6,
)
levels = names.filter(lambda name: not set(name) & set("+#\0")) | st.just("spBv1.0")
topics = st.lists(levels, min_size=1, max_size=4).map("/".join).filter(bool)


@settings(max_examples=100)
@given(st.lists(st.tuples(topics, documents), max_size=4))
def test_whatever_is_heard_the_output_is_toml_with_no_control_character(messages):
    printed, _, _ = listen_to(messages)
    assert all(line.isprintable() for line in printed.split("\n"))


def test_a_broker_that_is_away_and_a_file_that_cannot_be_written_are_told_at_once(tmp_path):
    options = ["listen", "--broker", f"mqtt://127.0.0.1:{free_port()}", "--duration", "1d"]
    assert "Cannot listen" in windwatch(*options, status=1).err
    assert "Cannot write" in windwatch(*options, "-o", tmp_path, status=2).err
