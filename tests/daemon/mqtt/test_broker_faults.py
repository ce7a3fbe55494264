"""Whatever the broker does, the run is recorded and its results arrive."""

import socket

import numpy as np
import pytest

from peakwire.daemon.api import signals
from peakwire.simulators.bench import Bench
from tests.support.brokers import Broker, Subscriber, listening, wait_for
from tests.support.certificates import certify, nats_tls
from tests.support.cli import peakwire
from tests.support.rigs import (
    LENGTH_S,
    SPEED,
    Daemon,
    lab,
    short_scenario,
    wait_until_run_time,
    write_config,
)

both_brokers = pytest.mark.parametrize("kind", ["nats", "mosquitto"])


def assert_whole_run_arrives(subscriber, daemon):
    subscriber.wait("run", outcome="complete")
    assert subscriber.on("peak", kind="sample", grade="provisional")
    assert subscriber.on("peak", kind="sample", grade="final")
    time_s, _ = signals(daemon.run_files[0])["ri_v"]
    assert np.diff(time_s, prepend=0, append=LENGTH_S).max() < 0.3


@both_brokers
def test_results_outlive_a_broker_that_is_down_and_a_killed_daemon(tmp_path, kind):
    broker = Broker(kind, tmp_path)
    with Bench(short_scenario(), speed=SPEED, runs=1) as bench:
        config = write_config(tmp_path, bench.config)
        with Daemon(tmp_path, "run", config, broker=broker.url) as daemon:
            wait_for(lambda: daemon.results, "the run's end")
        with (
            broker,
            Subscriber(broker.port) as subscriber,
            Daemon(tmp_path, "run", config, broker=broker.url),
        ):
            assert_whole_run_arrives(subscriber, daemon)
            assert subscriber.on("alarm", cause="broker", active=True)


@both_brokers
@pytest.mark.parametrize("fault", ["killed", "frozen"])
def test_results_arrive_once_the_broker_is_back(tmp_path, kind, fault):
    with lab(tmp_path, kind=kind, options=["--set", "mqtt.keepalive_s=2"]) as rig:
        wait_until_run_time(rig.subscriber, 1)
        rig.broker.kill() if fault == "killed" else rig.broker.freeze()
        wait_for(lambda: rig.daemon.results and "(broker)" in rig.daemon.log, "the run's end")
        rig.broker.start() if fault == "killed" else rig.broker.thaw()
        assert_whole_run_arrives(rig.subscriber, rig.daemon)
        rig.subscriber.wait("alarm", cause="broker", active=False)


def test_the_next_address_takes_over(tmp_path):
    with (
        Broker("nats", tmp_path) as other,
        Subscriber(other.port) as subscriber,
        lab(
            tmp_path,
            options=["--broker", (first := Broker("nats", tmp_path)).url, "--broker", other.url],
        ) as rig,
    ):
        assert_whole_run_arrives(subscriber, rig.daemon)
        assert str(first.port) in subscriber.wait("alarm", cause="broker")["message"]


def stalled_subscriber(port):
    """Subscribes to everything, and never reads."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    connection.connect(("127.0.0.1", port))
    connection.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01s")
    assert connection.recv(4) == b"\x20\x02\x00\x00"
    connection.sendall(b"\x82\x06\x00\x01\x00\x01#\x00")
    return connection


def test_the_default_broker_survives_a_stalled_subscriber_and_its_own_death(tmp_path):
    with Bench(short_scenario(), speed=SPEED, runs=1) as bench:
        with Daemon(tmp_path, "run", write_config(tmp_path, bench.config)) as daemon:
            port = daemon.broker_port()
            with stalled_subscriber(port), Subscriber(port) as subscriber:
                # Enough to fill every buffer between the broker and the stalled client.
                for _ in range(40):
                    subscriber.client.publish("ballast", bytes(500_000)).wait_for_publish(30)
                assert_whole_run_arrives(subscriber, daemon)
                children = daemon.process.children(recursive=True)
                next(child for child in children if "nats-server" in child.cmdline()[0]).kill()
                subscriber.wait("alarm", cause="broker", active=False)
        wait_for(lambda: not listening(port), "the broker to end with its killed daemon")


def test_tls_and_a_password_that_is_never_written_down(tmp_path):
    made, secret = certify(tmp_path, "broker"), "k3ep-it-qu1et"
    certificate = made.file
    guarded = (f'authorization {{user: lab, password: "{secret}"}}', nats_tls(made))

    def log_in(client):
        client.tls_set(str(certificate))
        client.username_pw_set("lab", secret)

    with (
        Broker("nats", tmp_path, *guarded) as broker,
        Subscriber(broker.port, prepare=log_in) as subscriber,
        Bench(short_scenario(), speed=SPEED, runs=1) as bench,
    ):
        config = write_config(tmp_path, bench.config)
        url = f"mqtts://lab:{secret}@127.0.0.1:{broker.port}"
        with Daemon(
            tmp_path / "lab",
            "run",
            config,
            "--set",
            f"mqtt.ca_file={certificate}",
            "--set",
            f"mqtt.password={secret}",
            "--runs",
            1,
            broker=url,
        ) as daemon:
            assert_whole_run_arrives(subscriber, daemon)
            assert daemon.wait() == 0
        with Daemon(tmp_path / "doubter", "run", config, broker=url) as doubter:
            wait_for(lambda: "CERTIFICATE_VERIFY_FAILED" in doubter.log, "the refusal")
    report = tmp_path / "lab" / "run.html"
    assert peakwire("report", daemon.run_files[0], "--out", report).returncode == 0
    written = [
        p for name in ("lab", "doubter") for p in (tmp_path / name).rglob("*") if p.is_file()
    ]
    assert not [path for path in written if secret.encode() in path.read_bytes()]
    assert secret not in str(subscriber.received)
