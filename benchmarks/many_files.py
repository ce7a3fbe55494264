"""What `peakwire analyze` takes for one ASTRA file, beside importing numpy, and for a hundred."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.cli import PEAKWIRE
from tests.support.needs import SHARED

RUN = SHARED / "data" / "astra" / "one-peak.afe8"
FILES = 100
REPEATS = 9


def timed(command):
    """The CPU time of the command and its processes, and the time on the clock."""
    before, start_s = os.times(), time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    after = os.times()
    cpu_s = after.children_user + after.children_system
    return cpu_s - before.children_user - before.children_system, time.perf_counter() - start_s


def one_file():
    commands = [sys.executable, "-c", "import numpy"], [*PEAKWIRE, "analyze", RUN]
    pairs = [[timed(command)[0] for command in commands] for _ in range(REPEATS)]
    numpy_s, analyze_s = map(statistics.median, zip(*pairs, strict=True))
    print(f"one file: {analyze_s:.2f} s of CPU, {analyze_s / numpy_s:.1f} times numpy's (limit 5)")


def many_files():
    with TemporaryDirectory() as folder:
        for number in range(FILES):
            shutil.copyfile(RUN, Path(folder) / f"{number}.afe8")
        cpu_s, clock_s = timed([*PEAKWIRE, "analyze", folder, "--json"])
    print(
        f"{FILES} files: {clock_s:.1f} s, {clock_s / cpu_s:.2f} of {cpu_s:.1f} s of CPU (limit 0.6)"
    )


if __name__ == "__main__":
    one_file()
    many_files()
