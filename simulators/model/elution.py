"""One injection, free of noise, tabulated once as each cell sees it."""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.simulators.model.optics import contrast_mol_cm2_g2, form_factor
from peakwire.simulators.model.shapes import profile_per_s, through_cells
from peakwire.simulators.model.truth import Detector, Experiment, FloatArray, Peak, Rig, Species

POINTS_PER_SIGMA = 50
MAX_POINTS = 2**17
FRACTIONS = 161
"""A broad distribution is cut into this many, over five standard deviations each way."""


@dataclass(frozen=True)
class Elution:
    time_s: FloatArray
    """From injection, until everything has left the last cell."""
    rayleigh_per_cm: FloatArray
    """A row for each angle."""
    absorbance_280_mau: FloatArray
    """A row for each species, and a last one for the solvent peaks."""
    ri_riu: FloatArray


def elute(scenario: Experiment, widening: float = 1.0) -> Elution:
    wider = [one.model_copy(update={"sigma_s": one.sigma_s * widening}) for one in scenario.species]
    scenario = scenario.model_copy(update={"species": tuple(wider)})
    rig = scenario.rig
    time_s = _grid_s(scenario)
    rayleigh = np.zeros((len(rig.ls.angles_deg), len(time_s)))
    absorbance = np.zeros((len(scenario.species) + 1, len(time_s)))
    ri = np.zeros(len(time_s))
    for row, species in enumerate(scenario.species):
        c_g_ml, scattered = _band(species, rig, time_s)
        rayleigh += scattered
        absorbance[row] = 1e6 * c_g_ml * species.total_extinction_ml_mg_cm * rig.uv.path_cm
        ri += c_g_ml * species.total_dndc_ml_g
    for peak in scenario.solvent_peaks:
        shape = profile_per_s(peak, time_s) / profile_per_s(peak, np.array([peak.apex_s]))
        rayleigh += peak.ls_per_cm * shape
        absorbance[-1] += peak.uv_mau * shape
        ri += peak.ri_riu * shape

    def seen_by(detector: Detector, profiles: FloatArray) -> FloatArray:
        if detector not in rig.detectors:
            return np.zeros_like(profiles)
        upstream = rig.cells[: rig.detectors.index(detector) + 1]
        return through_cells(profiles, time_s[1], upstream, rig.flow_ml_min)

    return Elution(time_s, seen_by("ls", rayleigh), seen_by("uv", absorbance), seen_by("ri", ri))


def _grid_s(scenario: Experiment) -> FloatArray:
    peaks: list[Peak] = [*scenario.species, *scenario.solvent_peaks]
    last_s = max((peak.apex_s + 50 * peak.sigma_s for peak in peaks), default=1.0)
    last_s += max((5 * _spread_s(species) for species in scenario.species), default=0.0)
    for cell in scenario.rig.cells:
        held_ml = cell.tubing_ml + (6 * cell.sigma_ul + 15 * cell.mixing_ul) / 1000
        last_s += 60 * held_ml / scenario.rig.flow_ml_min
    step_s = min((peak.sigma_s for peak in peaks), default=1.0) / POINTS_PER_SIGMA
    points = min(2 ** math.ceil(math.log2(last_s / step_s)), MAX_POINTS)
    return np.linspace(0, last_s, points)


def _spread_s(species: Species) -> float:
    return species.decade_s * math.sqrt(math.log(species.dispersity)) / math.log(10)


def _band(species: Species, rig: Rig, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The concentration in g/mL, and the Rayleigh ratio in 1/cm at each angle."""
    spread = math.sqrt(math.log(species.dispersity))
    scores = np.linspace(-5, 5, FRACTIONS) if spread else np.zeros(1)
    shares = np.exp(-(scores**2) / 2)
    shares /= shares.sum()
    masses = np.exp(spread * scores)
    masses /= shares @ masses
    radii = masses**species.rg_exponent
    radii *= species.rg_nm / math.sqrt((shares * masses) @ radii**2)

    ml_per_s = rig.flow_ml_min / 60
    whole_g_ml = profile_per_s(species, time_s) * species.mass_ug * 1e-6 / ml_per_s
    c_g_ml = np.zeros(len(time_s))
    c_m_p = np.zeros((len(rig.ls.angles_deg), len(time_s)))
    for score, share, mass, rg_nm in zip(scores, shares, masses, radii, strict=True):
        fraction = share * np.interp(time_s + score * _spread_s(species), time_s, whole_g_ml)
        c_g_ml += fraction
        molar_mass = mass * species.total_molar_mass_g_mol
        c_m_p += np.outer(molar_mass * form_factor(rig, species.form, rg_nm), fraction)
    if species.dimer_kd_g_ml:
        unpaired = 2 / (1 + np.sqrt(1 + 8 * c_g_ml / species.dimer_kd_g_ml))
        c_m_p *= 2 - unpaired
    contrast = contrast_mol_cm2_g2(rig, species.total_dndc_ml_g)
    return c_g_ml, contrast * c_m_p / (1 + 2 * species.a2_mol_ml_g2 * c_m_p)
