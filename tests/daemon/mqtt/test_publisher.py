"""Brokers that are up, but will not take or pass on what the daemon sends."""

import asyncio
import gc
import json
import socket
from contextlib import asynccontextmanager, contextmanager
from types import SimpleNamespace

import psutil
import pytest

from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.mqtt import echoes, publisher
from peakwire.daemon.mqtt.broker import broker_for
from peakwire.daemon.mqtt.messages import AlarmMessage, RunMessage, StatusMessage
from peakwire.daemon.system.tasks import running
from peakwire.processing.results import Peak
from tests.support.brokers import Broker, Subscriber
from tests.support.certificates import certify, nats_tls
from tests.support.needs import UNDER_WINE, need

STATUS = StatusMessage(status="online", daemon_id="d")
LIMITS = {"run_id": "r", "grade": "final", "kind": "sample", "start_s": 1, "apex_s": 2, "end_s": 3}


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(publisher, "RESUBSCRIBE_S", 0.3)
    monkeypatch.setattr(echoes, "TICK_S", 0.3)


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


@asynccontextmanager
async def publishing(folder, url, **settings):
    seen = SimpleNamespace(troubles=[], links=[])

    def on_link(connected, detail):
        seen.links.append((connected, detail))
        seen.sender.send("status", STATUS, qos=1, retain=True)

    def on_trouble(trouble):
        if trouble.state != "ended":
            seen.troubles.append(trouble)

    async def beat():
        while True:
            await asyncio.sleep(0.5)
            seen.sender.send("status", STATUS, qos=1, retain=True)

    mqtt = MqttSettings(brokers=url, **settings)
    seen.sender = publisher.Publisher(
        mqtt, "rig", folder, STATUS, on_link=on_link, on_trouble=on_trouble
    )
    try:
        async with running(seen.sender.run(), beat()):
            yield seen
    finally:
        seen.sender.outbox.close()


def alarm(name, size=0):
    return AlarmMessage(id=name, cause="test", message="." * size)


def ended(run_id, peaks, curve=()):
    found = [Peak(peak_id=n, mw_g_mol=66_430, fit_curve=curve, **LIMITS) for n in range(peaks)]
    return RunMessage(
        run_id=run_id, state="ended", sample="", started_ts=0, trigger="file", peaks=found
    )


async def test_a_small_packet_limit_sheds_curves_then_sets_aside_and_blocks_nothing(tmp_path):
    small = Broker("mosquitto", tmp_path, "allow_anonymous true\nmax_packet_size 4000\n")
    with small as broker, Subscriber(broker.port) as subscriber:
        async with publishing(tmp_path, broker.url) as seen:
            seen.sender.publish_run(ended("curved", 1, tuple(1 / n for n in range(1, 500))))
            seen.sender.publish_run(ended("crowded", 100))
            seen.sender.publish("alarm", alarm("nearly", 3500))
            await until(lambda: subscriber.on("alarm", id="nearly"))
    curved = subscriber.on("run", run_id="curved")[0]["peaks"][0]
    assert (curved["mw_g_mol"], curved["fit_curve"]) == (66_430, [])
    assert "cut short" in subscriber.on("run", run_id="crowded")[0]["warnings"][-1]
    (trouble,) = seen.troubles
    (whole,) = (tmp_path / "refused").iterdir()
    assert trouble.cause == "message_too_large"
    assert "crowded" in trouble.message and str(whole) in trouble.message
    assert len(json.loads(whole.read_bytes())["peaks"]) == 100


async def test_a_stream_that_is_too_large_is_dropped_and_named(tmp_path):
    small = Broker("mosquitto", tmp_path, "allow_anonymous true\nmax_packet_size 4000\n")
    with small as broker:
        async with publishing(tmp_path, broker.url) as seen:

            def named():
                seen.sender.send("block/dad", alarm("block", 6000))
                return seen.troubles

            await until(named)
    assert "block/dad" in seen.troubles[0].message
    assert seen.links[-1][0]


