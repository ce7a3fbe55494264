"""How long `peakwire --help` takes, beside a Python that does nothing."""

import statistics
import subprocess
import sys
import time

from tests.support.cli import PEAKWIRE


def median_s(command):
    times_s = []
    for _ in range(15):
        start_s = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True)
        times_s.append(time.perf_counter() - start_s)
    return statistics.median(times_s)


if __name__ == "__main__":
    print(f"bare Python: {median_s([sys.executable, '-c', 'pass']):.3f} s")
    print(f"peakwire --help: {median_s([*PEAKWIRE, '--help']):.3f} s (limit 0.3 s)")
