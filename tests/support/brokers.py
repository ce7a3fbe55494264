"""Real brokers, and a stock client to watch them with."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import time

import paho.mqtt.client as paho
import psutil

from peakwire.daemon.mqtt.broker import nats_server_path
from peakwire.daemon.system.ports import free_port
from tests.support.needs import need


def wait_for(condition, what, timeout_s=60):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """`nats` (the default broker's program) or `mosquitto`, on a port that survives restarts."""

    def __init__(self, kind, folder, extra="", mqtt_extra=""):
        self.kind, self.folder, self.extra, self.mqtt_extra = kind, folder, extra, mqtt_extra
        self.port = free_port("127.0.0.1")
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        path = self.folder / f"broker-{self.port}.conf"
        if self.kind == "mosquitto":
            program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
            need(program, "Mosquitto")
            text = f"listener {self.port} 127.0.0.1\nset_tcp_nodelay true\n"
            text += self.extra or "allow_anonymous true\n"
        else:
            program = nats_server_path()
            store = json.dumps(str(self.folder / secrets.token_hex(4)))
            text = (
                f'server_name: n{self.port}\nlisten: "127.0.0.1:-1"\n'
                f"jetstream {{store_dir: {store}}}\n{self.extra}\n"
                f'mqtt {{listen: "127.0.0.1:{self.port}"\n{self.mqtt_extra}\n}}\n'
            )
        path.write_text(text, encoding="utf-8")
        self.process = subprocess.Popen(
            [program, "-c", path], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        wait_for(lambda: listening(self.port), "the broker")

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def freeze(self):
        psutil.Process(self.process.pid).suspend()

    def thaw(self):
        psutil.Process(self.process.pid).resume()


class Subscriber:
    """Keeps every message under `topic` as (topic, payload, perf_counter at arrival)."""

    def __init__(self, port, topic="peakwire/#", prepare=None, client_id=None):
        self.port = port
        self.received = []
        self.subscribed = False
        self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id, clean_session=client_id is None
        )
        self.client.reconnect_delay_set(1, 1)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self.client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        self.client.on_message = self._keep
        if prepare:
            prepare(self.client)

    def __enter__(self):
        self.client.connect_async("127.0.0.1", self.port)
        self.client.loop_start()
        wait_for(lambda: self.subscribed, "the subscription")
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def _keep(self, client, userdata, message):
        arrival_s = time.perf_counter()
        if "/cmd/" not in message.topic:
            self.received.append((message.topic, json.loads(message.payload), arrival_s))

    def on(self, leaf, **fields):
        """The payloads so far on topics that end in `leaf`, with these field values."""
        return [
            payload
            for topic, payload, _ in list(self.received)
            if topic.endswith(f"/{leaf}") and fields.items() <= payload.items()
        ]

    def wait(self, leaf, timeout_s=60, **fields):
        return wait_for(lambda: self.on(leaf, **fields), f"{leaf} {fields}", timeout_s)[0]

    def command(self, instrument, verb, **arguments):
        request = {"request_id": secrets.token_hex(4), "client": "test", **arguments}
        self.client.publish(f"peakwire/v1/{instrument}/cmd/{verb}", json.dumps(request), 1)
        return self.wait("reply/test", request_id=request["request_id"])
