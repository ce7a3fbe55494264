"""Concentration, molar mass and size of each slice."""

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.mass.optics import optical_constant, sin2_half
from peakwire.processing.method import Method
from peakwire.processing.results import Slices


def slice_masses(aligned: Aligned, method: Method) -> Slices:
    dndc, wavelength = method.sample.dndc_ml_g, method.detectors.ls.wavelength_nm
    if not (aligned.ri and dndc):
        return {}
    c = aligned.ri.values[:, 0] / dndc
    if not (aligned.ls and wavelength):
        return {"c_g_ml": c}
    design = np.vander(sin2_half(aligned.ls.positions), min(2, len(aligned.ls.positions)))
    r0 = aligned.ls.values @ np.linalg.pinv(design)[-1]
    strong = (c * dndc > 10 * aligned.ri.noise_sd[:, 0]) & (r0 > 10 * aligned.ls.noise_sd.mean(1))
    k = optical_constant(method.solvent.refractive_index, wavelength, dndc)
    return {"c_g_ml": c, "m_g_mol": r0 / (k * np.where(strong, c, np.nan))}