async def test_an_outage_is_not_taken_for_a_limit(tmp_path):
    with Broker("mosquitto", tmp_path) as broker:
        async with publishing(tmp_path, broker.url, keepalive_s=2) as seen:
            await until(lambda: seen.sender.link.connected)
            broker.freeze()
            seen.sender.publish("alarm", alarm("large", 50_000))
            await until(lambda: not seen.sender.link.connected)
            broker.thaw()
            await until(lambda: not seen.sender.outbox)
    assert not seen.troubles
    assert not (tmp_path / "refused").exists()


def guarded(kind, folder, denied):
    """The user `lab` may do anything but publish `peak`, or subscribe to commands."""
    if kind == "nats":
        topic = {"publish": "peak", "subscribe": "cmd.*"}[denied]
        rule = f'permissions: {{{denied}: {{deny: "peakwire.v1.rig.{topic}"}}}}'
        return Broker(
            kind, folder, f"authorization {{users: [{{user: lab, password: p, {rule}}}]}}"
        )
    rules = folder / "acl"
    rules.write_text("user lab\ntopic deny peakwire/v1/rig/peak\ntopic readwrite #\n")
    return Broker(kind, folder, f"allow_anonymous true\nuser root\nacl_file {rules}\n")


@pytest.mark.parametrize("kind", ["nats", "mosquitto"])
async def test_a_denied_publication_is_named(tmp_path, kind):
    with guarded(kind, tmp_path, "publish") as broker:
        async with publishing(tmp_path, broker.url, username="lab", password="p") as seen:
            seen.sender.publish("alarm", alarm("allowed"))
            seen.sender.publish("peak", alarm("denied"))
            seen.sender.publish("alarm", alarm("after"))
            await until(lambda: seen.troubles and not seen.sender.outbox)
    assert [trouble.cause for trouble in seen.troubles] == ["publication_denied"]
    assert "peakwire/v1/rig/peak" in seen.troubles[0].message


async def test_a_refused_subscription_is_named(tmp_path):
    with guarded("nats", tmp_path, "subscribe") as broker:
        async with publishing(tmp_path, broker.url, username="lab", password="p") as seen:
            await until(lambda: seen.troubles)
    assert seen.troubles[0].cause == "subscription_refused"
    assert "cmd/+" in seen.troubles[0].message


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
async def test_an_authority_without_key_usage_is_refused_with_its_cure(tmp_path):
    issuer = certify(tmp_path, "authority")
    files = nats_tls(certify(tmp_path, "broker", issuer))
    with Broker("nats", tmp_path, mqtt_extra=files) as broker:
        url, authority = broker.url.replace("mqtt", "mqtts"), str(issuer.file)
        async with publishing(tmp_path, url, ca_file=authority, strict_certificates=True) as seen:
            await until(lambda: seen.links)
        assert "key usage" in seen.links[0][1] and "strict_certificates" in seen.links[0][1]
        async with publishing(tmp_path, url, ca_file=authority, strict_certificates=False) as seen:
            await until(lambda: seen.links)
        assert seen.links[0][0]
    gc.collect()


@contextmanager
def native_port_of_the_default_broker():
    with broker_for(MqttSettings(listen_port=0)) as settings:
        mqtt_port = int(settings.brokers[0].rpartition(":")[2])
        for child in psutil.Process().children(recursive=True):
            ports = {one.laddr.port for one in child.net_connections() if one.status == "LISTEN"}
            if mqtt_port in ports:
                yield ports - {mqtt_port}
                return


def test_the_default_broker_takes_no_command_on_its_native_port():
    need(not UNDER_WINE, "a process's list of sockets, which Wine does not give")
    with native_port_of_the_default_broker() as ports:
        for port in ports:
            with socket.create_connection(("127.0.0.1", port), timeout=20) as native:
                native.sendall(b"PUB peakwire.v1.hplc.cmd.start 2\r\n{}\r\nPING\r\n")
                with native.makefile("rb") as answers:
                    assert answers.readline().startswith(b"INFO")
                    assert answers.readline().startswith(b"-ERR")
        assert len(ports) == 1
