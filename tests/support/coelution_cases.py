"""Clusters with known answers: real peaks, fresh sums of them, and simulated ones."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import stats

from tests.support.needs import SHARED

FOLDER = SHARED / "data" / "coelution"
DAD_FOLDER = SHARED / "data" / "dad-sequence"
DAD_SHARES = {"mix-1": (51.7, 27.0, 21.2), "mix-4": (46.5, 29.2, 24.3), "mix-8": (42.1, 31.0, 26.9)}
"""In percent of the cluster at 254 nm, from a slower gradient that parts the three aldehydes."""
WAVELENGTHS_NM = np.arange(240.0, 301.0)
AT_280 = 40
BASE_WIDTH_S = 37.0

# Table 1 of doi:10.1002/bit.24738.
RETENTION_MIN = (
    *(6.672, 6.770, 6.841, 6.883, 6.970, 7.050, 7.401, 7.451, 7.758, 7.833, 7.974),
    *(8.046, 8.269, 8.475, 8.529, 8.540, 8.615, 8.745, 8.747, 9.090, 9.197, 9.202),
)
AREA_MAU_ML = (
    *(2.82, 12.05, 5.17, 5.21, 4.54, 6.79, 8.18, 11.05, 6.67, 7.53, 10.83),
    *(8.13, 11.74, 6.52, 8.95, 11.91, 10.11, 9.12, 11.02, 8.82, 10.18, 7.74),
)
FLOW_ML_S = 0.4 / 60


@dataclass(frozen=True)
class Case:
    name: str
    time_s: np.ndarray
    absorbance_mau: np.ndarray
    apex_s: np.ndarray
    """In rising order, as are the areas."""
    area_mau_s: np.ndarray
    substances: tuple[str, ...] = ()

    def write(self, folder: Path) -> Path:
        path = folder / f"{self.name}.csv"
        header = ",".join(["time_s", *(f"uv_{nm:.0f}_mau" for nm in WAVELENGTHS_NM)])
        table = np.column_stack([self.time_s, self.absorbance_mau])
        np.savetxt(path, table, fmt="%.4f", delimiter=",", header=header, comments="")
        return path


def real_cases(prefix: str) -> list[Case]:
    """The reference files whose names begin with `pure` or `mix`."""
    truth = json.loads((FOLDER / "truth.json").read_text(encoding="utf-8"))
    cases = []
    for name in (name for name in truth if name.startswith(prefix)):
        table = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1)
        parts = sorted(truth[name]["components"], key=lambda part: part["apex_s"])
        apex_s, area_mau_s = np.array([(part["apex_s"], part["area_mau_s"]) for part in parts]).T
        names = tuple(part["name"] for part in parts)
        cases.append(Case(name, table[:, 0], table[:, 1:], apex_s, area_mau_s, names))
    return cases


def fresh_sums(count: int, seed: int) -> Iterator[Case]:
    """Two to four of the real pure peaks, in other orders, spacings and amounts."""
    random = np.random.default_rng(seed)
    pure = real_cases("pure")
    time_s = pure[0].time_s
    step_s = time_s[1] - time_s[0]
    for number in range(count):
        chosen = [pure[i] for i in random.permutation(len(pure))[: (2, 3, 2, 4, 2, 3)[number % 6]]]
        gaps_s = BASE_WIDTH_S * random.uniform(0.08, 0.33) * random.uniform(0.8, 1.2, len(chosen))
        shifts = np.round((gaps_s.cumsum() - gaps_s.cumsum().mean()) / step_s).astype(int)
        amounts = np.exp(random.uniform(-0.6, 0.2, len(chosen)))
        parts = zip(chosen, shifts, amounts, strict=True)
        yield Case(
            f"sum-{number:03}",
            time_s,
            sum(amount * np.roll(peak.absorbance_mau, by, axis=0) for peak, by, amount in parts),
            np.array([peak.apex_s[0] for peak in chosen]) + shifts * step_s,
            np.array([peak.area_mau_s[0] for peak in chosen]) * amounts,
            tuple(peak.substances[0] for peak in chosen),
        )


def noisy_runs(seed: int) -> Iterator[Case]:
    """Each pure peak at a fifth of its height, under new noise and a drifting baseline."""
    random = np.random.default_rng(seed)
    for peak in real_cases("pure"):
        noise = random.normal(0, 0.55, peak.absorbance_mau.shape)
        drift = np.outer(peak.time_s / peak.time_s[-1], random.normal(0, 1, 2) @ _drift_shapes())
        yield replace(peak, absorbance_mau=peak.absorbance_mau / 5 + noise + drift)


def _drift_shapes() -> np.ndarray:
    return np.stack([np.ones_like(WAVELENGTHS_NM), (240 / WAVELENGTHS_NM) ** 4])


def protein_spectrum(random: np.random.Generator) -> np.ndarray:
    """Bands like those of Trp, Tyr, Phe, cystine and haem in random amounts; 1 at 280 nm."""
    nm = WAVELENGTHS_NM - random.normal(0, 0.7)

    def band(centre_nm: float, width_nm: float) -> np.ndarray:
        return np.exp(-0.5 * ((nm - centre_nm) / width_nm) ** 2)

    tryptophan = 4700 * band(273, 15) * (1 - 1 / (1 + np.exp((296 - nm) / 3)))
    tryptophan += 1400 * band(283, 5) + 1700 * band(291, 3) + 30000 * band(220, 8)
    tyrosine = 1300 * band(275, 8) + 400 * band(284, 3) + 200 * band(260, 10) + 9000 * band(224, 8)
    phenylalanine = 150 * band(257, 8) + 45 * (band(252, 1.5) + band(258, 1.5) + band(264, 1.5))
    spectrum = (
        random.gamma(2, 0.7) * tryptophan
        + random.gamma(6, 0.6) * tyrosine
        + random.gamma(6, 0.6) * phenylalanine
        + random.gamma(1, 1.2) * 330 * band(248, 23)
        + random.uniform(2500, 5000) * np.exp((240 - nm) / 6)
        + random.uniform(0, 400) * (280 / nm) ** 4
        + (random.random() < 0.2) * random.uniform(2000, 12000) * band(270, 45)
    )
    return spectrum / spectrum[AT_280]


def _near_symmetric_peak(family: int, x: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A peak of about unit standard deviation, from a family that peakwire does not fit."""
    skew = random.uniform(0.2, 1)
    if family == 0:
        return stats.exponnorm.pdf(x * np.hypot(1, 0.5 * skew), 0.5 * skew)
    if family == 1:
        return np.exp(-0.5 * (x / (1 + 0.1 * skew * np.sign(x))) ** 2)
    if family == 2:
        return stats.skewnorm.pdf(x * 0.85, 1.4 * skew)
    return stats.gamma.pdf(x * np.sqrt(50 / skew) + 50 / skew, 50 / skew)


