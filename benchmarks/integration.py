"""Areas, peak lists and column masses against vendors' results: tables of docs/validation.md."""

import csv
import sys
import tempfile
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file
from scipy.stats import exponnorm

from benchmarks.validation.checks import DATA, Check, beside, within
from peakwire.daemon import api
from tests.support.figures import peakwire

VendorPeak = tuple[float, float, float]
"""Apex in seconds, area and height."""
LEAST_SHARE = 0.01
# The apexes that the files' owners or vendors give, in seconds, and whether there are no others.
FIELD_PEAKS = {
    "gpc-drift-ri.csv": ((1450,), True),
    "gpc-sag-ri.csv": ((1522,), True),
    "pmma-1930-before-dip.csv": ((550,), True),
    "ri-analytes-after-dip.csv": ((493, 607, 660, 738, 813), False),
    "akta-affinity.asc": ((107 * 20, 153 * 20), False),
    "coarse-busy-trace.csv": ((97, 117, 212, 258), False),
    "peak-at-210-only.csv": ((300,), True),
    "labsolutions-fluorescence.txt": ((200, 400), True),
    "ratio-1000.csv": ((180, 360), True),
}


def areas(scratch: Path) -> Iterator[Check]:
    with (DATA / "integration/vendor-peaks.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    errors = []
    for channel in ("1177", "1180"):
        theirs = [
            (60 * float(row["RetentionTime"]), float(row["Area"]) / 1e6, float(row["Height"]) / 1e6)
            for row in rows
            if row["channel"] == channel
        ]
        errors += _errors(DATA / f"integration/ch{channel}.csv", theirs)
    for what, worst in zip(("area", "height"), np.max(errors, axis=0), strict=True):
        yield Check(f"Empower, 8 peaks: worst {what}", "", f"{worst:.2%}", "1%", worst <= 0.01)
    for vendor, factor in (("hp", 1.0), ("waters", 1e6)):
        path = DATA / f"exports/andi-{vendor}.cdf"
        with netcdf_file(path, mmap=False) as file:
            columns = [
                file.variables[f"peak_{n}"].data for n in ("retention_time", "area", "height")
            ]
        theirs = [(t, area / factor, h / factor) for t, area, h in zip(*columns, strict=True)]
        yield _median(path.name, _errors(path, theirs))
    path = DATA / "exports/labsolutions.txt"
    tables = path.read_text(encoding="latin-1").split("[Peak Table(")[1:]
    errors = []
    for channel, table in zip(sorted(api.signals(path)), tables, strict=True):
        cells = [line.split("\t") for line in table.split("\n\n")[0].splitlines()[3:]]
        theirs = [(60 * float(c[1]), float(c[4]) / 1e3, float(c[5]) / 1e3) for c in cells]
        errors += _errors(path, theirs, channel)
    yield _median(f"{path.name}, three channels", errors)


def _errors(path: Path, theirs: Sequence[VendorPeak], channel: str = "") -> list[tuple[float, ...]]:
    """Of area and height, for each peak of 1% or more; infinite if it has none of its own."""
    unused, errors = _samples(path), []
    for apex_s, area, height in theirs:
        if area >= LEAST_SHARE * sum(peak[1] for peak in theirs):
            peak = next((peak for peak in unused if peak.start_s <= apex_s <= peak.end_s), None)
            unused = [other for other in unused if other is not peak]
            ours = peak and peak.by_channel[channel or peak.channel]
            ratios = (ours.area / area, ours.height / height) if ours else (np.inf, np.inf)
            errors.append(tuple(abs(ratio - 1) for ratio in ratios))
    return errors


def _median(name: str, errors: Sequence[tuple[float, ...]]) -> Check:
    of_areas = np.array(errors)[:, 0]
    found, median = np.isfinite(of_areas), float(np.median(of_areas))
    result = f"{found.sum()} found; median {median:.2%}, worst {of_areas[found].max():.1%}"
    met = bool(found.all() and median <= 0.015)
    return Check(f"{name}: areas", f"{len(errors)} peaks", result, "all; median 1.5%", met)


def _samples(path: Path, **options: Any) -> list[Any]:
    return [peak for peak in api.analyze(path, **options).run.peaks if peak.kind == "sample"]


def closed_forms(scratch: Path) -> Iterator[Check]:
    """Whole runs of two exponentially modified Gaussians, with 1e-4 of their height as noise."""
    worst = dict.fromkeys(("area", "plates", "tailing", "asymmetry", "resolution"), 0.0)
    rng = np.random.default_rng(0)
    for tau_s, interval_s in product((0.04, 2, 4, 8, 12), (0.1, 0.5, 1.5)):
        shape, apart_s = exponnorm(tau_s / 4, 300, 4).pdf, 40 + 9 * tau_s
        fine_s = np.arange(270, 420, 1e-3)
        fine = shape(fine_s)
        apex_s = fine_s[fine.argmax()]
        half, tenth, foot = (
            fine_s[fine > f * fine.max()][[0, -1]] - apex_s for f in (0.5, 0.1, 0.05)
        )
        exact = {
            "area": 1000,
            "plates": 5.54 * ((apex_s + apart_s) / np.ptp(half)) ** 2,
            "tailing": np.ptp(foot) / -foot[0] / 2,
            "asymmetry": tenth[1] / -tenth[0],
            "resolution": 0.59 * apart_s / np.ptp(half),
        }
        time_s = np.arange(0.2, 900, interval_s)
        trace = 1000 * (shape(time_s) + shape(time_s - apart_s))
        trace += rng.normal(0, 1e-4 * trace.max(), len(time_s))
        peak = api.analyze({"time_s": time_s, "uv_280_mau": trace}).run.peaks[1]
        for field, value in exact.items():
            worst[field] = max(worst[field], abs(getattr(peak, field) / value - 1))
    for field, error in worst.items():
        yield Check(f"Worst of 15 runs: {field}", "exact", f"{error:.2%}", "1%", error <= 0.01)


def field_peaks(scratch: Path) -> Iterator[Check]:
    folder = DATA / "field/peaks"
    for name, (apexes_s, only) in FIELD_PEAKS.items():
        peaks = _samples(folder / name)
        held = {p.peak_id for t in apexes_s for p in peaks if p.start_s <= t <= p.end_s}
        met = len(held) == len(apexes_s) and not (only and len(peaks) > len(held))
        result = f"{len(held)}, and {len(peaks) - len(held)} more"
        yield Check(name, str(len(apexes_s)), result, "only these" if only else "all", met)
    flagged = sum("undersampled" in p.flags for p in _samples(folder / "undersampled-20-peaks.csv"))
    yield Check("undersampled-20-peaks.csv, flagged", "20", str(flagged), "all", flagged == 20)
    warned = any("420 s" in text for text in api.analyze(folder / "negative-only.csv").run.warnings)
    yield Check("negative-only.csv", "a warning", "warned" if warned else "silent", "", warned)


def column_masses(scratch: Path) -> Iterator[Check]:
    path = DATA / "gpc/wingpc-dmac.txt"
    (peak,) = peakwire("analyze", path, "--peak", "vendor", "--baseline", "vendor")["peaks"]
    for what, theirs in (("Mn", 112_800), ("Mw", 478_000)):
        ours = peak.get(f"column_{what.lower()}_g_mol")
        yield within(f"WinGPC, its baseline and limits: {what}", ours, theirs, 0.01)
    yield from _automatic("WinGPC", _samples(path), 112_800, 478_000)
    folder = DATA / "gpc/polypropylene"
    points = np.genfromtxt(folder / "vendor-columns.csv", delimiter=",", skip_header=1, max_rows=16)
    column = {
        "standards": [{"volume_ml": v, "mass_g_mol": 10**m} for m, v in points[:, 1:3].tolist()],
        "degree": 3,
        "standard_mark_houwink": {"k_ml_g": 0.01016, "a": 0.722},
        "sample_mark_houwink": {"k_ml_g": 0.019, "a": 0.725},
        "marker": {"volume_ml": 28.06},
    }
    peaks = _samples(folder / "run.csv", settings={"flow_ml_min": 1, "column": column})
    yield from _automatic("Polypropylene", peaks, 27_612, 140_724)
    pmma = sorted((DATA / "gpc/pmma").glob("calib*.arw"))
    names = ("BlueDextran", "CytochromeCAlbumin", "AprotininAnhydrase")
    proteins = [DATA / f"gpc/superdex75/{name}.txt" for name in names]
    for what, arguments in (
        ("9 PMMA standards", pmma),
        ("The same, cubic", [*pmma, "--degree", "3"]),
        ("4 proteins", [*proteins, "--masses", "void,66k+12.4k,29k+6.5k"]),
    ):
        found = peakwire("column", *arguments, "--out", scratch / "column.yaml")
        worst = max(abs(standard["left_out_percent"]) for standard in found["standards"])
        result = f"{worst:.1f}% at degree {found['degree']}"
        yield Check(f"{what}: worst error when left out", "", result, "none", None)


def _automatic(name: str, peaks: Sequence[Any], mn: float, mw: float) -> Iterator[Check]:
    peak = max(peaks, key=lambda peak: peak.area)
    yield within(f"{name}, automatic: Mw", peak.column_mw_g_mol, mw, 0.05)
    yield beside(f"{name}, automatic: Mn", peak.column_mn_g_mol, mn)
    says = {
        "in its interval": abs(peak.column_mn_g_mol - mn) <= peak.column_mn_g_mol_u95,
        "in doubt": "column_mn_g_mol" in peak.doubtful,
    }
    result = " and ".join(what for what, holds in says.items() if holds) or "neither"
    target = "in its interval, or in doubt"
    yield Check(f"{name}: the vendor's Mn", "", result, target, any(says.values()))


SECTIONS = {
    "Areas and heights against vendors' peak tables": areas,
    "Suitability of Gaussian and tailing peaks": closed_forms,
    "Sample peaks of files from the field": field_peaks,
    "Column calibration": column_masses,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch_folder:
        checks = [check for rows in SECTIONS.values() for check in rows(Path(scratch_folder))]
    for check in checks:
        print(f"{'MISSED ' * (check.met is False)}{check.what}: {check.result} ({check.target})")
    sys.exit(any(check.met is False for check in checks))
