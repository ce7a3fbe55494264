"""CPU time and memory of reading a table, beside numpy's bare read: python -m benchmarks.files."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from peakwire.drivers.files.reader import read_recording

RATE_HZ = 25
WAVELENGTHS_NM = range(240, 301)
REPEATS = 3


def write_table(path: Path, rows: int) -> None:
    spectra = np.random.default_rng(0).normal(0, 30, (1000, len(WAVELENGTHS_NM)))
    lines = [",".join(f"{value:.3f}" for value in spectrum) for spectrum in spectra]
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(["time_s", *(f"uv_{nm}_mau" for nm in WAVELENGTHS_NM)]) + "\n")
        file.writelines(f"{row / RATE_HZ:.2f},{lines[row % 1000]}\n" for row in range(rows))


def cpu_s(action: Callable[[], object]) -> float:
    times_s = []
    for _ in range(REPEATS):
        start_s = time.process_time()
        action()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def peak_mb(action: Callable[[], object]) -> float:
    tracemalloc.start()
    action()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def main() -> None:
    print("rows     form                  numpy (s)  peakwire (s)  ratio  peak (MB)  array (MB)")
    with tempfile.TemporaryDirectory() as folder:
        clean, other = Path(folder, "clean.csv"), Path(folder, "other.csv")
        for rows in (24_000, 240_000):
            write_table(clean, rows)
            text = clean.read_text(encoding="utf-8")
            other.write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
            floor_s = cpu_s(partial(np.loadtxt, clean, delimiter=",", skiprows=1))
            array_mb = rows * (1 + len(WAVELENGTHS_NM)) * 8 / 1e6
            for form, path in (("clean", clean), ("UTF-16, decimal comma", other)):
                read = partial(read_recording, path)
                own_s = cpu_s(read)
                print(
                    f"{rows:<8} {form:<21} {floor_s:9.3f} {own_s:13.3f} {own_s / floor_s:6.2f} "
                    f"{peak_mb(read):10.0f} {array_mb:11.0f}"
                )


if __name__ == "__main__":
    main()