def paper_cases(count: int, seed: int, least_gap_s: float = 2.0) -> Iterator[Case]:
    """Neighbours of Table 1 within 23 s, at 25 Hz with 0.03 mAU of noise."""
    random = np.random.default_rng(seed)
    retention_s = 60 * np.array(RETENTION_MIN)
    for number in range(count):
        size = (2, 3, 2, 4, 2, 3)[number % 6]
        chosen = np.zeros(size, dtype=int)
        while np.diff(retention_s[chosen]).min() < least_gap_s or np.ptp(retention_s[chosen]) > 23:
            chosen = np.sort(random.integers(len(retention_s)) + random.integers(0, 7, size))
            chosen = np.minimum(chosen, len(retention_s) - 1)
        time_s = np.arange(0, 300, 0.04)
        apex_s = retention_s[chosen] - retention_s[chosen].mean() + 190
        area_mau_s = np.array(AREA_MAU_ML)[chosen] / FLOW_ML_S
        absorbance = random.normal(0, 0.03, (len(time_s), len(WAVELENGTHS_NM)))
        family = random.integers(4)
        for apex, area in zip(apex_s, area_mau_s, strict=True):
            sigma_s = BASE_WIDTH_S / 4 * random.uniform(0.92, 1.08)
            profile = _near_symmetric_peak(family, (time_s - apex) / sigma_s, random)
            profile = np.interp(time_s + time_s[profile.argmax()] - apex, time_s, profile)
            profile *= area / np.trapezoid(profile, time_s)
            absorbance += np.outer(profile, protein_spectrum(random))
        yield Case(f"paper-{number:03}", time_s, absorbance, apex_s, area_mau_s)


