"""A simulated day of back-to-back runs: memory, threads and open files in each hour."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import yaml

from benchmarks.usage import memory_mb, total
from tests.support.brokers import wait_for
from tests.support.rigs import Daemon, main_peak

RUNS_PER_HOUR = 3600 / 690
# A polled detector cannot keep up with this speed, so UV comes through a second digitiser.
UV = {"driver": "dataq", "model": "DI-4108", "rate_hz": 5, "channels": {"uv_280_v": {"input": 0}}}
SCENARIO = {
    "extends": "bsa",
    "config": {"devices": {"dad": None, "uv": UV}, "detectors": {"uv": {"au_per_volt": 1.0}}},
}


def reading(process):
    """Memory, the threads of peakwire's processes and of the broker, and open files."""
    own = total(process, lambda member: 0 if "nats" in member.name() else member.num_threads())
    broker = total(process, lambda member: member.num_threads() if "nats" in member.name() else 0)
    return memory_mb(process), own, broker, total(process, lambda member: member.num_fds())


def main(hours=24, speed=200):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario = folder / "soak.yaml"
        scenario.write_text(yaml.safe_dump(SCENARIO), encoding="utf-8")
        demo = ["demo", "--scenario", scenario, "--speed", speed]
        with Daemon(folder, *demo, dashboard=True) as daemon:
            print("hour  runs  memory_mb  threads  broker_threads  open_files")
            memories_mb, runs = [], 0
            for hour in range(1, hours + 1):
                readings = []
                while runs <= hour * RUNS_PER_HOUR:
                    runs += 1
                    wait_for(lambda runs=runs: len(daemon.results) >= runs, "a run", 3600)
                    readings.append(reading(daemon.process))
                # One reading can fall inside an analysis, whose memory is given back.
                size_mb, threads, broker, files = np.median(readings, axis=0)
                memories_mb.append(size_mb)
                print(f"{hour:4} {runs:5} {size_mb:10.1f} {threads:8g} {broker:15g} {files:11g}")
            assert daemon.stop() == 0
            masses = [main_peak(run)["mw_g_mol"] for run in daemon.results[:runs]]
    last, highest = (
        size_mb / memories_mb[0] - 1 for size_mb in (memories_mb[-1], max(memories_mb))
    )
    print(f"growth after the first hour: {last:.1%} (limit 5%); highest hour: {highest:.1%}")
    print(f"Mw of the monomer: {min(masses):,.0f} to {max(masses):,.0f} g/mol")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--speed", type=float, default=200)
    main(**vars(parser.parse_args()))
