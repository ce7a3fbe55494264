"""Small runs whose peaks are known in closed form, as plain tables."""

import numpy as np

TIME_S = np.arange(0, 600, 1.0)
SIGMA_S = 8.0
AREA_PER_HEIGHT_S = SIGMA_S * np.sqrt(2 * np.pi)


def uv_mau(peaks, seed=0):
    """`peaks` maps each apex in seconds to its height."""
    noise = np.random.default_rng(seed).normal(0, 0.005, len(TIME_S))
    shapes = (top * np.exp(-0.5 * ((TIME_S - apex) / SIGMA_S) ** 2) for apex, top in peaks.items())
    return sum(shapes, noise)


def write_uv_run(path, peaks, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    table = np.column_stack([TIME_S, uv_mau(peaks, seed)])
    np.savetxt(path, table, "%.4f", ",", header="time_s,uv_280_mau", comments="")
    return path