def _skewed_peak(x: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A peak that tails or fronts, sometimes with a shoulder of its own."""
    front, tail = np.exp(random.normal(0, 0.12, 2))
    core = np.exp(-0.5 * (x / np.where(x < 0, front, tail)) ** 2)
    core += random.exponential(0.03) * np.exp(-0.5 * (x - random.choice([-2, 2])) ** 2)
    decay = np.exp(-(x - x[0]) / random.uniform(0.1, 0.8))
    return np.convolve(core, decay)[: len(x)]


def varied_cases(count: int, seed: int) -> Iterator[Case]:
    """Made-up proteins of unequal widths and skews on a noisy, slightly nonlinear detector."""
    random = np.random.default_rng(seed)
    time_s = np.arange(0, 320, 0.8)
    for number in range(count):
        size = (2, 3, 2, 4, 2, 3)[number % 6]
        gaps_s = BASE_WIDTH_S * random.uniform(0.08, 0.33) * random.uniform(0.8, 1.2, size)
        apex_s = gaps_s.cumsum() - gaps_s.cumsum().mean() + 190
        area_mau_s = np.exp(random.uniform(np.log(2000), np.log(12000), size))
        absorbance = np.zeros((len(time_s), len(WAVELENGTHS_NM)))
        fine_s = np.arange(0, 320, 0.1)
        for apex, area in zip(apex_s, area_mau_s, strict=True):
            profile = _skewed_peak((fine_s - apex) / random.normal(8.3, 0.7), random)
            profile = np.interp(time_s + fine_s[profile.argmax()] - apex, fine_s, profile)
            profile *= area / np.trapezoid(profile, time_s)
            absorbance += np.outer(profile, protein_spectrum(random))
        stray = random.uniform(0, 0.005)
        absorbance = -1000 * np.log10((10 ** (-absorbance / 1000) + stray) / (1 + stray))
        absorbance += random.normal(0, 0.55, absorbance.shape)
        yield Case(f"varied-{number:03}", time_s, absorbance, apex_s, area_mau_s)


def made_up_sequence(
    runs: int, seed: int, substances: int = 3, spread: float = 0.5, absent: float = 0.2
) -> Iterator[Case]:
    """Made-up proteins, with amounts, retention, widths, noise and drift of each run's own.

    `spread` is the sd of the log amounts and `absent` the chance that a run lacks a protein. With
    both 0 the runs are repeats of one sample.
    """
    random = np.random.default_rng(seed)
    time_s, fine_s = np.arange(0, 320, 0.8), np.arange(-160, 160, 0.1)
    gaps_s = BASE_WIDTH_S * random.uniform(0.1, 0.3) * random.uniform(0.8, 1.2, substances)
    usual_s = gaps_s.cumsum() - gaps_s.cumsum().mean() + 190
    usual_mau_s = np.exp(random.uniform(np.log(2500), np.log(10000), substances))
    spectra = [protein_spectrum(random) for _ in range(substances)]
    shapes = [_skewed_peak(fine_s / random.normal(8.3, 0.7), random) for _ in range(substances)]
    stray = random.uniform(0, 0.005)
    for number in range(runs):
        held = np.flatnonzero(random.random(substances) >= absent)
        held = held if len(held) > 1 else np.sort(random.permutation(substances)[:2])
        apex_s = usual_s + random.normal(0, 2) + random.normal(0, spread, substances)
        area_mau_s = usual_mau_s * np.exp(random.normal(0, spread, substances))
        widening = np.exp(random.normal(0, 0.03) + random.normal(0, spread / 25, substances))
        absorbance = np.zeros((len(time_s), len(WAVELENGTHS_NM)))
        for k in held:
            offsets_s = (time_s - apex_s[k]) / widening[k] + fine_s[shapes[k].argmax()]
            profile = np.interp(offsets_s, fine_s, shapes[k])
            absorbance += np.outer(
                area_mau_s[k] * profile / np.trapezoid(profile, time_s), spectra[k]
            )
        absorbance = -1000 * np.log10((10 ** (-absorbance / 1000) + stray) / (1 + stray))
        absorbance += random.normal(0, random.uniform(0.3, 0.8), absorbance.shape)
        course = time_s / time_s[-1] + 0.3 * np.sin(time_s / 60 + random.uniform(0, 6))
        absorbance += np.outer(course, random.normal(0, 1, 2) @ _drift_shapes())
        held = held[apex_s[held].argsort()]
        names = tuple(f"protein {k}" for k in held)
        yield Case(
            f"run-{seed}-{number:02}", time_s, absorbance, apex_s[held], area_mau_s[held], names
        )


DETECTOR_SETS = {
    "LS, spectra and RI": ("time", "ls", "uv", "ri"),
    "LS and 280 nm": ("time", "ls", "uv_280"),
    "LS and RI": ("time", "ls", "ri"),
}
"""The beginnings of the column names that each kind of rig has."""


def monomer_and_dimer(dimer_share: float) -> list[dict]:
    """A scenario's species: 100 µg of BSA at a resolution of 0.3."""
    common = {"shape": "emg", "skew": 0.3, "sigma_s": 8.0, "extinction_ml_mg_cm": 0.667}
    dimer = {"apex_s": 394.4, "molar_mass_g_mol": 132_860, "mass_ug": 100 * dimer_share}
    monomer = {"apex_s": 404.0, "molar_mass_g_mol": 66_430, "mass_ug": 100 * (1 - dimer_share)}
    return [common | dimer, common | monomer]
