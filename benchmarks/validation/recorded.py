"""Real measurements against the results of their vendors and owners."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.validation.checks import DATA, Check, beside, within
from peakwire.config.loader import Layers
from peakwire.daemon.offline.sources import open_source
from peakwire.processing.live import LivePipeline
from tests.support.figures import peak_at, peakwire, sample_peaks

ASTRA = DATA / "astra"
# File, limits in seconds, Mw and Mn, as ASTRA 8.2 stored them.
ASTRA_PEAKS = (
    ("one-peak", (288.0, 353.7), 20_199, 19_349),
    ("two-peaks", (306.3, 338.7), 19_994, 18_902),
    ("two-peaks", (338.7, 362.3), 5_679, 5_464),
)
SOLVENT_FROM_S = 365
COLUMN_VOID_S = 200
WEAK_FLAGS = {"weak_signal", "solvent_dip", "unsettled", "implausible_level", "saturated"}


def astra_limits(scratch: Path) -> Iterator[Check]:
    for name, (start_s, end_s), mw, mn in ASTRA_PEAKS:
        run = peakwire("analyze", ASTRA / f"{name}.afe8", "--peak", f"{start_s}:{end_s}")
        peak = peak_at(run, (start_s + end_s) / 2)
        yield within(f"{name}, {start_s}-{end_s} s: Mw", peak.get("mw_g_mol"), mw, 0.01)
        yield within(f"{name}, {start_s}-{end_s} s: Mn", peak.get("mn_g_mol"), mn, 0.01)
    yield _astra_slices(scratch / "slices.csv")


def _astra_slices(path: Path) -> Check:
    peakwire("analyze", ASTRA / "one-peak.afe8", "--peak", "288:353.7", "--slices", path)
    ours = np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8-sig")
    text = (ASTRA / "one-peak.slices.csv").read_text(encoding="latin-1")
    rows = text.partition("Molar Mass (g/mol)")[2].strip().split("\n\n")[0].splitlines()
    time_min, theirs = np.loadtxt(rows, delimiter=",").T
    c, m = (np.interp(60 * time_min, ours["time_s"], ours[key]) for key in ("c_g_ml", "m_g_mol"))
    tall = c > np.nanmax(c) / 4
    worst = np.nan_to_num(np.abs(m / theirs - 1), nan=np.inf)[tall].argmax()
    what = f"one-peak: worst of {tall.sum()} slices above a quarter of its height"
    return within(what, float(m[tall][worst]), float(theirs[tall][worst]), 0.02)


def astra_automatic(scratch: Path) -> Iterator[Check]:
    runs = {path.stem: peakwire("analyze", path) for path in sorted(ASTRA.glob("*.afe8"))}
    live = {name: _provisional(ASTRA / f"{name}.afe8") for name in ("one-peak", "two-peaks")}
    for name, limits_s, mw, _ in ASTRA_PEAKS:
        middle_s = sum(limits_s) / 2
        for grade, run, tolerance in (("final", runs, 0.02), ("provisional", live, 0.05)):
            value = peak_at(run[name], middle_s).get("mw_g_mol")
            yield within(f"{name}, near {middle_s:.0f} s: {grade} Mw", value, mw, tolerance)
    apexes_s = [peak["apex_s"] for run in runs.values() for peak in sample_peaks(run)]
    wrong = sum(not COLUMN_VOID_S < apex_s < SOLVENT_FROM_S for apex_s in apexes_s)
    what = f"solvent peaks or LS bursts taken for sample, in {len(runs)} runs"
    yield Check(what, "0", str(wrong), "0", not wrong)
    weak = [peak for name in ("weak-1", "weak-2") for peak in runs[name]["peaks"]]
    weighed = [peak for peak in weak if "mw_g_mol" in peak or "mass_ug" in peak]
    flagged = sum(bool(WEAK_FLAGS & set(peak["flags"])) for peak in weighed)
    result = f"{flagged} of {len(weighed)}"
    yield Check(
        "masses flagged in the two weak runs", "all", result, "all", flagged == len(weighed)
    )


def astra_calibration(scratch: Path) -> Iterator[Check]:
    """The peak is a narrow polymer, for which ASTRA's own Mw stands in as the known mass."""
    path = ASTRA / "one-peak.afe8"
    stored = open_source([path], Layers()).config.detectors
    out = scratch / "calibrated.yaml"
    peakwire("calibrate", path, "--set", "sample.sequence_mass_g_mol=20199", "--out", out)
    found = Layers.read(out).resolve().detectors
    for index in (0, -1):
        what = f"normalisation at {stored.ls.angles_deg[index]:g}°"
        yield within(what, found.ls.normalisation[index], stored.ls.normalisation[index], 0.01)
    yield beside("volume from LS to RI, mL", found.ri.delay_ml, stored.ri.delay_ml)
    for name, (start_s, end_s), mw, _ in ASTRA_PEAKS[1:]:
        limits = ("--peak", f"{start_s}:{end_s}")
        run = peakwire("analyze", ASTRA / f"{name}.afe8", "--config", out, *limits)
        value = peak_at(run, (start_s + end_s) / 2).get("mw_g_mol")
        yield beside(f"{name}, {start_s}-{end_s} s: Mw", value, mw)


