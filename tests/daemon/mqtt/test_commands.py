import json

import pytest

from peakwire.daemon.mqtt.commands import MAX_BYTES, MAX_PER_SECOND
from peakwire.simulators.bench import Bench
from tests.support.brokers import Broker, Subscriber, wait_for
from tests.support.rigs import Daemon, short_scenario, write_config

TOPIC = "peakwire/v1/rig/cmd"
MALFORMED = {
    b"start": "JSON object",
    b"\xff\xfe": "JSON object",
    b"[" * 100_000: "JSON object",
    b"[1]": "JSON object",
    b"{}": "request_id",
    b'{"request_id": "1", "client": "a/#"}': "client",
    b'{"request_id": "2", "sample": {"dndc": 1}}': "Did you mean dndc_ml_g",
    b'{"request_id": "3", "sample": 7}': "sample",
    json.dumps({"request_id": "4", "sample": {"name": "x" * MAX_BYTES}}).encode(): "limit",
}


@pytest.mark.parametrize("kind", ["nats", "mosquitto"])
def test_bad_repeated_and_retained_commands_start_no_run(tmp_path, kind):
    with (
        Broker(kind, tmp_path) as broker,
        Subscriber(broker.port) as subscriber,
        Bench(short_scenario(), runs=0) as bench,
    ):
        send = subscriber.client.publish
        send(f"{TOPIC}/start", '{"request_id": "stale"}', 1, retain=True).wait_for_publish(30)
        with Daemon(tmp_path, "run", write_config(tmp_path, bench.config), broker=broker.url):
            subscriber.wait("block/daq")
            for payload in MALFORMED:
                send(f"{TOPIC}/start", payload, 1)
            wait_for(lambda: len(subscriber.on("reply/anonymous")) == len(MALFORMED), "replies")
            errors = [reply["error"] for reply in subscriber.on("reply/anonymous", ok=False)]
            assert all(any(cause in error for error in errors) for cause in MALFORMED.values())
            assert "Unknown command" in subscriber.command("rig", "explode")["error"]
            assert "No run" in subscriber.command("rig", "stop")["error"]
            assert not subscriber.on("run")

            first = subscriber.command("rig", "start", request_id="once")
            assert subscriber.command("rig", "abort")["ok"]
            subscriber.command("rig", "start", request_id="once")
            wait_for(lambda: len(subscriber.on("reply/test", request_id="once")) == 2, "the echo")
            assert subscriber.on("reply/test", request_id="once")[1]["result"] == first["result"]
            subscriber.wait("run", outcome="aborted")
            assert len(subscriber.on("run", state="running")) == 1

            for number in range(20 * MAX_PER_SECOND):
                send(f"{TOPIC}/status", json.dumps({"request_id": number, "client": "flood"}))
            assert "limit" in subscriber.wait("reply/flood", ok=False)["error"]
