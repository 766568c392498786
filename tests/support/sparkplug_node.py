"""An edge node made of pysparkplug, which shares no code with Windwatch.

Run it with that library's folder on the path. Each line of its input is a JSON list of a time in
milliseconds and the readings of that time. The first line is the birth of the device. After that,
only changes are sent, by alias and with no data type. It answers each line with "sent".
"""

import json
import sys
import threading

import pysparkplug as spb

port, group, alias_offset = int(sys.argv[1]), sys.argv[2], int(sys.argv[3])
lines = map(json.loads, sys.stdin)
born, latest = next(lines)
aliases = {name: (index + alias_offset) % len(latest) for index, name in enumerate(latest)}
client = spb.Client()


def metric(time, name, value, is_named):
    datatype = spb.DataType.INT16 if name == "power" else spb.DataType.DOUBLE
    value = int(value) if name == "power" else value
    return spb.Metric(time, name if is_named else None, datatype, value=value, alias=aliases[name])


def obey(_node, message):
    print("asked", *[(one.name, one.value) for one in message.payload.metrics], flush=True)


def flush():
    """QoS 0 has no receipt, so a message to ourselves shows that the broker has all before it."""
    echo = threading.Event()
    client._client.message_callback_add(f"echo/{group}", lambda *_: echo.set())
    client._client.subscribe(f"echo/{group}")
    client._client.publish(f"echo/{group}")
    assert echo.wait(30)
    print("sent", flush=True)


node = spb.EdgeNode(group, "gateway", [], client, cmd_callback=obey)
node.register(spb.Device(f"WT-{group}", [metric(born, *one, True) for one in latest.items()]))
node.connect("127.0.0.1", port=port)
while not node._connected:
    threading.Event().wait(0.01)
flush()
for time, readings in lines:
    changes = [(name, value) for name, value in readings.items() if value != latest[name]]
    payload = spb.DData(time, node._seq, tuple(metric(time, *one, False) for one in changes))
    topic = spb.Topic(group, spb.MessageType.DDATA, "gateway", f"WT-{group}")
    client.publish(spb.Message(topic, payload, spb.QoS.AT_MOST_ONCE, False), include_dtypes=False)
    latest = readings
    flush()