def _provisional(path: Path) -> dict:
    """The peaks that the daemon would publish while the file is replayed."""
    source = open_source([path], Layers())
    pipeline = LivePipeline(source.config, source.streams, source.run_id)
    updates = [*map(pipeline.push, source.blocks()), pipeline.flush()]
    peaks = [peak for update in updates for one in update.ended for peak in one.analyse()]
    return {"peaks": [peak.to_dict() for peak in peaks]}


def batch(scratch: Path) -> Iterator[Check]:
    water = ("--set", "detectors.ls.wavelength_nm=658", "--set", "solvent.refractive_index=1.333")
    for salt, a2 in (("50mM", 7.0e-4), ("200mM", -1.8e-4)):
        found = peakwire("zimm", DATA / "zimm" / f"lysozyme-{salt}.csv", *water)
        yield within(f"lysozyme, {salt} salt: Mw", found.get("mw_g_mol"), 14_307, 0.05)
        ours = found.get("a2_mol_ml_g2", 0.0)
        what = f"lysozyme, {salt} salt: A2"
        yield Check(what, f"{a2:+.1e}", f"{ours:+.1e}", "same sign", ours * a2 > 0)
    found = peakwire("zimm", DATA / "zimm" / "polystyrene-900k.csv")
    yield within("polystyrene: Rg, nm", found.get("rg_nm"), 40.5, 0.05)


def latex(scratch: Path) -> Iterator[Check]:
    water = ("--set", "detectors.ls.wavelength_nm=532", "--set", "solvent.refractive_index=1.33")
    run = peakwire("analyze", DATA / "latex" / "beads.csv", *water)
    for nominal_nm, apex_s, zimm_nm, sphere_nm in ((60, 1026, 31.9, 79), (125, 1446, 63.2, 128)):
        peak = peak_at(run, apex_s)
        if peak.get("fit") == "sphere":
            what = f"{nominal_nm} nm beads: sphere diameter, nm"
            yield within(what, peak.get("diameter_nm"), sphere_nm, 0.1)
        else:
            what = f"{nominal_nm} nm beads: Rg by {peak.get('fit')}, nm"
            yield within(what, peak.get("rg_nm"), zimm_nm, 0.1)
    peak = peak_at(run, 2400)
    as_sphere = peak.get("fit") == "sphere" and "diameter_nm" in peak
    flagged = "fit_out_of_range" in peak.get("flags", ())
    result = f"sphere of {peak['diameter_nm']:.0f} nm" if as_sphere else str(peak.get("flags"))
    yield Check("350 nm beads", "sphere of 379 nm", result, "sphere or flag", as_sphere or flagged)
