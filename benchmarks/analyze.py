"""Speed and memory of the pipeline: python -m benchmarks.analyze [table|heavy].

table: `peakwire analyze` on 25 Hz x 61 wavelengths, beside numpy's bare read of the same file.
heavy: 18 angles and RI at 100 Hz and 512 wavelengths at 80 Hz, live and final, for ten minutes.
Times are CPU times.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from peakwire.processing.analysis.run import analyze
from peakwire.processing.live import LivePipeline
from peakwire.processing.method import Method
from peakwire.processing.signals import Block, Channel, Stream

CYCLE_S = 960
PEAKS = ((380, 9, 0.1), (440, 9, 1.0))
"""Apex, sigma and relative height. They come again in each cycle."""
HEAVY_S = 600
HEAVY_BLOCK_S = 0.05
HEAVY_METHOD = {
    "flow_ml_min": 0.5,
    "sample": {"dndc_ml_g": 0.185, "extinction_ml_mg_cm": 0.667},
    "detectors": {
        "ls": {"wavelength_nm": 658, "broadening": {"sigma_ul": 15, "tau_ul": 25}},
        "uv": {"delay_ml": 0.05, "broadening": {"sigma_ul": 12, "tau_ul": 25}},
        "ri": {"delay_ml": 0.14},
    },
}


def elution(time_s):
    return sum(h * np.exp(-0.5 * ((time_s % CYCLE_S - at) / sigma) ** 2) for at, sigma, h in PEAKS)


def spectrum_mau(wavelengths_nm):
    band = np.exp(-0.5 * ((wavelengths_nm - 278) / 13) ** 2)
    return 300 * (band + np.exp(-np.abs(wavelengths_nm - 235) / 8))


def write_table(path, minutes):
    wavelengths_nm = np.arange(240, 301)
    rng = np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(["time_s", *(f"uv_{nm}_mau" for nm in wavelengths_nm)]) + "\n")
        for minute in range(minutes):
            time_s = 60 * minute + np.arange(1500) / 25
            values = np.outer(elution(time_s), spectrum_mau(wavelengths_nm))
            values += rng.normal(0, 0.03, values.shape)
            np.savetxt(file, np.column_stack([time_s, values]), "%.3f", ",")


def bare_read_s(path):
    start_s = time.process_time()
    np.loadtxt(path, delimiter=",", skiprows=1)
    return time.process_time() - start_s


def command_s(path):
    """The whole command, Python's start included."""
    command = [sys.executable, "-m", "peakwire.daemon", "analyze", str(path), "--json"]
    before = os.times()
    subprocess.run(command, check=True, capture_output=True)
    after = os.times()
    # Windows does not count the time of child processes.
    return sum(after[2:4]) - sum(before[2:4]) or after.elapsed - before.elapsed


def table():
    times_s = []
    for minutes in (16, 160):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "run.csv"
            write_table(path, minutes)
            bare_s = min(bare_read_s(path) for _ in range(3))
            times_s.append(min(command_s(path) for _ in range(2)))
        print(
            f"{minutes} min: analyze {times_s[-1]:.2f} s, bare read {bare_s:.3f} s, "
            f"ratio {times_s[-1] / bare_s:.1f}"
        )
    print(f"ten times the length takes {times_s[1] / times_s[0]:.1f} times as long")


def heavy_rig():
    """The streams, and for each the height and the noise of its channels."""
    angles = [f"ls_{angle}_per_cm" for angle in range(20, 164, 8)]
    wavelengths_nm = 200 + np.arange(512) / 2
    names = {"daq": [*angles, "ri_riu"], "dad": [f"uv_{nm:g}_mau" for nm in wavelengths_nm]}
    streams = [
        Stream(name, tuple(map(Channel.named, names[name])), rate_hz)
        for name, rate_hz in (("daq", 100), ("dad", 80))
    ]
    heights = [np.array([6.7e-6] * 18 + [8.3e-5]), spectrum_mau(wavelengths_nm)]
    return streams, heights, [np.array([3e-9] * 18 + [2e-8]), 0.1]


def heavy_blocks():
    rng = np.random.default_rng(0)
    rig = list(zip(*heavy_rig(), strict=True))
    for index in range(round(HEAVY_S / HEAVY_BLOCK_S)):
        for stream, heights, noise in rig:
            count = round(HEAVY_BLOCK_S * stream.rate_hz)
            time_s = (index * count + np.arange(count)) / stream.rate_hz
            values = np.outer(elution(time_s), heights)
            yield Block(stream.name, time_s, values + noise * rng.normal(size=values.shape))


def heavy():
    method, streams = Method.model_validate(HEAVY_METHOD), heavy_rig()[0]
    pipeline = LivePipeline(method, streams, "heavy")
    pushes_ms, ended = [], []
    for block in heavy_blocks():
        start_s = time.thread_time()
        ended += pipeline.push(block).ended
        pushes_ms.append(1e3 * (time.thread_time() - start_s))
    median, p99, longest = np.percentile(pushes_ms, [50, 99, 100])
    print(
        f"live: {sum(pushes_ms) / HEAVY_S / 10:.1f}% of a core; a push takes {median:.2f} ms, "
        f"{p99:.2f} ms at the 99th percentile and {longest:.1f} ms at most; {len(ended)} peaks"
    )
    tracemalloc.start()
    peaks = analyze(method, streams, heavy_blocks(), "heavy").run.peaks
    print(f"final: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB at most; {len(peaks)} peaks")
    tracemalloc.stop()


if __name__ == "__main__":
    for part in (table, heavy):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
