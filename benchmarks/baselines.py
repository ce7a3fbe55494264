"""Our baselines beside those of pybaselines, by the error that each leaves in a peak's area.

`python -m benchmarks.baselines [COUNT] [FIRST_SEED]` scores COUNT made-up traces of each kind, and
a known peak laid on every baseline in ../shared/data. Seeds below 1000 served in development.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from pybaselines import Baseline

from benchmarks.validation.checks import DATA
from peakwire.config.loader import Layers
from peakwire.daemon.offline.sources import open_source
from peakwire.processing.analysis.run import align
from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.signals import Block, Channel, Stream
from tests.support.baselines import KINDS, MadeUp, made_up, peak

HELD_OUT_SEED = 1000
REAL = (
    "astra/*.afe8", "field/peaks/*-ri.csv", "field/peaks/[pr][mi]*.csv", "gpc/*.txt", "gpc/*/*",
    "integration/ch*", "protein-runs/*", "protein-mals/run.csv", "latex/*", "exports/*",
    "dad-sequence/*", "omnisec/*",
)  # fmt: skip
LIBRARY: dict[str, Callable[[Baseline, np.ndarray, float], tuple]] = {
    "arPLS": lambda fit, y, rows: fit.arpls(y, lam=rows**4),
    "asPLS": lambda fit, y, rows: fit.aspls(y, lam=rows**4),
    "FABC": lambda fit, y, rows: fit.fabc(y, lam=rows**4, scale=max(round(rows / 4), 1)),
    "SNIP": lambda fit, y, rows: fit.snip(
        y, min(round(2 * rows), len(y) // 2 - 1), True, smooth_half_window=round(rows / 8)
    ),
}
"""Each is told the peak's width, which ours has to find."""
WIDTH_FACTORS = (0.5, 1.0, 2.0)
"""Of these, each of the library's methods gets the one that serves it best in each row."""


def ours(made: MadeUp) -> tuple[float, float]:
    """The area's error and its stated sd, as shares."""
    rate_hz = 1 / (made.time_s[1] - made.time_s[0])
    stream = Stream("uv", (Channel.named("uv_280_au"),), rate_hz)
    aligned = align(Method(), [stream], [Block("uv", made.time_s, made.trace[:, None])])
    sd = np.interp(made.time_s, aligned.time_s, aligned.uv.baseline_sd[:, 0])
    error = made.area_error(aligned.uv.baseline.at(made.time_s)[:, 0])
    return abs(error), sd[made.within].sum() / made.main[made.within].sum()


def theirs(made: MadeUp, name: str, factor: float) -> float:
    rows = factor * max((made.main > 0.5).sum(), 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return abs(made.area_error(LIBRARY[name](Baseline(), made.trace, rows)[0]))
        except (ValueError, np.linalg.LinAlgError):
            return 1.0


def on_real_baselines() -> Iterator[MadeUp]:
    """A peak like the run's tallest, in the middle of its longest stretch of baseline."""
    for path in sorted({path for pattern in REAL for path in DATA.glob(pattern)}):
        try:
            source = open_source([path], Layers())
            aligned = align(source.config, source.streams, source.blocks())
        except InputError:
            continue
        time_s = aligned.time_s
        for signal in list(aligned.signals.values())[:3]:
            excess = signal.values[:, signal.values.shape[1] // 2]
            known = np.isfinite(excess)
            if not signal.baseline or not known.any() or not excess[known].max() > 0:
                continue
            excess = np.interp(time_s, time_s[known], excess[known])
            trace = excess + signal.baseline.at(time_s)[:, signal.values.shape[1] // 2]
            trace = (trace - trace[0]) / excess.max()
            start_s, end_s = max(signal.baseline.stretches_s, key=lambda ends: ends[1] - ends[0])
            interval_s = time_s[1] - time_s[0]
            sigma_s = min(
                (excess > excess.max() / 2).sum() * interval_s / 2.4, (end_s - start_s) / 12
            )
            if sigma_s > interval_s:
                main = peak(time_s, (start_s + end_s) / 2, sigma_s, 0.0)
                yield MadeUp(time_s, trace + main, trace, main, np.zeros(len(time_s)))


def row(what: str, cases: list[MadeUp]) -> str:
    errors, sds = np.array([ours(made) for made in cases]).T
    columns = [errors]
    for name in LIBRARY:
        tried = [np.array([theirs(made, name, f) for made in cases]) for f in WIDTH_FACTORS]
        columns.append(min(tried, key=lambda found: np.quantile(found, 0.9)))
    cells = [f"{100 * np.median(e):.2f} / {100 * np.quantile(e, 0.9):.2f}" for e in columns]
    return f"| {what} | {' | '.join(cells)} | {(errors < 2 * sds).sum()} of {len(cases)} |"


def main(count: int = 20, first: int = HELD_OUT_SEED) -> None:
    print("Area error in %, median / 90th percentile.\n")
    print(f"| Baseline | peakwire | {' | '.join(LIBRARY)} | Within 2 stated sd |")
    print("|---" * (len(LIBRARY) + 3) + "|")
    for kind in KINDS:
        print(row(kind, [made_up(kind, seed) for seed in range(first, first + count)]), flush=True)
    if DATA.is_dir():
        print(row("real runs", list(on_real_baselines())))
    cases, began_s = [made_up(kind, first) for kind in KINDS], time.process_time()
    for made in cases:
        ours(made)
    print(f"\n{1e3 * (time.process_time() - began_s) / len(cases):.0f} ms of CPU for each trace.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
