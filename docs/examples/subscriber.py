"""Print each final peak and each rule event: `python subscriber.py [HOST [PORT]]`.

Run by peakwire's tests against a real broker. It needs only `pip install paho-mqtt`.
"""

import json
import sys
from collections import deque

import paho.mqtt.client as mqtt

# After an outage a result may come twice, with the same id.
seen = deque(maxlen=1000)


def on_connect(client, *_):
    client.subscribe([("peakwire/v1/+/peak", 1), ("peakwire/v1/+/rule", 1)])


def on_message(_client, _userdata, message):
    instrument, topic = message.topic.split("/")[2:]
    result = json.loads(message.payload)
    if result["id"] in seen:
        return
    seen.append(result["id"])
    if topic == "rule":
        print(instrument, f"rule {result['rule']!r} {result['event']}", flush=True)
    # A value that could not be measured is left out; the flags say why.
    elif result["grade"] == "final" and "mw_g_mol" in result:
        mass = f"{result['mw_g_mol']:,.0f} g/mol"
        print(instrument, repr(result["sample"]), mass, *result["flags"], flush=True)


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = on_connect
client.on_subscribe = lambda *_: print("Listening.", flush=True)
client.on_message = on_message
host = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1"
client.connect(host, int(sys.argv[2]) if len(sys.argv) > 2 else 1883)
client.loop_forever()
