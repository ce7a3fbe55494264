"""Kill the daemon at random moments, and compare each run file with what the device sent.

To make a thousand starts affordable, each daemon is forked from a process that has loaded the
modules, and analyses in a thread in place of its worker. The worker writes no samples.
"""

import argparse
import asyncio
import multiprocessing
import os
import random
import socket
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from peakwire.daemon import api
from peakwire.daemon.cli.main import main as peakwire
from peakwire.daemon.service import context
from peakwire.daemon.store import database
from peakwire.daemon.store.folder import lacks_result
from peakwire.daemon.store.reader import RunFile
from tests.support.brokers import Broker, wait_for
from tests.support.rigs import write_config
from tests.support.scripted import InlineWorker

RATE_HZ = 100
RUN_S = 1.5
PRELOADED = [
    "peakwire.daemon.api",
    "peakwire.daemon.cli.main",
    "tests.support.rigs",
    "tests.support.scripted",
    "peakwire.daemon.service.reload",
    "peakwire.daemon.cli.common.launch",
    "peakwire.drivers.lines.driver",
]


class Counter:
    """A line device that sends each sample's number and a check value, and injects every 2 s."""

    def __init__(self):
        self.sent_s = []
        self.connections = 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            connection, _ = self._listener.accept()
            self.connections += 1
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
    assert (np.diff(numbers) > 0).all(), f"{path} holds a sample twice"
    if missing := int((np.diff(numbers) - 1).sum()):
        with RunFile(path) as run_file:
            alarms = [event.details["message"] for event in run_file.events("alarm")]
        steps = [
            (found["number"][0][i : i + 2].tolist()) for i in np.flatnonzero(np.diff(numbers) > 1)
        ]
        print(f"{path.name} lacks {missing} samples between {steps}; alarms: {alarms}", flush=True)
    assert numbers[-1] < len(device.sent_s)
    due_s = min(killed_s, device.sent_s[numbers[0]] + RUN_S)
    return outcome, max(0.0, due_s - device.sent_s[numbers[-1]]) + missing / RATE_HZ


class ThreadWorker(InlineWorker):
    async def compute(self, function, *arguments):
        return await asyncio.to_thread(function, *arguments)


def daemon(config, broker_url):
    os.chdir(config.parent)
    with Path("log").open("wb") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    context.Worker = ThreadWorker
    sys.argv = ["peakwire", "run", str(config), "--broker", broker_url, "--no-dashboard"]
    peakwire()


def kill_again_and_again(folder, kills, broker_url):
    """The outcome and the loss of each run, on one instrument."""
    chance, device = random.Random(folder.name), Counter()
    lines = {
        "driver": "lines",
        "port": f"socket://127.0.0.1:{device.port}",
        "rate_hz": RATE_HZ,
        "columns": ["index", "number", "check", "inject"],
    }
    run = {"length_s": RUN_S, "inject_holdoff_s": 0.5}
    settings = {"instrument": folder.name, "devices": {"counter": lines}, "run": run}
    folder.mkdir()
    config, found = write_config(folder, settings), {}
    for _ in range(kills):
        before = device.connections
        process = multiprocessing.Process(target=daemon, args=(config, broker_url))
        process.start()
        try:
            wait_for(lambda before=before: device.connections > before, "the daemon", 300)
            # From before a file is made, through its end and analysis, into the next run.
            time.sleep(chance.uniform(0, 3))
            assert process.is_alive(), (folder / "log").read_text(encoding="utf-8")
        finally:
            killed_s = time.perf_counter()
            process.kill()
            process.join()
        for path in sorted(folder.glob("peakwire-data/*.peakwire")):
            if path.name not in found:
                found[path.name] = inspect(path, device, killed_s)
            elif not lacks_result(path):
                assert api.results(path)[0].outcome == found[path.name][0]
                database.remove(path)
    return list(found.values())


def main(kills=100, instruments=4):
    multiprocessing.set_start_method("forkserver")
    multiprocessing.set_forkserver_preload(PRELOADED)
    with (
        tempfile.TemporaryDirectory() as name,
        Broker("nats", Path(name)) as broker,
        ThreadPoolExecutor(instruments) as pool,
    ):
        shares = [len(range(number, kills, instruments)) for number in range(instruments)]
        folders = [Path(name) / f"rig-{number}" for number in range(instruments)]
        parts = pool.map(kill_again_and_again, folders, shares, [broker.url] * instruments)
        outcomes, losses_s = zip(*(run for part in parts for run in part), strict=True)
    interrupted, over = outcomes.count("interrupted"), sum(loss_s > 1 for loss_s in losses_s)
    print(f"{kills} kills: all {len(outcomes)} run files open, {interrupted} of them interrupted")
    print(f"longest loss {max(losses_s):.2f} s, {over} over 1 s; no sample that was not sent")
    return over


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--instruments", type=int, default=4, help="daemons side by side")
    sys.exit(bool(main(**vars(parser.parse_args()))))
