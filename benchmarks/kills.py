"""Kill the daemon at random moments, and compare each run file with what the device sent."""

import argparse
import random
import socket
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from peakwire.daemon import api
from peakwire.daemon.store.reader import RunFile
from tests.support.brokers import Broker, Subscriber, wait_for
from tests.support.rigs import Daemon, write_config

RATE_HZ = 100
RUN_S = 1.5


class Counter:
    """A line device that sends each sample's number and a check value, and injects every 2 s."""

    def __init__(self):
        self.sent_s = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            connection, _ = self._listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with connection:
                self._stream(connection)

    def _stream(self, connection):
        start_s, first = time.perf_counter(), len(self.sent_s)
        while True:
            number = len(self.sent_s)
            time.sleep(max(0, start_s + (number - first) / RATE_HZ - time.perf_counter()))
            closed = 20 <= (number - first) % (2 * RATE_HZ) < 40
            self.sent_s.append(time.perf_counter())
            try:
                connection.sendall(f"{number},{number},{check(number)},{closed:d}\n".encode())
            except OSError:
                return


def check(number):
    return number * 7919 % 10007


def inspect(path, device, killed_s):
    """The outcome, and the seconds of samples that were sent for this run and are not in it."""
    outcome = api.analyze(path).run.outcome
    found = api.signals(path)
    with RunFile(path) as run_file:
        started_s = run_file.header.started_ts / 1000 - time.time() + time.perf_counter()
    if not found:
        return outcome, killed_s - started_s
    numbers = found["number"][1].astype(int)
    assert (found["check"][1] == check(numbers)).all(), f"{path} holds a sample that was not sent"
    assert (np.diff(numbers) == 1).all(), f"{path} lacks a sample in its middle"
    assert numbers[-1] < len(device.sent_s)
    due_s = min(killed_s, device.sent_s[numbers[0]] + RUN_S)
    return outcome, max(0.0, due_s - device.sent_s[numbers[-1]])


def main(kills=100):
    chance, device = random.Random(1), Counter()
    lines = {
        "driver": "lines",
        "port": f"socket://127.0.0.1:{device.port}",
        "rate_hz": RATE_HZ,
        "columns": ["index", "number", "check", "inject"],
    }
    settings = {"devices": {"counter": lines}, "run": {"length_s": RUN_S, "inject_holdoff_s": 0.5}}
    seen, losses_s, interrupted = set(), [], 0
    with tempfile.TemporaryDirectory() as name, Broker("nats", Path(name)) as broker:
        folder = Path(name)
        config = write_config(folder, settings)
        for _ in range(kills):
            with (
                Subscriber(broker.port) as subscriber,
                Daemon(folder, "run", config, broker=broker.url) as daemon,
            ):
                wait_for(lambda: subscriber.on("block/counter"), "samples")
                # From before a file is made, through its end and analysis, into the next run.
                time.sleep(chance.uniform(0, 3))
                killed_s = time.perf_counter()
                daemon.kill()
            for path in sorted(set(daemon.run_files) - seen):
                seen.add(path)
                outcome, lost_s = inspect(path, device, killed_s)
                interrupted += outcome == "interrupted"
                losses_s.append(lost_s)
        for path in seen:
            api.analyze(path)
    print(f"{kills} kills: all {len(seen)} run files open, {interrupted} of them interrupted")
    print(f"longest loss {max(losses_s):.2f} s (limit 1 s); no sample that was not sent")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    main(parser.parse_args().kills)
