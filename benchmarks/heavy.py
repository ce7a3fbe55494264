"""The `heavy` scenario in real time: lost samples, processor share and memory."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.usage import cpu_s, family, memory_mb
from peakwire.daemon.store.reader import RunFile
from tests.support.brokers import Subscriber
from tests.support.rigs import Daemon

LASER_HZ = 10


def report_samples(path, length_s):
    with RunFile(path) as run_file:
        times = {stream.name: [] for stream in run_file.streams}
        for block in run_file.blocks():
            times[block.stream].append(block.time_s)
        for stream in run_file.streams:
            time_s = np.concatenate(times[stream.name])
            print(
                f"{stream.name}: {len(time_s)} of {length_s * stream.rate_hz:.0f} samples, "
                f"longest step {np.diff(time_s).max() * stream.rate_hz:.1f} periods"
            )
        alarms = [event.details["message"] for event in run_file.events("alarm")]
    print(f"alarms: {alarms or 'none'}")


def report_traces(path):
    """From the end of one whole spot to the end of another, since spots span runs."""
    with RunFile(path) as run_file:
        spots = [
            event
            for event in run_file.events("tof_spot")
            if "incomplete" not in event.details["flags"]
        ]
    traces = sum(spot.details["traces"] for spot in spots[1:])
    print(f"scope: {traces} of {LASER_HZ * (spots[-1].time_s - spots[0].time_s):.0f} traces")


def main(seconds=600, dashboard=True):
    demo = ["demo", "--scenario=heavy", "--speed=1", "--runs=1", f"--set=run.length_s={seconds}"]
    with (
        tempfile.TemporaryDirectory() as name,
        Daemon(Path(name), *demo, dashboard=dashboard) as daemon,
        Subscriber(daemon.broker_port(), "peakwire/v1/+/+") as subscriber,
    ):
        process = daemon.process
        run_id = subscriber.wait("run", trigger="contact")["run_id"]
        start_s, start_cpu_s = time.perf_counter(), cpu_s(process)
        running_mb, ending_mb = [], [0]
        while time.perf_counter() - start_s < seconds - 4:
            running_mb.append(memory_mb(process))
            time.sleep(2)
        share = (cpu_s(process) - start_cpu_s) / (time.perf_counter() - start_s)
        for member in family(process):
            name = " ".join(member.cmdline()[1:4])[:50]
            size_mb, used_s = member.memory_info().rss / 1e6, sum(member.cpu_times()[:2])
            print(f"  {size_mb:4.0f} MB {used_s:6.1f} s  {name}")
        while not subscriber.on("run", run_id=run_id, state="ended"):
            ending_mb.append(memory_mb(process))
            time.sleep(0.1)
        assert daemon.wait() == 0
        report_samples(daemon.data / f"{run_id}.peakwire", seconds)
        report_traces(daemon.data / f"{run_id}.peakwire")
    print(f"all its processes, with the broker: {share:.1%} of one core (limit 20%)")
    print(f"memory: {max(running_mb):.0f} MB, {max(ending_mb):.0f} MB at the end (limit 400)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--no-dashboard", dest="dashboard", action="store_false")
    main(**vars(parser.parse_args()))
