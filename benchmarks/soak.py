"""Simulated days of back-to-back runs: memory, threads and open files in each hour."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from benchmarks.usage import memory_mb, private_mb, total
from tests.support.rigs import Daemon, main_peak

HOURS_PER_DAY = 24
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


def results_in(path):
    """Each as it is printed. Reading them all each time would soon load the machine."""
    with path.open("rb") as printed:
        while True:
            line, deadline_s = b"", time.monotonic() + 600
            while not (line := line + printed.readline()).endswith(b"\n"):
                assert time.monotonic() < deadline_s, "no run ends"
                time.sleep(0.2)
            yield json.loads(line)


def main(hours=24, speed=200):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario = folder / "soak.yaml"
        scenario.write_text(yaml.safe_dump(SCENARIO), encoding="utf-8")
        demo = ["demo", "--scenario", scenario, "--speed", speed]
        with Daemon(folder, *demo, dashboard=True) as daemon:
            print("hour  runs  memory_mb  threads  broker_threads  open_files  private_mb")
            memories_mb, masses, runs, results = [], [], 0, results_in(folder / "out")
            for hour in range(1, hours + 1):
                readings = []
                while runs <= hour * RUNS_PER_HOUR:
                    runs += 1
                    masses.append(main_peak(next(results))["mw_g_mol"])
                    readings.append(reading(daemon.process))
                # One reading can fall inside an analysis, whose memory is given back.
                size_mb, threads, broker, files = np.median(readings, axis=0)
                memories_mb.append(size_mb)
                each = " ".join(f"{one:.1f}" for one in private_mb(daemon.process))
                row = f"{hour:4} {runs:5} {size_mb:10.1f} {threads:8g} {broker:15g} {files:11g}"
                print(f"{row}  {each}", flush=True)
            assert daemon.stop() == 0
    if hours >= 2 * HOURS_PER_DAY:
        later_mb = memories_mb[HOURS_PER_DAY - 1 :]
        per_hour_mb, first_mb = np.polyfit(range(len(later_mb)), later_mb, 1)
        growth = HOURS_PER_DAY * per_hour_mb / first_mb
        print(f"growth after the first day: {growth:.2%} a day (limit 1%)")
    print(f"Mw of the monomer: {min(masses):,.0f} to {max(masses):,.0f} g/mol")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--speed", type=float, default=200)
    main(**vars(parser.parse_args()))
